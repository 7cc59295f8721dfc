"""When a log's orders are due, and on which working day they are therefore picked."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time, timedelta

from oobp_env.logs.shifts import Period, Timetable
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.limits import MAX_DEPARTURES

_DAY = timedelta(days=1)
_CLOCK = re.compile(r"(\d\d?)(?:[:.h]([0-5]\d))?")


def check_departure_times(name: str, texts: Sequence[str]) -> Sequence[str]:
    check_integer(f"the number of {name}", len(texts), 0, MAX_DEPARTURES)
    for text in texts:
        _since_midnight(text)
    return texts


def _since_midnight(text: str) -> timedelta:
    match = _CLOCK.fullmatch(text.strip())
    since_midnight = timedelta(hours=int(match[1]), minutes=int(match[2] or 0)) if match else None
    if since_midnight is None or since_midnight > _DAY:
        raise InputError(f"--departures {text!r}: write each as in 12:00 16:30")
    return since_midnight


class Trucks:
    """The departures of every working day. `is_working` says which days those are."""

    def __init__(
        self, texts: Sequence[str], lead: float, timetable: Timetable, is_working: Callable[[date], bool]
    ) -> None:
        self._lead, self._timetable, self._is_working = lead, timetable, is_working
        self._times = [timetable.within_working_day(_since_midnight(text)) for text in texts]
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
        trucks = (truck for day in self._working_days_from(arrival.date() - _DAY) for truck in self.on(day))
        return next(truck for truck in trucks if self._timetable.seconds(arrival, truck) >= self._lead)

    def period_to_pick(self, period: Period, due: datetime | None) -> Period:
        """An order that is due on a later working day is picked then, so that nobody stays late for it."""
        day = due.date() if due else period.start.date()
        while due and day > period.start.date():
            first = self._timetable.periods_on(day)[0]
            if self._is_working(day) and first.start < due:
                return first
            day -= _DAY
        return period

    def _working_days_from(self, day: date) -> Iterator[date]:
        while True:
            if self._is_working(day):
                yield day
            day += _DAY
