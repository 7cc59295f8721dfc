"""A log's rows as checked order lines, with their scans, joined to any tables of orders and of locations beside it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from oobp_env.logs.file import Cell, as_text, label_key, quoted
from oobp_env.logs.places import Place, ask_about_zones, places_by_sku, read_places, zone_columns
from oobp_env.logs.questions import Inquiry, Question
from oobp_env.logs.table import NumberReader, Table, fill_continuation_rows, read_table
from oobp_env.logs.table_checks import (
    adopt_quantity,
    ask_about_due_times,
    ask_about_weights,
    check_columns,
    check_time_columns,
    has_clocks,
    likely_quantities,
    other_dates,
)
from oobp_env.logs.table_filters import Filter, telling_columns
from oobp_env.logs.table_headers import SYNONYMS, Wanted, is_named
from oobp_env.logs.times import TimeReader
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_positive, located
from oobp_env.problem.limits import MAX_QUANTITY
from oobp_env.problem.wording import counted

_OR_ITS_NUMBER = "( ?(id|no|nr|number|code|name))?$"
_SCAN_HEADERS = {
    "picker": "^(picker|picked by|pick user|operator|employee|worker|kommissionierer|operario|preparateur)"
    + _OR_ITS_NUMBER,
    "tour": f"^(pick(ing)? ?)?(tour|trip){_OR_ITS_NUMBER}|^pick(ing)? ?(list|run|batch){_OR_ITS_NUMBER}",
    "picked_at": "^(pick end|picked|pick|scan(ned)?|pick confirm(ed|ation)?)( ?(at|on|date|time|stamp|utc))+$|^picked$",
    "pick_date": "^(picked|pick|scan(ned)?|pick confirm(ed|ation)?) ?(date|day|on)$",
}
_TIME_FIELDS = ("arrival", "date")
_PLACE_FIELDS = ("location", "aisle", "position")
_OPTIONAL_FIELDS = ("quantity", "weight", "line_weight", "due", "zone")
_IN_ORDERS = {"order_id": "orders_order_id"}  # What --column calls a second table's own fields.
_IN_LOCATIONS = {"sku": "locations_sku", "weight": "locations_weight"}
_READ_ELSEWHERE = ("due_date", "status", *_IN_ORDERS.values(), *_IN_LOCATIONS.values(), *_SCAN_HEADERS)
_FIELDS = (*SYNONYMS, *_OPTIONAL_FIELDS, *_READ_ELSEWHERE)
_ROUNDED_BY_A_SPREADSHEET = re.compile(r"\d(?:[.,]\d+)?E\+\d+", re.IGNORECASE)
_MISSING_VALUE = re.compile(r"\(?null\)?|none|nan|#?n/a|\\N|-|#(ref|value|name|div/0|num)[!?]", re.IGNORECASE)
_WHOLE_NUMBER_AS_FLOAT = re.compile(r"(\d+)\.0")
_DIGITS_THAT_EXCEL_KEEPS = 15


class Exceptional(NamedTuple):
    """A row that was `skipped`, `filtered` out by --where, or whose order was `split`."""

    line: int
    order_id: str
    action: str
    reason: str


class LogRows:
    """The rows that --where keeps, with a list for each field. A row that has one of `table.problems` may hold None.

    `aisles` and `positions` are as the log names them, and `weights` are of one unit.
    """

    def __init__(self, path: Path, inquiry: Inquiry, needs_times: bool = True, with_scans: bool = False) -> None:
        self._with_scans, self._scan_columns = with_scans, dict[str, list[int]]()
        self._inquiry, self._options, self._filter = inquiry, inquiry.options, Filter(inquiry)
        self._time_reader = TimeReader(inquiry)
        self._open_tables(path, needs_times)
        inquiry.settle()
        self.filtered = self._leave_out()
        table, self.order_ids = self.table, _read_order_ids(self.table)
        places = places_by_sku(table, self._bins) if self._bins else read_places(table)
        rows_in: dict[Table, Sequence[int | None]] = {table: range(len(places))}  # Each line's row in each table.
        for second, key in self._second_tables():
            rows_in[second] = _first_rows(second, key, table.cells[key])
            table.headers |= {f"{field}{second.source}": header for field, header in second.headers.items()}
        for zoned in [own for own in rows_in if "zone" in own.cells][:1]:
            for line, row in enumerate(rows_in[zoned]):
                if row is not None and (zone := as_text(zoned.cells["zone"][row])):
                    places[line] = places[line]._replace(aisle=f"{zone}-{as_text(places[line].aisle)}")
        for own, rows in rows_in.items():
            found = [row for row in rows if row is not None]
            self._filter.ask_about_rows(own, found)
            ask_about_zones(own, found, [place for place, row in zip(places, rows, strict=True) if row is not None])
        self._read_amounts(places)

    def _open_tables(self, path: Path, needs_times: bool) -> None:
        """A column of due times or of zones may be in a second table, and is otherwise the log's own."""
        options = self._options
        named = {check_choice("column", field, _FIELDS): header for field, header in options.columns.items()}
        named |= {"weight": ""} if named.get("line_weight") else {}
        named |= {"due": named["due_date"]} if named.get("due_date") else {}
        times, places = [*_TIME_FIELDS], ["location"] if options.location_pattern else ["aisle", "position"]
        elsewhere = [*_READ_ELSEWHERE]
        self._orders = self._bins = None
        if options.orders:
            self._orders = self._second_table(options.orders, ["order_id", *times], ["due", "zone"], named, _IN_ORDERS)
            elsewhere += [*times, *self._orders.columns.keys() - {"order_id"}]
        if options.locations:
            by_sku = ["sku", *places]
            self._bins = self._second_table(options.locations, by_sku, ["weight", "zone"], named, _IN_LOCATIONS)
            elsewhere += [*_PLACE_FIELDS, *self._bins.columns.keys() & {"zone"}]
        own_times = times if needs_times and not self._orders else []
        fields = ["order_id", *own_times, *(["sku"] if self._bins else places)]
        own = {field: header for field, header in named.items() if field not in elsewhere}
        optional = [field for field in _OPTIONAL_FIELDS if field not in elsewhere]
        self.table = self._read(path, Wanted(fields, optional, own, options.sheet))
        if "quantity" not in self.table.columns and "quantity" not in named:
            adopt_quantity(self.table)
        weighed = {"weight", "line_weight"} & {*named, *self.table.columns, *(self._bins.columns if self._bins else ())}
        for table in filter(None, (self.table, self._orders, self._bins)):
            if not weighed and table is not self._orders:
                ask_about_weights(table)
            if table.columns.keys() & _TIME_FIELDS:
                check_time_columns(table, named.keys() & _TIME_FIELDS)
            if table is self.table:
                fill_continuation_rows(table)
            check_columns(table, [field for field in table.columns if {field, table.flag_names.get(field)} & {*named}])
        if "due" not in named:
            ask_about_due_times([table for table in (self._orders, self.table) if table])

    def _second_table(
        self, path: Path, fields: list[str], optional: list[str], named: Mapping[str, str], flag_names: dict[str, str]
    ) -> Table:
        key, *others = fields
        own = {field: named[field] for field in (*others, "due", "zone") if field in named}
        own |= {"weight": ""} if named.get("weight") == "" else {}
        own |= {field: named[name] for field, name in flag_names.items() if name in named}
        wanted = Wanted(fields, optional, own, None, flag_names)
        if key in named and key not in own:  # The column that joins two tables usually has one header in both.
            with suppress(InputError, Question):
                return self._read(path, wanted._replace(named={key: named[key], **own}))
        with located(path):
            return self._read(path, wanted)

    def _read(self, path: Path, wanted: Wanted) -> Table:
        def others_of(table: Table) -> Iterator[int]:
            yield from [*self._filter.columns_in(table), *telling_columns(table), *zone_columns(table)]
            yield from likely_quantities(table) if "quantity" not in table.columns else ()
            yield from other_dates(table) if table.columns.keys() & _TIME_FIELDS else ()
            if self._with_scans and not wanted.flag_names:
                self._scan_columns = _scan_columns(table, self._options.columns)
                yield from (column for columns in self._scan_columns.values() for column in columns)

        return read_table(path, wanted, others_of, self._inquiry)

    def _second_tables(self) -> list[tuple[Table, str]]:
        return [(table, key) for table, key in ((self._orders, "order_id"), (self._bins, "sku")) if table]

    def _leave_out(self) -> list[Exceptional]:
        """A line goes too if --where leaves no row of its order or its SKU."""
        table, ids = self.table, self.table.cells["order_id"]
        left_out = self._filter.apply(table)
        for second, key in self._second_tables():
            reasons, keys = self._filter.apply(second), list(map(label_key, second.cells[key]))
            second.keep(kept := [row for row in range(len(keys)) if row not in reasons])
            reason_of = {keys[row]: reason for row, reason in reasons.items()} | {keys[row]: "" for row in kept}
            of_lines = map(reason_of.get, table.convert(table.cells[key], label_key))
            left_out = {row: reason for row, reason in enumerate(of_lines) if reason} | left_out
        self._filter.check_all_used()
        filtered = [Exceptional(table.lines[row], as_text(ids[row]), "filtered", why) for row, why in left_out.items()]
        if len(filtered) == len(ids):
            raise InputError(f"--where leaves no rows. On line {filtered[0].line}, {filtered[0].reason}")
        if filtered:
            table.keep([row for row in range(len(ids)) if row not in left_out])
        return filtered

    def _read_amounts(self, places: Sequence[Place]) -> None:
        table = self.table
        self.aisles, positions = [place.aisle for place in places], [place.position for place in places]
        quantities = table.cells.get("quantity") or [1] * len(places)
        weights = table.cells.get("line_weight") or table.cells.get("weight")
        weights = weights or [1 if place.weight is None else place.weight for place in places]
        number = NumberReader(table, (positions, quantities, weights)).read
        self.positions = table.convert(positions, lambda cell: number("position", cell))
        self.quantities = table.convert(
            quantities, lambda cell: check_integer("quantity", number("quantity", cell), 1, MAX_QUANTITY)
        )
        self.weights = table.convert(weights, lambda cell: check_positive("weight", number("weight", cell)))
        if "line_weight" in table.cells:
            pairs = zip(self.weights, self.quantities, strict=True)
            self.weights = [weight and weight / (quantity or 1) for weight, quantity in pairs]

    def times(self) -> tuple[list[date | None], list[date | None]]:
        """Each row's arrival and due time."""
        reader, table, orders = self._time_reader, self.table, self._orders
        if not orders:
            arrivals = reader.arrivals(table)
            return arrivals, reader.due_times(table, arrivals)
        _read_order_ids(orders)
        arrivals = reader.arrivals(orders)
        due_times = reader.due_times(orders, arrivals)
        rows_of: dict[str, list[int]] = {}
        for row, order_id in enumerate(orders.cells["order_id"]):
            rows_of.setdefault(label_key(order_id), []).append(row)
        if without_lines := len(rows_of.keys() - set(map(label_key, set(table.cells["order_id"])))):
            self._inquiry.notes.append(f"The log has no lines for {counted(without_lines, 'order')}{orders.source}.")

        def look_up(order_id: Cell) -> tuple[date | None, date | None]:
            if not (rows := rows_of.get(label_key(order_id))):
                raise InputError(f"order {quoted(order_id)} is not in {self._options.orders}")
            for row in rows:
                if row in orders.problems:
                    raise InputError(f"line {orders.lines[row]}{orders.source}: {orders.problems[row]}")
                if arrivals[row] != arrivals[rows[0]]:
                    both = f"lines {orders.lines[rows[0]]} and {orders.lines[row]}{orders.source}"
                    raise InputError(f"{both} give order {quoted(order_id)} two times")
            return arrivals[rows[0]], due_times[rows[0]]

        pairs = [pair or (None, None) for pair in table.convert(table.cells["order_id"], look_up)]
        own = [arrival for arrival, _ in pairs]
        return own, reader.due_times(table, own) if "due" in table.cells else [due for _, due in pairs]

    def scan_times(self) -> list[datetime | None]:
        """Of each row, or of none if the log has no scans. Read the other times first."""
        return self._time_reader.scans(self.table) if _adopt_scans(self.table, self._scan_columns) else []


