"""Dates and times as they are written."""

import calendar
import functools
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from typing import NamedTuple

from oobp_env.logs.cells import Cell, as_text
from oobp_env.logs.numeric_times import UNDATED
from oobp_env.problem.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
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
_PLACEHOLDERS = {
    UNDATED.date(),
    date(1899, 12, 30),
    date(1899, 12, 31),
    *(date(year, 1, 1) for year in (1900, 1904, 1970, 2000)),
}
"""Days that databases and spreadsheets put in front of a bare time."""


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
        hour %= 12
        if match["half"].lower() == "p":
            hour += 12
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
    if not (year.isdigit() and len(year) in (2, 4) and day.isdigit() and len(day) <= 2 and 1 <= month <= 12):
        return None
    full_year = 2000 + int(year) if len(year) == 2 else int(year)
    if 1900 <= full_year <= 2200 and 1 <= int(day) <= calendar.monthrange(full_year, month)[1]:
        return date(full_year, month, int(day))
    return None


def _month(word: str) -> int:
    if word.isdigit():
        return int(word) if len(word) <= 2 else 0
    names = (pair for language in _MONTHS_BY_LANGUAGE for pair in enumerate(language.split(), start=1))
    fitting = {number for number, name in names if name.startswith(word)}
    return fitting.pop() if len(fitting) == 1 else 0
