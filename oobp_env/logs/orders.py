"""Gathering rows into orders, with an account of every row that is left out or changed."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from oobp_env.logs.numeric_times import UNDATED, is_undated
from oobp_env.logs.options import LogOptions
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.rows import Exceptional, LogRows
from oobp_env.logs.shifts import Timetable
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Line

MAX_PARTS = 1000
_PROBLEMS_SHOWN = 10
_DAY = timedelta(days=1)
_LONGEST_ORDER_ENTRY = timedelta(hours=12)


class LoggedOrder(NamedTuple):
    arrival: datetime
    id: str
    lines: list[Line]
    due: date | None = None  # a bare date until the order is placed in a period


def gather_orders(
    rows: LogRows, timetable: Timetable, capacity: float, options: LogOptions, remarks: Remarks
) -> tuple[list[LoggedOrder], list[Exceptional]]:
    gathering = _Gathering(rows, capacity, options)
    gathering.skip_bad_rows()
    if options.workdays and any(arrival and is_undated(arrival) for arrival in rows.arrivals):
        raise InputError(
            "--workdays needs dates, and the log has only times. Name their column with --column date=HEADER"
        )
    for arrival, order_id, members in _rows_by_order(rows, timetable, remarks.notes):
        gathering.add(arrival, order_id, members)
    gathering.check()
    return gathering.orders, sorted(gathering.exceptions + rows.filtered)


class _Gathering:
    """The orders so far, and the rows that were left out or changed."""

    def __init__(self, rows: LogRows, capacity: float, options: LogOptions) -> None:
        self._rows, self._capacity, self._options = rows, capacity, options
        self._used_ids = set(rows.order_ids)
        self._too_heavy: list[str] = []
        self.orders: list[LoggedOrder] = []
        self.exceptions: list[Exceptional] = []

    def skip_bad_rows(self) -> None:
        table = self._rows.table
        for row, cause in sorted(table.problems.items()):
            self.exceptions.append(Exceptional(table.lines[row], self._rows.order_ids[row] or "", "skipped", cause))
        if self.exceptions and not self._options.skip_bad_rows:
            causes = [f"line {one.line}: {one.reason}" for one in self.exceptions]
            raise InputError(_listing("rows cannot be used", causes, "pass --skip-bad-rows to leave them out"))

    def add(self, arrival: datetime, order_id: str, members: list[int]) -> None:
        """Make an order of the rows `members`."""
        rows = self._rows
        values = [(rows.aisles[row], rows.positions[row], rows.quantities[row], rows.weights[row]) for row in members]
        due = min((own for row in members if (own := rows.due_times[row])), key=_end_of, default=None)
        order = LoggedOrder(arrival, order_id, [Line(*line) for line in sorted(values)], due)
        load = sum(line.quantity * line.weight for line in order.lines)
        if load <= self._capacity + TOLERANCE:
            self.orders.append(order)
        else:
            self._add_heavy(order, load, sorted(rows.table.lines[row] for row in members))

    def _add_heavy(self, order: LoggedOrder, load: float, file_lines: list[int]) -> None:
        reason = f"order {order.id!r} is heavier than the cart: load {load:g}, capacity {self._capacity:g}"
        may_skip = self._options.heavy_orders == "skip"
        parts = []
        if self._options.heavy_orders == "split":
            parts = _cart_loads(order.lines, self._capacity)
            may_skip = self._options.skip_bad_rows
            if not parts:
                reason += f", and does not split into {MAX_PARTS} carts or fewer"
        if not parts and not may_skip:
            word = "lines" if len(file_lines) > 1 else "line"
            self._too_heavy.append(f"{word} {', '.join(map(str, file_lines[:_PROBLEMS_SHOWN]))}: {reason}")
        action = "split" if parts else "skipped"
        self.exceptions += [Exceptional(line, order.id, action, reason) for line in file_lines]
        for number, part in enumerate(parts, start=1):
            part_id = f"{order.id}/{number}"
            while part_id in self._used_ids:
                part_id += "'"
            self.orders.append(order._replace(id=part_id, lines=part))

    def check(self) -> None:
        if self._too_heavy:
            remedy = "--skip-bad-rows" if self._options.heavy_orders else "--heavy-orders split or --heavy-orders skip"
            raise InputError(_listing("orders do not fit the cart", self._too_heavy, f"pass {remedy}"))
        if not self.orders:
            first = self.exceptions[0]
            raise InputError(f"no orders are left. The first row left out is line {first.line}: {first.reason}")


def _listing(what: str, causes: Sequence[str], remedy: str) -> str:
    lines = [f"these {what} ({len(causes):,}). Mend them, or {remedy}:", *causes[:_PROBLEMS_SHOWN]]
    if len(causes) > _PROBLEMS_SHOWN:
        lines.append(f"and {len(causes) - _PROBLEMS_SHOWN:,} more")
    return "\n  ".join(lines)


def _end_of(due: date) -> datetime:
    return due if isinstance(due, datetime) else datetime.combine(due, time.max)


def _rows_by_order(rows: LogRows, timetable: Timetable, notes: list[str]) -> list[tuple[datetime, str, list[int]]]:
    """An order arrives with its first row. An id that comes up again much later is another order."""
    timed_rows, spread = defaultdict(list), set()
    has_no_dates = all(arrival < UNDATED + _DAY for arrival in rows.arrivals if isinstance(arrival, datetime))
    for row, (order_id, arrival) in enumerate(zip(rows.order_ids, rows.arrivals, strict=True)):
        if arrival and row not in rows.table.problems:
            if not isinstance(arrival, datetime):
                spread.add((order_id, arrival))
                arrival = timetable.spread(arrival, order_id)
            elif has_no_dates and timetable.period_of(arrival).start < UNDATED:  # A night shift's second half.
                arrival += _DAY
            timed_rows[order_id].append((arrival, row))
    orders: list[tuple[datetime, str, list[int]]] = []
    staggered = set()
    for order_id, timed in timed_rows.items():
        for index, (arrival, row) in enumerate(sorted(timed, key=lambda pair: timetable.instant(pair[0]))):
            if index == 0 or _is_another_order(orders[-1][0], arrival, timetable):
                orders.append((arrival, order_id, []))
            elif arrival != orders[-1][0]:
                staggered.add(len(orders))
            orders[-1][2].append(row)
    if spread:
        notes.append(
            f"The log gives no time of day for {len(spread):,} orders. They are spread at random over the shift, "
            "so the real peaks and lulls of a day are missing."
        )
    if staggered:
        notes.append(f"Orders whose rows differ in time ({len(staggered):,}) arrive with their first row.")
    if reused := len(orders) - len(timed_rows):
        notes.append(f"Order ids that come up again on a later day or shift ({reused:,}) count as new orders.")
    return orders


def _is_another_order(first: datetime, later: datetime, timetable: Timetable) -> bool:
    return later - first > _LONGEST_ORDER_ENTRY and timetable.period_of(first) != timetable.period_of(later)


def _cart_loads(lines: Sequence[Line], capacity: float) -> list[list[Line]]:
    """Fill cart after cart along the aisles. Empty if a unit does not fit, or the carts would be too many."""
    carts: list[list[Line]] = [[]]
    room = capacity
    for line in lines:
        left = line.quantity
        while left:
            if line.weight > capacity + TOLERANCE / 2 or len(carts) > MAX_PARTS:
                return []
            units = int(min(left, (room + TOLERANCE / 2) / line.weight))
            if units < 1:
                carts.append([])
                room = capacity
                continue
            carts[-1].append(Line(line.aisle, line.position, units, line.weight))
            room, left = room - units * line.weight, left - units
    return carts
