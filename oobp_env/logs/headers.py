"""Which column holds what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from oobp_env.logs.cells import Cell, as_text, quoted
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


def bare_spelling(header: Cell) -> str:
    """Without its unit."""
    return spelling(_UNIT.sub("", as_text(header)[:200].casefold()))


def words_of(header: Cell) -> list[str]:
    """In lower case and without accents. OrderDate and order_date are two words each."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(header)[:200])
    return [spelling(word) for word in re.findall(r"[^\W_]+", parted)]


class Candidate(NamedTuple):
    is_synonym: bool  # rather than the field's own name, or exactly what the user typed
    column: int


_FIELD_OF = {spelling(name): field for field, names in SYNONYMS.items() for name in (field, *names.split(","))}


def candidates(row: Sequence[Cell], mapped: Mapping[str, str]) -> dict[str, list[Candidate]]:
    """For each field, the columns that may hold it, the likeliest first."""
    found: dict[str, list[Candidate]] = {}
    for column, header in enumerate(row):
        chosen = [field for field, given in mapped.items() if given and is_named(header, column, given)]
        for field in chosen:
            found.setdefault(field, []).append(Candidate(as_text(header) != mapped[field], column))
        name = bare_spelling(header)
        if not chosen and name in _FIELD_OF and _FIELD_OF[name] not in mapped:
            field = _FIELD_OF[name]
            found.setdefault(field, []).append(Candidate(name != spelling(field), column))
    return {field: sorted(columns) for field, columns in found.items()}


def is_named(header: Cell, column: int, given: str) -> bool:
    return given == f"#{column + 1}" or as_text(header) == given or spelling(header) == spelling(given) != ""


def choose(row: Sequence[Cell], field: str, found: Sequence[Candidate]) -> int:
    """The likeliest column, unless several are as likely."""
    likeliest = [column for is_synonym, column in found if is_synonym == found[0].is_synonym]
    if len(likeliest) > 1:
        names = " and ".join(f"{quoted(row[column])} (#{column + 1})" for column in likeliest)
        raise InputError(f"{names} could each be {field}. Say which, as in --column '{field}=#{likeliest[0] + 1}'")
    return likeliest[0]


def stated_unit(header: str) -> str | None:
    """What a header has in brackets, unless that is a time zone."""
    match = _UNIT.search(header.casefold())
    unit = match and (match[1] or match[2] or "").strip()
    return unit if unit and unit not in ("local", "utc", "gmt") else None


def says_utc(header: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+]\s*\d)", header.casefold()))
