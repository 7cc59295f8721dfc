"""Henn's (2012) instances: a file of orders, and a settings file beside it."""

import re
from pathlib import Path

from oobp_env.instances.presets import even_warehouse
from oobp_env.instances.published import Rows, assemble, companion, parse_number
from oobp_env.problem.errors import InputError, check_integer, located
from oobp_env.problem.model import MAX_AISLES, Instance, Line, Picker

FILE_NAME = re.compile(r"(?P<setting>\d+)[sl]-(?P<orders>\d+)-\d+-(?P<draw>\d+)\.txt", re.IGNORECASE)
_ORDER = re.compile(r"Order\s+\d+\s+number of articles\s+(\d{1,9})", re.IGNORECASE)
_ARTICLE = re.compile(r"\d+\s+Aisle\s+(\d{1,9})\s+Location\s+(\d{1,9})", re.IGNORECASE)
_KEYS = ("no_aisles_", "no_cells__", "cell_lengt", "cell_width", "aisle_widt", "m_no_a_p_b")


def read_henn(path: Path, horizon: float) -> Instance:
    parts = FILE_NAME.fullmatch(path.name)
    assert parts
    settings_file = companion(path, f"sett{parts['setting']}.txt")
    with located(settings_file.name):
        aisles, cells, cell_length, cell_width, aisle_width, capacity = _read_settings(settings_file)
        aisles = check_integer("no_aisles_", aisles, 1, MAX_AISLES)
        length = cells * cell_length + aisle_width
        warehouse = even_warehouse(aisles, cell_width + aisle_width, length, depot_is_central=True)
        picker = Picker(capacity)
    rows, orders = Rows(path), []
    while rows:
        (count,) = _match(rows, _ORDER, "Order N, number of articles N")
        articles = [_match(rows, _ARTICLE, "N, Aisle N, Location N") for _ in range(count)]
        # The file numbers the two sides of an aisle apart.
        orders.append([Line(side // 2, (cell + 0.5) * cell_length + aisle_width / 2) for side, cell in articles])
    if len(orders) != int(parts["orders"]):
        hint = ". Is it cut off?" if len(orders) < int(parts["orders"]) else ""
        raise InputError(f"{rows.place}: the file has {len(orders)} orders, and its name says {parts['orders']}{hint}")
    draw = f"_{int(parts['draw'])}" if int(parts["draw"]) else ""
    name = f"H_{path.resolve().parent.name}_{len(orders)}_{parts['setting']}{draw}"
    return assemble(path, name, warehouse, picker, orders, horizon)


def _read_settings(path: Path) -> list[float]:
    rows, values = Rows(path), {}
    while rows:
        key, _, value = rows.take("a setting").partition(":")
        if key.strip() in _KEYS:
            with located(rows.place):
                values[key.strip()] = parse_number(key, value)
    if missing := [key for key in _KEYS if key not in values]:
        raise InputError(f"the setting {missing[0]} is missing. Is the file cut off?")
    return [values[key] for key in _KEYS]


def _match(rows: Rows, pattern: re.Pattern[str], expected: str) -> list[int]:
    text = rows.take(f"a line '{expected}'")
    if not (match := pattern.fullmatch(text)):
        raise InputError(f"{rows.place}: expected '{expected}', not {text[:60]!r}{'' if rows else '. Is it cut off?'}")
    return [int(number) for number in match.groups()]
