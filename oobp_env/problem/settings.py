"""Declaring a setting once: its default, its check, and the flag and help that the commands give it.

A class of settings is a dataclass whose fields come from these functions, and which calls `check_settings`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import field, fields
from functools import partial
from typing import Any

from oobp_env.problem.errors import check_choice, check_integer, check_number, check_positive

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
