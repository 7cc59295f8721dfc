"""Arrivals that are bare numbers: seconds, clock readings without a colon, Excel's days or Unix times."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta

from oobp_env.logs.cells import Cell
from oobp_env.logs.headers import stated_unit
from oobp_env.problem.errors import InputError, check_number

UNDATED = datetime(1800, 1, 1)
"""The first day of a log that has times but no dates."""

SECONDS_HEADERS = ("s", "sec", "seconds")
EXCEL_DAYS = 25_000, 75_000  # 1968 to 2105
_ORIGIN_SECONDS_AND_HIGHEST = {
    "seconds": (UNDATED, 1.0, 1e9),
    "excel": (datetime(1899, 12, 30), 86_400.0, 110_000),
    "unix": (datetime(1970, 1, 1, tzinfo=UTC), 1.0, 7e9),
    "unix-ms": (datetime(1970, 1, 1, tzinfo=UTC), 1e-3, 7e12),
}
_FEWEST_TO_LOOK_LIKE_A_CLOCK = 15


def is_undated(day: date) -> bool:
    """Whether it counts from `UNDATED`."""
    return day.year < 1890


class NumericTimes:
    def __init__(
        self, value_of: dict[Cell, float], header: str, unit: str | None, is_time_of_day: bool, counts_from_1904: bool
    ) -> None:
        """`is_time_of_day` says that another column has the date. Without a `unit`, the numbers must show theirs."""
        self._values, self._is_time_of_day = sorted(value_of.values()), is_time_of_day
        self._counts_from_1904 = counts_from_1904
        has_fractions = not all(value.is_integer() for value in self._values)
        # What brings a clock reading to the form 83000.
        if has_fractions:  # 8.30
            self._clock_scale = 10_000
        elif self._values[-1] > 2400:
            self._clock_scale = 1
        else:  # 830
            self._clock_scale = 100
        self.unit = unit or self._evident_unit(list(value_of), header)

    def moment(self, value: float) -> datetime | time:
        if self.unit == "clock":
            if not (clock := self._as_clock(value)):
                raise InputError(f"arrival {value:.12g} is not a time of day")
            return clock
        origin, seconds, highest = _ORIGIN_SECONDS_AND_HIGHEST[self.unit]
        if self.unit == "excel" and self._counts_from_1904:
            origin = datetime(1904, 1, 1)
        is_time_of_day = self._is_time_of_day if self.unit == "seconds" else self.unit == "excel" and value < 1
        elapsed = seconds * check_number("arrival", value, 0, 86_399.999 if is_time_of_day else highest)
        # Excel's days carry noise below the millisecond.
        moment = origin + timedelta(seconds=round(elapsed, 3 if self.unit == "excel" else 6))
        return moment.time() if is_time_of_day else moment

    def _as_clock(self, value: float) -> time | None:
        """From 830, 83000 or 8.30, by the form that the whole column has."""
        hours, rest = divmod(round(value * self._clock_scale), 10_000)
        return time(hours, *divmod(rest, 100)) if 0 <= hours < 24 and max(divmod(rest, 100)) < 60 else None

    def _evident_unit(self, cells: Sequence[Cell], header: str) -> str:
        values, stated = self._values, stated_unit(header)
        middle, tenth = values[len(values) // 2], len(values) // 10
        if middle >= 1e8:
            return "unix-ms" if middle >= 1e11 else "unix"
        if stated in SECONDS_HEADERS:
            return "seconds"
        # Seconds of a day and Excel's days overlap, but only seconds would range over thousands.
        looks_like_days = EXCEL_DAYS[0] < middle < EXCEL_DAYS[1] and values[-1 - tenth] - values[tenth] < 1500
        # Round numbers of seconds would pass for a clock, and they show by their last digit.
        is_varied = sum(round(value * self._clock_scale) % 1000 > 0 for value in values) >= _FEWEST_TO_LOOK_LIKE_A_CLOCK
        looks_like_clock = any(re.match(r"0\d", str(cell)) for cell in cells) or (
            is_varied and all(map(self._as_clock, values))
        )
        looks_like_parts_of_a_day = middle > 0 and values[-1] < 1
        if looks_like_days or looks_like_clock or looks_like_parts_of_a_day or self._is_time_of_day or stated:
            raise InputError(
                f"the column {header!r} has numbers such as {middle:.12g}. Say what they are with --time-unit: "
                "seconds, excel for Excel's dates and times, or clock for 8:30 written as 830, 83000 or 8.30"
            )
        return "seconds"
