"""The error for bad input, and the checks that raise it."""

import difflib
import math
import reprlib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from numbers import Real
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError`, whose message names the place and the cause."""


class UnknownArgumentError(InputError, TypeError):
    """Also a `TypeError`, in Python's own words, since libraries such as TorchRL try arguments and look for that."""


class NoEffectWarning(UserWarning):
    """An argument that is accepted, but changes nothing."""

    def __init__(self, name: str, reason: str = "") -> None:
        super().__init__(name, reason)
        self.name, self.reason = name, reason

    def __str__(self) -> str:
        return f"{self.name} has no effect: {self.reason}"


def warn_of_no_effect(name: str, reason: str) -> None:
    warnings.warn(NoEffectWarning(name, reason), stacklevel=3)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def damaged_if_unreadable(what: str = "it") -> Iterator[None]:
    """Around code that reads a stored document, and takes its keys and their types for granted."""
    try:
        yield
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"{what} is damaged ({type(error).__name__}: {error})") from None


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}")
    if number < low:
        raise InputError(f"{name} must be at least {low:,.12g}, not {number:,.12g}")
    if number > high:
        raise InputError(f"{name} must be at most {high:,.12g}, not {number:,.12g}")
    return number


def check_positive(name: str, value: object, high: float = math.inf) -> float:
    """`value` as a finite float above 0."""
    number = check_number(name, value, high=high)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def check_integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`. A float with nothing after the point will do."""
    if type(value) is int and low <= value <= high:
        return value
    number = check_number(name, value, low, high)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """The one of `choices` that `value` spells, in any letter case."""
    by_spelling = {choice.lower(): choice for choice in choices}
    if str(value).lower() in by_spelling:
        return by_spelling[str(value).lower()]
    raise InputError(f"unknown {name} {reprlib.repr(value)}. {suggestion(value, by_spelling.values())}")


def suggestion(value: object, choices: Iterable[str]) -> str:
    by_spelling = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).lower(), by_spelling, n=1, cutoff=0.5)
    hint = f"Did you mean {by_spelling[nearest[0]]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(by_spelling.values())}"


def check_sequence(name: str, value: Any) -> Sequence[Any]:
    """A list, a tuple, an array or the like, but no text."""
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0:
        raise InputError(f"{name} must be a list, not {reprlib.repr(value)}")
    return value


def check_increasing(name: str, values: Any, low: float, high: float, most: int) -> tuple[float, ...]:
    """At most `most` numbers from `low` to `high`, each greater than the one before."""
    if len(check_sequence(name, values)) > most:
        raise InputError(f"{name} has {len(values):,} entries, and the limit is {most:,}")
    numbers = tuple(check_number(f"{name}[{index}]", value, low, high) for index, value in enumerate(values))
    for index, (before, after) in enumerate(pairwise(numbers), start=1):
        if after <= before:
            raise InputError(f"{name} must increase, but {name}[{index}] = {after:g} follows {before:g}")
    return numbers
