"""Leaving rows out with --where, and asking about rows that may not be picks."""

import difflib
import fnmatch
import re
from collections import Counter
from collections.abc import Collection, Sequence

from oobp_env.logs.file import Cell, as_text, label_key, quoted
from oobp_env.logs.questions import Condition, Inquiry
from oobp_env.logs.table import Table
from oobp_env.logs.table_headers import bare_spelling, is_named, spelling, words_of
from oobp_env.problem.errors import InputError
from oobp_env.problem.wording import counted, first_few

# Words in a header or a value, in lower case and without accents.
_CANCELLED = (
    r"\w*cancel(?!l?able)\w*|canc|cxl\w*|cncl\w*|\w*storn\w*|(?:ge)?annul\w*|anul[ao]\w*|void(?:ed)?|deleted?|iptal|"
    r"reject(?:ed)?|refund(?:ed)?|abge(?:brochen|lehnt|sagt)|geloscht|rechazad[oa]|makuler\w*|zrusen\w*|отмен\w*|取消|キャンセル"
)
_SHIPPED_BY_OTHERS = r"drop ?ship\w*|fba|afn|3pl|strecke\w*|fulfilled ?by ?amazon"
_NO_PICK = re.compile(
    rf"{_CANCELLED}|{_SHIPPED_BY_OTHERS}|failed|onhold|pendingpayment|backorder(?:ed)?|return(?:s|ed)?|retour(?:s|en?)?|"
    r"devolucion(?:es)?|rma|replen\w*|nachschub|reposicion|reappro\w*|putaway|(?:ein|um)lagerung|transfer|inbound|"
    r"receiving|wareneingang|adjustment|cyclecount|stocktake|inventur|supplier|vendor|lieferant|thirdparty"
)
_PICK = re.compile(
    r"(?:fully|part(?:ial)?ly|partial|ready(?:to|for)|awaiting|being|in(?=.)|un(?=ful|ship)|order|customer|sales?|teil|"
    r"pick(?:ed|ing|s)?|pack(?:ed|ing)?|ship(?:ped|ping|ment)?|sent|deliver(?:ed|y)|outfor|d[ie]spatch(?:ed)?|transit|"
    r"completed?|done|closed|finished|fulfil+(?:ed|ment)|invoiced|paid|open|new|released|confirmed|allocated|loaded|ok|"
    r"process(?:ing|ed)|progress|outbound|standard|normal|regular|express|rush|urgent|priority|(?:same|next)day|single|"
    r"multi|b2[bc]|retail|wholesale|web|online|shop|store|phone|app|edi|email|ecom(?:merce)?|merchant|mfn|fbm|"
    r"vers(?:andt|endet)|geliefert|offen|erledigt|abgeschlossen|kommissionier(?:t|ung)|(?:kunden|eil)?auftrag|"
    r"(?:envi|entreg|complet|prepar|factur)ad[oa]|pedido|venta|(?:expedi|livr|termin|prepar)ee?|commande|vente|"
    r"authori[sz]ed|captured|approved|accepted|bezahlt|verzonden|afgerond|spedit[oa]|consegnat[oa]|pagad[oa]|payee?)*"
)
_STATUS = r"status|statut|situacao|статус|状态|\b(?:stat|stato|zustand|stage|sts)\b"
_MARK = (  # As `Cancelled at`.
    rf"\b(?:{_CANCELLED}|{_SHIPPED_BY_OTHERS}|rejection|deletion|absagegrund|loschkennzeichen)\b|"
    r"^(?:is )?(?:return|retoure|test|virtual|downloadable|on hold)(?: order)?$|^is (?:gift ?card|digital)$"
)
_MARK_OF_A_PICK = r"(?:requires?|needs) ship|shipping required|shippable|pickable|is physical"
_SUBJECT = (
    r"order|line|movement|mvt|trans(?:action)?|txn|task|activity|operation|process|doc(?:ument)?|record|event|action|"
    r"auftrags?|bewegungs?|vorgangs?|belegs?|buchungs?|pedido|movimiento|operacion|commande|mouvement|del?|du|la|of|"
    r"(?:sales|customer|kunden|stock|inventory|warehouse)(?=order|auftrag|doc|mov|trans|task)"
)
_KIND = re.compile(  # A whole header, such as `Order Type`, but not `Customer Type` or `Sales Channel`.
    rf"(?:{_SUBJECT})*(?:type?|tipo|art|kind|channel|kanal|canal|movement|bewegung|activity|operation|action|direction|"
    rf"fulfil+(?:ment|edby|er)(?:channel|type|service|provider|method|by|location)?)"
    rf"(?:{_SUBJECT}|code|id|name)*|bwart|versanddurch|ships?from"
    r"|(?:transaction|txn|trans)code|(?:order|line|pick|task)state|(?:estado|etat)\w*(?:pedido|commande)"
)
_OF_SOMETHING_ELSE = (
    r"(?:customer|kunde|client|stock|inventory)(?! ?n?(?:order|auftrag|mov|trans))|member|loyal|marital|\btax|\bvat|"
    r"sku|product|carrier|label|print|mail|picker|user|account|addr|city|country|date|time|chang|updat|tracking"
)
_FREE_TEXT = (
    r"descr|bezeich|design|libelle|name|title|text|^item$|arti[ck]|pay|zahl|pago|paie|amount|total|price|betrag|"
    r"not(?:e|iz|a)|[ck]om+ent|remar[kq]|merkung|opmerk|hinweis|message|instruc|observ|brand|marke$|\bvia\b|service|"
    r"supplier|vendor|lieferant"
)
_NO = re.compile(r"[-0.,:/ ]*|no?|false|f|nein|nee|nej|non|falsch|faux|falso|null|none|n/a")
_UNIT_OF_MEASURE = re.compile(  # A group for each unit.
    r"(ea|each(?:es)?|pc[es]?|pieces?|units?|nos|uds?|un|st|stc?k|stuck)|(cs|ca|cases?)|(bx|box|caja)|"
    r"(ctn?|kar|[ck]arton)|(pc?k|pa[ck]|pack|inner)|(plt?|pal|pallet|palette)|(do?z|dozen)|(kgs?)|(g|grams)|(lbs?)|(oz)"
)
_MOST_VALUES, _MOST_COLUMNS_WATCHED = 30, 20


