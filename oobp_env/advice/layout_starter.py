"""A commented layout file to start from, filled in as far as a log can tell."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from oobp_env.advice.fitting import TOO_COARSE, Fit, fit_scans
from oobp_env.logs.file import as_text, label_key
from oobp_env.logs.importing import place_orders
from oobp_env.logs.layout import parse_layout
from oobp_env.logs.order_lines import LogRows
from oobp_env.logs.questions import Flag, Question, as_toml, inquire, listing, toml_value
from oobp_env.problem.errors import InputError, check_integer, located
from oobp_env.problem.limits import MAX_AISLES
from oobp_env.problem.model import Picker
from oobp_env.problem.wording import printable

_SPACING = 3.0
_ORDERS_A_CART = 8
_MOST_BAD_ROWS = 0.05
_GUESSED_TIMES = f"""\
# Walking speed in metres a second, seconds for each unit picked, and seconds to begin and end a tour.
# GUESS: these are from Gil-Borras et al. (2024).
speed = {Picker.speed:g}
pick_time = {Picker.pick_time:g}
setup_time = {Picker.setup_time:g}
# If a cart has totes, how many orders it takes. And any seconds for each order line, on top of those for each unit.
# max_orders = 12
# line_time = 5
"""
_MEANING_OF_TIME = {
    "speed": "Walking speed in metres a second, for the distances above.",
    "line_time": "Seconds for each order line.",
    "pick_time": "Seconds for each unit, on top of those.",
    "setup_time": "Seconds to begin and end a tour.",
}
_TEMPLATE = """\
# The warehouse behind {log}. Values marked GUESS are not in the log: measure them.
# Lengths are metres and times are seconds.
version = 1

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
{times}
# If you like, the pickers' hours on the clock, with a table for each group. Breaks lie between the periods.
# [[crew]]
# count = 3
# hours = ["08:00-12:00", "12:30-16:00"]

# What oobp advise should know. Any of its flags about your warehouse is a key here, such as:
#   pickers = 4, promise = "2h", hourly_cost = 28, current = "WAVE:every=1800"
[advice]

# How to read the log. Any flag that does so is a key here, and a flag that you type overrides it. For example:
#   shift = "08:00-16:00", departures = ["12:00", "16:00"], lead = "1h"
[log]
"""


def starter_layout(path: Path, flags: Sequence[Flag], folder: Path) -> tuple[str, list[str]]:
    """The text of a file in `folder`, and what its user must be told."""
    asked: list[Question] = []
    with located(path):
        rows = inquire(lambda inquiry: LogRows(path, inquiry, needs_times=False), flags, asked, only_raised=True)
        text, messages = _warehouse_and_picker(path, rows, asked)
    assumed, layout = len(asked), parse_layout(text, folder)
    try:
        # With some shift, so that the questions which any shift would raise come now.
        hours = [("shift", "0-24")] * ("shift" not in dict(flags))
        *_, placed = inquire(lambda inquiry: place_orders(path, layout, inquiry, True), [*flags, *hours], asked)
        if scans := placed.scans(placed.instances(layout)):
            text, message = _with_times(text, fit_scans(scans, layout), layout.picker)
            messages.append(message)
    except InputError as error:
        messages.append(f"The log cannot be imported yet: {str(error).removeprefix(listing(asked)).strip()}")
    lines = as_toml([(key, os.path.relpath(one, folder) if isinstance(one, Path) else one) for key, one in flags])
    for number, question in enumerate(asked, start=1):
        lines += ["", *(f"## {line.strip()}" for line in f"Question {number}. {question.cause}".splitlines())]
        if number <= assumed:
            lines.append("## The values above rest on the first answer. For another, run oobp layout with its flag.")
        for when, answer in question.answers.items():
            lines += [f"## {when}:", *(f"# {line}" for line in as_toml(answer))]
    if asked:
        messages.append(f"{listing(asked)}\n\nThe file has these under [log]. Remove the # before one answer to each.")
    return text + "".join(f"{printable(line)}\n" for line in lines), messages


def _with_times(text: str, fit: Fit | None, guessed: Picker) -> tuple[str, str]:
    """The text with what the scans tell of the picker, and a message on that."""
    if fit is None or fit.misfit:
        return text, f"{fit.misfit if fit else TOO_COARSE} So the times are still guesses."
    most_orders, most_load = fit.tours[["orders", "load"]].quantile(0.95, interpolation="higher")
    lines = ["# How many orders a cart takes, going by the scans.", f"max_orders = {int(most_orders)}"]
    for name, meaning in _MEANING_OF_TIME.items():
        source = "Fitted to the scans." if fit.times[name] else "GUESS: the scans cannot tell."
        lines += [f"# {meaning} {source}", f"{name} = {getattr(fit.picker, name):.3g}"]
    capacity = f"capacity = {math.ceil(max(guessed.capacity, 1.2 * most_load))}"
    text = re.sub(r"(?m)^capacity = .*", capacity, text).replace(_GUESSED_TIMES, "\n".join(lines) + "\n")
    return text, f"The times are fitted to the scans. {fit.left_out} {fit.doubt}".strip()


def _warehouse_and_picker(path: Path, log: LogRows, asked: list[Question]) -> tuple[str, list[str]]:
    table, aisles, positions, quantities, weights = log.table, log.aisles, log.positions, log.quantities, log.weights
    problems = {row: "aisle is empty" for row, aisle in enumerate(aisles) if aisle == ""} | table.problems
    rows, options, messages = [row for row in range(len(aisles)) if row not in problems], table.inquiry.options, []
    if problems:
        first = f"The first is line {table.lines[min(problems)]}: {problems[min(problems)]}"
        messages = [f"{len(problems):,} of {len(aisles):,} rows cannot be used, so aisles may be missing. {first}."]
        if not rows:
            raise InputError(f"no row can be used. {first}")
        if not options.skip_bad_rows and (options.locations or len(problems) > _MOST_BAD_ROWS * len(aisles)):
            question = Question(messages[0], {"To go by the other rows": [("skip_bad_rows", True)]})
            raise InputError(listing([*asked, question]))
    labels, aisle_x = _aisles({label_key(cell): as_text(cell) for cell in {aisles[row]: 0 for row in rows}})
    check_integer("the number of aisles", len(labels), 1, MAX_AISLES)
    loads: Counter[str] = Counter()
    for row in rows:
        loads[as_text(table.cells["order_id"][row])] += quantities[row] * weights[row]
    low, high = min(positions[row] for row in rows), max(positions[row] for row in rows)
    mean, largest = loads.total() / len(loads), max(loads.values())
    text = _TEMPLATE.format(
        log=toml_value(printable(path.name)),
        times=_GUESSED_TIMES,
        labels=toml_value(labels),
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
    return text, messages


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
