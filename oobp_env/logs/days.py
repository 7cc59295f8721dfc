"""Gathering rows into orders, placing those in days or shifts, and making an instance of each."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

from oobp_env.logs.days_timetable import DAY, Period, Timetable, Trucks, crew_of
from oobp_env.logs.file import as_text
from oobp_env.logs.layout import Layout
from oobp_env.logs.order_lines import Exceptional, LogRows
from oobp_env.logs.questions import Flag, Inquiry
from oobp_env.logs.table_checks import ask_about_scans
from oobp_env.logs.times_stamps import UNDATED, is_undated
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Instance, Line, Order, due_time
from oobp_env.problem.wording import counted, first_few

MAX_PARTS = 1000
_PROBLEMS_SHOWN = 10
_SHORTEST_PICK, _LONGEST_ORDER_ENTRY = timedelta(seconds=5), timedelta(hours=12)
_SATURDAY = 5
_EARLIEST_SCAN = timedelta(hours=2)  # before its shift
_LATEST_SCAN = timedelta(days=365)  # from its order. One that is further off stands for none, as 1900-01-01 does.
_SHORTEST_HORIZON = 60.0


class LoggedOrder(NamedTuple):
    arrival: datetime
    id: str
    lines: list[Line]
    due: date | None  # a bare date until the order is placed in a period
    rows: list[int]


class Scan(NamedTuple):
    """A line and its scan. Times are seconds from the start of the log's first shift."""

    shift: str
    shift_start: float
    order: str
    arrival: float
    aisle: int
    position: float
    quantity: int
    weight: float
    picker: str  # This and the next may be empty.
    tour: str
    at: float  # NaN if it is missing


class Orders:
    """`exceptions` has the rows that were left out or changed, by their index."""

    def __init__(self, rows: LogRows, layout: Layout, timetable: Timetable) -> None:
        table = rows.table
        self._rows, self._inquiry, self._capacity = rows, table.inquiry, layout.picker.capacity
        self.orders: list[LoggedOrder] = []
        self.exceptions: dict[int, Exceptional] = {}
        self._used_ids, self._too_heavy = set(rows.order_ids), list[str]()
        options, (arrivals, due_times) = self._inquiry.options, rows.times()
        if options.workdays and any(arrival and is_undated(arrival) for arrival in arrivals):
            raise InputError("--workdays needs dates, and the log has only times. Name them with --column date=HEADER")
        metres = table.convert(rows.positions, lambda value: None if value is None else layout.position(value))
        aisles = table.convert(rows.aisles, layout.aisle)
        for arrival, order_id, members in _rows_by_order(rows, arrivals, timetable):
            values = sorted((aisles[row], metres[row], rows.quantities[row], rows.weights[row]) for row in members)
            due = min((own for row in members if (own := due_times[row])), key=_end_of, default=None)
            self._add(LoggedOrder(arrival, order_id, [Line(*line) for line in values], due, members))
        self.scan_times = rows.scan_times()
        self.table, self.line_columns = table, (aisles, metres, rows.quantities, rows.weights)
        for row, cause in table.problems.items():
            self.account_for([row], "skipped", cause)
        if not self._inquiry.questions:  # An answer may leave out the very rows that are wrong.
            skip: dict[str, list[Flag]] = {"To leave them out": [("skip_bad_rows", True)]}
            if not options.skip_bad_rows:
                causes = [f"line {table.lines[row]}: {cause}" for row, cause in sorted(table.problems.items())]
                self._ask("rows cannot be used", causes, skip)
            answers = {f"To {action} them": [("heavy_orders", action)] for action in ("split", "skip")}
            self._ask("orders do not fit the cart", self._too_heavy, skip if options.heavy_orders else answers)

    def account_for(self, rows: Sequence[int], action: str, reason: str) -> None:
        lines, ids = self._rows.table.lines, self._rows.order_ids
        self.exceptions |= {row: Exceptional(lines[row], ids[row] or "", action, reason) for row in rows}

    def _add(self, order: LoggedOrder) -> None:
        load, options = sum(line.quantity * line.weight for line in order.lines), self._inquiry.options
        if load <= self._capacity + TOLERANCE:
            self.orders.append(order)
            return
        reason = f"order {order.id!r} is heavier than the cart: load {load:g}, capacity {self._capacity:g}"
        parts, may_skip = [], options.heavy_orders == "skip"
        if options.heavy_orders == "split":
            parts, may_skip = cart_loads(order.lines, self._capacity), options.skip_bad_rows
            reason += "" if parts else f", and does not split into {MAX_PARTS} carts or fewer"
        if not parts and not may_skip:
            lines = sorted(self._rows.table.lines[row] for row in order.rows)
            self._too_heavy.append(f"line{'s' * (len(lines) > 1)} {first_few(lines, _PROBLEMS_SHOWN)}: {reason}")
        self.account_for(order.rows, "split" if parts else "skipped", reason)
        for number, part in enumerate(parts, start=1):
            part_id = f"{order.id}/{number}"
            while part_id in self._used_ids:
                part_id += "'"
            self.orders.append(order._replace(id=part_id, lines=part))

    def _ask(self, what: str, causes: Sequence[str], answers: Mapping[str, Sequence[Flag]]) -> None:
        if causes:
            more = [f"and {len(causes) - _PROBLEMS_SHOWN:,} more"] * (len(causes) > _PROBLEMS_SHOWN)
            lines = [f"These {what} ({len(causes):,}). Mend them or the layout.", *causes[:_PROBLEMS_SHOWN], *more]
            self._inquiry.ask("\n     ".join(lines), answers)


