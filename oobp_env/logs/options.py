"""What a user may need to say about a log."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from oobp_env.errors import InputError, check_choice

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "time_unit": ("seconds", "excel", "unix", "unix-ms"),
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
    expression = pattern
    if "(?P<" not in pattern:
        expression = re.sub(r"\\\{(aisle|position)(?::(\d+))?\\\}", _as_group, re.escape(pattern))
        expression = expression.replace(r"\*", ".*").replace(r"\?", ".")
    try:
        regex = re.compile(expression, re.IGNORECASE)
    except re.error as error:
        raise InputError(f"--location-pattern {pattern!r}: {error}") from None
    if not {"aisle", "position"} <= regex.groupindex.keys():
        raise InputError(f"--location-pattern {pattern!r} must name both parts, as in {{aisle}}-{{position}}")
    return regex


def _as_group(placeholder: re.Match[str]) -> str:
    name, width = placeholder.groups()
    return f"(?P<{name}>{f'.{{{width}}}' if width else '.+?' if name == 'aisle' else '[0-9]+(?:[.,][0-9]+)?'})"
