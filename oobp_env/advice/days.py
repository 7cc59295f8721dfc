"""Which of a log's days the advice rests on, and the same days with another crew or another change.

A day may have several shifts, each an instance.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from statistics import median
from typing import Any

import numpy as np

from oobp_env.advice.settings import change_in
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.limits import MAX_CREW, MAX_ORDERS
from oobp_env.problem.model import CrewMember, Instance, Picker, due_time
from oobp_env.scenario.scenario import Scenario

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
FEWEST_TEST_DAYS = 3
_SMALLEST_USUAL_SHARE = 0.1
_MOST_TIMES_THE_CREW = 8
BUSIER = "volume=1.3"
_LARGER_CARTS = 1.5
_DOUBT = {"speed": 1.3, "setup_time": 0.5, "pick_time": 1.6, "line_time": 1.6}  # by which a guess may be off
_SECONDS_OF_JITTER = 60.0  # so that a new order does not come in the same instant as its model


def day_of(shift: Instance) -> str:
    return shift.name.partition("_")[0]


def hour_of(shift: Instance) -> str:
    return shift.name.partition("_")[2]


def weekday_of(shift: Instance) -> str:
    """One of `WEEKDAYS`. It is empty if the log has no dates."""
    try:
        return WEEKDAYS[date.fromisoformat(day_of(shift)).weekday()]
    except ValueError:
        return ""


def by_weekday(shifts: Sequence[Instance]) -> dict[str, list[Instance]]:
    days = {name: [shift for shift in shifts if weekday_of(shift) == name] for name in (*WEEKDAYS, "")}
    return {name: own for name, own in days.items() if own}


def by_day(shifts: Sequence[Instance]) -> dict[str, list[Instance]]:
    days = defaultdict(list)
    for shift in shifts:
        days[day_of(shift)].append(shift)
    return dict(days)


def working_days(
    shifts: Sequence[Instance], is_scanned: Callable[[Instance], bool]
) -> tuple[list[list[Instance]], list[str]]:
    """The usual days, and the names of those that are nearly empty, lack scans, or hold only the night's orders."""
    days = by_day(shifts)
    counts = {name: sum(len(shift.orders) for shift in day) for name, day in days.items()}
    fewest = _SMALLEST_USUAL_SHARE * median(counts.values())
    usual = [name for name, day in days.items() if counts[name] >= fewest and _has_new_orders(day)]
    usual = [name for name in usual if all(map(is_scanned, days[name]))]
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

    def with_earlier_rate(shift: Instance) -> Instance:
        alike = [other for other in earlier if hour_of(other) == hour_of(shift)] or earlier
        return replace(shift, arrival_rate=rate_of(alike))

    return [with_earlier_rate(shift) for shift in earlier], [with_earlier_rate(shift) for shift in later]


def rate_of(shifts: Sequence[Instance]) -> float:
    """As in an import: with due times or a crew, orders that wait at the start are no part of it."""
    has_backlogs = any(shift.has_due_times or shift.crew for shift in shifts)
    orders = sum(order.arrival > 0 or not has_backlogs for shift in shifts for order in shift.orders) or 1
    return orders / sum(shift.horizon for shift in shifts)


# More or fewer pickers


def crew_size(scenario: Scenario) -> int:
    """Of the largest shift."""
    return max(len(crew) if crew else scenario.pickers for crew in scenario.crews)


def with_crew_of(scenario: Scenario, size: int) -> Scenario:
    """On every day. A day's other shifts gain or lose as many pickers as the largest does, but keep one."""
    change, largest = size - crew_size(scenario), Counter[str]()
    for day in scenario.instances:
        largest |= Counter({hour_of(day): len(day.crew or ())})
    days = [
        replace(day, crew=day.crew and crew_resized(day.crew, largest[hour_of(day)] + change))
        for day in scenario.instances
    ]
    return replace(scenario, instances=days, pickers=size)