class Filter:
    """The conditions of --where. Each applies to every table of the log that has its column and its value."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._conditions = inquiry, list(map(Condition.of, inquiry.options.where))
        self._values_seen: dict[Condition, set[Cell]] = {}
        self._applied: dict[tuple[Table, int], list[Condition]] = {}
        self._headers_seen: list[str] = []

    def columns_in(self, table: Table) -> dict[int, list[Condition]]:
        found: dict[int, list[Condition]] = {}
        for condition in self._conditions:
            columns = [column for column, name in enumerate(table.header) if is_named(name, column, condition.header)]
            if len(columns) > 1:
                raise InputError(f"--where {condition.text}: several columns have that name. Write #{columns[0] + 1}")
            is_a_number_used_before = condition.header.startswith("#") and condition in self._values_seen
            if columns and not is_a_number_used_before:
                found.setdefault(columns[0], []).append(condition)
        return found

    def apply(self, table: Table) -> dict[int, str]:
        """Why each row that fails a condition is left out. A table of locations takes only conditions left over."""
        self._headers_seen += [quoted(name) for name in table.header if name != ""]
        reasons: dict[int, str] = {}
        for column, conditions in self.columns_in(table).items():
            cells = table.whole_column(column)
            values = set(cells)
            conditions = [one for one in conditions if "order_id" in table.columns or one not in self._values_seen]
            for condition in conditions:
                self._values_seen.setdefault(condition, set()).update(values)
            matching = {one: found for one in conditions if (found := _matching(one.value, values))}
            self._applied[table, column] = list(matching)
            kept = set().union(*(found for one, found in matching.items() if one.is_equal)) or values
            kept = kept.difference(*(found for one, found in matching.items() if not one.is_equal))
            reason_of = {cell: f"{table.name(column)} is {quoted(cell)}" for cell in values - kept}
            reasons |= {row: reason_of[cell] for row, cell in enumerate(cells) if cell in reason_of}
        return reasons

    def check_all_used(self) -> None:
        applied = [one for conditions in self._applied.values() for one in conditions]
        for one in [one for one in self._conditions if one not in applied]:
            if one not in self._values_seen:
                present = first_few(self._headers_seen, 25)
                raise InputError(f"--where {one.text}: there is no column {one.header!r}. There are {present}")
            values = {label_key(cell): as_text(cell) for cell in self._values_seen[one]}
            present = first_few(sorted(map(quoted, values.values())), 10)
            cause = f"--where {one.text}: no row has that value. The column has {present}"
            beside = [other for other in applied if other.header == one.header]
            if one.is_equal and not any(other.is_equal for other in beside):
                raise InputError(cause)
            # This export may have no cancelled row. But the value may also be misspelt.
            unnamed = values.keys() - {label_key(other.value) for other in beside}
            close = difflib.get_close_matches(label_key(one.value), unnamed, n=1, cutoff=0.85)
            if close and spelling(one.header) not in map(spelling, self._inquiry.options.as_is):
                mended = ("where", one.text.removesuffix(one.value) + values[close[0]])
                self._inquiry.ask(f"{cause}.", {"If it is misspelt": [mended], "If not": [("as_is", one.header)]})

    def ask_about_rows(self, table: Table, rows: Sequence[int]) -> None:
        """Ask about each column by which some of `rows` may not be picks. Values chosen with = are settled."""
        for column in sorted(table.others.keys() & set(telling_columns(table))):
            conditions, cells = self._applied.get((table, column), []), table.others[column]
            counts = Counter(cells[row] for row in rows)
            suspects = _suspects(table, column, [cell for cell, _ in counts.most_common()])
            if not 0 < len(suspects) < len(counts) or any(one.is_equal for one in conditions):
                continue
            if table.says(column, _MARK):
                cause = f"marks {counted(sum(counts[cell] for cell in suspects), 'row')}"
                where = [table.where(column, "=", cell) for cell in counts if cell not in suspects]
            else:
                cause = "is " + first_few([f"{quoted(one)} in {counted(counts[one], 'row')}" for one in suspects], 10)
                where = [table.where(column, "!=", cell) for cell in [*(one.value for one in conditions), *suspects]]
            answers = {"If those are not picked here": where, "If all rows are": table.as_is(column)}
            harm = "picks. To keep only some values, name each with --where and =."
            if _in_other_units(list(counts)):
                harm = "the unit of the other rows. If that is wrong, export all rows in one unit."
            self._inquiry.ask(f"{table.name(column)} {cause}, which would count as {harm}", answers)


def _matching(value: str, cells: Collection[Cell]) -> set[Cell]:
    """Unless a cell has just that text, * in `value` stands for any."""
    key = label_key(value)
    found = {cell for cell in cells if label_key(cell) == key}
    if found or "*" not in key:
        return found
    pattern = re.sub(r"[?\[]", r"[\g<0>]", key)
    return {cell for cell in cells if fnmatch.fnmatchcase(as_text(cell).casefold(), pattern)}


def telling_columns(table: Table) -> list[int]:
    """Those that may show a row to be no pick: by their header, or because they hold a few words."""
    if table.inquiry.options.columns.get("status") == "":
        return []
    if "order_id" not in table.columns:  # A SKU's own status or type says nothing of its orders.
        return table.unused_columns(f"fulfil|{_SHIPPED_BY_OTHERS}")
    few = [one for one in table.unused_columns(but=_OF_SOMETHING_ELSE) if len(set(table.sample[one])) <= _MOST_VALUES]
    by_header = [column for column in few if _is_status_or_kind(table, column, set(table.sample[column]))]
    words = [one for one in few if not (table.says(one, _FREE_TEXT) or as_text(table.sample[one][0])[:1].isdigit())]
    words.sort(key=lambda column: not _suspects(table, column, list(dict.fromkeys(table.sample[column]))))
    marks = table.unused_columns(f"{_MARK}|{_MARK_OF_A_PICK}", but="amount|total|price|betrag|policy|fee")
    return [*marks, *by_header, *(one for one in words[:_MOST_COLUMNS_WATCHED] if not table.says(one, _MARK))]


def _is_status_or_kind(table: Table, column: int, values: Collection[Cell]) -> bool:
    header, spellings = bare_spelling(table.header[column]), [spelling(cell)[:60] for cell in values]
    has_picks = any(len(word) > 2 and _PICK.fullmatch(word) for word in spellings)
    if header in ("type", "typ", "tipo", "art", "kind"):  # It may be the product's.
        return has_picks or all(len(word) <= 4 for word in spellings)
    may_be_a_status = has_picks and table.says(column, r"\b(?:state|estado|etat)\b")  # In an address, OK is Oklahoma.
    return may_be_a_status or table.says(column, _STATUS) or bool(_KIND.fullmatch(header))


def _is_no_pick(cell: Cell) -> bool:
    words = words_of(cell)
    return len(words) <= 3 and any(map(_NO_PICK.fullmatch, [*words, spelling(cell)]))


def _in_other_units(values: Sequence[Cell]) -> list[Cell]:
    """Those that are not in the unit of the first, if they name several units of measure."""
    units = {cell: (name := _UNIT_OF_MEASURE.fullmatch(spelling(cell))) and name.lastindex for cell in values if cell}
    usual, *others = dict.fromkeys(filter(None, units.values())) or [None]
    return [cell for cell, unit in units.items() if unit != usual] if others else []


def _suspects(table: Table, column: int, values: Sequence[Cell]) -> list[Cell]:
    """Of `values`, which come with the commonest first."""
    if table.says(column, _MARK):
        return [cell for cell in values if not _NO.fullmatch(label_key(cell))]
    if table.says(column, _MARK_OF_A_PICK):
        return [cell for cell in values if cell != "" and _NO.fullmatch(label_key(cell))]
    if not _is_status_or_kind(table, column, values):
        return _in_other_units(values) or list(filter(_is_no_pick, values))
    picks = [cell for cell in values if re.search("pick(?!up)|kommission", spelling(cell))]
    if picks and not table.says(column, f"{_STATUS}|state|estado|etat"):  # Packing repeats the pick's line.
        return [cell for cell in values if cell not in ("", *picks)]
    # Systems have their own words and codes, so any is asked about unless it is known to mean a pick.
    unknown = [cell for cell in values if not _PICK.fullmatch(spelling(cell)[:60])]
    usual = next((cell for cell in values if not _is_no_pick(cell)), values[0])
    return [cell for cell in unknown if cell != usual] if len(unknown) == len(values) else unknown
