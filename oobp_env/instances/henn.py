"""Henn's (2012) instances: a file of orders, and a settings file beside it."""

import re
from pathlib import Path

from oobp_env.instances.presets import even_warehouse
from oobp_env.instances.published import Rows, assemble, companion, parse_number
from oobp_env.problem.errors import InputError, check_integer, located
from oobp_env.problem.limits import MAX_AISLES
from oobp_env.problem.model import Instance, Line, Picker

FILE_NAME = re.compile(r"(?P<setting>\d+)[sl]-(?P<orders>\d+)-\d+-(?P<draw>\d+)\.txt", re.IGNORECASE)
_ORDER = re.compile(r"Order\s+\d+\s+number of articles\s+(\d{1,9})", re.IGNORECASE)
_ARTICLE = re.compile(r"\d+\s+Aisle\s+(\d{1,9})\s+Location\s+(\d{1,9})", re.IGNORECASE)
_KEYS = ("no_aisles_", "no_cells__", "cell_lengt", "cell_width", "aisle_widt", "m_no_a_p_b")


def read_henn(path: Path, horizon: float) -> Instance:
    name_parts = FILE_NAME.fullmatch(path.name)
    assert name_parts
    settings_file = companion(path, f"sett{name_parts['setting']}.txt")
    with located(settings_file.name):
        settings = _read_settings(settings_file)
        aisles = check_integer("no_aisles_", settings["no_aisles_"], 1, MAX_AISLES)
        cell_length = settings["cell_lengt"]
        aisle_width = settings["aisle_widt"]
        length = settings["no_cells__"] * cell_length + aisle_width
        warehouse = even_warehouse(aisles, settings["cell_width"] + aisle_width, length, depot_is_central=True)
        picker = Picker(capacity=settings["m_no_a_p_b"])
    rows = Rows(path)
    orders = []
    while rows:
        (count,) = _take_numbers(rows, _ORDER, "Order N, number of articles N")
        articles = [_take_numbers(rows, _ARTICLE, "N, Aisle N, Location N") for _ in range(count)]
        # The file gives each side of an aisle its own number.
        orders.append([Line(side // 2, (cell + 0.5) * cell_length + aisle_width / 2) for side, cell in articles])
    if len(orders) != int(name_parts["orders"]):
        hint = ". Is it cut off?" if len(orders) < int(name_parts["orders"]) else ""
        raise InputError(
            f"{rows.place}: the file has {len(orders)} orders, and its name says {name_parts['orders']}{hint}"
        )
    draw = f"_{int(name_parts['draw'])}" if int(name_parts["draw"]) else ""
    name = f"H_{path.resolve().parent.name}_{len(orders)}_{name_parts['setting']}{draw}"
    return assemble(path, name, warehouse, picker, orders, horizon)


def _read_settings(path: Path) -> dict[str, float]:
    rows = Rows(path)
    values = {}
    while rows:
        key, _, value = rows.take("a setting").partition(":")
        if key.strip() in _KEYS:
            with located(rows.place):
                values[key.strip()] = parse_number(key, value)
    if missing := [key for key in _KEYS if key not in values]:
        raise InputError(f"the setting {missing[0]} is missing. Is the file cut off?")
    return values


def _take_numbers(rows: Rows, pattern: re.Pattern[str], expected: str) -> list[int]:
    text = rows.take(f"a line '{expected}'")
    if not (match := pattern.fullmatch(text)):
        hint = "" if rows else ". Is it cut off?"
        raise InputError(f"{rows.place}: expected '{expected}', not {text[:60]!r}{hint}")
    return [int(number) for number in match.groups()]
