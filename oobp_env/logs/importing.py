"""A log as one instance for each day or shift."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

from oobp_env.instances.json_format import save_instance
from oobp_env.logs.arrivals import time_zone
from oobp_env.logs.layout import Layout
from oobp_env.logs.options import LogOptions
from oobp_env.logs.orders import LoggedOrder, gather_orders
from oobp_env.logs.reading import Reading
from oobp_env.logs.rows import Exceptional, read_rows
from oobp_env.logs.shifts import Period, Timetable
from oobp_env.problem.errors import located
from oobp_env.problem.model import Instance, Order
from oobp_env.problem.wording import printable
from oobp_env.storage.documents import read_json
from oobp_env.storage.files import check_format, write_csv, write_json
from oobp_env.storage.publishing import publishing

FORMAT = "oobp-import"
VERSION = 1
EXCEPTIONS_FILE = "exceptions.csv"
_SHORTEST_HORIZON = 60.0


@dataclass(frozen=True)
class ImportedLog:
    """`days` are in the order of time. `rows` counts the file's rows by what became of them."""

    name: str
    days: list[Instance]
    columns: Mapping[str, str]
    rows: Mapping[str, int]
    exceptions: list[Exceptional]
    notes: list[str]
    warnings: list[str]

    @property
    def account(self) -> str:
        orders = sum(len(day.orders) for day in self.days)
        filtered = f" --where left out {self.rows['filtered']:,}." if self.rows["filtered"] else ""
        return (
            f"{self.name} has {self.rows['data']:,} order lines: {self.rows['used']:,} used "
            f"({self.rows['split']:,} of them in split orders) and {self.rows['skipped']:,} skipped.{filtered} "
            f"They make {orders:,} orders in {len(self.days):,} day{'s or shifts' if len(self.days) > 1 else ''}."
        )

    def as_json(self) -> dict[str, Any]:
        days = {day.name: len(day.orders) for day in self.days}
        return {
            "log": self.name,
            "columns": self.columns,
            "rows": self.rows,
            "notes": self.notes,
            "warnings": self.warnings,
            "orders": days,
        }

    def save(self, folder: Path) -> None:
        # An earlier import's days would pass for this log's.
        earlier_days = [f"{Path(name).name}.json" for name in _earlier_days(folder)]
        with publishing(folder, stale=[*earlier_days, EXCEPTIONS_FILE]) as new:
            for day in self.days:
                save_instance(day, new / f"{day.name}.json")
            self.save_exceptions(new)
            write_json(new / "import.json", {"format": FORMAT, "version": VERSION} | self.as_json())

    def save_exceptions(self, folder: Path) -> None:
        if self.exceptions:
            import pandas as pd  # A clean log imports sooner without it.

            write_csv(folder / EXCEPTIONS_FILE, pd.DataFrame(self.exceptions))


def _earlier_days(folder: Path) -> set[str]:
    if not (record := folder / "import.json").is_file():
        return set()
    with located(record):
        check_format(document := read_json(record), FORMAT, VERSION)
    return set(document.get("orders", ()))


def import_log(path: Path, layout: Layout, options: LogOptions) -> ImportedLog:
    timetable = Timetable(options.shifts, time_zone(options.timezone), options.workdays)
    reading = Reading(options)
    remarks = reading.remarks
    with located(path), reading.explaining_errors():
        rows = read_rows(path, layout, reading)
        periods, exceptions = gather_orders(rows, timetable, layout.picker.capacity, options, remarks)
        days = _instances(periods, timetable, layout, bool(options.shifts), remarks.notes)
    actions = Counter(exception.action for exception in exceptions)
    counts = {
        "data": len(rows.table.lines) + actions["filtered"],
        "used": len(rows.table.lines) - actions["skipped"],
        "skipped": actions["skipped"],
        "filtered": actions["filtered"],
        "split": actions["split"],
        "header_title_or_blank": rows.table.rows_without_data,
    }
    return ImportedLog(
        printable(path.name), days, rows.table.headers, counts, exceptions, remarks.notes, remarks.warnings
    )


def _instances(
    periods: Mapping[Period, list[LoggedOrder]],
    timetable: Timetable,
    layout: Layout,
    has_shifts: bool,
    notes: list[str],
) -> list[Instance]:
    starts = {
        period: period.start if has_shifts else _first_arrival(period, orders) for period, orders in periods.items()
    }
    if has_shifts:
        horizons = {period: timetable.seconds(*period) for period in periods}
    else:
        longest = max(timetable.seconds(starts[period], orders[-1].arrival) for period, orders in periods.items())
        horizons = dict.fromkeys(periods, max(longest, _SHORTEST_HORIZON))
        notes.append(
            "No shift is given, so each day's clock starts at its first order, and the horizon is the longest span "
            f"of a day's orders in the log: {longest / 3600:.1f} hours."
        )
    rates = _declared_rates({period: len(orders) for period, orders in periods.items()}, horizons, notes)
    days = []
    for period, logged in periods.items():
        name = timetable.name_of(period)
        with located(name):
            timed = _timed(logged, starts[period], timetable)
            days.append(Instance(layout.warehouse, layout.picker, timed, horizons[period], rates[period], name))
    return days


def _first_arrival(period: Period, orders: list[LoggedOrder]) -> datetime:
    """Orders held over from a day without work do not start a day's clock."""
    return next((order.arrival for order in orders if order.arrival >= period.start), period.start)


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
            rates[period] = count / horizons[period]
            has_a_lone_day = True
    if has_a_lone_day:
        notes.append("With no other day to go by, the declared arrival rate is the day's own count over its horizon.")
    return rates


def _timed(logged: list[LoggedOrder], start: datetime, timetable: Timetable) -> list[Order]:
    """Orders held over from a day without work can share an id, and then the later ones get their date."""
    seen: set[str] = set()
    orders = []
    for arrival, order_id, lines in logged:
        unique = f"{order_id} ({arrival:%Y-%m-%d %H:%M})" if order_id in seen else order_id
        seen.add(order_id)
        orders.append(Order(unique, max(timetable.seconds(start, arrival), 0.0), lines))
    return orders
