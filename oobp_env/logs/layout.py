"""The layout file: the warehouse and the picker, and how the log names places in it."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oobp_env.instances.json_format import parse_picker, parse_warehouse
from oobp_env.logs.cells import Cell, as_text, label_key
from oobp_env.logs.roster import Hours, parse_roster
from oobp_env.problem.errors import InputError, check_integer, check_number, located
from oobp_env.problem.limits import MAX_METRES, TOLERANCE
from oobp_env.problem.model import Picker, Warehouse
from oobp_env.storage.documents import check_keys, check_list, check_nesting
from oobp_env.storage.text import read_text

VERSION = 2
MAX_LAYOUT_BYTES = 2_000_000
_GEOMETRY = ("aisle_x", "aisle_length", "depot_x")
_OPTIONAL = ("cross_aisle_y", "aisle_labels", "position_scale", "position_offset")


@dataclass(frozen=True)
class Layout:
    warehouse: Warehouse
    picker: Picker
    aisle_of_label: Mapping[str, int] | None
    position_scale: float
    position_offset: float
    roster: tuple[Hours, ...] = ()

    def aisle(self, cell: Cell) -> int:
        key, count = label_key(cell), len(self.warehouse.aisle_x)
        if not key:
            raise InputError("aisle is empty")
        if self.aisle_of_label is not None:
            if key not in self.aisle_of_label:
                raise InputError(f"aisle {as_text(cell)[:40]!r} is not among the layout's aisle_labels")
            return self.aisle_of_label[key]
        if not (key.isdecimal() and len(key) < 9 and int(key) < count):
            raise InputError(
                f"aisle {as_text(cell)[:40]!r} is outside the warehouse's aisles 0 to {count - 1}, "
                "and the layout lists no aisle_labels"
            )
        return int(key)

    def position(self, value: float) -> float:
        metres, length = self.position_offset + self.position_scale * value, self.warehouse.aisle_length
        if not -TOLERANCE <= metres <= length + TOLERANCE:
            scaled = "" if metres == value else f" ({metres:g} m)"
            raise InputError(f"position {value:g}{scaled} is outside the aisle, which is {length:g} m long")
        return min(max(metres, 0.0), length)


def read_layout(path: Path) -> Layout:
    with located(path):
        tables = check_keys(_read_toml(path), ("warehouse", "picker"), ("version", "crew"))
        if check_integer("version", tables.get("version", VERSION), 1) > VERSION:
            raise InputError(f"layout version {tables['version']} is newer than this release reads. Upgrade oobp-env")
        with located("[picker]"):
            picker = parse_picker(tables["picker"])
        with located("[warehouse]"):
            keys = check_keys(tables["warehouse"], _GEOMETRY, _OPTIONAL)
            warehouse = parse_warehouse({key: keys[key] for key in keys.keys() & {*_GEOMETRY, "cross_aisle_y"}})
            labels = _labels(keys["aisle_labels"], len(warehouse.aisle_x)) if "aisle_labels" in keys else None
            scale = check_number("position_scale", keys.get("position_scale", 1), -MAX_METRES, MAX_METRES)
            offset = check_number("position_offset", keys.get("position_offset", 0), -MAX_METRES, MAX_METRES)
        return Layout(warehouse, picker, labels, scale, offset, parse_roster(tables.get("crew", [])))


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_LAYOUT_BYTES)
    check_nesting("\n".join(line for line in text.split("\n") if not line.lstrip().startswith("#")))
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _labels(value: Any, count: int) -> dict[str, int]:
    """An entry may be a list, for racks that face each other across one aisle."""
    if len(check_list("aisle_labels", value)) != count:
        raise InputError(f"aisle_labels has {len(value)} entries, and aisle_x has {count}")
    aisle_of_label: dict[str, int] = {}
    for aisle, entry in enumerate(value):
        for label in entry if isinstance(entry, list) else [entry]:
            if type(label) not in (str, int, float) or label_key(label) in aisle_of_label:
                raise InputError(f"aisle_labels[{aisle}]: {label!r} is used twice, or is not a label")
            aisle_of_label[label_key(label)] = aisle
    return aisle_of_label
