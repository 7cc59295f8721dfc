"""A layout's `[[crew]]`: hours on the clock, and the crew that they make for each day or shift."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Any, TypeAlias

from oobp_env.logs.shifts import Period, Timetable, parse_hours
from oobp_env.problem.crew import CrewMember
from oobp_env.problem.errors import InputError, check_integer, located
from oobp_env.problem.limits import MAX_CREW, MAX_PERIODS
from oobp_env.storage.documents import check_keys, check_list

_DAY = timedelta(days=1)

Hours: TypeAlias = tuple[tuple[timedelta, timedelta], ...]
"""One picker's periods, from the midnight before the first."""


def parse_roster(tables: Any) -> tuple[Hours, ...]:
    roster: list[Hours] = []
    for number, table in enumerate(check_list("crew", tables), start=1):
        with located(f"[[crew]] number {number}"):
            keys = check_keys(table, ("hours",), ("count",))
            roster += [_parse_periods(keys["hours"])] * check_integer("count", keys.get("count", 1), 1, MAX_CREW)
            check_integer("the size of the crew", len(roster), 1, MAX_CREW)
    return tuple(roster)


def _parse_periods(texts: Any) -> Hours:
    texts = [texts] if isinstance(texts, str) else check_list("hours", texts)
    check_integer("the number of periods", len(texts), 1, MAX_PERIODS)
    periods: list[tuple[timedelta, timedelta]] = []
    for text in texts:
        start, end = parse_hours("hours", str(text))
        if periods and start < periods[-1][1]:  # After midnight.
            start, end = start + _DAY, end + _DAY
        if periods and (start < periods[-1][1] or end > periods[0][0] + _DAY):
            raise InputError(f"hours {text!r} overlaps another period, or is out of order")
        periods.append((start, end))
    return tuple(periods)


def span_of(roster: Sequence[Hours]) -> str:
    """The shift from the first start to the last end, as --shift would give it."""
    start, end = min(hours[0][0] for hours in roster), max(hours[-1][1] for hours in roster)
    if end - start > _DAY:
        raise InputError("the crew's hours span more than a day. Say where each shift begins and ends, with --shift")
    return "-".join(f"{datetime.min + since_midnight:%H:%M}" for since_midnight in (start, end))


def crew_of(period: Period, roster: Sequence[Hours], timetable: Timetable) -> list[CrewMember]:
    """Those who work during `period`, with their hours up to the start of the next shift."""
    midnight, limit = datetime.combine(period.start.date(), time()), timetable.period_of(period.end).start
    crew = []
    for hours in roster:
        own = []
        for day in (midnight - _DAY, midnight, midnight + _DAY):
            clipped = [(max(day + start, period.start), min(day + end, limit)) for start, end in hours]
            worked = [(start, end) for start, end in clipped if start < end]
            if worked and worked[0][0] < period.end:
                own += worked
        if own:
            crew.append(
                CrewMember(
                    [
                        (timetable.seconds(period.start, start), timetable.seconds(period.start, end))
                        for start, end in own
                    ]
                )
            )
    if not crew:
        raise InputError(f"nobody in the layout's crew works from {period.start:%H:%M} to {period.end:%H:%M}")
    return crew
