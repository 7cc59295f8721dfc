"""What a user may say about a log, with flags or in a layout's `[log]` table, and asking for what the log leaves open.

Nothing that would change the figures is guessed: the import stops, with every question and the flags that answer it.
"""

import json
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar
from zoneinfo import ZoneInfo

from oobp_env.problem.errors import InputError, check_choice, check_number
from oobp_env.problem.settings import check_settings, choice, flag_of, seconds_in, setting, switch
from oobp_env.problem.wording import counted

Flag: TypeAlias = tuple[str, Any]
"""A flag's key in `[log]`, and one value. `--shift 6-14 --spread` is `("shift", "6-14")` and `("spread", True)`."""

Result = TypeVar("Result")

DATE_ORDERS = ("dmy", "mdy", "ymd")
_ABOUT_ONE_COLUMN = ("column", "where", "as_is")
_LONGEST_LEAD = 30 * 86_400
_PLACEHOLDER = re.compile(r"(\{(?:zone|aisle|position)(?::\d{1,2})?\}|[*?])")


def _check_columns(name: str, texts: Sequence[str]) -> Mapping[str, str]:
    """The header for each field, from texts such as `order_id=OrderNumber`."""
    if wrong := [text for text in texts if "=" not in text]:
        raise InputError(f"--column {wrong[0]}: write it as in --column order_id=OrderNumber")
    return {field.strip().lower(): header.strip() for field, header in (text.split("=", 1) for text in texts)}


def time_zone(name: str | None) -> tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"the time zone {name!r} is not known. Write it as in Europe/Madrid or UTC") from None


def _check_lead(name: str, value: str | float) -> float:
    return check_number(name, seconds_in(name, value) if isinstance(value, str) else value, 0, _LONGEST_LEAD)


