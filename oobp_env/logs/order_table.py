"""Joining a log's lines to a second table, which has a row for each order with its time."""

from datetime import date
from pathlib import Path

from oobp_env.logs.arrivals import read_arrivals, read_due_times
from oobp_env.logs.cells import label_key, quoted
from oobp_env.logs.order_ids import read_order_ids
from oobp_env.logs.reading import Reading
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.wording import counted, printable


class OrderTable:
    def __init__(self, path: Path, reading: Reading) -> None:
        self._path, self._reading = path, reading
        with located(path):
            self._table, left_out = reading.orders(path)
        ids = self._table.cells["order_id"]
        self._reason_of = {label_key(ids[row]): f"its order's {reason}" for row, reason in left_out.items()}
        self._table.keep([row for row in range(len(ids)) if row not in left_out])
        for order_id in self._table.cells["order_id"]:
            self._reason_of.pop(label_key(order_id), None)

    def left_out(self, lines: Table) -> dict[int, str]:
        """The rows of `lines` whose order --where leaves out, each with the reason."""
        reasons = (self._reason_of.get(label_key(order_id)) for order_id in lines.cells["order_id"])
        return {row: reason for row, reason in enumerate(reasons) if reason}

    def times(self, lines: Table) -> tuple[list[date | None], list[date | None]]:
        """For each row of `lines`, its order's arrival and due time."""
        table, remarks = self._table, self._reading.remarks
        lines.headers |= {f"{field} in {printable(self._path.name)}": name for field, name in table.headers.items()}
        with located(self._path):
            read_order_ids(table, remarks)
            arrivals = read_arrivals(table, self._reading.options, remarks)
            due_times = read_due_times(table, arrivals, self._reading.options, remarks)
        rows_of: dict[str, list[int]] = {}
        for row, order_id in enumerate(table.cells["order_id"]):
            rows_of.setdefault(label_key(order_id), []).append(row)
        without_lines = rows_of.keys() - {label_key(order_id) for order_id in set(lines.cells["order_id"])}
        if without_lines:
            remarks.notes.append(
                f"The log has no lines for {counted(len(without_lines), 'order')} of the table of orders."
            )

        def look_up(order_id: str) -> int:
            rows = rows_of.get(label_key(order_id))
            if not rows:
                raise InputError(f"order {quoted(order_id)} is not in {self._path}")
            for row in rows:
                if row in table.problems:
                    raise InputError(f"{self._path}, line {table.lines[row]}: {table.problems[row]}")
                if arrivals[row] != arrivals[rows[0]]:
                    both = f"lines {table.lines[rows[0]]} and {table.lines[row]}"
                    raise InputError(f"{self._path}, {both} give order {quoted(order_id)} two times")
            return rows[0]

        rows = lines.convert(lines.cells["order_id"], look_up)
        return [None if row is None else arrivals[row] for row in rows], [
            None if row is None else due_times[row] for row in rows
        ]
