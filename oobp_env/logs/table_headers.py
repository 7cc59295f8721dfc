"""Finding the table in a file: its sheet or delimiter, its header row, and which column holds what."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from string import ascii_letters
from typing import NamedTuple

from oobp_env.logs import file
from oobp_env.logs.file import Cell, Rows, Workbook, as_text, cell_at, clean, quoted, rows_of_text
from oobp_env.logs.questions import Flag, Inquiry, Question, location_regex
from oobp_env.problem.errors import InputError, check_choice
from oobp_env.problem.wording import first_few
from oobp_env.storage.files import check_size, read_text

SYNONYMS = {
    "order_id": "order, order no, order nr, order num, order number, order ref, order reference, order code, "
    "sales order, customer order, auftrag, auftragsnummer, bestellnummer, pedido, commande",
    "arrival": "arrival time, arrived, arrived at, timestamp, date time, time, order time, order timestamp, "
    "order date time, ordered at, created, created at, creation time, received, received at, released, released at, "
    "release time, uhrzeit, zeit, hora, heure",
    "date": "order date, arrival date, creation date, created date, release date, day, datum, fecha",
    "aisle": "aisle no, aisle nr, aisle number, aisle id, alley, alley number, lane, corridor, gang, pasillo, allee",
    "position": "pos, slot, bay, cell, cellule, depth, distance, platz, fach, posicion",
    "location": "location code, location id, loc, bin, bin location, storage location, pick location, lagerplatz, "
    "ubicacion, emplacement",
    "sku": "item, item no, item number, item id, article, article number, product, product id, product code",
    "quantity": "qty, pcs, pieces, units, order qty, qty ordered, quantity ordered, pick qty, picked qty, item qty, "
    "qty picked, quantity picked, order quantity, pick quantity, menge, cantidad, quantite",
    "weight": "unit weight, weight per unit, item weight, kg, gewicht, peso, poids",
}
"""Letter case, spaces, punctuation and a unit in brackets do not count."""

_EVENT = (
    r"creat(?:ed|ion)|received|placed|entered|entry|imported|released?|arriv(?:ed|al)|ordered|purchased?|submitted|"
    r"erstell(?:t|ungs)?|angelegt|anlage|erfass(?:t|ungs)|eingangs?|bestell(?:t)?|creacion|creado|creee?"
)
_WHEN = (
    r"sales|order|date|time(?:stamp)?|at|on|am|auftrags?|datum|(?:uhr)?zeit|fecha|hora|heure|pedido|commande|del?|le"
)
_ARRIVAL = rf"(?:{_WHEN})*(?:{_EVENT})(?:{_WHEN})*|auftragsdatum|fecha(?:del?)?pedido|date(?:de)?commande"
_AROUND = r"(?:pick(?:ing)?|storage|source|from|bin|lager|sales)?(.+?)(?:no|nr|num|number|nummer|id|code)?"
_VAGUE_TIMES = ("timestamp", "datetime")
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$|(?:[_ ]|(?=utc))(m|kg|s|utc)$")
SAYS_UTC = re.compile(r"(?:(?<![a-z])|(?=utc$))(utc|gmt)(?![a-z]|\s*[-+]\s*\d)", re.IGNORECASE)
MAX_LOG_BYTES = 300_000_000
_ROWS_SEARCHED_FOR_HEADER = 100
_FEWEST_FIELDS_OF_A_LOG = 3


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
    rank: int  # 0 is the field's own name or what the user typed, 1 a synonym, 2 known words combined, 3 a vague time
    column: int


_FIELD_OF = {spelling(name): field for field, names in SYNONYMS.items() for name in (field, *names.split(","))}


def _field_of(name: str) -> tuple[str, int]:
    """With its rank. Empty for an unknown header."""
    if field := _FIELD_OF.get(name):
        return field, 3 if name in _VAGUE_TIMES else int(name != spelling(field))
    if re.fullmatch(_ARRIVAL, name):
        is_a_date = re.search("date|datum|fecha", name) and not re.search("time|zeit|hora|heure", name)
        return "date" if is_a_date else "arrival", 2
    field = _FIELD_OF.get(match[1], "") if (match := re.fullmatch(_AROUND, name)) else ""
    return field if field in ("order_id", "aisle", "position", "location", "sku") else "", 2


def candidates(row: Sequence[Cell], named: Mapping[str, str]) -> dict[str, list[Candidate]]:
    """For each field, the columns that may hold it, the likeliest first."""
    found: list[tuple[str, int, int]] = []
    for column, header in enumerate(row):
        chosen = [field for field, given in named.items() if given and is_named(header, column, given)]
        found += [(field, int(as_text(header) != named[field]), column) for field in chosen]
        field, rank = _field_of(bare_spelling(header))
        if field and not chosen and field not in named:
            found.append((field, rank, column))
    # Combined words count only where no header is known. The date and the time are one matter.
    known = {field.replace("date", "arrival") for field, rank, _ in found if rank < 2}
    columns: dict[str, list[Candidate]] = {}
    for field, rank, column in sorted(found):
        if rank != 2 or field.replace("date", "arrival") not in known:
            columns.setdefault(field, []).append(Candidate(rank, column))
    return columns


def is_named(header: Cell, column: int, given: str) -> bool:
    return given == f"#{column + 1}" or as_text(header) == given or spelling(header) == spelling(given) != ""


def stated_unit(header: str) -> str | None:
    """What a header has in brackets, unless that is a time zone."""
    match = _UNIT.search(header.casefold())
    unit = match and (match[1] or match[2] or "").strip()
    return unit if unit and unit not in ("local", "utc", "gmt") else None


class Wanted(NamedTuple):
    """What to look for in a file."""

    fields: Sequence[str]  # Of `arrival` and `date`, one will do.
    optional: Sequence[str]
    named: Mapping[str, str]  # the user's header for some fields
    sheet: str | None = None
    flag_names: Mapping[str, str] = {}  # In a second table: what --column calls some of its fields.

    def fields_in(self, found: Collection[str]) -> list[str]:
        """Those to read from a header that has `found`. A second table may lack a column that the log then has."""
        excused = ("due", "zone") if self.flag_names else ()
        present = {*found, *(field for field, header in self.named.items() if header and field not in excused)}
        may_lack = {"date", "arrival" if "date" in present else "", *self.optional}
        return [field for field in (*self.fields, *self.optional) if field in present or field not in may_lack]


class Found(NamedTuple):
    """A table in a file. `line` and `cells` are its header's."""

    line: int
    cells: list[Cell]
    candidates: dict[str, list[Candidate]]
    rows: Callable[[], Rows]
    delimiter: str | None = None  # None in a workbook
    counts_from_1904: bool = False


