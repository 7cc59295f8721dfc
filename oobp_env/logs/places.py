"""Where each row is picked, as the log names it: from two columns, a location code, or a table of SKUs."""

from collections.abc import Collection

from oobp_env.errors import InputError, located
from oobp_env.logs.cells import Cell, as_text
from oobp_env.logs.headers import foreign_unit
from oobp_env.logs.layout import label_key
from oobp_env.logs.options import LogOptions, location_regex
from oobp_env.logs.table import Table, read_table

_PLACE_FIELDS = ("sku", "location", "aisle", "position")
_LONGEST_CODE = 200


def place_fields(options: LogOptions) -> list[str]:
    """Those that the log itself needs."""
    return ["sku"] if options.locations else _own_fields(options)


def _own_fields(options: LogOptions) -> list[str]:
    return ["location"] if options.location_pattern else ["aisle", "position"]


def log_mapping(options: LogOptions) -> dict[str, str]:
    """The user's names for the log's columns. With a table of locations, those of places are that table's."""
    elsewhere = _PLACE_FIELDS[1:] if options.locations else ()
    return {name: header for name, header in options.columns.items() if name not in (*elsewhere, "locations_sku")}


def read_places(table: Table, options: LogOptions) -> tuple[list[Cell], list[Cell], dict[Cell, Cell]]:
    """Each row's aisle and position cell, and by SKU the unit weights that a table of locations gives."""
    if not options.locations:
        return *_own_places(table, options), {}
    with located(options.locations):
        place_of, weight_of = _read_locations(options)

    def look_up(sku: Cell) -> tuple[Cell, Cell]:
        if label_key(sku) not in place_of:
            raise InputError(f"SKU {as_text(sku)[:40]!r} has no usable row in {options.locations}")
        return place_of[label_key(sku)]

    return *_unzipped(table.convert(table.cells["sku"], look_up)), weight_of


def _own_places(table: Table, options: LogOptions) -> tuple[list[Cell], list[Cell]]:
    if not options.location_pattern:
        header = table.headers["position"]
        if (unit := foreign_unit("position", header)) and "position" not in options.columns:
            raise InputError(
                f"the column {header!r} is in {unit}, not metres. Set position_scale in the layout to the metres in "
                f"one unit, and confirm with --column 'position={header}'"
            )
        return table.cells["aisle"], table.cells["position"]
    regex = location_regex(options.location_pattern)

    def split(cell: Cell) -> tuple[str, str]:
        if len(code := as_text(cell)) > _LONGEST_CODE or not (match := regex.fullmatch(code)):
            raise InputError(f"location {code[:40]!r} does not fit the pattern {options.location_pattern}")
        return (match["aisle"] or "").strip(), (match["position"] or "").strip()

    return _unzipped(table.convert(table.cells["location"], split))


def _unzipped(places: list[tuple[Cell, Cell] | None]) -> tuple[list[Cell], list[Cell]]:
    return [place[0] if place else "" for place in places], [place[1] if place else "" for place in places]


def _read_locations(options: LogOptions) -> tuple[dict[str, tuple[Cell, Cell]], dict[Cell, Cell]]:
    def fields_of(found: Collection[str]) -> list[str]:
        return ["sku", *_own_fields(options), *(["weight"] if "weight" in found else [])]

    assert options.locations
    mapped = {name: header for name, header in options.columns.items() if name in _PLACE_FIELDS}
    if "locations_sku" in options.columns:
        mapped["sku"] = options.columns["locations_sku"]
    if options.columns.get("weight") == "":
        mapped["weight"] = ""
    table = read_table(options.locations, fields_of, mapped)
    place_of: dict[str, tuple[Cell, Cell]] = {}
    keys = [label_key(sku) for sku in table.cells["sku"]]
    for row, (key, *place) in enumerate(zip(keys, *_own_places(table, options), strict=True)):
        if key and row not in table.problems:
            known = place_of.setdefault(key, (place[0], place[1]))
            if list(map(label_key, known)) != list(map(label_key, place)):
                raise InputError(f"lines {table.line_of(keys, key)} and {table.lines[row]} give SKU {key!r} two places")
    return place_of, dict(zip(keys, table.cells.get("weight", ()), strict=False))
