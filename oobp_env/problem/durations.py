"""Durations as people type them."""

import re
from typing import Any

from oobp_env.problem.errors import InputError, check_positive

_PART = re.compile(
    r"\s*(\d+(?:\.\d+|,\d{1,2})?)\s*(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?|)\s*"
)
_SECONDS_IN = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_LONGEST_TEXT = 60


def check_duration(name: str, value: Any) -> float:
    """Positive seconds, from a number of seconds or from text such as 90m or 1h30m."""
    return check_positive(name, seconds_in(name, value) if isinstance(value, str) else value)


def seconds_in(name: str, text: str) -> float:
    parts = _PART.findall(text.lower()) if len(text) <= _LONGEST_TEXT else []
    units = [unit[:1] for _, unit in parts]
    if units == [""]:
        units = ["s"]
    if units == ["h", ""]:  # 1h30
        units = ["h", "m"]
    is_largest_first = units == [unit for unit in _SECONDS_IN if unit in units]
    if not parts or _PART.sub("", text.lower()) or not is_largest_first:
        raise InputError(f"{name} {text!r}: write it as in 90m, 1h30m or 5400s")
    amounts = [float(amount.replace(",", ".")) for amount, _ in parts]
    return sum(amount * _SECONDS_IN[unit] for amount, unit in zip(amounts, units, strict=True))