@contextmanager
def find_table(path: Path, wanted: Wanted, inquiry: Inquiry) -> Iterator[Found]:
    check_size(path, MAX_LOG_BYTES)
    if file.is_workbook(path):
        with file.open_workbook(path) as workbook:
            has_other_tables = path in (inquiry.options.orders, inquiry.options.locations)
            yield _if_complete(_in_workbook(workbook, wanted, has_other_tables), wanted)
        return
    text = read_text(path, MAX_LOG_BYTES)
    headers = {delimiter: _likeliest_header(rows_of_text(text, delimiter), wanted) for delimiter in file.DELIMITERS}
    delimiter = _best(headers, wanted)
    yield _if_complete(headers[delimiter]._replace(delimiter=delimiter), wanted)


def _in_workbook(workbook: Workbook, wanted: Wanted, has_other_tables: bool) -> Found:
    names = list(workbook.sheets) if wanted.sheet is None else [check_choice("sheet", wanted.sheet, workbook.sheets)]
    headers = {name: _likeliest_header(workbook.sheets[name], wanted) for name in names}
    like_logs = [name for name, header in headers.items() if _is_like_a_log(header, wanted)]
    # A hidden sheet is often an old copy, so it counts only where no visible one looks like a log.
    visible = [name for name in like_logs if name not in workbook.hidden]
    considered = {name: headers[name] for name in visible or names}
    complete = [name for name, header in considered.items() if not _missing(header, wanted)]
    sheet = _best(considered, wanted)
    others = [name for name in (complete if has_other_tables else visible) if name != sheet]
    if others and wanted.flag_names:
        raise InputError(f"the sheets {sheet!r} and {others[0]!r} each hold such a table. Save one in its own file")
    if others or (sheet in workbook.hidden and not has_other_tables and wanted.sheet is None):
        cause = "Several sheets look like a log." if others else "The only sheet that looks like a log is hidden."
        raise Question(cause, {f"To read {name!r}": [("sheet", name)] for name in (sheet, *others)})
    return headers[sheet]._replace(counts_from_1904=workbook.counts_from_1904)


