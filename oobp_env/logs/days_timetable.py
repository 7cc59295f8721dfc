"""The working periods into which a log is cut, the trucks at which its orders are due, and who works when."""

import hashlib
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import partial
from itertools import count, pairwise
from typing import Any, NamedTuple, TypeAlias

from oobp_env.logs.times_stamps import UNDATED, is_undated
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.limits import MAX_DEPARTURES, MAX_PERIODS
from oobp_env.problem.model import CrewMember
from oobp_env.storage.files import check_list

DAY = timedelta(days=1)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"(\d\d?)(?:[:.h]([0-5]\d))?")


Hours: TypeAlias = tuple[tuple[timedelta, timedelta], ...]
"""One picker's periods, from the midnight before the first."""


class Period(NamedTuple):
    start: datetime
    end: datetime


class Timetable:
    def __init__(self, shifts: Sequence[str], zone: tzinfo | None, workdays: str | None = None) -> None:
        """Without `shifts`, each calendar day is one. A shift belongs to the day on which it starts."""
        self._workdays = _parse_workdays(workdays) if workdays else set(range(7))
        self.zone = zone
        self._shifts = sorted(_parse_hours("--shift", shift) for shift in shifts or ["0-24"])
        first_again = tuple(since_midnight + DAY for since_midnight in self._shifts[0])
        if any(later[0] < earlier[1] for earlier, later in pairwise([*self._shifts, first_again])):
            raise InputError(f"the shifts {', '.join(shifts)} overlap")

    def period_of(self, moment: datetime) -> Period:
        """The one that holds `moment`, or else the next to begin."""
        days = filter(self.is_workday, (moment.date() + later * DAY for later in count(-1)))
        return next(period for day in days for period in self.periods_on(day) if moment < period.end)

    def is_workday(self, day: date) -> bool:
        return day.weekday() in self._workdays

    def periods_on(self, day: date) -> list[Period]:
        midnight = datetime.combine(day, time())
        return [Period(midnight + start, midnight + end) for start, end in self._shifts]

    def within_working_day(self, since_midnight: timedelta) -> timedelta:
        """A time before the day's first shift belongs to its end, which is then after midnight."""
        return since_midnight + DAY if since_midnight <= self._shifts[0][0] else since_midnight

    def spread(self, day: date, order_id: str) -> datetime:
        """A moment in the day's shifts that looks random, and depends on nothing but the day and the order."""
        digest = hashlib.blake2b(f"{day}/{order_id}".encode(errors="replace"), digest_size=6).digest()
        left = sum((end - start for start, end in self._shifts), timedelta()) * (int.from_bytes(digest) / 2**48)
        left = timedelta(seconds=int(left.total_seconds()))
        for start, end in self._shifts:
            if left < end - start:
                break
            left -= end - start
        return datetime.combine(day, time()) + start + left

    def instant(self, moment: datetime) -> datetime:
        """A time on the warehouse's clock, on one that never changes. Sort by this."""
        offset = self.zone.utcoffset(moment) if self.zone else None
        return moment - offset if offset else moment

    def seconds(self, earlier: datetime, later: datetime) -> float:
        """As they really pass, also on a night when the clocks change."""
        return (self.instant(later) - self.instant(earlier)).total_seconds()

    def name_of(self, period: Period) -> str:
        start = period.start
        day = f"day-{(start.date() - UNDATED.date()).days + 1:03}" if is_undated(start) else f"{start:%Y-%m-%d}"
        return f"{day}_{start:%H%M}" if len(self._shifts) > 1 else day


def _parse_hours(name: str, text: str) -> tuple[timedelta, timedelta]:
    """Its start and end, from the midnight before it."""
    if_wrong = f"{name} {text!r}: write its start and end as in 06:00-14:00 or 22:00-06:00"
    start, *ends = (_since_midnight(part, if_wrong) for part in re.split("[-–]", text))
    if len(ends) != 1 or start == DAY:
        raise InputError(if_wrong)
    return start, ends[0] if ends[0] > start else ends[0] + DAY


def parse_periods(texts: Any) -> Hours:
    texts = [texts] if isinstance(texts, str) else check_list("hours", texts)
    check_integer("the number of periods", len(texts), 1, MAX_PERIODS)
    periods: list[tuple[timedelta, timedelta]] = []
    for text in texts:
        start, end = _parse_hours("hours", str(text))
        if periods and start < periods[-1][1]:  # After midnight.
            start, end = start + DAY, end + DAY
        if periods and (start < periods[-1][1] or end > periods[0][0] + DAY):
            raise InputError(f"hours {text!r} overlaps another period, or is out of order")
        periods.append((start, end))
    return tuple(periods)


