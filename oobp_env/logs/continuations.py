"""Exports that write an order's id, time and status only on its first row."""

import re

from oobp_env.logs.cells import Cell
from oobp_env.logs.headers import spelling
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.table import Table
from oobp_env.problem.wording import counted

_OF_A_LINE = re.compile(r"line|item|pos|zeile|ligne|linea")


def fill_continuation_rows(table: Table, remarks: Remarks) -> None:
    ids = table.cells["order_id"]
    times = [table.cells[field] for field in ("arrival", "date") if field in table.cells]
    if not any("" in cells for cells in (ids, *times)):
        return
    first_rows = _first_rows(ids, times)
    # Only a column that is the whole order's: one that no further row fills, and that is not named after the line.
    statuses = [
        cells
        for column, cells in table.others.items()
        if column not in table.columns.values()
        and not _OF_A_LINE.search(spelling(table.header[column]))
        and all(cells[row] == "" for row in first_rows)
    ]
    for row, first in first_rows.items():
        for cells in (ids, *times, *statuses):
            if cells[row] == "":
                cells[row] = cells[first]
    if first_rows:
        remarks.notes.append(
            f"The order's id or time is taken from its first row for {counted(len(first_rows), 'row')}."
        )


def _first_rows(ids: list[Cell], times: list[list[Cell]]) -> dict[int, int]:
    """For each row that continues an order, that order's first row."""
    # Where other orders repeat their id on each row, a blank id is a mistake, and may be any order's.
    ids_are_written_once = not any(
        order_id != "" and order_id == ids[row - 1] for row, order_id in enumerate(ids) if row
    )
    first_rows = {}
    timed_row_of: dict[Cell, int] = {}
    latest = None
    for row, order_id in enumerate(ids):
        if order_id == "":
            if (
                ids_are_written_once
                and latest is not None
                and all(cells[row] in ("", cells[latest]) for cells in times)
            ):
                first_rows[row] = latest
            else:
                latest = None
            continue
        latest = row
        if not times or any(cells[row] != "" for cells in times):
            timed_row_of[order_id] = row
        elif order_id in timed_row_of:
            first_rows[row] = timed_row_of[order_id]
    for row, order_id in enumerate(ids):  # Sorting may have put the row with the time after the others.
        if row not in first_rows and order_id in timed_row_of and times and all(cells[row] == "" for cells in times):
            first_rows[row] = timed_row_of[order_id]
    return first_rows
