"""What a user may need to say about a log."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from oobp_env.logs.due_times import check_departure_times
from oobp_env.logs.stamps import DATE_ORDERS
from oobp_env.problem.durations import seconds_in
from oobp_env.problem.errors import InputError, check_number
from oobp_env.problem.settings import check_settings, choice, setting, switch

_LONGEST_LEAD = 30 * 86_400
_PLACEHOLDER = re.compile(r"(\{(?:aisle|position)(?::\d{1,2})?\}|[*?])")


def _check_columns(name: str, columns: Mapping[str, str] | Sequence[str]) -> Mapping[str, str]:
    """The header for each field, from a mapping or from texts such as `order_id=OrderNumber`."""
    if isinstance(columns, Mapping):
        return columns
    header_of = {}
    for text in columns:
        field, equals, header = text.partition("=")
        if not equals:
            raise InputError(f"--column {text}: write it as in --column order_id=OrderNumber")
        header_of[field.strip().lower()] = header.strip()
    return header_of


def _check_lead(name: str, value: str | float) -> float:
    return check_number(name, seconds_in(name, value) if isinstance(value, str) else value, 0, _LONGEST_LEAD)


@dataclass(frozen=True)
class LogOptions:
    columns: Mapping[str, str] = setting(
        (),
        "which column is order_id, arrival, date, aisle, position, location, sku, quantity, weight, line_weight or "
        "due. HEADER may be #3 for the third, or nothing to ignore the field. May be repeated",
        _check_columns,
        name="column",
        action="append",
        metavar="FIELD=HEADER",
    )
    sheet: str | None = setting(None, "which sheet of a workbook to read", metavar="NAME")
    location_pattern: str | None = setting(
        None, "how to split a location code, such as '*-{aisle}-{position}'", metavar="PATTERN"
    )
    locations: Path | None = setting(None, "a second table, with each SKU's location", type=Path, metavar="FILE")
    sku_bin: str | None = choice(None, "which row of that table to take for a SKU that has several", ("first", "last"))
    orders: Path | None = setting(None, "a second table, with each order's time", type=Path, metavar="FILE")
    where: Sequence[str] = setting(
        (),
        "keep only the rows where a column has a value, or with != has not. May be repeated",
        action="append",
        metavar="HEADER=VALUE",
    )
    date_order: str | None = choice(None, "the order of a date's parts, where it is ambiguous", DATE_ORDERS)
    time_unit: str | None = choice(
        None, "what arrivals that are bare numbers count", ("seconds", "clock", "excel", "unix", "unix-ms")
    )
    timezone: str | None = setting(None, "the warehouse's time zone, such as Europe/Madrid", metavar="ZONE")
    decimal: str | None = choice(None, "the decimal mark, where 1,500 could be either", ("point", "comma"))
    shifts: Sequence[str] = setting(
        (),
        "the working hours. May cross midnight, and be repeated",
        name="shift",
        action="append",
        metavar="06:00-14:00",
    )
    workdays: str | None = setting(None, "orders from other days wait for the next of these", metavar="mon-fri")
    departures: Sequence[str] = setting(
        (), "when the trucks of every working day leave", check_departure_times, nargs="+", metavar="16:00"
    )
    lead: float = setting(
        0.0, "how long before a truck an order must arrive to be due at it, such as 1h", _check_lead, metavar="TIME"
    )
    spread: bool = switch("give orders that have only a date a time in the shift")
    skip_bad_rows: bool = switch("leave out rows that cannot be used, and list them")
    heavy_orders: str | None = choice(None, "what to do with orders that are heavier than the cart", ("skip", "split"))

    def __post_init__(self) -> None:
        check_settings(self, are_flags=True)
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
    if template.endswith("*"):
        parts.append(".*")
    return "".join(parts)
