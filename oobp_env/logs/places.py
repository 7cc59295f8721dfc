"""Where each row is picked, as the log names it: from two columns, a location code, or a table of SKUs."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from oobp_env.logs.cells import Cell, as_text, label_key, quoted
from oobp_env.logs.headers import stated_unit
from oobp_env.logs.options import location_regex
from oobp_env.logs.reading import Reading
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.wording import first_few, printable

_METRES = ("m", "metre", "metres", "meter", "meters")
_LONGEST_CODE = 200
_LIKE_SHELF_LEVELS = re.compile(r"(?:\W*(?:[a-z]?\d{1,2}|[a-z])\b)*\W*", re.IGNORECASE)


class Place(NamedTuple):
    aisle: Cell
    position: Cell
    weight: Cell = None  # of one unit, where a table of locations gives it


_NOWHERE = Place("", "")


def read_places(table: Table, reading: Reading) -> list[Place]:
    path = reading.options.locations
    if not path:
        return _own_places(table, reading)
    with located(path):
        place_of = _places_by_sku(path, table, reading)

    def look_up(sku: Cell) -> Place:
        if label_key(sku) not in place_of:
            raise InputError(f"SKU {quoted(sku)} has no usable row in {path}")
        return place_of[label_key(sku)]

    return [place or _NOWHERE for place in table.convert(table.cells["sku"], look_up)]


def _own_places(table: Table, reading: Reading) -> list[Place]:
    pattern = reading.options.location_pattern
    if pattern:
        return _split_codes(table, pattern, reading.remarks)
    header = table.headers["position"]
    unit = stated_unit(header)
    if unit not in (None, *_METRES) and "position" not in reading.options.columns:
        raise InputError(
            f"the column {header!r} is in {unit}, not metres. Set position_scale in the layout to the metres in "
            f"one unit, and confirm with --column 'position={header}'"
        )
    pairs = list(zip(table.cells["aisle"], table.cells["position"], strict=True))
    return table.convert(pairs, lambda pair: Place(*pair))


def _split_codes(table: Table, pattern: str, remarks: Remarks) -> list[Place]:
    regex = location_regex(pattern)
    matches = []

    def split(cell: Cell) -> Place:
        code = as_text(cell)
        match = regex.fullmatch(code) if len(code) <= _LONGEST_CODE else None
        if not match:
            raise InputError(f"location {quoted(code)} does not fit the pattern {pattern}")
        matches.append(match)
        return Place((match["aisle"] or "").strip(), (match["position"] or "").strip())

    places = table.convert(table.cells["location"], split)
    _check_dropped_parts(matches, remarks)
    return [place or _NOWHERE for place in places]


def _check_dropped_parts(matches: list[re.Match[str]], remarks: Remarks) -> None:
    """A zone that the pattern drops would make the aisles of several zones one."""
    codes_by_aisle: defaultdict[str, dict[str, str]] = defaultdict(dict)
    endings = set()
    for match in matches:
        (first_start, first_end), (last_start, last_end) = sorted((match.span("aisle"), match.span("position")))
        code = match.string
        dropped = code[:first_start] + code[first_end:last_start]
        if _LIKE_SHELF_LEVELS.fullmatch(code[last_end:]):
            endings.add(code[last_end:])
        else:
            dropped += code[last_end:]
        part = re.sub(r"^\W+|\W+$", "", dropped).upper()
        codes_by_aisle[label_key(match["aisle"] or "")].setdefault(part, code)
    codes = max(codes_by_aisle.values(), key=len, default={})
    if len(codes) > 1:
        remarks.warnings.append(
            f"The part of the location code that the pattern drops has {len(codes)} values "
            f"({first_few([quoted(part) for part in codes])}), so {len(codes)} places become one aisle: "
            f"{first_few([quoted(code) for code in codes.values()])}. If they are zones, make the zone part of "
            "{aisle}, or keep one zone's rows with --where."
        )
    if len(endings) > 1:
        remarks.notes.append(
            f"The end of the location code has {len(endings)} values, and is dropped as a shelf's level: "
            "places that differ only there become one."
        )


def _places_by_sku(path: Path, log: Table, reading: Reading) -> Mapping[str, Place]:
    """For the SKUs that the log orders."""
    table, left_out = reading.locations(path)
    log.headers |= {f"{field} in {printable(path.name)}": header for field, header in table.headers.items()}
    ordered = {label_key(sku) for sku in set(log.cells["sku"])} - {""}
    table.keep([row for row, sku in enumerate(table.cells["sku"]) if row not in left_out and label_key(sku) in ordered])
    places = _own_places(table, reading)
    if "weight" in table.cells:
        places = [place._replace(weight=weight) for place, weight in zip(places, table.cells["weight"], strict=True)]
    row_of: dict[str, int] = {}
    for row, sku in enumerate(table.cells["sku"]):
        if row in table.problems:
            continue
        earlier = row_of.setdefault(label_key(sku), row)
        if reading.options.sku_bin == "last":
            row_of[label_key(sku)] = row
        elif not reading.options.sku_bin and list(map(label_key, places[earlier])) != list(map(label_key, places[row])):
            raise InputError(
                f"lines {table.lines[earlier]} and {table.lines[row]} give SKU {quoted(sku)} two places or weights. "
                "Choose with --sku-bin first or last, or by a column of this table, as in --where Type=pick"
            )
    return {sku: places[row] for sku, row in row_of.items()}
