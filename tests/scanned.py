"""Made-up logs with pick scans, whose truth is known."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from cases import played
from oobp_env import Instance, Line, Order, Picker, Warehouse, route

WAREHOUSE = Warehouse([3.0 * aisle for aisle in range(8)], 24, 3)
TRUTH = Picker(60, speed=1.1, pick_time=4, setup_time=90, max_orders=6, line_time=12)
LAYOUT = """\
[warehouse]
aisle_labels = ["A", "B", "C", "D", "E", "F", "G", "H"]
aisle_x = [0, 3, 6, 9, 12, 15, 18, 21]
aisle_length = 24
depot_x = 3

[picker]
capacity = 60
max_orders = 6
speed = 0.8
pick_time = 10
setup_time = 180

[log]
shift = "08:00-12:00"
workdays = "mon-fri"
location_pattern = "{aisle}-{position}-*"
column.due = "Ship By"
"""


def scanned_log(days=8, picker=TRUTH, routing="s_shape", policy="WAVE:every=1200", most_units=3, seed=0):
    """The rows, and each day's picking hours. Two pickers work, Mondays are twice as busy, and all is due at noon."""
    random, rows, hours = np.random.default_rng(seed), [], {}
    for day in pd.bdate_range("2026-03-02", periods=days):
        start, busy = datetime(day.year, day.month, day.day, 8), 2 if day.weekday() == 0 else 1
        times = [*-random.integers(1, 9000, 20 * busy), *random.integers(1, 10_800, 65 * busy)]
        created = {f"{day:%m%d}-{number:03}": int(time) for number, time in enumerate(sorted(times))}
        orders = [Order(name, max(time, 0), _lines(random, most_units), 14_400) for name, time in created.items()]
        instance, by_id = Instance(WAREHOUSE, picker, orders, 14_400, 0.005, "day"), {one.id: one for one in orders}
        options = {"batching": "due", "selection": "earliest_due", "routing": routing, "stream_end": "cutoff"}
        tours = played(policy, instance, **options).tours()
        hours[f"{day:%Y-%m-%d}"] = sum(tour.end - tour.start for tour in tours) / 3600
        for number, tour in enumerate(tours):
            picks = [(name, line) for name in tour.orders for line in by_id[name].lines]
            for (name, line), seconds in _scans(picks, picker, routing, random):
                moments = (
                    start + timedelta(seconds=round(time)) for time in (created[name], 14_400, tour.start + seconds)
                )
                place = f"{'ABCDEFGH'[line.aisle]}-{line.position:02.0f}-{1 + int(line.position) % 3}"
                rows.append((name, place, line.quantity, f"P{tour.picker + 1}", f"{day:%d}-{number}", *moments))
    columns = ["Order", "Location", "Qty", "Picker", "Tour", "Created", "Ship By", "Picked At"]
    return pd.DataFrame(rows, columns=columns).sort_values("Order", kind="stable", ignore_index=True), hours


def _lines(random, most_units):
    places = random.integers((0, 1, 1), (8, 24, most_units + 1), (random.integers(1, 4), 3)).tolist()
    return [Line(*place) for place in places]


def _scans(picks, picker, routing, random):
    """Each with the seconds from the tour's start, give or take two."""
    walked, seconds, point = route(WAREHOUSE, [line for _, line in picks], routing), picker.setup_time, 0
    for name, line in (picks[index] for index in walked.sequence):
        reached = walked.path.index((WAREHOUSE.aisle_x[line.aisle], line.position), point)
        metres = sum(
            abs(x - to_x) + abs(y - to_y) for (x, y), (to_x, to_y) in pairwise(walked.path[point : reached + 1])
        )
        seconds, point = seconds + metres / picker.speed + picker.line_time + picker.pick_time * line.quantity, reached
        yield (name, line), seconds + random.uniform(-2, 2)


def spoilt(rows, seed=0):
    """With missing scans, pauses, lines that were confirmed together, and no tours."""
    random, rows = np.random.default_rng(seed), rows.sort_values(["Picker", "Picked At"])
    pauses = pd.Series(random.integers(120, 300, len(rows)) * (random.random(len(rows)) < 0.01), rows.index)
    times = rows["Picked At"] + pd.to_timedelta(pauses.groupby([rows["Picker"], rows["Ship By"]]).cumsum(), "s")
    with_the_last = (random.random(len(rows)) < 0.06) & (rows["Tour"] == rows["Tour"].shift())
    times = times.groupby((~with_the_last).cumsum()).transform("max").mask(random.random(len(rows)) < 0.03)
    return rows.assign(**{"Picked At": times}).drop(columns="Tour").sort_index()
