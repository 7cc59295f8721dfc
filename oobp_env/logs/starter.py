"""A commented layout file to start from, filled in as far as a log can tell."""

import json
import math
import re
from collections import Counter
from pathlib import Path

from oobp_env.logs.cells import as_text, label_key
from oobp_env.logs.reading import Reading
from oobp_env.logs.rows import open_log, read_amounts
from oobp_env.problem.errors import InputError, check_integer, located
from oobp_env.problem.limits import MAX_AISLES
from oobp_env.problem.model import Picker
from oobp_env.problem.wording import printable

_VERSION = 1  # Until the user takes up one of its newer keys, which later releases read under any version.
_SPACING = 3.0
_ORDERS_A_CART = 8
_TEMPLATE = """\
# The warehouse behind {log}. Values marked GUESS are not in the log: measure them.
# Lengths are metres and times are seconds.
version = {version}

[warehouse]
# The aisles from left to right, as the log names them. Add any that it lacks.
# Two labels that share an aisle go into one list, as in ["A", "B"].
aisle_labels = {labels}
# Where each aisle's centre line lies.{spacing_note}
aisle_x = {aisle_x}
# Between the centre lines of the front and back cross aisles. GUESS: the log's positions run from {low:g} to {high:g}.
aisle_length = {length:g}
# Where tours start and end, on the front cross aisle. GUESS: at the first aisle.
depot_x = {depot:g}
# Metres from the front = position_offset + position_scale * the log's position. GUESS: the log counts metres.
position_scale = 1
position_offset = {offset:g}
# Where any cross aisles lie between the front and the back one.
# cross_aisle_y = [{middle:g}]

[picker]
# What a cart holds, in {unit}. GUESS: the log's mean order is {mean:.3g}, and its largest {largest:g}.
capacity = {capacity}
# Walking speed in metres a second, seconds for each unit picked, and seconds to begin and end a tour.
# GUESS: these are from Gil-Borras et al. (2024).
speed = {picker.speed:g}
pick_time = {picker.pick_time:g}
setup_time = {picker.setup_time:g}
# If a cart has totes, how many orders it takes. And any seconds for each order line, on top of those for each unit.
# max_orders = 12
# line_time = 5

# If you like, the pickers' hours on the clock, with a table for each group. Breaks lie between the periods.
# [[crew]]
# count = 3
# hours = ["08:00-12:00", "12:30-16:00"]

# Trucks and working days are flags of oobp advise, as in: --departures 12:00 16:00 --lead 1h --workdays mon-fri
"""


def starter_layout(path: Path, reading: Reading) -> str:
    with located(path), reading.explaining_errors():
        table = open_log(path, reading, needs_times=False).table
        aisles, positions, quantities, weights = read_amounts(table, reading)
        rows = [row for row, aisle in enumerate(aisles) if aisle != "" and row not in table.problems]
        if not rows:
            row = min(table.problems, default=0)
            raise InputError(
                f"no row can be used. Line {table.lines[row]}: {table.problems.get(row, 'aisle is empty')}"
            )
        labels, aisle_x = _aisles({label_key(cell): as_text(cell) for cell in {aisles[row]: 0 for row in rows}})
        check_integer("the number of aisles", len(labels), 1, MAX_AISLES)
    loads: Counter[str] = Counter()
    for row in rows:
        loads[as_text(table.cells["order_id"][row])] += quantities[row] * weights[row]  # type: ignore[assignment]
    low, high = min(positions[row] for row in rows), max(positions[row] for row in rows)
    mean, largest = loads.total() / len(loads), max(loads.values())
    return _TEMPLATE.format(
        log=json.dumps(printable(path.name)),
        version=_VERSION,
        picker=Picker,
        labels=json.dumps(labels, ensure_ascii=False).replace("\x7f", r"\u007f"),
        spacing_note=" Taken from the labels." if aisle_x else f" GUESS: {_SPACING:g} m apart.",
        aisle_x=aisle_x or [_SPACING * index for index in range(len(labels))],
        low=low,
        high=high,
        length=math.ceil(high - min(low, 0)) + 1,
        middle=(math.ceil(high - min(low, 0)) + 1) / 2,
        depot=aisle_x[0] if aisle_x else 0,
        offset=max(-low, 0),
        unit="the log's unit of weight" if any(weight != 1 for weight in weights) else "units picked",
        mean=mean,
        largest=largest,
        capacity=math.ceil(min(max(largest, _ORDERS_A_CART * mean), 1e15)),
    )


def _aisles(label_of_key: dict[str, str]) -> tuple[list[str], list[float]]:
    """The labels in their natural order, and their places if they are coordinates. Gaps in a numbering are filled."""
    keys = list(label_of_key)
    if all(key.isdecimal() and len(key) < 4 for key in keys):
        numbers = sorted(map(int, keys))
        if numbers[-1] - numbers[0] < 2 * len(numbers) + 2:
            return [str(number) for number in range(numbers[0], numbers[-1] + 1)], []
    elif all(re.fullmatch(r"-?\d{1,5}(\.\d+)?", key) for key in keys) and any("." in key for key in keys):
        keys.sort(key=float)
        return [label_of_key[key] for key in keys], [float(key) for key in keys]
    keys.sort(key=lambda key: re.sub(r"\d+", lambda digits: digits[0].zfill(20), key))
    return [label_of_key[key] for key in keys], []
