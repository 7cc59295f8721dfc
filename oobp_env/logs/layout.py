"""The layout file: the warehouse, the picker and the crew, and how to read a log of them."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

from oobp_env.instances.json_format import parse_picker, parse_warehouse
from oobp_env.logs.days_timetable import Hours, parse_periods
from oobp_env.logs.file import Cell, as_text, label_key, quoted
from oobp_env.logs.questions import Flag, parse_log_table
from oobp_env.problem.errors import InputError, check_integer, check_number, located
from oobp_env.problem.limits import MAX_CREW, MAX_METRES, TOLERANCE
from oobp_env.problem.model import Line, Picker, Warehouse
from oobp_env.storage.files import check_keys, check_list, check_nesting, read_text

VERSION = 2
MAX_LAYOUT_BYTES = 2_000_000
_GEOMETRY = ("aisle_x", "aisle_length", "depot_x")
LABEL_KEYS = ("aisle_labels", "position_scale", "position_offset")
_FACTS_FOR_ADVICE = (
    *("pickers", "promise", "on_time", "hourly_cost", "observed_hours"),
    *("current", "selection", "batching", "routing"),
)
_KEY = re.compile(r"(\w+)\s*=")


@dataclass(frozen=True, slots=True)
class LabelledLine(Line):
    """A line that remembers how the warehouse named its place, since two racks may share an aisle."""

    aisle_label: str = ""
    position_label: float = 0.0
    location: str = ""  # the whole code, if it was named by one

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Line) and values_of(self) == values_of(other)

    def __hash__(self) -> int:
        return hash(values_of(self))


values_of = attrgetter("aisle", "position", "quantity", "weight")


@dataclass(frozen=True)
class Layout:
    """A warehouse as its layout file describes it. `load_layout` makes one.

    Attributes:
        warehouse: The aisles and the depot.
        picker: What every picker can carry, and how fast they work.
    """

    warehouse: Warehouse
    picker: Picker
    aisle_labels: tuple[tuple[str, ...], ...] | None
    position_scale: float
    position_offset: float
    roster: tuple[Hours, ...] = ()
    guessed: tuple[str, ...] = ()  # the keys that the file still marks as guesses
    log_flags: tuple[Flag, ...] = ()  # from `[log]`
    advice: tuple[tuple[str, Any], ...] = ()  # from `[advice]`

    def line(self, aisle: str | int, position: float, quantity: int = 1, weight: float = 1.0) -> Line:
        """An order's line, from its place as the log would name it.

        Args:
            aisle: The aisle's label.
            position: The position along it, in the log's unit.
            quantity: The number of units.
            weight: How much of the cart's capacity each unit takes.

        Returns:
            A `Line` for an `Order`. A dispatcher's pick list names its place in just this way.

        Raises:
            InputError: If the place is not in the warehouse.
        """
        position = check_number("position", position)
        return LabelledLine(self.aisle(aisle), self.position(position), quantity, weight, as_text(aisle), position)

    @cached_property
    def aisle_of_label(self) -> Mapping[str, int] | None:
        if self.aisle_labels is None:
            return None
        return {label_key(label): aisle for aisle, labels in enumerate(self.aisle_labels) for label in labels}

    def aisle(self, cell: Cell) -> int:
        key, count = label_key(cell), len(self.warehouse.aisle_x)
        if not key:
            raise InputError("aisle is empty")
        if self.aisle_of_label is not None:
            if key not in self.aisle_of_label:
                raise InputError(f"aisle {quoted(cell)} is not among the layout's aisle_labels")
            return self.aisle_of_label[key]
        if not (key.isdecimal() and len(key) < 9 and int(key) < count):
            cause = f"aisle {quoted(cell)} is outside the warehouse's aisles 0 to {count - 1}"
            raise InputError(f"{cause}, and the layout lists no aisle_labels")
        return int(key)

    def position(self, value: float) -> float:
        metres, length = self.position_offset + self.position_scale * value, self.warehouse.aisle_length
        if not -TOLERANCE <= metres <= length + TOLERANCE:
            scaled = "" if metres == value else f" ({metres:g} m)"
            raise InputError(f"position {value:g}{scaled} is outside the aisle, which is {length:g} m long")
        return min(max(metres, 0.0), length)


def label_of(line: Line, layout: Layout | None) -> tuple[str, float]:
    """A line's aisle and position as the warehouse names them. Racks that share an aisle are both named, as in A/B."""
    if isinstance(line, LabelledLine):
        return line.aisle_label, line.position_label
    if layout is None:
        return str(line.aisle), line.position
    aisle = "/".join(layout.aisle_labels[line.aisle]) if layout.aisle_labels else str(line.aisle)
    return aisle, round((line.position - layout.position_offset) / (layout.position_scale or 1.0), 6)


