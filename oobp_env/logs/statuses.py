"""Warning of statuses that may mean that a row was never picked."""

import re
import shlex
from collections import Counter

from oobp_env.logs.cells import Cell, as_text, label_key, quoted
from oobp_env.logs.headers import spelling, words_of
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.table import Table
from oobp_env.problem.wording import counted, first_few

_CANCELLED = re.compile(
    r"cancel|^canc$|^cxl|^cncl|storn|annul|anulad|anulow|^void|delete|reject|refund|abgebroch|geloscht|abgelehnt|"
    r"abgesagt|makuler|zrusen|iptal|отмен|取消|キャンセル"
)
_STATUS_HEADER = re.compile(r"status|statut|estado|situacao|статус|状态|\b(?:stat|stato|etat|zustand|stage|sts)\b")
_OF_AN_AMOUNT = re.compile(r"amount|total|price|betrag")
_PICKED = re.compile(
    r"(?:shipped|picked|packed|sent|delivered|dispatched|despatched|completed?|done|closed|fulfilled|unfulfilled|"
    r"invoiced|paid|open|new|released|confirmed|allocated|processing|picking|ok|versandt|geliefert|offen|erledigt)?"
)
_NO = ("", "no", "n", "false", "f", "0", "nein", "non", "null", "none")
_MOST_VALUES_OF_A_STATUS = 30
_MOST_COLUMNS_WATCHED = 12


def status_columns(table: Table) -> list[int]:
    """Columns that may mark cancelled rows: by their header, or because they hold a few words."""
    by_header, by_values = [], []
    for column in table.unused_columns():
        values = set(table.sample[column])
        if _is_cancellation_flag(table, column) or _is_status(table, column):
            by_header.append(column)
        elif len(values) <= _MOST_VALUES_OF_A_STATUS and not any(as_text(value)[:1].isdigit() for value in values):
            by_values.append(column)
    by_values.sort(key=lambda column: not any(_CANCELLED.search(spelling(cell)) for cell in set(table.sample[column])))
    return (by_header + by_values)[:_MOST_COLUMNS_WATCHED]


def _is_cancellation_flag(table: Table, column: int) -> bool:
    """Such as `Cancelled at`."""
    header = table.header[column]
    return any(map(_CANCELLED.search, words_of(header))) and not _OF_AN_AMOUNT.search(spelling(header))


def _is_status(table: Table, column: int) -> bool:
    header = " ".join(words_of(table.header[column]))
    if header.endswith("state"):  # It may be part of an address.
        return any(cell != "" and _PICKED.fullmatch(spelling(cell)) for cell in set(table.sample[column]))
    return bool(_STATUS_HEADER.search(header))


def warn_of_statuses(table: Table, column: int, counts: Counter[Cell], is_filtered: bool, remarks: Remarks) -> None:
    reference = table.reference(column)
    if _is_cancellation_flag(table, column):
        marked = sum(count for cell, count in counts.items() if label_key(cell) not in _NO)
        unmarked = next((as_text(cell) for cell in counts if label_key(cell) in _NO), "")
        if marked and not is_filtered:
            remarks.warnings.append(
                f"{table.name(column)} marks {counted(marked, 'row')}, which count as work. "
                f"To leave them out, pass --where {shlex.quote(f'{reference}={unmarked}')}. "
                "To keep them, pass --column status=."
            )
        return
    suspects = [cell for cell in counts if _CANCELLED.search(spelling(cell))]
    # Systems have their own words and codes, so any status is shown unless it is known to mean work.
    if not suspects and _is_status(table, column) and len(counts) > 1 and not is_filtered:
        suspects = [cell for cell, _ in reversed(counts.most_common()) if not _PICKED.fullmatch(spelling(cell))]
    if suspects:
        listed = first_few([f"{quoted(cell)} in {counted(counts[cell], 'row')}" for cell in suspects], 10)
        example = shlex.quote(f"{reference}!={as_text(suspects[0])[:40]}")
        remarks.warnings.append(
            f"{table.name(column)} is {listed}, and all count as work. "
            f"Leave out any that were never picked, as with --where {example}. If all were, pass --column status=."
        )
