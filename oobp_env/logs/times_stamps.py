"""Dates and times as they are written: as text, or as bare numbers such as Excel's days and Unix times."""

import functools
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import NamedTuple

from oobp_env.logs.file import Cell, as_text
from oobp_env.logs.questions import DATE_ORDERS, Question
from oobp_env.logs.table_headers import stated_unit
from oobp_env.problem.errors import InputError, check_number

UNDATED = datetime(1800, 1, 1)
"""The first day of a log that has times but no dates."""

_MONTHS_BY_LANGUAGE = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_CLOCK = re.compile(
    r"(?:^|(?<=\d)T|,?\s+(?:at\s+)?)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T ]?(\d\d)(\d\d)(\d\d)?(Z?))?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_DATE = re.compile(r"(\d{1,4}|[a-zäéû]{3,10})[-/. ]+(\d{1,2}|[a-zäéû]{3,10})[-/., ]+(\d{1,4})\.?")

_ZONE_NAME = re.compile(r"(?<=[\dMm])\s+\(?(?!AM|PM|UTC|GMT)([A-Z]{3,5}|[A-Z]\w+/[\w/+-]+)\)?$")
_ENDING_WITHOUT_MEANING = re.compile(r"(?<=\d)(?:\s*(?:Uhr|hrs?|h)|\[[\w/+-]+\]|\s+\([\w ]+ Time\))$")
_PLACEHOLDER_BEFORE_1900 = re.compile(r"^(?:0001-01-01|1753-01-01|1899-12-3[01]|3[01]\D12\D1899|12/3[01]/1899)[T ]+")
_PLACEHOLDERS = {date(1899, 12, 30), date(1899, 12, 31), *(date(year, 1, 1) for year in (1800, 1900, 1904, 1970, 2000))}
"""Days that databases and spreadsheets put in front of a bare time."""
EXCEL_DAYS = 25_000, 75_000  # 1968 to 2105
_ORIGIN_SECONDS_AND_HIGHEST = {
    "seconds": (UNDATED, 1.0, 1e9),
    "excel": (datetime(1899, 12, 30), 86_400.0, 110_000),
    "unix": (datetime(1970, 1, 1, tzinfo=UTC), 1.0, 7e9),
    "unix-ms": (datetime(1970, 1, 1, tzinfo=UTC), 1e-3, 7e12),
}
_FEWEST_TO_LOOK_LIKE_A_CLOCK = 15


class Stamp(NamedTuple):
    """`dates` has the day under each date order that fits, and is empty for a bare time of day."""

    dates: dict[str, date]
    clock: time | None
    zone_name: str = ""  # such as EDT, which only a known time zone can turn into an offset


def is_compact_date(text: str) -> bool:
    return bool(_COMPACT.fullmatch(text))


def as_stamp(cell: Cell) -> Stamp:
    if isinstance(cell, timedelta):
        cell = UNDATED + cell
    if isinstance(cell, datetime):
        return Stamp(dict.fromkeys(DATE_ORDERS, cell.date()), cell.timetz())
    if isinstance(cell, date):
        return Stamp(dict.fromkeys(DATE_ORDERS, cell), None)
    if isinstance(cell, time):
        return Stamp({}, cell)
    text = as_text(cell)
    try:
        return _parse_stamp(text)
    except InputError:  # Rarer forms are tried only now, since a log has a million stamps.
        bare = _ENDING_WITHOUT_MEANING.sub("", _PLACEHOLDER_BEFORE_1900.sub("", text[:100]))
        zone = _ZONE_NAME.search(bare)
        with suppress(InputError):
            stamp = _parse_stamp(bare[: zone.start()] if zone else bare)
            return stamp._replace(zone_name=zone[1]) if zone and stamp.clock and not stamp.clock.tzinfo else stamp
        raise


def stamp_or_none(cell: Cell) -> Stamp | None:
    try:
        return as_stamp(cell)
    except InputError:
        return None


def only_day_is_a_placeholder(stamps: Iterable[Stamp]) -> bool:
    """Whether these are times of day that all have one made-up date, such as 1900-01-01."""
    seen = None
    for stamp in stamps:
        if stamp.dates:
            seen = seen or stamp.dates
            if stamp.dates != seen or stamp.clock is None:
                return False
    return seen is not None and not _PLACEHOLDERS.isdisjoint(seen.values())


def _parse_stamp(text: str) -> Stamp:
    if compact := _COMPACT.fullmatch(text):
        year, month, date_of_month, hour, minute, second, zone = compact.groups()
        text = f"{year}-{month}-{date_of_month}" + (f" {hour}:{minute}:{second or '00'}{zone}" if hour else "")
    with suppress(ValueError):
        match = _CLOCK.search(text) if len(text) < 80 else None
        day = text[: match.start()] if match else text[:80]
        if (dates := _dates(day)) or (match and not day):
            return Stamp(dates, _clock(match) if match else None)
    raise InputError(f"arrival {text[:40]!r} is not a date or a time that can be read" if text else "arrival is empty")


def _clock(match: re.Match[str]) -> time:
    hour, zone = int(match["hour"]), None
    if match["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    if match["sign"] or match["utc"]:
        offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
        zone = timezone(-offset if match["sign"] == "-" else offset)
    microseconds = int((match["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, int(match["minute"]), int(match["second"] or 0), microseconds, zone)


@functools.lru_cache(maxsize=10_000)
def _dates(text: str) -> dict[str, date]:
    without_ordinals = re.sub(r"(?<=\d)(?:st|nd|rd|th)", "", _WEEKDAY.sub("", text).lower())
    match = _DATE.fullmatch(without_ordinals)
    if not match:
        return {}
    first, middle, _ = parts = match.groups()
    dates = {order: day for order in DATE_ORDERS if (day := _date(dict(zip(order, parts, strict=True))))}
    if middle.isalpha() and "dmy" in dates:  # 05-Mar-24 is how Excel writes it, and never the year 2005.
        dates.pop("ymd", None)
    shows_its_order = len(first) == 4 or not "".join(parts).isdigit()
    return dict.fromkeys(DATE_ORDERS, *dates.values()) if shows_its_order and len(dates) == 1 else dates


def _date(parts: dict[str, str]) -> date | None:
    year, month, day = parts["y"], _month(parts["m"]), parts["d"]
    with suppress(ValueError):  # A part is no number, or there is no such day.
        full_year = 2000 + int(year) if len(year) == 2 else int(year)
        if len(day) <= 2 and 1900 <= full_year <= 2200:
            return date(full_year, month, int(day))
    return None


def _month(word: str) -> int:
    if word.isdigit():
        return int(word) if len(word) <= 2 else 0
    names = (pair for language in _MONTHS_BY_LANGUAGE for pair in enumerate(language.split(), start=1))
    fitting = {number for number, name in names if name.startswith(word)}
    return fitting.pop() if len(fitting) == 1 else 0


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
        # What brings a clock reading, such as 830 or 8.30, to the form 83000.
        scale_if_whole = 1 if self._values[-1] > 2400 else 100
        self._clock_scale = scale_if_whole if all(value.is_integer() for value in self._values) else 10_000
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
        if stated in ("s", "sec", "seconds"):
            return "seconds"
        # Seconds of a day and Excel's days overlap, but only seconds would range over thousands.
        looks_like_days = EXCEL_DAYS[0] < middle < EXCEL_DAYS[1] and values[-1 - tenth] - values[tenth] < 1500
        # Round numbers of seconds would pass for a clock, and they show by their last digit.
        is_varied = sum(round(value * self._clock_scale) % 1000 > 0 for value in values) >= _FEWEST_TO_LOOK_LIKE_A_CLOCK
        has_leading_zeros = any(re.match(r"0\d", str(cell)) for cell in cells)
        looks_like_clock = has_leading_zeros or (is_varied and all(map(self._as_clock, values)))
        looks_like_parts_of_a_day = middle > 0 and values[-1] < 1
        if looks_like_days or looks_like_clock or looks_like_parts_of_a_day or self._is_time_of_day or stated:
            units = {"excel": "Excel's dates and times", "clock": "8:30 as 830, 83000 or 8.30", "seconds": "seconds"}
            order = list(units) if looks_like_days or looks_like_parts_of_a_day else ["clock", "seconds", "excel"]
            answers = {f"If they are {units[unit]}": [("time_unit", unit)] for unit in order}
            raise Question(f"The column {header!r} has numbers such as {middle:.12g}.", answers)
        return "seconds"
