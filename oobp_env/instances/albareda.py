"""The instances of Albareda-Sambola et al. (2009): a file of orders, and a layout file beside it."""

import re
from pathlib import Path

from oobp_env.instances.presets import even_warehouse
from oobp_env.instances.published import Rows, assemble, companion
from oobp_env.problem.errors import InputError, check_integer, located
from oobp_env.problem.limits import MAX_AISLES, MAX_ORDERS
from oobp_env.problem.model import Instance, Line, Picker, Warehouse

FILE_NAME = re.compile(r"wsrp_input_pedido_(?P<warehouse>\d+)_(?P<draw>\d+)\.txt", re.IGNORECASE)


def read_albareda(path: Path, horizon: float) -> Instance:
    name_parts = FILE_NAME.fullmatch(path.name)
    assert name_parts
    layout_file = companion(path, f"wsrp_input_layout_{name_parts['warehouse']}_{name_parts['draw']}.txt")
    with located(layout_file.name):
        warehouse, picker, aisle_width = _read_layout(layout_file)
    rows = Rows(path)
    (count,) = _numbers_after_title(rows, "the number of orders")
    with located(rows.place):
        count = check_integer("the number of orders", count, 1, MAX_ORDERS)
    rows.take("a title")
    orders = [_read_order(rows, aisle_width) for _ in range(count)]
    if rows:
        raise InputError(f"{rows.place}: more lines follow the {count} orders that the file declares")
    name = f"A_W{int(name_parts['warehouse'])}_{count}_{name_parts['draw']}"
    return assemble(path, name, warehouse, picker, orders, horizon)


def _read_layout(path: Path) -> tuple[Warehouse, Picker, float]:
    rows = Rows(path)
    aisles, _ = _numbers_after_title(rows, "aisles", "slots")
    (depot,) = _numbers_after_title(rows, "depot")
    _numbers_after_title(rows, "storage")
    shelf_length, shelf_width = _numbers_after_title(rows, "shelf length", "shelf width")
    (aisle_width,) = _numbers_after_title(rows, "aisle width")
    (capacity,) = _numbers_after_title(rows, "capacity")
    rows.take("the pick time")  # Unused, but it shows that the capacity was not cut short.
    warehouse = even_warehouse(
        check_integer("the number of aisles", aisles, 1, MAX_AISLES),
        shelf_width + aisle_width,
        shelf_length - shelf_width + aisle_width,
        depot_is_central=check_integer("the depot", depot, 0, 1) == 1,
    )
    return warehouse, Picker(capacity), aisle_width


def _numbers_after_title(rows: Rows, *names: str) -> list[float]:
    rows.take("a title")
    return rows.numbers(*names)


def _read_order(rows: Rows, aisle_width: float) -> list[Line]:
    _, count = rows.numbers("due date", "count")
    with located(rows.place):
        count = check_integer("the count of lines", count, 1)
    lines = []
    for _ in range(count):
        aisle, _, position, weight, _ = rows.numbers("aisle", "side", "position", "weight", "sku")
        with located(rows.place):
            lines.append(Line(check_integer("aisle", aisle, 0), position + aisle_width / 2, 1, weight))
    return lines
