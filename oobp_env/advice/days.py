"""Which of a log's days the advice rests on. A day may have several shifts, each an instance."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from oobp_env.problem.model import Instance

FEWEST_TEST_DAYS = 3
_SMALLEST_USUAL_SHARE = 0.1


def day_of(shift: Instance) -> str:
    return shift.name.partition("_")[0]


def by_day(shifts: Sequence[Instance]) -> dict[str, list[Instance]]:
    days = defaultdict(list)
    for shift in shifts:
        days[day_of(shift)].append(shift)
    return dict(days)


def working_days(shifts: Sequence[Instance]) -> tuple[list[list[Instance]], list[str]]:
    """The usual days, and the names of those that are nearly empty or hold only orders left from the night before."""
    days = by_day(shifts)
    counts = {name: sum(len(shift.orders) for shift in own) for name, own in days.items()}
    fewest = _SMALLEST_USUAL_SHARE * median(counts.values())
    usual = [name for name, own in days.items() if counts[name] >= fewest and any(s.orders[-1].arrival for s in own)]
    return [days[name] for name in usual or days], [name for name in days if usual and name not in usual]


def split_days(days: Sequence[Sequence[Instance]]) -> tuple[list[Instance], list[Instance]]:
    """Two thirds and one third, or a single day as both. All declare the earlier days' rate, the only one known."""
    tested = max(len(days) // 3, min(FEWEST_TEST_DAYS, len(days) - 2), 1)
    earlier, later = ([shift for day in part for shift in day] for part in (days[:-tested] or days, days[-tested:]))

    def as_known(shift: Instance) -> Instance:
        hour = shift.name.partition("_")[2]
        alike = [other for other in earlier if other.name.partition("_")[2] == hour] or earlier
        return replace(shift, arrival_rate=sum(len(one.orders) for one in alike) / sum(one.horizon for one in alike))

    return [as_known(shift) for shift in earlier], [as_known(shift) for shift in later]
