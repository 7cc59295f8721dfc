"""The units in which features are given."""

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.records import Record
from oobp_env.problem.limits import TOLERANCE

BOUND = 2.0


@inlined
def squash(value: float) -> float:
    return BOUND * value / (BOUND + abs(value))


@inlined
def squash_time(seconds: float, unit: float) -> float:
    """A time that never comes is as far off as can be."""
    return squash(min(seconds / unit, 1e9))


@inlined
def time_unit(episode: Record) -> float:
    """A solo tour: the mean time that the orders so far would take if each were picked alone."""
    return max(episode.arrived_solo_service / episode.arrived, TOLERANCE)
