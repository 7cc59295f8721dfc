import pytest

from cases import python
from oobp_env.problem.running import usable_cores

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


def test_a_file_that_changes_after_its_import_does_not_get_the_old_code(tmp_path):
    package = tmp_path / "parts"
    package.mkdir()
    (package / "middle.py").write_text(MIDDLE.format("from parts.callee import value", "value"))
    (package / "caller.py").write_text(CALLER)
    (package / "callee.py").write_text(CALLEE.format(1))
    change = f"import parts.caller; open('parts/callee.py', 'w').write({CALLEE.format(2)!r})"
    assert python("-B", "-c", f"{change}; {RUN}", cwd=tmp_path).split() == ["1", "0"]
    assert python("-B", "-c", RUN, cwd=tmp_path).split() == ["2", "0"]


def test_nor_does_a_module_of_constants_that_changes_before_any_kernel_is_imported(tmp_path):
    (tmp_path / "constants.py").write_text("VALUE = 1")
    source = "from oobp_env.kernels.jit import entry\nfrom oobp_env.constants import VALUE\n"
    (tmp_path / "user.py").write_text(f"{source}@entry\ndef call():\n    return VALUE\n")
    start = "import oobp_env; oobp_env.__path__.append('.'); import oobp_env.constants"
    run = RUN.replace("parts.caller", "oobp_env.user")
    change = "open('constants.py', 'w').write('VALUE = 2')"
    assert python("-B", "-c", f"{start}; {change}; {run}", cwd=tmp_path).split() == ["1", "0"]
    assert python("-B", "-c", f"{start}; {run}", cwd=tmp_path).split() == ["2", "0"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_is_cut_off_is_compiled_again(tmp_path, suffix):
    (tmp_path / "alone.py").write_text("from oobp_env.kernels.jit import entry\n@entry\ndef call():\n    return 7\n")
    run = RUN.replace("parts.caller", "alone")
    python("-c", run, cwd=tmp_path, NUMBA_CACHE_DIR="")
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(file.read_bytes()[:60])
    again = [python("-c", run, cwd=tmp_path, NUMBA_CACHE_DIR="").split() for _ in range(2)]
    assert again == [["7", "0"], ["7", "1"]]


def test_the_count_of_cores_is_joblibs_which_knows_of_quotas(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert usable_cores() == 1


OPTIONAL = """from oobp_env.kernels.jit import entry
from oobp_env.kernels.on_demand import on_demand
@on_demand
def doubled(value) -> int:
    return 2 * value
@entry
def call(value):
    return doubled(value) if value else 0
print(call(0), len(doubled.compiled.signatures), call(21), len(doubled.compiled.signatures))
"""


def test_a_kernel_on_demand_is_compiled_only_when_reached_also_from_the_cache(tmp_path):
    (tmp_path / "optional.py").write_text(OPTIONAL)
    assert [python("-c", "import optional", cwd=tmp_path).split() for _ in range(2)] == [["0", "0", "42", "1"]] * 2