def _likeliest_header(rows: Callable[[], Rows], wanted: Wanted) -> Found:
    """Title rows may stand above it."""
    options = [Found(1, [], {}, rows)]
    with suppress(InputError):  # The wrong delimiter may trip over quotes. With the right one, this comes up again.
        for line, row in islice(rows(), _ROWS_SEARCHED_FOR_HEADER):
            cells = [clean(cell) for cell in row[: file.MAX_COLUMNS]]
            if any(cell != "" for cell in cells):
                options.append(Found(line, cells, candidates(cells, wanted.named), rows))
    return max(options, key=lambda header: (len(header.candidates), len(header.cells) > 1, bool(header.cells)))


def _missing(header: Found, wanted: Wanted) -> list[str]:
    return [field for field in wanted.fields_in(header.candidates) if field not in header.candidates]


def _is_like_a_log(header: Found, wanted: Wanted) -> bool:
    missing = _missing(header, wanted)
    return not missing or (len(missing) == 1 and len(header.candidates) >= _FEWEST_FIELDS_OF_A_LOG)


def _best(headers: Mapping[str, Found], wanted: Wanted) -> str:
    if not any(header.cells for header in headers.values()):
        raise InputError("the file is empty")
    merits = {name: (not _missing(one, wanted), len(one.candidates), len(one.cells)) for name, one in headers.items()}
    return max(merits, key=merits.__getitem__)


def _if_complete(header: Found, wanted: Wanted) -> Found:
    if not (missing := _missing(header, wanted)):
        return header
    present = f"The header has {first_few([quoted(cell) for cell in header.cells if cell != ''], 25)}"
    for field in missing:
        if given := wanted.named.get(field):
            raise InputError(f"line {header.line}: there is no column {given!r} for {field}. {present}")
    flags = " ".join(f"--column {wanted.flag_names.get(field, field)}=HEADER" for field in missing)
    cause = f"line {header.line}: no column is known as {' or '.join(missing)}. {present}. Name each, as in {flags}"
    if {"aisle", "position"} & {*missing}:
        if answers := _likely_patterns(header):
            raise Question("The aisle and the position seem to be parts of one code.", answers)
        cause += ". --location-pattern splits a location code, and --locations gives places by SKU"
    raise InputError(cause + ". --orders gives the times from a table of orders" * ("arrival" in missing))


def _likely_patterns(header: Found) -> dict[str, list[Flag]]:
    """Ways to split a code such as A-07-21-3. The likeliest gives the most places, as zones and levels are few."""
    ways = []
    rows = [row for line, row in islice(header.rows(), 2000) if line > header.line]
    field_of = {one.column: field for field, own in header.candidates.items() for one in own}
    for column, name in enumerate(header.cells):
        is_known = field_of.get(column) in ("location", "position")
        if not is_known and not re.search("loc|bin|platz|ubic|empla|shelf|rack|address", spelling(name)):
            continue
        codes = [code for row in rows if (code := as_text(cell_at(row, column)))]
        example = next((code for code in codes if re.fullmatch(r"[^\W_]+(?:[-_./: ][^\W_]+){0,7}", code)), "")
        pieces = re.split(r"([-_./: ])", example)
        patterns = [f"{{aisle:{len(example) - len(example.lstrip(ascii_letters)) + 2}}}{{position:2}}*"]
        if len(pieces) > 1:
            blank = [piece if index % 2 else "*" for index, piece in enumerate(pieces)]
            starts = range(0, len(pieces) - 2, 2)
            patterns = [
                "".join([*blank[:at], "{aisle}", blank[at + 1], "{position}", *blank[at + 3 :]]) for at in starts
            ]
        for pattern in patterns:
            matches = list(filter(None, map(location_regex(pattern).fullmatch, codes)))
            if 2 * len(matches) > len(codes) and (match := matches[0])["position"].isdecimal():
                places = len({one["aisle"] for one in matches}) * len({one["position"] for one in matches})
                flags = [("column", f"location={as_text(name)}")] * (field_of.get(column) != "location")
                when = f"If {quoted(match[0])} is aisle {match['aisle']}, position {match['position']}"
                ways.append((-places, when, [*flags, ("location_pattern", pattern)]))
    return {when: flags for _, when, flags in sorted(ways, key=lambda way: way[0])}
