"""Declaring a setting once: its default, its check, and the flag and help that the commands give it.

A class of settings is a dataclass whose fields come from these functions, and which calls `check_settings`.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import field, fields
from functools import partial
from typing import Any

from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number, check_positive

Check = Callable[[str, Any], Any]
"""Takes a setting's name and its value. Returns the value in its proper form, or raises `InputError`."""


def setting(default: Any, meaning: str, check: Check | None = None, **flag: Any) -> Any:
    """Any setting. `flag` goes to argparse's `add_argument`, but for `name`, which renames the flag."""
    return field(default=default, metadata={"meaning": meaning, "check": check, "flag": flag})


def choice(default: str | None, meaning: str, choices: Sequence[str], **flag: Any) -> Any:
    check = partial(check_choice, choices=choices)
    return setting(default, f"{meaning}: {', '.join(choices)}", check, **({"metavar": "NAME"} | flag))


def whole_number(default: int | None, meaning: str, low: int, high: float = math.inf, metavar: str = "N") -> Any:
    return setting(default, meaning, partial(check_integer, low=low, high=high), type=int, metavar=metavar)


def number(default: float | None, meaning: str, low: float, high: float = math.inf, metavar: str = "X") -> Any:
    return setting(default, meaning, partial(check_number, low=low, high=high), type=float, metavar=metavar)


def positive_number(default: float | None, meaning: str, high: float = math.inf, metavar: str = "X") -> Any:
    return setting(default, meaning, partial(check_positive, high=high), type=float, metavar=metavar)


def switch(meaning: str) -> Any:
    """A setting that is off unless it is asked for."""
    return setting(False, meaning, action="store_true")


def same_as(settings: type, name: str) -> Any:
    """The setting that another class declares under this name."""
    declared = next(declared for declared in fields(settings) if declared.name == name)
    return field(default=declared.default, metadata=declared.metadata)


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def check_settings(settings: Any, are_flags: bool = False) -> None:
    """Check each setting, and store it in its proper form. One whose default is None may be None.

    With `are_flags`, errors name a setting as the command line spells it.
    """
    for declared in fields(settings):
        check = declared.metadata.get("check")
        value = getattr(settings, declared.name)
        is_left_out = value is None and declared.default is None
        if check and not is_left_out:
            name = flag_of(declared.name) if are_flags else declared.name
            object.__setattr__(settings, declared.name, check(name, value))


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