@dataclass(frozen=True)
class LogOptions:
    columns: Mapping[str, str] = setting(
        (),
        "which column is order_id, arrival, date, aisle, position, zone, location, sku, quantity, weight, line_weight, "
        "due, due_date, picker, tour or picked_at. HEADER may be #3 for the third, or nothing to ignore the field. "
        "May be repeated",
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
    as_is: Sequence[str] = setting((), "ask nothing about a column. May be repeated", action="append", metavar="HEADER")
    date_order: str | None = choice(None, "the order of a date's parts, where it is ambiguous", DATE_ORDERS)
    time_unit: str | None = choice(
        None, "what arrivals that are bare numbers count", ("seconds", "clock", "excel", "unix", "unix-ms")
    )
    timezone: str | None = setting(None, "the warehouse's time zone, such as Europe/Madrid", metavar="ZONE")
    log_timezone: str | None = setting(None, "the zone of times without an offset, if it is another", metavar="ZONE")
    decimal: str | None = choice(None, "the decimal mark, where 1,500 could be either", ("point", "comma"))
    shifts: Sequence[str] = setting(
        (),
        "the working hours. May cross midnight, and be repeated",
        name="shift",
        action="append",
        metavar="06:00-14:00",
    )
    workdays: str | None = setting(None, "orders from other days wait for the next of these", metavar="mon-fri")
    departures: Sequence[str] = setting((), "when the trucks of every working day leave", nargs="+", metavar="16:00")
    lead: float = setting(
        0.0, "how long before a truck an order must arrive to be due at it, such as 1h", _check_lead, metavar="TIME"
    )
    spread: bool = switch("give orders that have only a date a time in the shift")
    skip_bad_rows: bool = switch("leave out rows that cannot be used, and list them")
    heavy_orders: str | None = choice(None, "what to do with orders that are heavier than the cart", ("skip", "split"))

    def __post_init__(self) -> None:
        check_settings(self, are_flags=True)
        if self.location_pattern:
            location_regex(self.location_pattern)

    @classmethod
    def of(cls, flags: Sequence[Flag]) -> Self:
        settings: dict[str, Any] = {}
        for key, value in flags:
            name = DECLARED[key].name
            settings[name] = [*settings.get(name, ()), value] if DECLARED[key].default == () else value
        return cls(**settings)


DECLARED = {declared.metadata["flag"].get("name", declared.name): declared for declared in fields(LogOptions)}


class Condition(NamedTuple):
    text: str
    header: str
    is_equal: bool
    value: str

    @classmethod
    def of(cls, text: str) -> Self:
        match = re.fullmatch(r"(.+?)(!=|<>|==|=)(.*)", text, re.DOTALL)
        if not match or match[1].endswith(("<", ">")):
            raise InputError(f"--where {text}: write it as in --where 'Status!=Cancelled' or --where Zone=A")
        header, sign, value = (part.strip() for part in match.groups())
        return cls(text, header, sign in ("=", "=="), value)


def _entry(flag: Flag) -> tuple[tuple[str, ...], Any]:
    """Its key and value in `[log]`. A flag about one column has a key of its own, such as `where.Status`."""
    key, value = flag
    if key == "column":
        return (key, value.partition("=")[0].strip()), value.partition("=")[2]
    if key == "where":
        condition = Condition.of(value)
        return (key, condition.header), condition.value if condition.is_equal else f"!={condition.value}"
    return ((key, value), True) if key == "as_is" else ((key,), value)


def overridden(of_layout: Sequence[Flag], typed: Sequence[Flag]) -> list[Flag]:
    keys = {str(_entry(flag)[0]).casefold() for flag in typed}
    return [*(flag for flag in of_layout if str(_entry(flag)[0]).casefold() not in keys), *typed]


def as_typed(flags: Sequence[Flag]) -> str:
    return " ".join(flag_of(key) if value is True else f"{flag_of(key)} {shlex.quote(value)}" for key, value in flags)


def as_toml(flags: Sequence[Flag]) -> list[str]:
    values_of: dict[str, list[Any]] = {}
    for parts, value in map(_entry, flags):
        key = ".".join(part if re.fullmatch(r"[\w-]+", part, re.ASCII) else toml_value(part) for part in parts)
        values_of.setdefault(key, []).append(value)
    return [f"{key} = {toml_value(values if len(values) > 1 else values[0])}" for key, values in values_of.items()]


def toml_value(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def parse_log_table(table: Any, folder: Path) -> tuple[Flag, ...]:
    """The reverse of `as_toml`. A list of the texts that a flag takes will do too."""
    if not isinstance(table, dict):
        raise InputError('write it as a table, with lines such as workdays = "mon-fri"')
    flags: list[Flag] = []
    for written, entry in table.items():
        key = check_choice("key", written.lstrip("-").replace("-", "_"), DECLARED)
        is_by_column, default = isinstance(entry, dict) and key in _ABOUT_ONE_COLUMN, DECLARED[key].default
        for name, values in entry.items() if is_by_column else [("", entry)]:
            is_switch = default is False or (is_by_column and key == "as_is")
            for value in values if isinstance(values, list) and default == () else [values]:
                if type(value) not in ((bool,) if is_switch else (str, int, float)):
                    raise InputError(f"{key} takes {'true or false' if is_switch else 'text in quotes'}, not {value}")
                if is_switch:
                    flags += [(key, name or True)] * value
                elif is_by_column:
                    flags.append((key, f"{name}{value}" if str(value).startswith("!=") else f"{name}={value}"))
                else:
                    flags.append((key, folder / str(value) if key in ("orders", "locations") else str(value)))
    LogOptions.of(overridden(flags, []))
    return tuple(flags)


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
        "{zone}": f"(?P<zone_of_aisle>{within_a_part}+?)",
        "{aisle}": f"(?P<aisle>{within_a_part}+?)",
        "{position}": f"(?P<position>[0-9]+{f'(?:[{marks}][0-9]+)?' if marks else ''})",
    }
    parts = []
    for index, piece in enumerate(pieces):
        name, _, width = piece.strip("{}").replace("zone", "zone_of_aisle").partition(":")
        parts.append(meanings.get(piece, f"(?P<{name}>.{{{width}}})") if index % 2 else re.escape(piece))
    if template.endswith("*"):
        parts.append(".*")
    return "".join(parts)


class Question(Exception):
    """Raise it where reading cannot go on, and otherwise give it to `Inquiry.ask`.

    `answers` has the flags that settle it, each under the words for when they are right. The likeliest comes first.
    """

    def __init__(self, cause: str, answers: Mapping[str, Sequence[Flag]]) -> None:
        self.cause, self.answers, self.likeliest = cause, answers, list(next(iter(answers.values())))


class Inquiry:
    """One reading of a log: its options, its open questions, and notes on what was done."""

    def __init__(self, flags: Sequence[Flag], only_raised: bool) -> None:
        self.options, self._only_raised = LogOptions.of(flags), only_raised
        self.questions: list[Question] = []
        self.notes: list[str] = []

    def ask(self, cause: str, answers: Mapping[str, Sequence[Flag]]) -> None:
        if not self._only_raised:
            self.questions.append(Question(cause, answers))

    def settle(self) -> None:
        """End this reading if a question is open, since what follows depends on the answer."""
        if self.questions:
            raise self.questions.pop()


def inquire(
    read: Callable[[Inquiry], Result], flags: Sequence[Flag], asked: list[Question], only_raised: bool = False
) -> Result:
    """Read again with the likeliest answers, until no question is new. So `asked` gains them all in one run."""
    while True:
        assumed, known = [flag for one in asked for flag in one.likeliest], len(asked)
        inquiry = Inquiry([*flags, *assumed], only_raised)
        try:
            return read(inquiry)
        except (Question, InputError) as error:
            for question in [*inquiry.questions, error]:
                if isinstance(question, Question) and all(question.likeliest != one.likeliest for one in asked):
                    asked.append(question)
            if len(asked) == known:
                cause = error.cause if isinstance(error, Question) else str(error)
                raise InputError(f"{listing(asked)}\n\nWith the first answers: {cause}" if asked else cause) from None


def listing(questions: Sequence[Question]) -> str:
    lines = [f"{counted(len(questions), 'question')} to answer, with flags or once in the layout's [log] table."]
    for number, question in enumerate(questions, start=1):
        lines += ["", f"{number}. {question.cause}"]
        for when, flags in question.answers.items():
            lines += [f"   {when}:", f"     {as_typed(flags)}", *(f"     in [log]: {line}" for line in as_toml(flags))]
    return "\n".join(lines)