def _parse_workdays(text: str) -> set[int]:
    """From text such as mon-fri, sun-thu or mon,wed-sat. Monday is 0."""
    workdays = set()
    for part in text.split(","):
        names = [name.strip() for name in re.split("[-–]", part.lower())]
        ends = [at for name in names for at, day in enumerate(_WEEKDAYS) if len(name) > 1 and day.startswith(name)]
        if not len(names) == len(ends) <= 2:
            raise InputError(f"--workdays {text!r}: write it as in mon-fri or mon,wed-sat")
        first, last = ends[0], ends[-1]
        workdays |= {(first + offset) % 7 for offset in range((last - first) % 7 + 1)}
    return workdays


def _since_midnight(text: str, if_wrong: str) -> timedelta:
    match = _CLOCK.fullmatch(text.strip())
    since_midnight = timedelta(hours=int(match[1]), minutes=int(match[2] or 0)) if match else None
    if since_midnight is None or since_midnight > DAY:
        raise InputError(if_wrong)
    return since_midnight


class Trucks:
    """The departures of every working day. `is_working` says which days those are."""

    def __init__(
        self, texts: Sequence[str], lead: float, timetable: Timetable, is_working: Callable[[date], bool]
    ) -> None:
        check_integer("the number of --departures", len(texts), 0, MAX_DEPARTURES)
        self._lead, self._timetable, self._is_working = lead, timetable, is_working
        clocks = [_since_midnight(text, f"--departures {text!r}: write each as in 12:00 16:30") for text in texts]
        self._times = list(map(timetable.within_working_day, clocks))
        for text, before, after in zip(texts[1:], self._times, self._times[1:], strict=False):
            if after <= before:
                raise InputError(
                    f"--departures must be in the order of the working day, and {text} is not. "
                    "A time before the first shift counts as the next morning"
                )

    def on(self, day: date) -> list[datetime]:
        return [datetime.combine(day, time()) + since_midnight for since_midnight in self._times]

    def due_time(self, arrival: datetime, own: date | None) -> datetime | None:
        """`own` is from the log's column. A bare date there means that day's last truck, or else its end."""
        if isinstance(own, datetime):
            return own
        if own is not None:
            return self.on(own)[-1] if self._times else self._timetable.periods_on(own)[-1].end
        if not self._times:
            return None
        days = (arrival.date() + later * DAY for later in count(-1))
        trucks = (truck for day in days if self._is_working(day) for truck in self.on(day))
        return next(truck for truck in trucks if self._timetable.seconds(arrival, truck) >= self._lead)

    def period_to_pick(self, period: Period, due: datetime | None) -> Period:
        """An order that is due on a later working day is picked then, so that nobody stays late for it."""
        day = due.date() if due else period.start.date()
        while due and day > period.start.date():
            first = self._timetable.periods_on(day)[0]
            if self._is_working(day) and first.start < due:
                return first
            day -= DAY
        return period


def span_of(roster: Sequence[Hours]) -> str:
    """The shift from the first start to the last end, as --shift would give it."""
    start, end = min(hours[0][0] for hours in roster), max(hours[-1][1] for hours in roster)
    if end - start > DAY:
        raise InputError("the crew's hours span more than a day. Say where each shift begins and ends, with --shift")
    return "-".join(f"{datetime.min + since_midnight:%H:%M}" for since_midnight in (start, end))


def crew_of(period: Period, roster: Sequence[Hours], timetable: Timetable) -> list[CrewMember]:
    """Those who work during `period`, with their hours up to the start of the next shift."""
    midnight, limit = datetime.combine(period.start.date(), time()), timetable.period_of(period.end).start
    crew, since_start = [], partial(timetable.seconds, period.start)
    for hours in roster:
        own = []
        for day in (midnight - DAY, midnight, midnight + DAY):
            clipped = [(max(day + start, period.start), min(day + end, limit)) for start, end in hours]
            worked = [(start, end) for start, end in clipped if start < end]
            if worked and worked[0][0] < period.end:
                own += worked
        if own:
            crew.append(CrewMember([(since_start(start), since_start(end)) for start, end in own]))
    if not crew:
        raise InputError(f"nobody in the layout's crew works from {period.start:%H:%M} to {period.end:%H:%M}")
    return crew
