"""Where each row is picked, as the log names it: from two columns, a location code, or a table of SKUs."""

from collections.abc import Collection

from oobp_env.logs.cells import Cell, as_text
from oobp_env.logs.headers import stated_unit
from oobp_env.logs.layout import label_key
from oobp_env.logs.options import LogOptions, location_regex
from oobp_env.logs.table import Table, read_table
from oobp_env.problem.errors import InputError, located

_PLACE_FIELDS = ("sku", "location", "aisle", "position")
LOCATIONS_FIELDS = {"locations_sku": "sku", "locations_weight": "weight"}
_METRES = ("m", "metre", "metres", "meter", "meters")
_LONGEST_CODE = 200


def place_fields(options: LogOptions) -> list[str]:
    """Those that the log itself needs."""
    return ["sku"] if options.locations else _own_fields(options)


def _own_fields(options: LogOptions) -> list[str]:
    return ["location"] if options.location_pattern else ["aisle", "position"]


def log_mapping(options: LogOptions) -> dict[str, str]:
    """The user's names for the log's columns. With a table of locations, those of places are that table's."""
    elsewhere = _PLACE_FIELDS[1:] if options.locations else ()
    return {name: header for name, header in options.columns.items() if name not in (*elsewhere, *LOCATIONS_FIELDS)}


def read_places(table: Table, options: LogOptions) -> tuple[list[Cell], list[Cell], dict[Cell, Cell]]:
    """Each row's aisle and position cell, and by SKU the unit weights that a table of locations gives."""
    if not options.locations:
        return *_own_places(table, options), {}
    with located(options.locations):
        place_of, weight_of = _read_locations(options, table.headers)

    def look_up(sku: Cell) -> tuple[Cell, Cell]:
        if label_key(sku) not in place_of:
            raise InputError(f"SKU {as_text(sku)[:40]!r} has no usable row in {options.locations}")
        return place_of[label_key(sku)]

    return *_unzipped(table.convert(table.cells["sku"], look_up)), weight_of


def _own_places(table: Table, options: LogOptions) -> tuple[list[Cell], list[Cell]]:
    if not options.location_pattern:
        header = table.headers["position"]
        if (unit := stated_unit(header)) not in (None, *_METRES) and "position" not in options.columns:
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


def _read_locations(
    options: LogOptions, headers_used: dict[str, str]
) -> tuple[dict[str, tuple[Cell, Cell]], dict[Cell, Cell]]:
    def fields_of(found: Collection[str]) -> list[str]:
        return ["sku", *_own_fields(options), *(["weight"] if "weight" in found or mapped.get("weight") else [])]

    assert options.locations
    mapped = {name: header for name, header in options.columns.items() if name in _PLACE_FIELDS}
    if options.columns.get("weight") == "":
        mapped["weight"] = ""
    mapped |= {field: options.columns[name] for name, field in LOCATIONS_FIELDS.items() if name in options.columns}
    table = read_table(options.locations, fields_of, mapped)
    headers_used |= {f"{field} in {options.locations.name}": header for field, header in table.headers.items()}
    keys, weights = [label_key(sku) for sku in table.cells["sku"]], table.cells.get("weight", [""] * len(table.lines))
    known: dict[str, tuple[Cell, ...]] = {}
    for row, (key, *values) in enumerate(zip(keys, *_own_places(table, options), weights, strict=True)):
        if key and row not in table.problems:
            first = known.setdefault(key, tuple(values))
            if list(map(label_key, first)) != list(map(label_key, values)):
                lines = f"lines {table.line_of(keys, key)} and {table.lines[row]}"
                raise InputError(f"{lines} give SKU {key!r} two places or two weights")
    weight_of = {key: weight for key, (*_, weight) in known.items()} if "weight" in table.cells else {}
    return {key: (aisle, position) for key, (aisle, position, _) in known.items()}, weight_of
