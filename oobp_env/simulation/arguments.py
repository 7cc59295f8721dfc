"""Checks on those of a scenario's arguments that may come as objects, as JSON, or as the text of a flag."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from oobp_env.instances.json_format import parse_warehouse
from oobp_env.instances.presets import PRESETS
from oobp_env.problem.errors import InputError, check_choice, check_number, located
from oobp_env.problem.model import Picker, Warehouse
from oobp_env.storage.documents import check_keys

_MOST_LINES_OF_AN_ORDER = 1000


def check_shares(name: str, shares: Any) -> tuple[float, ...]:
    if isinstance(shares, str | Mapping) or not isinstance(shares, Iterable):
        raise InputError(f"{name} must be a list of relative rates or shares, not {shares!r}")
    numbers = tuple(check_number(f"a number in {name}", share, 0, 1e12) for share in shares)
    if not any(numbers):
        raise InputError(f"{name} needs at least one positive number")
    return numbers


def check_order_lines(name: str, shares: Any) -> tuple[float, ...]:
    """The shares of orders with 1, 2, 3 and more lines, from such a list or from a dict by the number of lines."""
    if isinstance(shares, Mapping):
        by_count = {str(count): share for count, share in shares.items()}
        counts = [str(count) for count in range(1, _MOST_LINES_OF_AN_ORDER + 1)]
        for count in by_count.keys() - set(counts):
            raise InputError(f"{name}: an order has 1 to {_MOST_LINES_OF_AN_ORDER:,} lines, not {count}")
        shares = [by_count.get(count, 0) for count in counts[: max(map(int, by_count), default=0)]]
    numbers = check_shares(name, shares)
    if len(numbers) > _MOST_LINES_OF_AN_ORDER:
        raise InputError(f"{name} has {len(numbers):,} shares, and the limit is {_MOST_LINES_OF_AN_ORDER:,}")
    return numbers


def check_warehouse(name: str, value: Any) -> str | Warehouse:
    if isinstance(value, Warehouse):
        return value
    if not isinstance(value, Mapping) and not str(value).startswith("{"):
        return check_choice(name, value, PRESETS)
    with located(name):
        return parse_warehouse(_as_dict(value))


def check_picker(name: str, value: Any) -> Picker:
    if isinstance(value, Picker):
        return value
    if str(value).isdecimal():
        raise InputError(f"{name} is the cart and its times, not a count. Did you mean 'pickers'?")
    with located(name):
        return Picker(**check_keys(_as_dict(value), ["capacity"], [field.name for field in fields(Picker)][1:]))


def _as_dict(value: Any) -> Any:
    """From a mapping, from JSON, or from text such as capacity=48,max_orders=12."""
    try:
        if isinstance(value, Mapping):
            return {key: list(member) if isinstance(member, tuple) else member for key, member in value.items()}
        if str(value).startswith("{"):
            return json.loads(value)
        return {key.strip(): float(number) for key, number in (part.split("=") for part in str(value).split(","))}
    except (ValueError, RecursionError):
        raise InputError(f"write it as JSON, or as in capacity=48,max_orders=12, not as {str(value)[:60]!r}") from None