def _first_rows(table: Table, key: str, cells: Sequence[Cell]) -> list[int | None]:
    """For each of `cells`, the first row of `table` that has it as its `key`."""
    row_of = {label_key(cell): row for row, cell in reversed(list(enumerate(table.cells[key])))}
    return table.convert(cells, lambda cell: row_of.get(label_key(cell)))


def _read_order_ids(table: Table) -> list[str]:
    """Excel turns the end of a long number into zeros, which merges orders."""
    cells, column = table.cells["order_id"], table.columns["order_id"]
    texts = {cell: as_text(cell) for cell in dict.fromkeys(cells)}
    long = [cell for cell, text in texts.items() if len(text) > _DIGITS_THAT_EXCEL_KEEPS and text.isdecimal()]
    are_floats = any(isinstance(cell, float) and cell > 2**53 for cell in long)
    if are_floats or (long and not any(texts[cell][_DIGITS_THAT_EXCEL_KEEPS:].strip("0") for cell in long)):
        place = f"{table.line_of(cells, long[0])}: order_id {texts[long[0]]}"
        remedy = "Different orders then share an id. Export that column again, as text"
        if not isinstance(long[0], str):
            raise InputError(f"{place} is a number, of which Excel keeps 15 digits, so digits were lost. {remedy}")
        if not table.is_as_is(column):
            cause = f"All long ids end in 0, as on {place}. A spreadsheet may have lost digits. {remedy}."
            table.inquiry.ask(cause, {"If the ids are whole": table.as_is(column)})
    return table.convert(cells, _order_id)


