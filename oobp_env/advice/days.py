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


def hour_of(shift: Instance) -> str:
    return shift.name.partition("_")[2]


def by_day(shifts: Sequence[Instance]) -> dict[str, list[Instance]]:
    days = defaultdict(list)
    for shift in shifts:
        days[day_of(shift)].append(shift)
    return dict(days)


def working_days(shifts: Sequence[Instance]) -> tuple[list[list[Instance]], list[str]]:
    """The usual days, and the names of those that are nearly empty or hold only orders left from the night before."""
    days = by_day(shifts)
    counts = {name: sum(len(shift.orders) for shift in day) for name, day in days.items()}
    fewest = _SMALLEST_USUAL_SHARE * median(counts.values())
    usual = [name for name, day in days.items() if counts[name] >= fewest and _has_new_orders(day)]
    if not usual:
        return list(days.values()), []
    return [days[name] for name in usual], [name for name in days if name not in usual]


def _has_new_orders(day: Sequence[Instance]) -> bool:
    """Whether any order arrives during a shift. Those left from the night before arrive at time 0."""
    return any(shift.orders[-1].arrival > 0 for shift in day)


def split_days(days: Sequence[Sequence[Instance]]) -> tuple[list[Instance], list[Instance]]:
    """The shifts of the first two thirds of the days, and those of the last third. A single day serves as both.

    Every shift declares the earlier days' arrival rate, since the later days' rate would not be known in advance.
    """
    test_days = max(len(days) // 3, min(FEWEST_TEST_DAYS, len(days) - 2), 1)
    earlier = [shift for day in days[:-test_days] or days for shift in day]
    later = [shift for day in days[-test_days:] for shift in day]
    # As in an import: with due times or a crew, orders that wait at the start are no part of the rate.
    has_backlogs = any(shift.has_due_times or shift.crew for shift in earlier)

    def with_earlier_rate(shift: Instance) -> Instance:
        alike = [other for other in earlier if hour_of(other) == hour_of(shift)] or earlier
        orders = sum(order.arrival > 0 or not has_backlogs for other in alike for order in other.orders) or 1
        seconds = sum(other.horizon for other in alike)
        return replace(shift, arrival_rate=orders / seconds)

    return [with_earlier_rate(shift) for shift in earlier], [with_earlier_rate(shift) for shift in later]
