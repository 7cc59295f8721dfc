"""The working periods into which a log is cut: calendar days, or shifts that may cross midnight."""

import hashlib
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from oobp_env.logs.numeric_times import UNDATED
from oobp_env.problem.errors import InputError

_DAY = timedelta(days=1)
_SHIFT = re.compile(r"\s*(\d\d?)(?::(\d\d))?\s*[-–]\s*(\d\d?)(?::(\d\d))?\s*")


class Period(NamedTuple):
    start: datetime
    end: datetime


class Timetable:
    def __init__(self, shifts: Sequence[str], zone: tzinfo | None) -> None:
        """Without `shifts`, each calendar day is one."""
        self._zone = zone
        self._shifts = sorted(_parse_shift(shift) for shift in shifts or ["0-24"])
        first_again = tuple(since_midnight + _DAY for since_midnight in self._shifts[0])
        if any(later[0] < earlier[1] for earlier, later in pairwise([*self._shifts, first_again])):
            raise InputError(f"the shifts {', '.join(shifts)} overlap")

    def period_of(self, moment: datetime) -> Period:
        """The one that holds `moment`, or else the next to begin."""
        midnight = datetime.combine(moment.date(), time())
        days = (midnight - _DAY, midnight, midnight + _DAY)
        return next(Period(day + start, day + end) for day in days for start, end in self._shifts if moment < day + end)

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

    def seconds(self, earlier: datetime, later: datetime) -> float:
        """As they really pass, also on a night when the clocks change."""
        change = self._zone.utcoffset(later) - self._zone.utcoffset(earlier) if self._zone else timedelta()  # type: ignore[operator]
        return (later - earlier - change).total_seconds()

    def name_of(self, period: Period) -> str:
        start = period.start
        day = f"day-{(start.date() - UNDATED.date()).days + 1:03}" if start.year < 1890 else f"{start:%Y-%m-%d}"
        return f"{day}_{start:%H%M}" if len(self._shifts) > 1 else day


def _parse_shift(text: str) -> tuple[timedelta, timedelta]:
    """Its start and end, from the midnight before it."""
    numbers = [int(part or 0) for part in match.groups()] if (match := _SHIFT.fullmatch(text)) else []
    if not numbers or numbers[0] > 23 or numbers[2:] > [24, 0] or max(numbers[1::2]) > 59:
        raise InputError(f"--shift {text!r}: write its start and end as in 06:00-14:00 or 22:00-06:00")
    start, end = (timedelta(hours=hours, minutes=minutes) for hours, minutes in (numbers[:2], numbers[2:]))
    return start, end if end > start else end + _DAY
