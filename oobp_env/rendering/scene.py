"""What a frame shows: the warehouse, where each picker is, and the queue."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from oobp_env.kernels.memory import episode_view, table_view
from oobp_env.kernels.records import NONE
from oobp_env.problem.model import Warehouse
from oobp_env.routing.route import route_by
from oobp_env.routing.walks import Point
from oobp_env.simulation.day import picker_in, warehouse_in
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import Batch, State

MOST_ROUTES = 12
MOST_BATCHES = 8


@dataclass(frozen=True)
class BusyPicker:
    """A picker on a tour: the whole path, the present place, and the number of orders in the cart."""

    picker: int
    path: tuple[Point, ...]
    place: Point
    orders: int
    seconds_left: float


@dataclass(frozen=True)
class Scene:
    """`batches` holds the first few batches, the selected one first. `picks` are the selected batch's places."""

    headline: str
    warehouse: Warehouse
    busy_pickers: list[BusyPicker]
    batches: list[Batch]
    picks: list[Point]
    more_batches: int
    subline: str = ""  # of trucks, late orders and pickers off duty


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def scene_of(simulation: Simulation) -> Scene:
    state = State(simulation)
    warehouse = warehouse_in(simulation.memory)
    episode = episode_view(simulation.memory)
    if simulation.is_done:
        end = clock(simulation.results()["completion_time"])
        headline = f"{end}  all {state.arrived_count} orders picked in {episode['tour_count']} tours"
        return Scene(
            headline, warehouse, busy_pickers=[], batches=[], picks=[], more_batches=0, subline=_subline(simulation)
        )

    orders = table_view(simulation.memory, "orders")[: state.arrived_count]
    tours = table_view(simulation.memory, "tours")[: episode["tour_count"]]
    is_running = tours["end"] > state.now
    if episode["tracks_pickers"]:  # Some may be overdue.
        is_running = np.isin(np.arange(len(tours)), table_view(simulation.memory, "crew")["tour"][: state.pickers])
    running = np.flatnonzero(is_running)[:MOST_ROUTES]
    busy_pickers = [
        _busy_picker(simulation, tours[tour], np.flatnonzero(orders["tour"] == tour).tolist()) for tour in running
    ]
    busy_pickers.sort(key=lambda busy: busy.picker)

    is_pending = orders["tour"] == NONE
    is_selected = is_pending & (orders["batch"] == episode["selected"])
    selected = simulation.orders(np.flatnonzero(is_selected).tolist())
    picks = [(warehouse.aisle_x[line.aisle], line.position) for order in selected for line in order.lines]
    batches = state.batches
    batches.insert(0, batches.pop(episode["selected"]))
    more_batches = max(len(batches) - MOST_BATCHES, 0)
    headline = (
        f"{clock(state.now)}  {state.pending_count} pending, {state.idle_pickers} of {state.pickers} pickers idle"
    )
    return Scene(headline, warehouse, busy_pickers, batches[:MOST_BATCHES], picks, more_batches, _subline(simulation))


def _busy_picker(simulation: Simulation, tour: np.void, members: list[int]) -> BusyPicker:
    """Where the tour's picker is now, assuming an even pace along the path after the setup."""
    lines = [line for order in simulation.orders(members) for line in order.lines]
    path = route_by(simulation.scenario.routing, warehouse_in(simulation.memory), lines).path
    now = State(simulation).now
    metres = [0.0, *accumulate(math.dist(start, end) for start, end in pairwise(path))]
    walk_start = tour["start"] + picker_in(simulation.memory).setup_time
    walked = np.interp(now, (walk_start, tour["end"]), (0, metres[-1]))
    x, y = (float(np.interp(walked, metres, coordinates)) for coordinates in zip(*path, strict=True))
    return BusyPicker(int(tour["picker"]), path, (x, y), len(members), max(float(tour["end"] - now), 0.0))


def _subline(simulation: Simulation) -> str:
    state, episode = State(simulation), episode_view(simulation.memory)
    parts = []
    trucks = [departure for departure in state.departures if departure > state.now]
    if trucks and not simulation.is_done:
        parts.append(f"next truck at {clock(trucks[0])}")
    if episode["has_due_times"]:
        overdue = sum(order.due is not None and order.due < state.now for order in state.pending)
        parts.append(f"{int(episode['results']['late_orders']) + overdue} late")
    off_duty = state.pickers - state.idle_pickers - len(state.returns)
    if off_duty and not simulation.is_done:
        parts.append(f"{off_duty} off duty")
    return ", ".join(parts)
