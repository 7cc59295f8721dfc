"""A log's rows as checked order lines."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from oobp_env.logs.arrivals import read_arrivals, read_due_times
from oobp_env.logs.cells import Cell, as_text
from oobp_env.logs.layout import Layout
from oobp_env.logs.numbers import NumberReader
from oobp_env.logs.order_ids import read_order_ids
from oobp_env.logs.order_table import OrderTable
from oobp_env.logs.places import read_places
from oobp_env.logs.reading import Reading
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError, check_integer, check_positive
from oobp_env.problem.limits import MAX_QUANTITY


class Exceptional(NamedTuple):
    """A row that was `skipped`, `filtered` out by --where, or whose order was `split`."""

    line: int
    order_id: str
    action: str
    reason: str


class Amounts(NamedTuple):
    """For each row: its aisle's cell, its position as the log counts it, its quantity, and the weight of one unit."""

    aisles: list[Cell]
    positions: list[float]
    quantities: list[int]
    weights: list[float]


@dataclass(frozen=True)
class LogRows:
    """A list for each column. A row that has one of `table.problems` may hold None."""

    table: Table
    filtered: list[Exceptional]
    order_ids: list[str]
    arrivals: list[date | None]
    due_times: list[date | None]
    aisles: list[int]
    positions: list[float]
    quantities: list[int]
    weights: list[float]


class OpenLog(NamedTuple):
    table: Table  # without the rows that are `filtered`
    filtered: list[Exceptional]
    orders: OrderTable | None


def open_log(path: Path, reading: Reading, needs_times: bool = True) -> OpenLog:
    table, left_out = reading.lines(path, needs_times)
    orders = OrderTable(reading.options.orders, reading) if reading.options.orders else None
    if orders:
        left_out = orders.left_out(table) | left_out
    ids = table.cells["order_id"]
    filtered = [Exceptional(table.lines[row], as_text(ids[row]), "filtered", why) for row, why in left_out.items()]
    if len(filtered) == len(ids):
        raise InputError(f"--where leaves no rows. On line {filtered[0].line}, {filtered[0].reason}")
    if filtered:
        table.keep([row for row in range(len(ids)) if row not in left_out])
    return OpenLog(table, filtered, orders)


def read_amounts(table: Table, reading: Reading) -> Amounts:
    places = read_places(table, reading)
    reading.filter.check_all_used(reading.remarks)
    positions = [place.position for place in places]
    quantities = table.cells.get("quantity") or [1] * len(places)
    weights = table.cells.get("line_weight") or table.cells.get("weight")
    weights = weights or [1 if place.weight is None else place.weight for place in places]
    number = NumberReader(table, (positions, quantities, weights), reading.options.decimal).read
    amounts = Amounts(
        [place.aisle for place in places],
        table.convert(positions, lambda cell: number("position", cell)),
        table.convert(quantities, lambda cell: check_integer("quantity", number("quantity", cell), 1, MAX_QUANTITY)),
        table.convert(weights, lambda cell: check_positive("weight", number("weight", cell))),
    )
    if "line_weight" in table.cells:
        pairs = zip(amounts.weights, amounts.quantities, strict=True)
        return amounts._replace(weights=[weight and weight / (quantity or 1) for weight, quantity in pairs])
    return amounts


def read_rows(path: Path, layout: Layout, reading: Reading) -> LogRows:
    table, filtered, orders = open_log(path, reading)
    order_ids = read_order_ids(table, reading.remarks)
    if orders:
        arrivals, due_times = orders.times(table)
    else:
        arrivals = read_arrivals(table, reading.options, reading.remarks)
        due_times = read_due_times(table, arrivals, reading.options, reading.remarks)
    amounts = read_amounts(table, reading)
    metres = table.convert(amounts.positions, lambda value: None if value is None else layout.position(value))
    aisles = table.convert(amounts.aisles, layout.aisle)
    return LogRows(table, filtered, order_ids, arrivals, due_times, aisles, metres, amounts.quantities, amounts.weights)
