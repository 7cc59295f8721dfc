"""Parsing JSON within limits, and checking the objects of JSON and TOML documents."""

import json
import re
import reprlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from oobp_env.problem.errors import InputError, check_choice
from oobp_env.storage.text import read_text

MAX_NESTING = 32
_STRING = re.compile(r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?')


def read_json(path: Path) -> Any:
    text = read_text(path)
    check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        starts_like_json = text.lstrip()[:1] in "{["
        ends_early = not text.rstrip().endswith(("}", "]")) or error.pos >= len(text.rstrip())
        cause = "the file is cut off" if starts_like_json and ends_early else "not valid JSON"
        raise InputError(f"line {error.lineno}, column {error.colno}: {cause} ({error.msg})") from None
    except InputError:
        raise
    except ValueError as error:  # Python refuses integers of thousands of digits.
        raise InputError(f"not usable as JSON: {str(error).partition(':')[0]}") from None


def check_nesting(text: str) -> None:
    without_strings = _STRING.sub("", text)
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", without_strings).encode(), np.uint8)
    is_opening = (brackets == ord("[")) | (brackets == ord("{"))
    depths = np.where(is_opening, np.int8(1), np.int8(-1)).cumsum(dtype=np.int32)
    if depths.max(initial=0) > MAX_NESTING:
        raise InputError(f"brackets are nested more than {MAX_NESTING} deep")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {key!r} is given twice in one object")
            seen.add(key)
    return members


def check_keys(value: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """The members of the object `value`, without nulls. An unknown key is refused: it may be a misspelt option."""
    if not isinstance(value, dict):
        raise InputError(f"expected an object with {', '.join(required)}, not {reprlib.repr(value)}")
    members = {}
    for key, member in value.items():
        name = key if key in required or key in optional else check_choice("key", key, [*required, *optional])
        if name in members:
            raise InputError(f"the key {name!r} is given twice")
        if member is not None:
            members[name] = member
    for key in required:
        if key not in members:
            raise InputError(f"{key!r} is missing")
    return members


def check_list(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list, not {reprlib.repr(value)}")
    return value
