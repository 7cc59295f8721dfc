"""A log's rows as checked order lines."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from oobp_env.logs.arrivals import read_arrivals
from oobp_env.logs.cells import Cell, as_text
from oobp_env.logs.headers import SYNONYMS
from oobp_env.logs.layout import Layout, label_key
from oobp_env.logs.numbers import NumberReader
from oobp_env.logs.options import LogOptions
from oobp_env.logs.places import LOCATIONS_FIELDS, log_mapping, place_fields, read_places
from oobp_env.logs.table import Table, read_table
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_positive
from oobp_env.problem.model import MAX_QUANTITY

_ROUNDED_BY_A_SPREADSHEET = re.compile(r"\d[.,]\d+E\+\d+")
_MISSING_VALUE = re.compile(r"\(?null\)?|none|nan|#?n/a|\\N|-|#(ref|value|name|div/0|num)[!?]", re.IGNORECASE)
_WHOLE_NUMBER_AS_FLOAT = re.compile(r"(\d+)\.0")


@dataclass(frozen=True)
class LogRows:
    """A list for each column. A row that has one of `table.problems` may hold None."""

    table: Table
    order_ids: list[str]
    arrivals: list[date | None]
    aisles: list[int]
    positions: list[float]
    quantities: list[int]
    weights: list[float]


def open_log(path: Path, options: LogOptions, with_orders: bool = True) -> Table:
    for name in options.columns:
        check_choice("column", name, (*SYNONYMS, *LOCATIONS_FIELDS))
    mapped = log_mapping(options)

    def fields_of(found: Collection[str]) -> list[str]:
        def present(*names: str) -> list[str]:
            return [name for name in names if name in found or mapped.get(name)]

        when = (present("arrival", "date") or ["arrival"]) if with_orders else []
        return ["order_id", *when, *place_fields(options), *present("quantity", "weight")]

    return read_table(path, fields_of, mapped, options.sheet)


def read_amounts(table: Table, options: LogOptions) -> tuple[list[Cell], list[float], list[int], list[float]]:
    """Each row's aisle cell, and its position as the log counts it, its quantity and its unit weight."""
    aisles, positions, weight_of = read_places(table, options)
    ones = [1] * len(table.lines)
    quantities, weights = table.cells.get("quantity", ones), table.cells.get("weight", ones)
    if weight_of and "weight" not in table.cells:
        weights = [weight_of.get(label_key(sku), "") for sku in table.cells["sku"]]
    number = NumberReader(table, (positions, quantities, weights), options.decimal).read
    return (
        aisles,
        table.convert(positions, lambda cell: number("position", cell)),
        table.convert(quantities, lambda cell: check_integer("quantity", number("quantity", cell), 1, MAX_QUANTITY)),
        table.convert(weights, lambda cell: check_positive("weight", number("weight", cell))),
    )


def read_rows(path: Path, layout: Layout, options: LogOptions, notes: list[str]) -> LogRows:
    table = open_log(path, options)
    if "quantity" not in table.cells:
        notes.append("No column is known as quantity, so each row is one unit. --column quantity=HEADER names one.")
    order_ids = table.convert(table.cells["order_id"], _order_id)
    arrivals = read_arrivals(table, options, notes)
    aisles, positions, quantities, weights = read_amounts(table, options)
    metres = table.convert(positions, lambda value: None if value is None else layout.position(value))
    return LogRows(table, order_ids, arrivals, table.convert(aisles, layout.aisle), metres, quantities, weights)


def _order_id(cell: Cell) -> str:
    if not (text := as_text(cell)):
        raise InputError("order_id is empty")
    if _MISSING_VALUE.fullmatch(text):
        raise InputError(f"order_id {text!r} stands for a missing value")
    if _ROUNDED_BY_A_SPREADSHEET.fullmatch(text):
        raise InputError(f"order_id {text!r} was rounded by a spreadsheet. Export that column as text")
    return match[1] if (match := _WHOLE_NUMBER_AS_FLOAT.fullmatch(text)) else text
