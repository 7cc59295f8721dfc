"""Dates and times as they are written."""

import calendar
import functools
import re
from contextlib import suppress
from datetime import date, time, timedelta, timezone
from typing import NamedTuple

from oobp_env.problem.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:^|(?<=\d)T|,?\s+(?:at\s+)?)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T ]?(\d\d)(\d\d)(\d\d)?(Z?))?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})\.?")


class Stamp(NamedTuple):
    """`dates` has the day under each date order that fits, and is empty for a bare time of day."""

    dates: dict[str, date]
    clock: time | None


def is_compact_date(text: str) -> bool:
    return bool(_COMPACT.fullmatch(text))


def parse_stamp(text: str) -> Stamp:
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
    match = _DATE.fullmatch(re.sub(r"(?<=\d)(?:st|nd|rd|th)", "", _WEEKDAY.sub("", text).lower()))
    dates = {}
    for order in DATE_ORDERS if match else ():
        parts = dict(zip(order, match.groups() if match else (), strict=True))
        year, day, month = parts["y"], parts["d"], _month(parts["m"])
        if year.isdigit() and len(year) in (2, 4) and day.isdigit() and len(day) <= 2 and 1 <= month <= 12:
            full_year = 2000 + int(year) if len(year) == 2 else int(year)
            if 1900 <= full_year <= 2200 and 1 <= int(day) <= calendar.monthrange(full_year, month)[1]:
                dates[order] = date(full_year, month, int(day))
    if match and match[2].isalpha() and "dmy" in dates:  # 05-Mar-24 is how Excel writes it, and never the year 2005.
        dates.pop("ymd", None)
    is_plain = bool(match) and (len(match[1]) == 4 or not "".join(match.groups()).isdigit())  # type: ignore[index,union-attr]
    return dict.fromkeys(DATE_ORDERS, *dates.values()) if is_plain and len(dates) == 1 else dates


def _month(word: str) -> int:
    if word.isdigit():
        return int(word) if len(word) <= 2 else 0
    return next((number for number, name in enumerate(_MONTHS, start=1) if name.startswith(word)), 0)
