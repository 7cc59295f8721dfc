"""Checking the columns that were chosen by their headers against what the values say.

Where the values show a choice to be wrong, the import stops. Where they cannot tell, it warns. A column that the user
named is never questioned.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from oobp_env.logs.cells import Cell, label_key
from oobp_env.logs.headers import bare_spelling, words_of
from oobp_env.logs.numbers import rough_value
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError
from oobp_env.problem.wording import first_few

_QUANTITY = re.compile(r"qty|quant|menge|anzahl|cantidad|aantal|\b(?:pcs|pieces|units|stuck|qte|qta)\b")
_WORDS_OF_A_LINES_QUANTITY = re.compile(
    r"qty|quantity|quantite|menge|anzahl|cantidad|aantal|pcs|pieces|units|stuck|qte|qta|line|item|product|uom|base|"
    r"order(?:ed|s)?|pick(?:ed)?|requested|req|shipped|delivered|sales|demand|done|bestell|liefer|auftrags|pedida|"
    r"commandee|of|to|\s"
)
_WEIGHT = re.compile(r"weight|gewicht|peso|poids|\b(?:kg|lbs?|grams?|wt|mass)\b")
_USUAL_NAMES_OF_A_LINE_NUMBER = ("pos", "position", "posicion")
_CERTAIN_SHARE, _DOUBTFUL_SHARE = 0.9, 0.5
_FEWEST_PLACES_TO_SHOW_TOTALS = 3


def numbers_in(cells: Sequence[Cell]) -> list[float | None] | None:
    """None unless most of the cells are numbers."""
    value_of = {cell: rough_value(cell) for cell in set(cells)}
    values = [value_of[cell] for cell in cells]
    return values if 2 * values.count(None) < len(values) else None


def _numeric_columns_named(table: Table, pattern: re.Pattern[str]) -> list[int]:
    named = [column for column in table.unused_columns() if pattern.search(" ".join(words_of(table.header[column])))]
    return [column for column in named if numbers_in(table.sample[column])]


def likely_quantities(table: Table) -> list[int]:
    """Columns of numbers with a header such as `Lineitem quantity`, but not such as `Inventory quantity`."""
    columns = _numeric_columns_named(table, _QUANTITY)
    return [column for column in columns if not _WORDS_OF_A_LINES_QUANTITY.sub("", bare_spelling(table.header[column]))]


def adopt_quantity(table: Table, remarks: Remarks) -> None:
    """For a log in which no header is known as quantity."""
    columns = likely_quantities(table)
    if any(table.others[column] != table.others[columns[0]] for column in columns):
        names = " and ".join(map(table.name, columns))
        raise InputError(
            f"{names} could each be quantity. "
            f"Say which, as in {table.flag('quantity', columns[0])}, or pass --column quantity="
        )
    doubtful = _numeric_columns_named(table, _QUANTITY)
    if columns:
        table.adopt("quantity", columns[0])
    elif doubtful:
        remarks.warnings.append(
            f"Each row is taken as one unit. If {table.name(doubtful[0])} is its quantity, pass "
            f"{table.flag('quantity', doubtful[0])}. If not, pass --column quantity=."
        )
    else:
        remarks.notes.append(
            "No column is known as quantity, so each row is one unit. --column quantity=HEADER names one."
        )


def lesser_rivals(table: Table, field: str) -> list[int]:
    """Other columns that are known as `field`, and that hold other values."""
    own = list(map(label_key, table.sample[table.columns[field]]))
    columns = [candidate.column for candidate in table.candidates.get(field, ())]
    if field == "quantity":
        columns += likely_quantities(table)
    unused = [column for column in dict.fromkeys(columns) if column not in table.columns.values()]
    return [column for column in unused if list(map(label_key, table.sample[column])) != own]


def warn_of_rival(table: Table, field: str, rival: int, remarks: Remarks) -> None:
    own = table.columns[field]
    remarks.warnings.append(
        f"{table.name(own)} is read as {field}, but {table.name(rival)} could be that too. "
        f"Say which: {table.flag(field, own)} or {table.flag(field, rival)}."
    )


def check_columns(table: Table, named_by_user: Collection[str], remarks: Remarks) -> None:
    """All but those of the time."""
    for field in table.columns:
        if field in named_by_user or field in ("arrival", "date"):
            continue
        rivals = lesser_rivals(table, field)
        if field == "position" and "order_id" in table.columns:
            _check_position(table, rivals, remarks)
        if field == "weight" and "quantity" in table.columns:
            rivals = _check_weight(table, rivals, remarks)
        for rival in rivals:
            warn_of_rival(table, field, rival, remarks)


def _check_position(table: Table, rivals: list[int], remarks: Remarks) -> None:
    """In SAP and its like, the "position" is the number of the line within its order."""
    own = table.columns["position"]
    by_order = defaultdict(list)
    for order_id, value in zip(table.cells["order_id"], numbers_in(table.cells["position"]) or (), strict=False):
        if value is not None:
            by_order[order_id].append(value)
    if not by_order:
        return
    first = min(min(values) for values in by_order.values())
    # Deleted lines leave gaps in a few orders.
    counting = [values for values in by_order.values() if _counts_from(first, values)]
    share, with_several_lines = len(counting) / len(by_order), sum(len(values) > 1 for values in counting)
    is_usual_name = bare_spelling(table.header[own]) in _USUAL_NAMES_OF_A_LINE_NUMBER
    others = rivals or [column for column in table.unused_columns() if numbers_in(table.sample[column])]
    place = table.flag("position", others[0]) if others else "--column position=HEADER"
    also = f" ({first_few([table.name(column) for column in others])}?)" if others else ""
    message = (
        f"{table.name(own)} counts up from {first:g} within each order, like a line's number. "
        f"Name the column of the place in the aisle{also}, as in {place}, or confirm {table.flag('position', own)}"
    )
    if first not in (0, 1, 10, 100, 1000, 10_000):
        return
    if share >= _CERTAIN_SHARE and (with_several_lines > 1 or (with_several_lines and is_usual_name and others)):
        raise InputError(message)
    # Split picks repeat a number, deleted lines leave gaps, and some systems count on through all orders.
    starting_share = sum(min(values) == first for values in by_order.values()) / len(by_order)
    counts_on = _counts_from(first, [value for values in by_order.values() for value in values])
    is_doubtful = is_usual_name and others and (starting_share >= _DOUBTFUL_SHARE or counts_on)
    if is_doubtful or (share >= _DOUBTFUL_SHARE and with_several_lines):
        remarks.warnings.append(f"{message}.")


def _counts_from(first: float, values: list[float]) -> bool:
    step = first or 1
    return sorted(values) == [first + step * index for index in range(len(values))]


def _check_weight(table: Table, rivals: list[int], remarks: Remarks) -> list[int]:
    """The weight must be that of one unit. Returns the rivals that the values do not rule out."""
    own = table.columns["weight"]
    weights, quantities = numbers_in(table.sample[own]), numbers_in(table.sample[table.columns["quantity"]])
    if not weights or not quantities:
        return rivals
    differing = [
        column for column in _numeric_columns_named(table, _WEIGHT) if numbers_in(table.sample[column]) != weights
    ]
    rivals = list(dict.fromkeys(rivals + differing))
    for other in rivals:
        values = numbers_in(table.sample[other])
        if values and _is_product(weights, values, quantities):
            raise InputError(
                f"{table.name(own)} is {table.name(other)} times the quantity, so it is the weight of the whole line. "
                f"Pass {table.flag('weight', other)}"
            )
        if values and _is_product(values, weights, quantities):
            return [rival for rival in rivals if rival != other]
    for_totals, for_units = _evidence_by_place(table, weights, quantities)
    message = (
        f"{table.name(own)} grows with the quantity for one and the same item, like the weight of the whole line. "
        f"If it is that, pass {table.flag('line_weight', own)}. If it is one unit's, pass {table.flag('weight', own)}"
    )
    if for_totals >= _FEWEST_PLACES_TO_SHOW_TOTALS and not for_units:
        raise InputError(message)
    if for_totals > for_units:
        remarks.warnings.append(f"{message}.")
    return rivals


Numbers = Sequence[float | None]


def _is_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=0.02, abs_tol=0.006)  # Exports round their weights.


def _is_product(totals: Numbers, units: Numbers, quantities: Numbers) -> bool:
    rows = zip(totals, units, quantities, strict=True)
    fits = [_is_close(total, unit * count) for total, unit, count in rows if total and unit and count and count > 1]
    return bool(fits) and sum(fits) >= _CERTAIN_SHARE * len(fits)


def _evidence_by_place(table: Table, weights: Numbers, quantities: Numbers) -> tuple[int, int]:
    """Of the items that are ordered in several quantities: how many weigh more then, and how many the same."""
    by_item: defaultdict[tuple[Cell, ...], dict[float, float]] = defaultdict(dict)
    for item, weight, quantity in zip(_items(table), weights, quantities, strict=True):
        if weight and quantity:
            by_item[item][quantity] = weight
    for_totals = for_units = 0
    for weight_of in by_item.values():
        few, many = min(weight_of), max(weight_of)
        if many > few and weight_of[few] == weight_of[many]:
            for_units += 1
        elif many > few and _is_close(weight_of[few] / few, weight_of[many] / many):
            for_totals += 1
    return for_totals, for_units


def _items(table: Table) -> Iterator[tuple[Cell, ...]]:
    fields = [field for field in ("sku", "location", "aisle", "position") if field in table.columns]
    return zip(*(table.sample[table.columns[field]] for field in fields), strict=True)
