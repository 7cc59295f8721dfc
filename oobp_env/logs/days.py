"""Placing a log's orders in days or shifts, and making an instance of each."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, time

from oobp_env.logs.due_times import Trucks
from oobp_env.logs.layout import Layout
from oobp_env.logs.numeric_times import is_undated
from oobp_env.logs.options import LogOptions
from oobp_env.logs.orders import LoggedOrder
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.roster import crew_of
from oobp_env.logs.shifts import Period, Timetable
from oobp_env.problem.errors import located
from oobp_env.problem.model import Instance, Order, due_time
from oobp_env.problem.wording import counted

_SATURDAY = 5
_SHORTEST_HORIZON = 60.0


class Days:
    def __init__(self, orders: list[LoggedOrder], timetable: Timetable, options: LogOptions, remarks: Remarks) -> None:
        self._timetable, self._options, self._remarks = timetable, options, remarks
        # So the order of the rows does not matter.
        orders = sorted(orders, key=lambda order: (timetable.instant(order.arrival), len(order.id), order.id))
        periods = [timetable.period_of(order.arrival) for order in orders]
        self._worked = sorted({own for own, order in zip(periods, orders, strict=True) if order.arrival >= own.start})
        self._worked_days = {period.start.date() for period in self._worked}
        self._trucks = Trucks(options.departures, options.lead, timetable, self._is_working)
        self._orders_in = self._place(orders, periods)
        self._warn_of_weekends()

    def instances(self, layout: Layout) -> list[Instance]:
        starts, horizons = self._clocks()
        orders = {period: self._timed(period, starts[period]) for period in self._orders_in}
        # With due times or a crew, orders that wait at the start are a backlog, which is no part of the rate.
        has_backlogs = bool(layout.roster) or any(order.due for own in self._orders_in.values() for order in own)
        counts = {period: sum(order.arrival > 0 or not has_backlogs for order in own) for period, own in orders.items()}
        rates = _declared_rates(counts, horizons, self._remarks.notes)
        instances = []
        for period, start in starts.items():
            name = self._timetable.name_of(period)
            with located(name):
                instance = Instance(
                    layout.warehouse, layout.picker, orders[period], horizons[period], rates[period], name
                )
                if self._options.departures:
                    instance = replace(instance, departures=self._departures(period, start), lead=self._options.lead)
                if layout.roster:
                    instance = replace(instance, crew=crew_of(period, layout.roster, self._timetable))
            instances.append(instance)
        return instances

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
        early = put_off = 0
        for period, order in zip(periods, orders, strict=True):
            if order.arrival < period.start:
                early += 1
                following = bisect_left(self._worked, period)
                if following < len(self._worked) and not self._options.workdays:
                    period = self._worked[following]
            due = self._trucks.due_time(order.arrival, order.due)
            to_pick = self._trucks.period_to_pick(period, due)
            put_off += to_pick != period
            orders_in[to_pick].append(order._replace(due=due))
        notes = self._remarks.notes
        if early:
            notes.append(
                f"Orders from outside the shift ({early:,}) arrive as the next one starts, and count from then."
            )
        if put_off:
            notes.append(f"Orders that are due on a later working day ({put_off:,}) wait for the start of that day.")
        return dict(sorted(orders_in.items()))

    def _warn_of_weekends(self) -> None:
        weekend = {period.start.date() for period in self._orders_in if period.start.weekday() >= _SATURDAY}
        if weekend and not self._options.workdays and not is_undated(min(weekend)):
            self._remarks.warnings.append(
                f"The weekend is taken as staffed ({counted(len(weekend), 'day')}). "
                "If nobody picks then, pass --workdays mon-fri. If they do, pass --workdays mon-sun."
            )

    def _clocks(self) -> tuple[dict[Period, datetime], dict[Period, float]]:
        """When each instance's clock starts, and its horizon."""
        seconds = self._timetable.seconds
        if self._options.shifts:
            return {period: period.start for period in self._orders_in}, {
                period: seconds(*period) for period in self._orders_in
            }
        # Orders held over from an earlier day do not start a day's clock.
        starts = {
            period: next((order.arrival for order in orders if order.arrival >= period.start), period.start)
            for period, orders in self._orders_in.items()
        }
        longest = max(seconds(starts[period], orders[-1].arrival) for period, orders in self._orders_in.items())
        self._remarks.notes.append(
            "No shift is given, so each day's clock starts at its first order, and the horizon is the longest span "
            f"of a day's orders in the log: {longest / 3600:.1f} hours."
        )
        if any(order.due and order.arrival < period.start for period, own in self._orders_in.items() for order in own):
            self._remarks.warnings.append(
                "Orders from an earlier day are picked only once a day's first new order has come, which may make "
                "them late. Say when work starts, as in --shift 08:00-16:00."
            )
        return starts, dict.fromkeys(starts, max(longest, _SHORTEST_HORIZON))

    def _departures(self, period: Period, start: datetime) -> list[float]:
        return [
            self._timetable.seconds(start, truck) for truck in self._trucks.on(period.start.date()) if truck >= start
        ]

    def _timed(self, period: Period, start: datetime) -> list[Order]:
        """Orders held over from a day without work can share an id, and then the later ones get their date."""
        departures, seconds = self._departures(period, start), self._timetable.seconds
        seen: set[str] = set()
        orders = []
        for arrival, order_id, lines, due in self._orders_in[period]:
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
    rates, has_a_lone_day = {}, False
    for period, count in counts.items():
        other_orders = orders_by_shift[period.start.time()] - count
        if other_orders:
            rates[period] = other_orders / (seconds_by_shift[period.start.time()] - horizons[period])
        else:
            rates[period] = max(count, 1) / horizons[period]
            has_a_lone_day = True
    if has_a_lone_day:
        notes.append("With no other day to go by, the declared arrival rate is the day's own count over its horizon.")
    return rates
