"""conftest.py has kernels check their bounds. Here each is shown to run that way."""

from pathlib import Path

from cases import python

READS_PAST_THE_END = """
import numpy as np
from oobp_env.kernels.jit import entry, inlined

@inlined
def read(values, index):
    return values[index]

@entry
def read_past(values):
    return read(values, len(values))

try:
    read_past(np.zeros(3))
except IndexError:
    print("caught")
"""


def test_every_kernel_that_python_calls_stays_in_bounds():
    not_run = python(Path(__file__).with_name("every_entry.py")).split()
    assert not_run == [], "run these in every_entry.py"


def test_the_checks_catch_a_read_past_the_end(tmp_path):
    (tmp_path / "faulty.py").write_text(READS_PAST_THE_END)
    assert python("faulty.py", cwd=tmp_path) == "caught\n"
