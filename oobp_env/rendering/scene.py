"""What a frame shows: the warehouse, where each picker is, and the queue."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from oobp_env.kernels.memory import episode_view, table_view
from oobp_env.problem.model import Warehouse
from oobp_env.routing.route import route
from oobp_env.routing.walks import Point
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import Batch, State

MOST_ROUTES = 12
MOST_BATCHES = 8


@dataclass(frozen=True)
class Walker:
    picker: int
    path: tuple[Point, ...]
    place: Point
    orders: int
    seconds_left: float


@dataclass(frozen=True)
class Scene:
    """`batches` are the first few, the selected one first, and `picks` are where its lines lie."""

    headline: str
    warehouse: Warehouse
    walkers: list[Walker]
    batches: list[Batch]
    picks: list[Point]
    more_batches: int


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def scene_of(simulation: Simulation) -> Scene:
    state, warehouse, episode = State(simulation), simulation.warehouse(), episode_view(simulation.memory)
    if simulation.is_done:
        headline = f"{clock(simulation.results()['completion_time'])}  all {state.arrived_count} orders picked"
        return Scene(f"{headline} in {episode['tour_count']} tours", warehouse, [], [], [], 0)
    orders = table_view(simulation.memory, "orders")[: state.arrived_count]
    tours = table_view(simulation.memory, "tours")[: episode["tour_count"]]
    running = np.flatnonzero(tours["end"] > state.now)[:MOST_ROUTES]
    walkers = [_walker(simulation, tours[tour], np.flatnonzero(orders["tour"] == tour).tolist()) for tour in running]
    selected = simulation.orders(
        np.flatnonzero((orders["tour"] < 0) & (orders["batch"] == episode["selected"])).tolist()
    )
    picks = [(warehouse.aisle_x[line.aisle], line.position) for order in selected for line in order.lines]
    batches = state.batches
    batches.insert(0, batches.pop(episode["selected"]))
    headline = (
        f"{clock(state.now)}  {state.pending_count} pending, {state.idle_pickers} of {state.pickers} pickers idle"
    )
    walkers.sort(key=lambda walker: walker.picker)
    return Scene(headline, warehouse, walkers, batches[:MOST_BATCHES], picks, max(len(batches) - MOST_BATCHES, 0))


def _walker(simulation: Simulation, tour: np.void, members: list[int]) -> Walker:
    """After the setup, the picker is taken to move along the path at an even pace."""
    lines = [line for order in simulation.orders(members) for line in order.lines]
    path, now = route(simulation.warehouse(), lines, simulation.scenario.routing).path, State(simulation).now
    metres = [0.0, *accumulate(math.dist(*leg) for leg in pairwise(path))]
    walked = np.interp(now, (tour["start"] + simulation.picker().setup_time, tour["end"]), (0, metres[-1]))
    x, y = (float(np.interp(walked, metres, coordinates)) for coordinates in zip(*path, strict=True))
    return Walker(int(tour["picker"]), path, (x, y), len(members), float(tour["end"] - now))
