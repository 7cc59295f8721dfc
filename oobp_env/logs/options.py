"""What a user may need to say about a log."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from oobp_env.logs.stamps import DATE_ORDERS
from oobp_env.problem.errors import InputError, check_choice

_PLACEHOLDER = re.compile(r"(\{(?:aisle|position)(?::\d{1,2})?\}|[*?])")
_CHOICES = {
    "date_order": DATE_ORDERS,
    "time_unit": ("seconds", "clock", "excel", "unix", "unix-ms"),
    "decimal": ("point", "comma"),
    "heavy_orders": ("skip", "split"),
}


@dataclass(frozen=True)
class LogOptions:
    """Each is the flag of the same name."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    location_pattern: str | None = None
    locations: Path | None = None
    date_order: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    shifts: Sequence[str] = ()
    spread: bool = False
    skip_bad_rows: bool = False
    heavy_orders: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_choice(f"--{name.replace('_', '-')}", value, choices))
        if self.spread and not self.shifts:
            raise InputError("--spread needs the hours to spread the orders over, as in --shift 08:00-16:00")
        if self.location_pattern is not None:
            location_regex(self.location_pattern)


def location_regex(pattern: str) -> re.Pattern[str]:
    """From a template such as `{aisle}-{position}-*`, or a regular expression with those two named groups."""
    expression = pattern if "(?P<" in pattern else _from_template(pattern)
    try:
        regex = re.compile(expression, re.IGNORECASE)
    except re.error as error:
        raise InputError(f"--location-pattern {pattern!r}: {error}") from None
    if not {"aisle", "position"} <= regex.groupindex.keys():
        raise InputError(f"--location-pattern {pattern!r} must name both parts, as in {{aisle}}-{{position}}")
    return regex


def _from_template(template: str) -> str:
    """No part may hold a separator, so a code with an extra part is refused, not misread. A last `*` takes any rest."""
    pieces = _PLACEHOLDER.split(template)
    separators = "".join({letter for literal in pieces[::2] for letter in literal if not letter.isalnum()})
    within_a_part = f"[^{re.escape(separators)}]" if separators else "."
    marks = "".join(mark for mark in ".," if mark not in separators)
    meanings = {
        "?": ".",
        "*": f"{within_a_part}*?",
        "{aisle}": f"(?P<aisle>{within_a_part}+?)",
        "{position}": f"(?P<position>[0-9]+{f'(?:[{marks}][0-9]+)?' if marks else ''})",
    }
    parts = []
    for index, piece in enumerate(pieces):
        name, _, width = piece.strip("{}").partition(":")
        parts.append(meanings.get(piece, f"(?P<{name}>.{{{width}}})") if index % 2 else re.escape(piece))
    return "".join(parts) + ".*" * template.endswith("*")
