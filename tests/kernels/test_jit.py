import pytest

from cases import python

CALLEE = "from oobp_env.kernels.jit import kernel\n@kernel\ndef value():\n    return {}\n"
MIDDLE = "from oobp_env.kernels.jit import kernel\n{}\n@kernel\ndef middle():\n    return {}()\n"
CALLER = """from oobp_env.kernels.jit import entry
from parts.middle import middle
@entry
def call():
    return middle()
"""
RUN = "from parts.caller import call; print(call(), sum(call.stats.cache_hits.values()))"


@pytest.mark.parametrize(
    ("statement", "name"), [("from parts.callee import value", "value"), ("from parts import callee", "callee.value")]
)
def test_a_change_in_a_callees_file_recompiles_its_caller(tmp_path, statement, name):
    package = tmp_path / "parts"
    package.mkdir()
    (package / "middle.py").write_text(MIDDLE.format(statement, name))
    (package / "caller.py").write_text(CALLER)

    def value_and_cache_hits(value):
        (package / "callee.py").write_text(CALLEE.format(value))
        return python("-B", "-c", RUN, cwd=tmp_path).split()

    assert value_and_cache_hits(1) == ["1", "0"]
    assert value_and_cache_hits(1) == ["1", "1"]
    assert value_and_cache_hits(2) == ["2", "0"]
