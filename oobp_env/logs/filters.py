"""Leaving rows out with --where, and warning of statuses that may call for it."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from oobp_env.logs.cells import Cell, as_text, label_key, quoted
from oobp_env.logs.headers import is_named, spelling, words_of
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError
from oobp_env.problem.wording import counted, first_few

_CANCELLED = re.compile(
    r"cancel|^canc$|^cxl|^cncl|storn|annul|anulad|anulow|^void|delete|reject|refund|abgebroch|geloscht|abgelehnt|"
    r"abgesagt|makuler|zrusen|iptal|отмен|取消|キャンセル"
)
_STATUS_HEADER = re.compile(
    r"status|statut|estado|situacao|статус|状态|\b(?:stat|stato|etat|zustand|stage|sts)\b|state$"
)
_ADDRESS_HEADER = re.compile(r"ship|bill|customer|address|deliver|province")
_PICKED = re.compile(
    r"(?:shipped|picked|packed|sent|delivered|dispatched|despatched|completed?|done|closed|fulfilled|unfulfilled|"
    r"invoiced|paid|open|new|released|confirmed|allocated|processing|picking|ok|versandt|geliefert|offen|erledigt)?"
)
_NO = ("", "no", "n", "false", "f", "0", "nein", "non", "null", "none")
_MOST_VALUES_OF_A_STATUS = 30
_MOST_COLUMNS_WATCHED = 12


class Condition(NamedTuple):
    text: str
    header: str
    is_equal: bool
    value: str


class Filter:
    """The conditions of --where. Each applies to whichever of the log's tables has its column."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._conditions = [_parse(text) for text in texts]
        self._unused = list(self._conditions)
        self._headers_seen: list[str] = []

    def columns_in(self, table: Table) -> dict[int, list[Condition]]:
        found: dict[int, list[Condition]] = {}
        for condition in self._unused:
            columns = [column for column, name in enumerate(table.header) if is_named(name, column, condition.header)]
            if len(columns) > 1:
                raise InputError(f"--where {condition.text}: several columns have that name. Write #{columns[0] + 1}")
            if columns:
                found.setdefault(columns[0], []).append(condition)
        return found

    def apply(self, table: Table, remarks: Remarks, has_statuses: bool = True) -> dict[int, str]:
        """Why each row that fails a condition is left out."""
        self._headers_seen += [quoted(name) for name in table.header if name != ""]
        conditions_of = self.columns_in(table)
        reasons: dict[int, str] = {}
        for column, conditions in conditions_of.items():
            self._unused = [condition for condition in self._unused if condition not in conditions]
            cells = table.whole_column(column)
            reason_of = _reasons(table.name(column), set(cells), conditions, remarks)
            reasons |= {row: reason_of[cell] for row, cell in enumerate(cells) if cell in reason_of}
        statuses = [column for column in status_columns(table) if has_statuses and column in table.others]
        for column in statuses:
            kept = Counter(cell for row, cell in enumerate(table.others[column]) if row not in reasons)
            _warn_of_statuses(table, column, kept, column in conditions_of, remarks)
        return reasons

    def check_all_used(self) -> None:
        for condition in self._unused:
            present = first_few(self._headers_seen, 25)
            raise InputError(f"--where {condition.text}: there is no column {condition.header!r}. There are {present}")


def _parse(text: str) -> Condition:
    match = re.fullmatch(r"(.+?)(!=|<>|==|=)(.*)", text, re.DOTALL)
    if not match or match[1].endswith(("<", ">")):
        raise InputError(f"--where {text}: write it as in --where 'Status!=Cancelled' or --where Zone=A")
    header, sign, value = (part.strip() for part in match.groups())
    return Condition(text, header, sign in ("=", "=="), value)


def _reasons(name: str, cells: set[Cell], conditions: Sequence[Condition], remarks: Remarks) -> dict[Cell, str]:
    """For the values that fail. Of several values that a column should equal, any will do."""
    keys = {label_key(cell) for cell in cells}
    for condition in conditions:
        if label_key(condition.value) not in keys:
            values = first_few(sorted(map(quoted, cells)), 10)
            remarks.warnings.append(f"--where {condition.text}: no row has that value. {name} has {values}.")
    wanted = {label_key(condition.value) for condition in conditions if condition.is_equal} or keys
    unwanted = {label_key(condition.value) for condition in conditions if not condition.is_equal}
    return {cell: f"{name} is {quoted(cell)}" for cell in cells if label_key(cell) not in wanted - unwanted}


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
    return any(_CANCELLED.search(word) for word in words_of(table.header[column]))


def _is_status(table: Table, column: int) -> bool:
    header = " ".join(words_of(table.header[column]))
    is_of_an_address = header.endswith("state") and (
        _ADDRESS_HEADER.search(header) or all(len(as_text(cell)) in (0, 2) for cell in table.sample[column])
    )
    return bool(_STATUS_HEADER.search(header)) and not is_of_an_address


def _warn_of_statuses(table: Table, column: int, counts: Counter[Cell], is_filtered: bool, remarks: Remarks) -> None:
    reference = table.reference(column)
    if _is_cancellation_flag(table, column):
        marked = sum(count for cell, count in counts.items() if label_key(cell) not in _NO)
        unmarked = next((as_text(cell) for cell in counts if label_key(cell) in _NO), "")
        if marked and not is_filtered:
            remarks.warnings.append(
                f"{table.name(column)} marks {counted(marked, 'row')}, which count as work. "
                f"To leave them out, pass --where {shlex.quote(f'{reference}={unmarked}')}."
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
            f"Leave out any that were never picked, as with --where {example}."
        )