def _order_id(cell: Cell) -> str:
    text = as_text(cell)
    if not text:
        raise InputError("order_id is empty")
    if _MISSING_VALUE.fullmatch(text):
        raise InputError(f"order_id {text!r} stands for a missing value")
    if _ROUNDED_BY_A_SPREADSHEET.fullmatch(text):
        raise InputError(f"order_id {text!r} was rounded by a spreadsheet. Export that column as text")
    match = _WHOLE_NUMBER_AS_FLOAT.fullmatch(text)
    return match[1] if match else text


# The pick scans: who picked each line, on which tour, and when its pick ended


def _scan_columns(table: Table, named: Mapping[str, str]) -> dict[str, list[int]]:
    """For each field, the columns that may hold it. A time of scans must have a clock, and so is no duration."""
    found = {field: table.unused_columns(header) for field, header in _SCAN_HEADERS.items()}
    found["picked_at"] = [column for column in found["picked_at"] if has_clocks(table.sample[column])]
    found["pick_date"] = [column for column in found["pick_date"] if column not in found["picked_at"]]
    for field in named.keys() & _SCAN_HEADERS:
        found[field] = [column for column, name in enumerate(table.header) if is_named(name, column, named[field])]
        if named[field] and not found[field]:
            raise InputError(f"there is no column {named[field]!r} for {field}")
    return {field: columns for field, columns in found.items() if columns}


def _adopt_scans(table: Table, found: Mapping[str, list[int]]) -> bool:
    """Read them as fields, if there are enough of them. Returns whether there are."""
    if "picked_at" not in found:
        return False
    if not found.keys() & {"picker", "tour"}:
        table.inquiry.notes.append(
            f"{table.name(found['picked_at'][0])} looks like pick scans, but they are of no use without the picker. "
            "Name that column with --column picker=HEADER."
        )
        return False
    if len(found["picked_at"]) > 1:
        table.ask_which("picked_at", found["picked_at"])
    for field, (column, *_) in found.items():
        table.others.setdefault(column, table.whole_column(column))
        table.adopt(field, column)
    return True
