"""A log as one instance for each day or shift."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import time
from pathlib import Path
from typing import Any

from oobp_env.instances.json_format import save_instance
from oobp_env.logs.arrivals import time_zone
from oobp_env.logs.days import Days
from oobp_env.logs.layout import Layout
from oobp_env.logs.options import LogOptions
from oobp_env.logs.orders import gather_orders
from oobp_env.logs.reading import Reading
from oobp_env.logs.roster import span_of
from oobp_env.logs.rows import Exceptional, read_rows
from oobp_env.logs.shifts import Timetable
from oobp_env.problem.errors import located, warn_of_no_effect
from oobp_env.problem.model import Instance
from oobp_env.problem.wording import printable
from oobp_env.storage.documents import read_json
from oobp_env.storage.files import check_format, write_csv, write_json
from oobp_env.storage.publishing import publishing

FORMAT = "oobp-import"
VERSION = 1
EXCEPTIONS_FILE = "exceptions.csv"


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
    starts: Mapping[str, time]  # of each day's clock, if there are shifts
    guessed: Sequence[str] = ()  # the layout's keys that are still marked as guesses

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
    if options.lead and not options.departures:
        warn_of_no_effect("lead", "there are no departures")
    if layout.roster and not options.shifts:
        options = replace(options, shifts=[span_of(layout.roster)])
    timetable = Timetable(options.shifts, time_zone(options.timezone), options.workdays)
    reading = Reading(options)
    remarks = reading.remarks
    with located(path), reading.explaining_errors():
        rows = read_rows(path, layout, reading)
        orders, exceptions = gather_orders(rows, timetable, layout.picker.capacity, options, remarks)
        placed = Days(orders, timetable, options, remarks)
        days = placed.instances(layout)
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
        printable(path.name),
        days,
        rows.table.headers,
        counts,
        exceptions,
        remarks.notes,
        remarks.warnings,
        placed.starts(),
        layout.guessed,
    )
