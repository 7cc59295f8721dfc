"""The rules' parameters: the values that each may take, and those that tuning tries."""

from collections.abc import Sequence
from typing import NamedTuple

from oobp_env.kernels.memory import record_reader
from oobp_env.kernels.records import record
from oobp_env.problem.errors import check_integer, check_number
from oobp_env.problem.limits import MAX_SECONDS


class Parameter(NamedTuple):
    tuning_values: Sequence[float]
    low: int = 0
    high: float = MAX_SECONDS
    is_whole: bool = False


_SECONDS = (0, 30, 60, 120, 180, 240, 300, 450, 600, 750, 900, 1000, 1200, 1500, 1800, 2400, 3600, 5400, 7200, 14400)
_SHARES = tuple(step / 20 for step in range(21))

# Rules may share a parameter. Its default is each rule's own.
PARAMETERS = {
    "batches": Parameter((1, 2, 3, 4, 6, 10), is_whole=True),
    "orders": Parameter((1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50), is_whole=True),
    "alpha": Parameter((0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 6)),
    "beta": Parameter((0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 5, 8, 12, 20)),
    "threshold": Parameter(_SHARES, high=1),
    "fill": Parameter(_SHARES, high=1),
    "seconds": Parameter(_SECONDS),
    "age": Parameter(_SECONDS),
    "every": Parameter([seconds for seconds in _SECONDS if seconds >= 60], low=1),
    "pool": Parameter((1, 2, 3, 4, 6, 10, 15, 20, 30, 45, 60), low=1, is_whole=True),
    "margin": Parameter((0, 150, 300, 450, 600, 900, 1200, 1800, 2700)),
    "offset": Parameter(()),
}

parameters_in = record_reader(record(**dict.fromkeys(PARAMETERS, "f8")))
"""For kernels: an array with a value for each of `PARAMETERS`, as a record with their names."""


def check_parameter(name: str, value: object) -> float:
    parameter = PARAMETERS[name]
    check = check_integer if parameter.is_whole else check_number
    return check(name, value, parameter.low, parameter.high)
