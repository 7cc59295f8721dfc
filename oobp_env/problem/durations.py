"""Durations as people type them."""

import re
from typing import Any

from oobp_env.problem.errors import InputError, check_positive

_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*(s|sec|seconds|m|min|minutes|h|hours?|)", re.IGNORECASE)
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600}


def check_duration(name: str, value: Any) -> float:
    """Positive seconds, from a number of seconds or from text such as 90m."""
    if isinstance(value, str):
        match = _DURATION.fullmatch(value.strip())
        if not match:
            raise InputError(f"{name} {value!r}: write it as in 90m, 2h or 5400s")
        amount, unit = match.groups()
        value = float(amount) * _SECONDS_IN[unit[:1].lower()]
    return check_positive(name, value)