def _end_of(due: date) -> datetime:
    return due if isinstance(due, datetime) else datetime.combine(due, time.max)


def _rows_by_order(
    rows: LogRows, arrivals: Sequence[date | None], timetable: Timetable
) -> list[tuple[datetime, str, list[int]]]:
    """An order arrives with its first row. An id that comes up again much later is another order."""
    timed_rows, spread, notes = defaultdict(list), set(), rows.table.inquiry.notes
    has_no_dates = all(arrival < UNDATED + DAY for arrival in arrivals if isinstance(arrival, datetime))
    for row, (order_id, arrival) in enumerate(zip(rows.order_ids, arrivals, strict=True)):
        if arrival and row not in rows.table.problems:
            if not isinstance(arrival, datetime):
                spread.add((order_id, arrival))
                arrival = timetable.spread(arrival, order_id)
            elif has_no_dates and timetable.period_of(arrival).start < UNDATED:  # A night shift's second half.
                arrival += DAY
            timed_rows[order_id].append((arrival, row))
    orders: list[tuple[datetime, str, list[int]]] = []
    staggered = set()
    for order_id, timed in timed_rows.items():
        for index, (arrival, row) in enumerate(sorted(timed, key=lambda pair: timetable.instant(pair[0]))):
            if index == 0 or _is_another_order(orders[-1][0], arrival, timetable):
                orders.append((arrival, order_id, []))
            elif arrival - orders[-1][0] >= _SHORTEST_PICK:
                staggered.add(len(orders))
            orders[-1][2].append(row)
    if spread:
        notes.append(
            f"The log gives no time of day for {len(spread):,} orders. They are spread at random over the shift, "
            "so the real peaks and lulls of a day are missing."
        )
    else:
        ask_about_scans(rows.table, len(staggered), sum(len(members) > 1 for *_, members in orders))
    if staggered:
        notes.append(f"Orders whose rows differ in time ({len(staggered):,}) arrive with their first row.")
    if reused := len(orders) - len(timed_rows):
        notes.append(f"Order ids that come up again on a later day or shift ({reused:,}) count as new orders.")
    return orders


def _is_another_order(first: datetime, later: datetime, timetable: Timetable) -> bool:
    return later - first > _LONGEST_ORDER_ENTRY and timetable.period_of(first) != timetable.period_of(later)


def cart_loads(lines: Sequence[Line], capacity: float) -> list[list[Line]]:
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
            carts[-1].append(replace(line, quantity=units))
            room, left = room - units * line.weight, left - units
    return carts


