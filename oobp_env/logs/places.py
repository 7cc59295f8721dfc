"""Where each row is picked, as the log names it: by two columns, a location code or its SKU, and in which zone."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from oobp_env.logs.file import Cell, as_text, label_key, quoted
from oobp_env.logs.questions import Flag, Question, location_regex
from oobp_env.logs.table import Table
from oobp_env.logs.table_headers import bare_spelling, stated_unit
from oobp_env.problem.errors import InputError
from oobp_env.problem.wording import first_few

_METRES = ("m", "metre", "metres", "meter", "meters")
_LONGEST_CODE = 200
_LIKE_SHELF_LEVELS = re.compile(r"(?:\W*(?:[a-z]?\d{1,4}|[a-z])\b)*\W*", re.IGNORECASE)
_ZONE = re.compile(  # A whole header, such as `Pick Zone`, but not `Shipping Zone`.
    r"(?:pick(?:ing)?|storage|stock|warehouse|wh|bin|loc(?:ation)?|source|from|lager|kommissionier|temp(?:erature)?)*"
    r"(?:zone|zona|area|bereich|warehouse|wh(?:se?)?|site|plant|werk|facility|building|gebaude|halle?|floor|etage|room|"
    r"mezzanine|sector|secteur|module|lager(?:ort|typ)?|storagetype|almacen|nave|planta|entrepot|batiment|depot|dc|"
    r"magazzino|magazijn|(?:fulfil+ment|distribution)cent(?:er|re)|section|seccion|block?|bloque|wing|location|"
    r"subinventory|inventory(?:site|org|location))"
    r"(?:de|picking|stockage|almacen|id|no|nr|code|name|number|group|desc\w*)*"
)


class Place(NamedTuple):
    aisle: Cell = ""
    position: Cell = ""
    weight: Cell = None  # of one unit, where a table of locations gives it
    dropped: str = ""  # what the pattern leaves of a location code, such as B-*-*


def read_places(table: Table) -> list[Place]:
    options = table.inquiry.options
    if pattern := options.location_pattern:
        split = partial(split_code, regex=location_regex(pattern), pattern=pattern)
        return [place or Place() for place in table.convert(table.cells["location"], split)]
    column, unit = table.columns["position"], stated_unit(table.headers["position"])
    if unit not in (None, *_METRES) and "position" not in options.columns:
        answer = {"Set position_scale in the layout to the metres in one unit, then": table.flag("position", column)}
        table.inquiry.ask(f"{table.name(column)} is in {unit}, not metres.", answer)
    pairs = list(zip(table.cells["aisle"], table.cells["position"], strict=True))
    return table.convert(pairs, lambda pair: Place(*pair))


def split_code(cell: Cell, regex: re.Pattern[str], pattern: str) -> Place:
    code, groups = as_text(cell), regex.groupindex.keys() & {"zone_of_aisle", "aisle", "position"}
    match = regex.fullmatch(code) if len(code) <= _LONGEST_CODE else None
    if not match:
        raise InputError(f"location {quoted(code)} does not fit the pattern {pattern}")
    spans = sorted(map(match.span, groups), reverse=True)
    dropped = code[: spans[0][1]] if _LIKE_SHELF_LEVELS.fullmatch(code[spans[0][1] :]) else code
    for start, end in spans:
        dropped = f"{dropped[:start]}*{dropped[end:]}"
    aisle = "-".join((match[name] or "").strip() for name in ("zone_of_aisle", "aisle") if name in groups)
    return Place(aisle, (match["position"] or "").strip(), dropped=dropped.replace("**", "*"))


def places_by_sku(table: Table, bins: Table) -> list[Place]:
    """From `bins`, a table of locations, of which only the rows that are used stay."""
    options = table.inquiry.options
    ordered = {label_key(sku) for sku in set(table.cells["sku"])} - {""}
    bins.keep([row for row, sku in enumerate(bins.cells["sku"]) if label_key(sku) in ordered])
    places = read_places(bins)
    if "weight" in bins.cells:
        places = [place._replace(weight=weight) for place, weight in zip(places, bins.cells["weight"], strict=True)]
    row_of: dict[str, int] = {}
    for row in sorted(set(range(len(places))) - bins.problems.keys(), reverse=options.sku_bin == "last"):
        first = row_of.setdefault(label_key(sku := bins.cells["sku"][row]), row)
        if not options.sku_bin and [*map(label_key, places[first][:3])] != [*map(label_key, places[row][:3])]:
            raise Question(
                f"Lines {bins.lines[first]} and {bins.lines[row]}{bins.source} give SKU {quoted(sku)} two places "
                "or weights. If a column tells which is picked from, choose by it, as in --where Type=pick.",
                {f"To take each SKU's {end} row": [("sku_bin", end)] for end in ("first", "last")},
            )
    bins.keep(list(row_of.values()))

    def look_up(sku: Cell) -> Place:
        if label_key(sku) not in row_of:
            raise InputError(f"SKU {quoted(sku)} has no usable row in {options.locations}")
        return places[row_of[label_key(sku)]]

    return [place or Place() for place in table.convert(table.cells["sku"], look_up)]


def zone_columns(table: Table) -> list[int]:
    return [one for one in table.unused_columns(but="^area code") if _ZONE.fullmatch(bare_spelling(table.header[one]))]


def ask_about_zones(table: Table, rows: Sequence[int], places: Sequence[Place]) -> None:
    """Aisles of one name in two zones would become one. `rows` are the table's, one for each of `places`."""
    for column in sorted(table.others.keys() & zone_columns(table)):
        zones = [table.others[column][row] for row in rows]
        # A `Location` may be a site or a bin. Only a site has several aisles and several positions.
        spans = ({(zone, at[part]) for zone, at in zip(zones, places, strict=True) if zone != ""} for part in (0, 1))
        if not table.says(column, "location") or min(map(len, spans)) > len(set(zones) - {""}):
            _ask_if_shared(table, column, zones, places, table.flag("zone", column))
    if "location" in table.columns and not table.is_as_is(table.columns["location"]):
        pattern = table.inquiry.options.location_pattern or ""
        with_zone = re.sub(r"\?(?=\W?\{aisle)", "{zone:1}", re.sub(r"\*(?=\W?\{aisle)", "{zone}", pattern))
        flags = [("location_pattern", with_zone)] if with_zone != pattern and "(?P<" not in pattern else []
        _ask_if_shared(table, table.columns["location"], [place.dropped for place in places], places, flags)


def _ask_if_shared(table: Table, column: int, zones: list[Cell], places: Sequence[Place], keep: list[Flag]) -> None:
    zones_of: defaultdict[str, dict[str, Cell]] = defaultdict(dict)
    for zone, aisle in dict.fromkeys(zip(zones, (place.aisle for place in places), strict=True)):
        if zone != "" and aisle != "":
            zones_of[as_text(aisle)][label_key(zone)] = zone
    aisle = max(zones_of, key=lambda aisle: len(zones_of[aisle]), default="")
    if len(shared := list(zones_of[aisle].values())) > 1:
        largest = max(shared, key=Counter(zones).__getitem__)
        answers = {f"To study one zone, such as {quoted(largest)}": [table.where(column, "=", largest)]}
        if keep:
            label = f"{as_text(largest).partition('*')[0].strip('-_./ ')}-{aisle}"
            answers[f"If pickers walk them all, name the layout's aisles as in {quoted(label)}, and"] = keep
        answers["If it is the same aisle in all of them"] = table.as_is(column)
        listed = first_few(list(map(quoted, shared)))
        table.inquiry.ask(f"By {table.name(column)}, several zones have an aisle {quoted(aisle)}: {listed}.", answers)
