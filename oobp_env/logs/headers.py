"""Which column holds what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from oobp_env.logs.cells import Cell, as_text
from oobp_env.problem.errors import InputError

SYNONYMS = {
    "order_id": "order, order no, order nr, order num, order number, order ref, order reference, order code, "
    "sales order, customer order, auftrag, auftragsnummer, pedido, commande",
    "arrival": "arrival time, arrived, arrived at, timestamp, date time, time, order time, order timestamp, "
    "order date time, ordered at, created, created at, creation time, received, received at, released, released at, "
    "release time, uhrzeit, zeit, hora, heure",
    "date": "order date, arrival date, creation date, created date, release date, day, datum, fecha",
    "aisle": "aisle no, aisle nr, aisle number, aisle id, alley, alley number, lane, corridor, gang, pasillo, allee",
    "position": "pos, slot, bay, cell, cellule, depth, distance, platz, fach, posicion",
    "location": "location code, location id, loc, bin, bin location, storage location, pick location, lagerplatz",
    "sku": "item, item no, item number, item id, article, article number, product, product id, product code",
    "quantity": "qty, pcs, pieces, units, order qty, qty ordered, quantity ordered, pick qty, picked qty, item qty, "
    "qty picked, quantity picked, order quantity, pick quantity, menge, cantidad, quantite",
    "weight": "unit weight, weight per unit, item weight, kg, gewicht, peso, poids",
}
"""Letter case, spaces, punctuation and a unit in brackets do not count."""

_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$|[_ ](m|kg|s|utc)$")


def spelling(header: Cell) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", as_text(header).casefold())))


_FIELD_OF = {spelling(name): field for field, names in SYNONYMS.items() for name in (field, *names.split(","))}


def candidates(row: Sequence[Cell], mapped: Mapping[str, str]) -> dict[str, list[int]]:
    """For each field, the columns that may hold it. The user's word comes first, then the field's own name."""
    ranked: dict[str, list[tuple[int, int]]] = {}
    for column, header in enumerate(row):
        name = spelling(_UNIT.sub("", as_text(header)[:200].casefold()))
        chosen = [field for field, given in mapped.items() if given and _is_named(header, column, given)]
        for field in chosen:
            ranked.setdefault(field, []).append((as_text(header) != mapped[field], column))
        if not chosen and name in _FIELD_OF and _FIELD_OF[name] not in mapped:
            ranked.setdefault(_FIELD_OF[name], []).append((name != spelling(_FIELD_OF[name]), column))
    return {field: [column for rank, column in found if rank == min(found)[0]] for field, found in ranked.items()}


def _is_named(header: Cell, column: int, given: str) -> bool:
    return given == f"#{column + 1}" or as_text(header) == given or spelling(header) == spelling(given) != ""


def choose(row: Sequence[Cell], found: Mapping[str, list[int]], fields: Sequence[str]) -> dict[str, int]:
    for field in fields:
        if len(found[field]) > 1:
            names = " and ".join(f"{as_text(row[column])!r} (#{column + 1})" for column in found[field])
            raise InputError(
                f"{names} could each be {field}. Say which, as in --column '{field}=#{found[field][0] + 1}'"
            )
    return {field: found[field][0] for field in fields}


def stated_unit(header: str) -> str | None:
    """What a header has in brackets, unless that is a time zone."""
    match = _UNIT.search(header.casefold())
    unit = match and (match[1] or match[2] or "").strip()
    return unit if unit and unit not in ("local", "utc", "gmt") else None


def says_utc(header: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+]\s*\d)", header.casefold()))
