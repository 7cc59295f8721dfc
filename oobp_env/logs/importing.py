"""A log as one instance for each day or shift."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import time
from pathlib import Path
from typing import Any

from oobp_env.instances.json_format import save_instance
from oobp_env.logs.days import Days, Orders, Scan
from oobp_env.logs.days_timetable import Timetable, span_of
from oobp_env.logs.layout import Layout
from oobp_env.logs.order_lines import Exceptional, LogRows
from oobp_env.logs.questions import Flag, Inquiry, LogOptions, Question, inquire, listing, overridden, time_zone
from oobp_env.problem.errors import InputError, located, warn_of_no_effect
from oobp_env.problem.model import Instance
from oobp_env.problem.wording import printable
from oobp_env.storage.files import check_format, read_json, write_csv, write_json
from oobp_env.storage.folders import publishing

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
    starts: Mapping[str, time]  # of each day's clock, if there are shifts
    scans: Sequence[Scan] = ()
    options: LogOptions | None = None  # with which it was read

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
        read = {"log": self.name, "columns": self.columns, "rows": self.rows}
        return read | {"notes": self.notes, "warnings": [], "orders": days}  # The format has that key.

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


def import_log(path: Path, layout: Layout, typed: Sequence[Flag], with_scans: bool = False) -> ImportedLog:
    flags = overridden(layout.log_flags, typed)
    options, asked = LogOptions.of(flags), list[Question]()
    if options.lead and not options.departures:
        warn_of_no_effect("lead", "there are no departures")
    if layout.roster and not options.shifts:
        flags.append(("shift", span_of(layout.roster)))
    elif options.spread and not options.shifts:
        raise InputError("--spread needs the hours to spread the orders over, as in --shift 08:00-16:00")
    with located(path):
        rows, orders, placed = inquire(lambda inquiry: place_orders(path, layout, inquiry, with_scans), flags, asked)
        if asked:
            raise InputError(listing(asked))
        days = placed.instances(layout)
    table, exceptions = rows.table, sorted([*orders.exceptions.values(), *rows.filtered])
    actions = Counter(exception.action for exception in exceptions)
    counts = {"data": len(table.lines) + actions["filtered"], "used": len(table.lines) - actions["skipped"]}
    counts |= {action: actions[action] for action in ("skipped", "filtered", "split")}
    counts["header_title_or_blank"] = table.rows_without_data
    name, notes = printable(path.name), table.inquiry.notes
    read = table.headers, counts, exceptions, notes
    return ImportedLog(name, days, *read, placed.starts(), placed.scans(days), options)


def place_orders(path: Path, layout: Layout, inquiry: Inquiry, with_scans: bool) -> tuple[LogRows, Orders, Days]:
    """All the stages that may ask a question."""
    timetable = Timetable(inquiry.options.shifts, time_zone(inquiry.options.timezone), inquiry.options.workdays)
    rows = LogRows(path, inquiry, with_scans=with_scans)
    orders = Orders(rows, layout, timetable)
    placed = Days(orders, timetable, inquiry)
    inquiry.settle()
    return rows, orders, placed
