"""Gathering rows into orders and orders into periods, with an account of every row that is left out or changed."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from oobp_env.logs.numeric_times import UNDATED
from oobp_env.logs.options import LogOptions
from oobp_env.logs.rows import LogRows
from oobp_env.logs.shifts import Period, Timetable
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import TOLERANCE, Line

MAX_PARTS = 1000
_PROBLEMS_SHOWN = 10
_DAY = timedelta(days=1)
_LONGEST_ORDER_ENTRY = timedelta(hours=12)


class Exceptional(NamedTuple):
    """A row that was `skipped`, or whose order was `split`."""

    line: int
    order_id: str
    action: str
    reason: str


class LoggedOrder(NamedTuple):
    arrival: datetime
    id: str
    lines: list[Line]


def gather_orders(
    rows: LogRows, timetable: Timetable, capacity: float, options: LogOptions, notes: list[str]
) -> tuple[dict[Period, list[LoggedOrder]], list[Exceptional]]:
    line_of = rows.table.lines
    exceptions = [
        Exceptional(line_of[row], rows.order_ids[row] or "", "skipped", cause)
        for row, cause in sorted(rows.table.problems.items())
    ]
    if exceptions and not options.skip_bad_rows:
        causes = [f"line {one.line}: {one.reason}" for one in exceptions]
        raise InputError(_listing("rows cannot be used", causes, "pass --skip-bad-rows to leave them out"))
    orders, too_heavy, used_ids = [], [], set(rows.order_ids)
    for arrival, order_id, members in _rows_by_order(rows, timetable, notes):
        values = sorted((rows.aisles[r], rows.positions[r], rows.quantities[r], rows.weights[r]) for r in members)
        lines, load = [Line(*line) for line in values], sum(quantity * weight for _, _, quantity, weight in values)
        if load <= capacity + TOLERANCE:
            orders.append(LoggedOrder(arrival, order_id, lines))
            continue
        reason = f"order {order_id!r} is heavier than the cart: load {load:g}, capacity {capacity:g}"
        parts = _cart_loads(lines, capacity) if options.heavy_orders == "split" else None
        if options.heavy_orders is None or parts == []:
            reason += f", and does not split into {MAX_PARTS} carts or fewer" * (parts == [])
            if not (parts == [] and options.skip_bad_rows):
                shown = ", ".join(str(line_of[row]) for row in sorted(members)[:_PROBLEMS_SHOWN])
                too_heavy.append(f"line{'s' * (len(members) > 1)} {shown}: {reason}")
        exceptions += [Exceptional(line_of[row], order_id, "split" if parts else "skipped", reason) for row in members]
        for number, part in enumerate(parts or (), start=1):
            part_id = f"{order_id}/{number}"
            while part_id in used_ids:
                part_id += "'"
            orders.append(LoggedOrder(arrival, part_id, part))
    if too_heavy:
        remedy = "--skip-bad-rows" if options.heavy_orders else "--heavy-orders split or --heavy-orders skip"
        raise InputError(_listing("orders do not fit the cart", too_heavy, f"pass {remedy}"))
    if not orders:
        raise InputError(
            f"no orders are left. The first row left out is line {exceptions[0].line}: {exceptions[0].reason}"
        )
    return _by_period(orders, timetable, notes), sorted(exceptions)


def _listing(what: str, causes: Sequence[str], remedy: str) -> str:
    more = [f"and {len(causes) - _PROBLEMS_SHOWN:,} more"] * (len(causes) > _PROBLEMS_SHOWN)
    return "\n  ".join([f"these {what} ({len(causes):,}). Mend them, or {remedy}:", *causes[:_PROBLEMS_SHOWN], *more])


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
        for index, (arrival, row) in enumerate(sorted(timed)):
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
            if (units := int(min(left, (room + TOLERANCE / 2) / line.weight))) < 1:
                carts.append([])
                room = capacity
                continue
            carts[-1].append(Line(line.aisle, line.position, units, line.weight))
            room, left = room - units * line.weight, left - units
    return carts


def _by_period(orders: list[LoggedOrder], timetable: Timetable, notes: list[str]) -> dict[Period, list[LoggedOrder]]:
    """An order from outside the shifts waits for the next one in which the log shows any work."""
    orders.sort(key=lambda order: (order.arrival, len(order.id), order.id))  # So the order of the rows does not matter.
    periods = [timetable.period_of(order.arrival) for order in orders]
    worked = sorted({period for period, order in zip(periods, orders, strict=True) if order.arrival >= period.start})
    by_period, early = defaultdict(list), 0
    for period, order in zip(periods, orders, strict=True):
        if order.arrival < period.start:
            early += 1
            period = worked[following] if (following := bisect_left(worked, period)) < len(worked) else period
        by_period[period].append(order)
    if early:
        notes.append(f"Orders from outside the shift ({early:,}) arrive as the next one starts, and count from then.")
    return dict(sorted(by_period.items()))