def load_layout(path: str | os.PathLike[str]) -> Layout:
    """Read a layout file, such as `oobp layout` writes.

    Args:
        path: The TOML file.

    Returns:
        An object with the `warehouse` and the `picker`. Its `line(aisle, position, quantity=1, weight=1)` makes a
        `Line` from the warehouse's own labels.

    Raises:
        InputError: If the file cannot be used.
    """
    with located(path):
        return parse_layout(read_text(Path(path), MAX_LAYOUT_BYTES), Path(path).parent)


def parse_layout(text: str, folder: Path) -> Layout:
    tables = _parse_toml(text)
    if check_integer("version", tables.get("version", VERSION), 1) > VERSION:
        raise InputError(f"layout version {tables['version']} is newer than this release reads. Upgrade oobp-env")
    check_keys(tables, ("warehouse", "picker"), ("version", "crew", "log", "advice"))
    with located("[picker]"):
        picker = parse_picker(tables["picker"])
    with located("[warehouse]"):
        keys = check_keys(tables["warehouse"], _GEOMETRY, ("cross_aisle_y", *LABEL_KEYS))
        warehouse = parse_warehouse({key: keys[key] for key in keys.keys() - LABEL_KEYS})
        layout = parse_labels({key: keys[key] for key in keys.keys() & LABEL_KEYS}, warehouse, picker)
    with located("[log]"):
        flags = parse_log_table(tables.get("log", {}), folder)
    with located("[advice]"):
        advice = tuple(check_keys(tables.get("advice", {}), (), _FACTS_FOR_ADVICE).items())
    roster = parse_roster(tables.get("crew", []))
    return replace(layout, roster=roster, guessed=_guessed_keys(text), log_flags=flags, advice=advice)


def parse_labels(value: Any, warehouse: Warehouse, picker: Picker) -> Layout:
    keys = check_keys(value, (), LABEL_KEYS)
    labels = _labels(keys["aisle_labels"], len(warehouse.aisle_x)) if "aisle_labels" in keys else None
    scale = check_number("position_scale", keys.get("position_scale", 1), -MAX_METRES, MAX_METRES)
    offset = check_number("position_offset", keys.get("position_offset", 0), -MAX_METRES, MAX_METRES)
    return Layout(warehouse, picker, labels, scale, offset)


def _parse_toml(text: str) -> dict[str, Any]:
    check_nesting("\n".join(line for line in text.split("\n") if not line.lstrip().startswith("#")))
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _guessed_keys(text: str) -> tuple[str, ...]:
    """Those below a comment that says GUESS, down to the next comment, as the starter layout has them."""
    keys, is_guess, is_in_a_comment = [], False, False
    for line in map(str.strip, text.splitlines()):
        is_comment = line.startswith("#")
        if is_comment:
            is_guess = "GUESS" in line or (is_guess and is_in_a_comment)
        elif not line or line.startswith("["):
            is_guess = False
        elif (key := _KEY.match(line)) and (is_guess or "GUESS" in line.partition("#")[2]):
            keys.append(key[1])
        is_in_a_comment = is_comment
    return tuple(key for key in keys if key != "version")


def _labels(value: Any, count: int) -> tuple[tuple[str, ...], ...]:
    """An entry may be a list, for racks that face each other across one aisle."""
    if len(check_list("aisle_labels", value)) != count:
        raise InputError(f"aisle_labels has {len(value)} entries, and aisle_x has {count}")
    entries = [entry if isinstance(entry, list) else [entry] for entry in value]
    seen: set[str] = set()
    for aisle, entry in enumerate(entries):
        for label in entry:
            if type(label) not in (str, int, float) or label_key(label) in seen:
                raise InputError(f"aisle_labels[{aisle}]: {label!r} is used twice, or is not a label")
            seen.add(label_key(label))
    return tuple(tuple(map(as_text, entry)) for entry in entries)


def parse_roster(tables: Any) -> tuple[Hours, ...]:
    roster: list[Hours] = []
    for number, table in enumerate(check_list("crew", tables), start=1):
        with located(f"[[crew]] number {number}"):
            keys = check_keys(table, ("hours",), ("count",))
            roster += [parse_periods(keys["hours"])] * check_integer("count", keys.get("count", 1), 1, MAX_CREW)
            check_integer("the size of the crew", len(roster), 1, MAX_CREW)
    return tuple(roster)
