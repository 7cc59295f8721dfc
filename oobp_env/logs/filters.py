"""Leaving rows out with --where."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from oobp_env.logs.cells import Cell, label_key, quoted
from oobp_env.logs.headers import is_named
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.statuses import status_columns, warn_of_statuses
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError
from oobp_env.problem.wording import first_few


class Condition(NamedTuple):
    text: str
    header: str
    is_equal: bool
    value: str


class Filter:
    """The conditions of --where. Each applies to every table of the log that has its column and its value."""

    def __init__(self, texts: Sequence[str], warns_of_statuses: bool) -> None:
        self._conditions = [_parse(text) for text in texts]
        self._warns_of_statuses = warns_of_statuses
        self._values_seen: dict[Condition, set[Cell]] = {}
        self._applied: set[Condition] = set()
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

    def apply(self, table: Table, remarks: Remarks, is_of_orders: bool = True) -> dict[int, str]:
        """Why each row that fails a condition is left out. A table of locations takes only conditions left over."""
        self._headers_seen += [quoted(name) for name in table.header if name != ""]
        reasons: dict[int, str] = {}
        filtered_columns = set()
        for column, conditions in self.columns_in(table).items():
            cells = table.whole_column(column)
            values = set(cells)
            keys = set(map(label_key, values))
            conditions = [one for one in conditions if is_of_orders or one not in self._values_seen]
            for condition in conditions:
                self._values_seen.setdefault(condition, set()).update(values)
            conditions = [condition for condition in conditions if label_key(condition.value) in keys]
            if conditions:
                self._applied.update(conditions)
                filtered_columns.add(column)
                reason_of = _reasons(table.name(column), values, conditions)
                reasons |= {row: reason_of[cell] for row, cell in enumerate(cells) if cell in reason_of}
        if is_of_orders and self._warns_of_statuses:
            for column in sorted(table.others.keys() & status_columns(table)):
                kept = Counter(cell for row, cell in enumerate(table.others[column]) if row not in reasons)
                warn_of_statuses(table, column, kept, column in filtered_columns, remarks)
        return reasons

    def check_all_used(self, remarks: Remarks) -> None:
        for condition in self._conditions:
            if condition not in self._values_seen:
                present = first_few(self._headers_seen, 25)
                raise InputError(
                    f"--where {condition.text}: there is no column {condition.header!r}. There are {present}"
                )
            if condition in self._applied:
                continue
            values = first_few(sorted(map(quoted, self._values_seen[condition])), 10)
            message = f"--where {condition.text}: no row has that value. The column has {values}"
            has_alternative = any(other.is_equal and other.header == condition.header for other in self._applied)
            if condition.is_equal and not has_alternative:
                raise InputError(message)
            remarks.warnings.append(f"{message}.")


def _parse(text: str) -> Condition:
    match = re.fullmatch(r"(.+?)(!=|<>|==|=)(.*)", text, re.DOTALL)
    if not match or match[1].endswith(("<", ">")):
        raise InputError(f"--where {text}: write it as in --where 'Status!=Cancelled' or --where Zone=A")
    header, sign, value = (part.strip() for part in match.groups())
    return Condition(text, header, sign in ("=", "=="), value)


def _reasons(name: str, cells: set[Cell], conditions: Sequence[Condition]) -> dict[Cell, str]:
    """For the values that fail. Of several values that a column should equal, any will do."""
    wanted = {label_key(condition.value) for condition in conditions if condition.is_equal} or set(
        map(label_key, cells)
    )
    unwanted = {label_key(condition.value) for condition in conditions if not condition.is_equal}
    return {cell: f"{name} is {quoted(cell)}" for cell in cells if label_key(cell) not in wanted - unwanted}