class Days:
    def __init__(self, gathered: Orders, timetable: Timetable, inquiry: Inquiry) -> None:
        self._gathered, self._timetable, self._inquiry, self._options = gathered, timetable, inquiry, inquiry.options
        # So the order of the rows does not matter.
        orders = sorted(gathered.orders, key=lambda one: (timetable.instant(one.arrival), len(one.id), one.id))
        periods = [timetable.period_of(order.arrival) for order in orders]
        self._worked = sorted({own for own, order in zip(periods, orders, strict=True) if order.arrival >= own.start})
        self._worked_days = {period.start.date() for period in self._worked}
        self._trucks = Trucks(self._options.departures, self._options.lead, timetable, self._is_working)
        self._orders_in = self._place(orders, periods)
        if not self._orders_in:
            first = min(gathered.exceptions.values())
            raise InputError(f"no orders are left. The first row left out is line {first.line}: {first.reason}")
        self._ask_about_hours()

    def instances(self, layout: Layout) -> list[Instance]:
        starts, horizons = self._clocks
        orders = {period: self._timed(period, starts[period]) for period in self._orders_in}
        # With due times or a crew, orders that wait at the start are a backlog, which is no part of the rate.
        has_backlogs = bool(layout.roster) or any(order.due for own in self._orders_in.values() for order in own)
        counts = {period: sum(order.arrival > 0 or not has_backlogs for order in own) for period, own in orders.items()}
        rates = _declared_rates(counts, horizons, self._inquiry.notes)
        instances = []
        for period, own in orders.items():
            name, start = self._timetable.name_of(period), starts[period]
            with located(name):
                instance = Instance(layout.warehouse, layout.picker, own, horizons[period], rates[period], name)
                if self._options.departures:
                    instance = replace(instance, departures=self._departures(period, start), lead=self._options.lead)
                if layout.roster:
                    instance = replace(instance, crew=crew_of(period, layout.roster, self._timetable))
            instances.append(instance)
        return instances

    def scans(self, instances: Sequence[Instance]) -> list[Scan]:
        """A row for each line of those instances, if the log has scans."""
        gathered, starts, scans = self._gathered, self._clocks[0], dict[int, Scan]()
        if not gathered.scan_times:
            return []
        since_the_first = partial(self._timetable.seconds, min(starts.values()))
        cells = [gathered.table.cells.get(field, [""] * len(gathered.scan_times)) for field in ("picker", "tour")]
        for (period, logged), instance in zip(self._orders_in.items(), instances, strict=True):
            start = since_the_first(starts[period])
            for order, timed in zip(logged, self._timed(period, starts[period]), strict=True):
                places = {(line.aisle, line.position) for line in order.lines}
                arrival = start + timed.arrival * (not self._options.spread)
                for row in order.rows:
                    line: list[Any] = [column[row] for column in gathered.line_columns]
                    if tuple(line[:2]) not in places:  # It is in another part of a split order.
                        continue
                    at = gathered.scan_times[row]
                    if at and is_undated(at):  # A time of day is the first such from the shift's start.
                        at = datetime.combine(starts[period].date(), at.time())
                        at += DAY * (at < starts[period] - _EARLIEST_SCAN)
                    line += [as_text(column[row]) for column in cells]
                    when = since_the_first(at) if at and abs(at - order.arrival) < _LATEST_SCAN else math.nan
                    scans[row] = Scan._make((instance.name, start, timed.id, arrival, *line, when))
        return list(scans.values())

    def starts(self) -> dict[str, time]:
        """By its name, the time of day at which each instance's clock starts. Without shifts there are none."""
        periods = self._orders_in if self._options.shifts else ()
        return {self._timetable.name_of(period): period.start.time() for period in periods}

    def _is_working(self, day: date) -> bool:
        """Unless they are stated, the working days are those on which the log shows work, and all after its end."""
        if self._options.workdays or not self._worked:
            return self._timetable.is_workday(day)
        return day in self._worked_days or day > self._worked[-1].start.date()

    def _place(self, orders: list[LoggedOrder], periods: list[Period]) -> dict[Period, list[LoggedOrder]]:
        """An order from outside the shifts waits for the next in which there is work."""
        orders_in = defaultdict(list)
        early = put_off = beyond = 0
        for period, order in zip(periods, orders, strict=True):
            if order.arrival < period.start:
                early += 1
                following = bisect_left(self._worked, period)
                if following < len(self._worked) and not self._options.workdays:
                    period = self._worked[following]
            due = self._trucks.due_time(order.arrival, order.due)
            to_pick = self._trucks.period_to_pick(period, due)
            if order.due and to_pick.start.date() > periods[-1].start.date():  # That day's other orders are unknown.
                self._gathered.account_for(order.rows, "skipped", f"it is due on {due:%Y-%m-%d}, after the log ends")
                beyond += 1
                continue
            put_off += to_pick != period
            orders_in[to_pick].append(order._replace(due=due))
        for count, note in (
            (early, "Orders from outside the shift ({:,}) arrive as the next one starts, and count from then."),
            (put_off, "Orders that are due on a later working day ({:,}) wait for the start of that day."),
            (beyond, "Orders that are due after the log's last day ({:,}) are left out, and count as skipped."),
        ):
            self._inquiry.notes += [note.format(count)] * (count > 0)
        return dict(sorted(orders_in.items()))

    def _ask_about_hours(self) -> None:
        weekend = {period.start.date() for period in self._orders_in if period.start.weekday() >= _SATURDAY}
        if weekend and not self._options.workdays and not is_undated(min(weekend)):
            days = {"nobody picks then": "mon-fri", "Saturdays are worked": "mon-sat", "every day is worked": "mon-sun"}
            answers = {f"If {when}": [("workdays", workdays)] for when, workdays in days.items()}
            self._inquiry.ask(f"Orders fall on {counted(len(weekend), 'day')} of a weekend.", answers)
        held_over = (one.due and one.arrival < period.start for period, own in self._orders_in.items() for one in own)
        if not self._options.shifts and any(held_over):
            cause = "Orders from an earlier day wait for work to start, and no shift says when it does."
            self._inquiry.ask(cause, {"Give the working hours, as in": [("shift", "08:00-16:00")]})

    @cached_property
    def _clocks(self) -> tuple[dict[Period, datetime], dict[Period, float]]:
        """When each instance's clock starts, and its horizon."""
        seconds = self._timetable.seconds
        if self._options.shifts:
            horizons = {period: seconds(*period) for period in self._orders_in}
            return {period: period.start for period in horizons}, horizons
        # Orders held over from an earlier day do not start a day's clock.
        starts = {
            period: next((order.arrival for order in orders if order.arrival >= period.start), period.start)
            for period, orders in self._orders_in.items()
        }
        longest = max(seconds(starts[period], orders[-1].arrival) for period, orders in self._orders_in.items())
        self._inquiry.notes.append(
            "No shift is given, so each day's clock starts at its first order, and the horizon is the longest span "
            f"of a day's orders in the log: {longest / 3600:.1f} hours."
        )
        return starts, dict.fromkeys(starts, max(longest, _SHORTEST_HORIZON))

    def _departures(self, period: Period, start: datetime) -> list[float]:
        trucks = self._trucks.on(period.start.date())
        return [self._timetable.seconds(start, truck) for truck in trucks if truck >= start]

    def _timed(self, period: Period, start: datetime) -> list[Order]:
        """Orders held over from a day without work can share an id, and then the later ones get their date."""
        departures, seconds = self._departures(period, start), self._timetable.seconds
        seen: set[str] = set()
        orders = []
        for arrival, order_id, lines, due, _ in self._orders_in[period]:
            unique = f"{order_id} ({arrival:%Y-%m-%d %H:%M})" if order_id in seen else order_id
            seen.add(order_id)
            order = Order(unique, max(seconds(start, arrival), 0.0), lines)
            if isinstance(due, datetime) and seconds(start, due) != due_time(order, departures, self._options.lead):
                order = replace(order, due=seconds(start, due))
            orders.append(order)
        return orders


def _declared_rates(
    counts: Mapping[Period, int], horizons: Mapping[Period, float], notes: list[str]
) -> dict[Period, float]:
    """The rate of the same shift on the other days. A day's own would tell a policy how many orders are to come."""
    orders_by_shift: Counter[time] = Counter()
    seconds_by_shift: defaultdict[time, float] = defaultdict(float)
    for period, count in counts.items():
        orders_by_shift[period.start.time()] += count
        seconds_by_shift[period.start.time()] += horizons[period]
    rates = {}
    for period, count in counts.items():
        other_orders = orders_by_shift[period.start.time()] - count
        other_seconds = seconds_by_shift[period.start.time()] - horizons[period]
        rates[period] = other_orders / other_seconds if other_orders else max(count, 1) / horizons[period]
    if any(count == orders_by_shift[period.start.time()] for period, count in counts.items()):
        notes.append("With no other day to go by, the declared arrival rate is the day's own count over its horizon.")
    return rates