def crew_resized(crew: Sequence[CrewMember], size: int) -> list[CrewMember]:
    """Groups with the same hours keep their shares as well as can be. Of two alike, the one who works less goes."""
    original, members, change = Counter(crew), list(crew), size - len(crew)
    for _ in range(min(-change, len(crew) - 1)):
        counts = Counter(members)
        members.remove(max(counts, key=lambda one: ((counts[one] - 0.5) / original[one], -_seconds_of(one))))
    for _ in range(change):
        counts = Counter(members)
        members.append(min(counts, key=lambda one: ((counts[one] + 0.5) / original[one], -_seconds_of(one))))
    return members


def _seconds_of(member: CrewMember) -> float:
    return sum(end - start for start, end in member.hours)


def seconds_on_duty(day: Instance, pickers: int) -> float:
    return sum(map(_seconds_of, day.crew)) if day.crew else pickers * day.horizon


def smallest_crew(will_do: Callable[[int], bool], present: int) -> int | None:
    """By bisection, since more pickers do no harm. None if even many times the present crew would not do."""
    too_few, enough, most = 0, present, min(_MOST_TIMES_THE_CREW * present, max(MAX_CREW, present))
    while not will_do(enough):
        if enough == most:
            return None
        too_few, enough = enough, min(2 * enough - present + 1, most)
    return bisect_left(range(enough), True, lo=too_few + 1, key=will_do)


# More orders, another cart or picker, or later due times


def larger_carts(picker: Picker) -> str:
    totes = f",max_orders={round(_LARGER_CARTS * picker.max_orders)}" if picker.max_orders else ""
    return f"capacity={_LARGER_CARTS * picker.capacity:g}{totes}"


def other_guesses(picker: Picker, guessed: Sequence[str]) -> list[str]:
    """Two changes to the times that are guessed: one in which walking and setup count most, and one least."""
    doubts = [(name, getattr(picker, name), factor) for name, factor in _DOUBT.items() if name in guessed]
    return [",".join(f"{name}={value * factor**sign:g}" for name, value, factor in doubts) for sign in (1, -1)]


def changed(scenario: Scenario, what_if: str, seed: int) -> Scenario:
    change: dict[str, Any] = change_in(what_if)
    random, days = np.random.default_rng(seed), list(scenario.instances)
    if of_the_picker := {name: value for name, value in change.items() if name not in ("volume", "pickers", "due")}:
        days = [replace(day, picker=replace(day.picker, **of_the_picker)) for day in days]
    if "due" in change:
        if not any(day.has_due_times for day in days):
            raise InputError("the log has no due times to move")
        days = [_due_later(day, change["due"]) for day in days]
    if "volume" in change:
        days = [_with_volume(day, change["volume"], random) for day in days]
    scenario = replace(scenario, instances=days)
    return with_crew_of(scenario, int(change["pickers"])) if "pickers" in change else scenario


def _due_later(day: Instance, seconds: float) -> Instance:
    """The trucks move too, and each order keeps its truck."""
    dues = [(order, due_time(order, day.departures, day.lead)) for order in day.orders]
    orders = [replace(order, due=None if due is None else due + seconds) for order, due in dues]
    departures = [departure + seconds for departure in day.departures if departure + seconds >= 0]
    return replace(day, orders=orders, departures=departures, lead=max(day.lead + seconds, 0.0) * bool(departures))


def _with_volume(day: Instance, factor: float, random: np.random.Generator) -> Instance:
    """A new order comes and is due about when one of the day's does, with another's lines. The backlog grows too."""
    count = check_integer("the orders of a day", max(round(factor * len(day.orders)), 1), 1, MAX_ORDERS)
    orders = [day.orders[index] for index in sorted(random.permutation(len(day.orders))[:count])]
    for number, (timed, filled) in enumerate(random.integers(len(day.orders), size=(count - len(orders), 2))):
        model = day.orders[timed]
        arrival = model.arrival - random.uniform(0, min(_SECONDS_OF_JITTER, model.arrival / 2))
        lines, due = day.orders[filled].lines, due_time(model, day.departures, day.lead)
        orders.append(replace(model, id=f"{model.id} +{number}", arrival=arrival, lines=lines, due=due))
    return replace(day, orders=orders, arrival_rate=factor * day.arrival_rate)
