"""Checking the columns that were chosen by their headers against the other columns, and against their own values.

A column that the user named is not questioned. time_columns.py does the same for dates and times.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from oobp_env.logs.files import Cell, label_key, numbers_in
from oobp_env.logs.headers import bare_spelling
from oobp_env.logs.questions import Question
from oobp_env.logs.table import Table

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

Numbers = Sequence[float | None]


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


def rivals_of(table: Table, field: str) -> list[int]:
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
        rivals = rivals_of(table, field)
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
