"""Checking the columns that were chosen by their headers against the other columns, and against their own values.

First come the amounts and places, then the dates and times. A column that the user named is not questioned.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import time, timedelta

from oobp_env.logs.file import Cell, label_key, numbers_in
from oobp_env.logs.questions import Flag, Question
from oobp_env.logs.table import Table
from oobp_env.logs.table_headers import bare_spelling, words_of
from oobp_env.logs.times_stamps import EXCEL_DAYS, Stamp, is_compact_date, only_day_is_a_placeholder, stamp_or_none

_UNITS = r"qty|quant|menge|anzahl|cantidad|aantal|\b(?:pcs|pieces|units|eaches|stu(?:e?c)k|stk|qte|qta|unidades|uds)\b"
_LIKE_UNITS = rf"{_UNITS}|\b(?:cases|boxes|cartons|packs|cant|anz)\b|^(?:count|amount|items|ordered|picked|shipped)$"
_WORDS_OF_A_LINES_QUANTITY = re.compile(
    r"qty|quantity|quantite|menge|anzahl|cantidad|aantal|pcs|pieces|units|stuck|qte|qta|line|item|product|uom|base|"
    r"order(?:ed|s)?|pick(?:ed)?|requested|req|shipped|delivered|sales|demand|done|bestell|liefer|auftrags|pedida|"
    r"commandee|of|to|\s"
)
_WEIGHT = r"weight|gewicht|peso|poids|\b(?:kg|lbs?|grams?|wt|mass)\b"
_OF_SOMETHING_ELSE = (
    r"invent|hand\b|avail|bestand|verfug|dispon|existenc|in stock$|stock level|remain|reorder|backorder|return|cancel|"
    r"refund|price|cost|total order|order total|order weight|shipment|shipping|parcel|package|\b(?:per|pro|min|max)\b"
)
_USUAL_NAMES_OF_A_LINE_NUMBER = ("pos", "position", "posicion")
_DATE_OR_TIME_WORD = re.compile(r"^(?:on|at|am|um|dt|tm|le|a|de)$|(?:uhr)?zeit|datum|date|time|fecha|hora|heure|day")
_DAY_AND_MONTH_NAME = re.compile(r"\d\d?\W+(?:de )?[^\W\d]{3,10}\.?(?:\W+(?:de )?\d{2,4})?")
_MONTH_START = re.compile(
    r"\b(?:jan|ene|gen|f[eé][bv]|m[aä][riyg]|mrz|a[pbv]r|ju[nli]|a[ugo]|sep|o[ckt]t|nov|d[eéi][cz])", re.I
)
_LONGEST_WAY_TO_THE_WAREHOUSE = timedelta(days=14)
# Words in a header, in lower case and without accents.
_DATE_WORD = r"date|datum|fecha|dat\b|\b(?:day|tag|jour|dia|dt|on|am|month|monat)\b"
_SENDING = r"ship|d[ie]spatch|deliver|liefer|versand|entrega|envio|salida|livraison|expedition"
_NO_ARRIVAL = (
    rf"{_SENDING}|due|promis|requir|expir|best\b|birth|mhd|bbd|\blot|since|pick|pack|scan|tour|shift|complet|clos|"
    r"invoic|print|modif|updat|kommission"
)
_DUE = (
    r"\bdue|deadline|cut ?off|promis|requ(?:ired|ested)|\bsla\b|departure|termin\b|fallig|frist|limite|echeance|\bby\b|"
    rf"\bneed|\bbis\b|before|latest|spatest|^(?=.*(?:{_SENDING})).*(?:plan|sched|expect|target|soll|prev[iu])"
)
_SHIP_DATE = rf"^(?!.*(?:actual|ed\b))(?=.*(?:date|datum|fecha|day)).*(?:{_SENDING})"
_DUE_FOR_SOMETHING_ELSE = (
    r"pay|invoic|bill|zahl|rechnung|factur|pago|\b(?:use|best|sell|return|cancel)\b|earliest|haltbar"
)
_OF_A_SCAN = r"picker|picked by|operator|user|employee|worker|tour|trip|cart\b|kommissionierer|operario|preparateur"
_VAGUE_HEADERS = ("timestamp", "datetime", "date", "time", "uhrzeit", "zeit", "hora", "heure")
_SECONDS_IN_A_CLOCK_READING = 240_000  # 23:59:59 is 235959.

Numbers = Sequence[float | None]
Stamps = Sequence[Stamp | None]


def _numeric_columns(table: Table, *header: str) -> list[int]:
    return [column for column in table.unused_columns(*header) if numbers_in(table.sample[column])]


def likely_quantities(table: Table) -> list[int]:
    """Columns of numbers with a header such as `Lineitem quantity`, but not such as `Inventory quantity`."""
    columns = _numeric_columns(table, _UNITS)
    return [column for column in columns if not _WORDS_OF_A_LINES_QUANTITY.sub("", bare_spelling(table.header[column]))]


def adopt_quantity(table: Table) -> None:
    """For a log in which no header is known as quantity."""
    likely = likely_quantities(table)
    if likely and all(table.others[column] == table.others[likely[0]] for column in likely):
        table.adopt("quantity", likely[0])
        return
    whole = [one for one in _numeric_columns(table, _LIKE_UNITS, "price|cost") if _are_multiples(table.sample[one])]
    if columns := likely or whole:
        answers = table.which("quantity", columns) | {"If each row is one unit": [("column", "quantity=")]}
        table.inquiry.ask(f"{' or '.join(map(table.name, columns))} could be the quantity.", answers)
    else:
        table.inquiry.notes.append("No column is known as quantity, so each row is one unit. --column names one.")


def ask_about_weights(table: Table) -> None:
    """For a log in which no header is known as weight, so that each unit would weigh 1."""
    if columns := _numeric_columns(table, _WEIGHT, _OF_SOMETHING_ELSE):
        answers = table.which("weight", columns) | table.which("line_weight", [] if table.source else columns)
        answers["If the cart's capacity counts units"] = [("column", "weight=")]
        raise Question(f"{table.name(columns[0])} may be the weight of a unit or a line, and it is not read.", answers)


def _are_multiples(cells: Sequence[Cell], of: Numbers = ()) -> bool:
    pairs = zip(numbers_in(cells) or (), of or [1] * len(cells), strict=False)
    return all(value % unit == 0 for value, unit in pairs if value and unit)


def _rivals_of(table: Table, field: str) -> list[int]:
    """Other columns that could be `field`, and that would give another result."""
    own = table.sample[table.columns[field]]
    columns = [candidate.column for candidate in table.candidates.get(field, ())]
    if field in ("quantity", "weight"):
        for column in _numeric_columns(table, _UNITS if field == "quantity" else _WEIGHT, _OF_SOMETHING_ELSE):
            # `Stock Qty` is the line in the stock's own unit, or else what lies on the shelf.
            is_a_stock = table.says(column, "stock") and not table.says(column, "uom|unit")
            if not is_a_stock or _are_multiples(table.sample[column], numbers_in(own) or ()):
                columns.append(column)

    def differs(cells: Sequence[Cell]) -> bool:
        if field == "order_id":  # Two numberings of the same orders.
            return not len(set(own)) == len(set(cells)) == len(set(zip(own, cells, strict=True)))
        if numbers := numbers_in(own):
            return numbers_in(cells) != numbers
        return list(map(label_key, cells)) != list(map(label_key, own))

    unused = [column for column in dict.fromkeys(columns) if column in table.unused_columns()]
    return [column for column in unused if set(table.sample[column]) != {""} and differs(table.sample[column])]


def check_columns(table: Table, named_by_user: Collection[str]) -> None:
    for field in [field for field in table.columns if field not in (*named_by_user, "arrival", "date")]:
        rivals = _rivals_of(table, field)
        if field == "position" and "order_id" in table.columns:
            _check_position(table, rivals)
        if field == "weight" and "quantity" in table.columns:
            rivals = _check_weight(table, rivals)
        if rivals:
            table.ask_which(field, [table.columns[field], *rivals])


def _check_position(table: Table, rivals: list[int]) -> None:
    """In SAP and its like, the "position" is the number of the line within its order."""
    own = table.columns["position"]
    by_order = defaultdict(list)
    for order_id, value in zip(table.cells["order_id"], numbers_in(table.cells["position"]) or (), strict=False):
        if value is not None:
            by_order[order_id].append(value)
    orders = list(by_order.values())
    if (first := min(map(min, orders), default=None)) not in (0, 1, 10, 100, 1000, 10_000):
        return

    def counts_up(values: list[float]) -> bool:
        return sorted(values) == [first + (first or 1) * index for index in range(len(values))]

    counting, others = list(filter(counts_up, orders)), rivals or _numeric_columns(table)
    is_line_number = 2 * len(counting) >= len(orders) and any(len(values) > 1 for values in counting)
    if others and bare_spelling(table.header[own]) in _USUAL_NAMES_OF_A_LINE_NUMBER:
        # Split picks repeat a number, deleted lines leave gaps, and some systems count on through all orders.
        is_line_number |= 2 * sum(min(values) == first for values in orders) >= len(orders)
        is_line_number |= counts_up([value for values in orders for value in values])
    if is_line_number:
        cause = f"{table.name(own)} counts up from {first:g} in each order, like a line's number. Where is the pick?"
        raise Question(cause, table.which("position", [*others[:5], own]))


def _check_weight(table: Table, rivals: list[int]) -> list[int]:
    """The weight must be that of one unit. Returns the rivals that the values do not rule out."""
    own = table.columns["weight"]
    weights, quantities = numbers_in(table.sample[own]), numbers_in(table.sample[table.columns["quantity"]])
    if not weights or not quantities:
        return rivals
    for other in rivals:
        values = numbers_in(table.sample[other])
        if values and _is_product(weights, values, quantities):
            cause = f"{table.name(own)} is {table.name(other)} times the quantity, like the weight of the whole line."
            raise Question(cause, table.which("weight", [other, own]))
        if values and _is_product(values, weights, quantities):
            return [rival for rival in rivals if rival != other]
    fields = [field for field in ("sku", "location", "aisle", "position") if field in table.columns]
    items = zip(*(table.sample[table.columns[field]] for field in fields), strict=True)
    by_item: defaultdict[tuple[Cell, ...], dict[float, float]] = defaultdict(dict)
    for item, weight, quantity in zip(items, weights, quantities, strict=True):
        if weight and quantity:
            by_item[item][quantity] = weight
    ends = [(min(weight_of.items()), max(weight_of.items())) for weight_of in by_item.values() if len(weight_of) > 1]
    growing = sum(light != heavy and _is_close(light / few, heavy / many) for (few, light), (many, heavy) in ends)
    if growing > sum(light == heavy for (_, light), (_, heavy) in ends):
        answers = {"If it is the line's": table.flag("line_weight", own), "If one unit's": table.flag("weight", own)}
        raise Question(f"{table.name(own)} grows with the quantity for one and the same item.", answers)
    return rivals


def _is_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=0.02, abs_tol=0.006)  # Exports round their weights.


def _is_product(totals: Numbers, units: Numbers, quantities: Numbers) -> bool:
    rows = zip(totals, units, quantities, strict=True)
    fits = [_is_close(total, unit * count) for total, unit, count in rows if total and unit and count and count > 1]
    return bool(fits) and sum(fits) >= 0.9 * len(fits)


def _stamps_in(cells: Sequence[Cell]) -> Stamps | None:
    """None unless most of the cells that are filled are dates or times."""
    filled = [cell for cell in dict.fromkeys(cells) if cell != ""]
    if not any(stamp_or_none(cell) for cell in filled[:20]):
        return None
    stamp_of = {cell: stamp_or_none(cell) for cell in filled}
    is_mostly_stamps = 2 * list(stamp_of.values()).count(None) < len(filled)
    return [stamp_of.get(cell) for cell in cells] if is_mostly_stamps else None


def _has_dates(cells: Sequence[Cell]) -> bool:
    stamps = [stamp for stamp in _stamps_in(cells) or () if stamp]
    return any(stamp.dates for stamp in stamps) and not only_day_is_a_placeholder(stamps)


def has_clocks(cells: Sequence[Cell]) -> bool:
    return any(stamp and stamp.clock not in (None, time()) for stamp in _stamps_in(cells) or ())


def _is_undated(table: Table) -> bool:
    """Whether the columns chosen give only times of day, or seconds."""
    for field in table.columns.keys() & {"arrival", "date"}:
        cells = table.sample[table.columns[field]]
        values = [value for value in numbers_in(cells) or () if value is not None]
        if values and not any(is_compact_date(str(cell)) for cell in cells):
            are_excel_days = EXCEL_DAYS[0] < min(values) and max(values) < min(values) + 1500
            if field == "date" or are_excel_days or max(values) > _SECONDS_IN_A_CLOCK_READING:
                return False
        elif _has_dates(cells):
            return False
    return True


def _holds_dates(table: Table, column: int) -> bool:
    """Even in a form that cannot be read."""
    cells = [cell for cell in table.sample[column] if cell != ""]
    if not cells or _has_dates(cells):
        return bool(cells)
    if table.says(column, _DATE_WORD) and not _stamps_in(cells):
        return all(any(map(str.isdigit, str(cell))) for cell in cells)
    return all(_DAY_AND_MONTH_NAME.fullmatch(str(cell)) and _MONTH_START.search(str(cell)) for cell in cells)


def other_dates(table: Table) -> list[int]:
    """Columns that may hold the date, where those chosen have none."""
    return [column for column in table.unused_columns() if _holds_dates(table, column)] if _is_undated(table) else []


def check_time_columns(table: Table, named_by_user: Collection[str]) -> None:
    if "date" not in named_by_user and _is_undated(table):
        _find_the_date(table)
        return
    if not named_by_user:
        _check_for_a_time(table)
    _compare_with_other_times(table, named_by_user)


def _stem(header: Cell) -> list[str]:
    """What `Created On` and `Created At` share."""
    stems = (_DATE_OR_TIME_WORD.sub("", word) for word in words_of(header))
    return [stem for stem in stems if stem]


def _find_the_date(table: Table) -> None:
    """Without its date, every day of a log would be stacked into one."""
    others = other_dates(table)
    varying = [column for column in others if len({_day_of(cell) for cell in set(table.others[column]) - {""}}) > 1]
    own = table.columns.get("arrival", table.columns.get("date", 0))
    stem = _stem(table.header[own])
    partners = [column for column in others if stem and _stem(table.header[column]) == stem]
    is_paired = len(partners) == 1 and "date" not in table.columns
    # A single day needs no date, so one that would raise a question is left alone.
    if is_paired and (partners[0] in varying or len(set(_day_of(table.others[partners[0]][0]))) == 1):
        table.adopt("date", partners[0])
    elif varying:
        varying.sort(key=lambda column: table.says(column, _NO_ARRIVAL))
        answers = table.which("date", varying) | {"If it is one day": [("column", "date=")]}
        as_time = table.flag("arrival", own) * ("arrival" not in table.columns)
        cause = f"{table.name(own)} has no dates, so all orders would share a day. {table.name(varying[0])} has some."
        table.inquiry.ask(cause, {when: as_time + flags for when, flags in answers.items()})


def _day_of(cell: Cell) -> tuple[object, ...]:
    stamp = stamp_or_none(cell)
    return tuple(stamp.dates.values()) if stamp else (cell, None)


def _check_for_a_time(table: Table) -> None:
    """Dates alone would be spread at random, although another column may have the real times."""
    chosen = [table.columns[field] for field in ("date", "arrival") if field in table.columns]
    if any(has_clocks(table.sample[column]) or not _has_dates(table.sample[column]) for column in chosen):
        return
    for column in table.unused_columns(but=_NO_ARRIVAL):
        if has_clocks(table.sample[column]):
            flags = table.flag("date", chosen[0]) + table.flag("arrival", column)
            cause = f"{table.name(chosen[0])} has no times of day, but {table.name(column)} has."
            table.inquiry.ask(cause, {"If that is when orders arrive": flags, "If not": table.as_is(column)})
            return


def _compare_with_other_times(table: Table, named_by_user: Collection[str]) -> None:
    """An order arrives before anything else happens to it, so an earlier time is a rival."""
    has_own_dates = "arrival" in table.columns and _has_dates(table.sample[table.columns["arrival"]])
    field = "arrival" if has_own_dates or "date" not in table.columns else "date"
    if field == "date" and "arrival" in table.columns.keys() - named_by_user:
        clocks = [column for column in _rivals_of(table, "arrival") if not _has_dates(table.sample[column])]
        if clocks:
            table.ask_which("arrival", [table.columns["arrival"], *clocks])
    if field in named_by_user:
        return
    own, known, dates = table.columns[field], _rivals_of(table, field), table.columns.get("date", table.columns[field])
    stamps = _stamps_in(table.sample[own]) or ()
    if dates != own and "date" not in named_by_user and any(_leads(table.sample[dates], stamps)):
        answers = {f"If it is {table.name(own)}, whose date is no made-up one": [("column", "date=")]}
        answers[f"If it is {table.name(dates)}"] = [("column", "arrival="), *table.flag("date", dates)]
        raise Question(f"{table.name(own)} and {table.name(dates)} disagree on when orders arrive.", answers)
    rivals = []
    for column in table.unused_columns(but=_NO_ARRIVAL):
        leads = _leads(table.sample[column], stamps)
        earlier, later = sum(lead > timedelta() for lead in leads), sum(lead < timedelta() for lead in leads)
        # By days and not by months, as a lot's date or a customer's would be.
        is_soon = 2 * sum(abs(lead) <= _LONGEST_WAY_TO_THE_WAREHOUSE for lead in leads) > len(leads)
        if (earlier > later and is_soon) or (column in known and (earlier or (later and field == "date"))):
            rivals.append(column)
    if rivals:
        is_whole = "arrival" in table.columns and has_clocks(table.sample[rivals[0]])
        answers = table.which("arrival" if is_whole else field, rivals) | table.which(field, [own])
        cause = f"{table.name(own)} may be a later step than the order's arrival, going by {table.name(rivals[0])}."
        table.inquiry.ask(cause, answers)


def _leads(cells: Sequence[Cell], references: Stamps) -> list[timedelta]:
    """By how much each cell is before its reference, in whole minutes, under the date order that makes it least."""
    leads = []
    for one, other in zip(_stamps_in(cells) or () if _has_dates(cells) else (), references, strict=False):
        if one and other and (orders := one.dates.keys() & other.dates.keys()):
            lead = min((other.dates[order] - one.dates[order] for order in sorted(orders)), key=abs)
            if (start := one.clock) and (end := other.clock) and start != time() != end:
                lead += timedelta(hours=end.hour - start.hour, minutes=end.minute - start.minute)
            leads.append(lead)
    return leads


def ask_about_due_times(tables: Sequence[Table]) -> None:
    """A `Ship Date` may be the plan or what happened. It matters once trucks set the due times in its place."""
    has_trucks, answers = tables[0].inquiry.options.departures, dict[str, list[Flag]]()
    for table in tables:
        columns = table.unused_columns(f"{_DUE}|{_SHIP_DATE}" if has_trucks else _DUE, but=_DUE_FOR_SOMETHING_ELSE)
        answers |= table.which("due", [column for column in columns if _stamps_in(table.sample[column])])
    if answers:
        answers["To go by the trucks alone" if has_trucks else "To do without due times"] = [("column", "due=")]
        tables[0].inquiry.ask("A column may say when orders are due, and it is not read.", answers)


def ask_about_scans(table: Table, staggered: int, with_several_rows: int) -> None:
    """A time for each line is when it was picked. `staggered` counts the orders whose rows differ in time."""
    field = "arrival" if "arrival" in table.columns else "date"
    if field not in table.columns or field in table.inquiry.options.columns:
        return
    own = table.columns[field]
    no_scans = not table.unused_columns(r"(?:pick|scan)\w* (?:at|time)")
    has_pickers = no_scans and bare_spelling(table.header[own]) in _VAGUE_HEADERS and table.unused_columns(_OF_A_SCAN)
    if (staggered > 1 and 2 * staggered >= with_several_rows) or (has_pickers and 10 * staggered >= with_several_rows):
        table.inquiry.ask(
            f"{table.name(own)} looks like the time of each pick's scan, which would hide how long orders wait. Export "
            "the orders' own time too, or give a table of them with --orders FILE.",
            {"If it is when orders arrive": table.flag(field, own)},
        )
