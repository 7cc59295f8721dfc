"""The shortest tour, by Ratliff and Rosenthal's (1983) dynamic program.

It sweeps from left to right, and keeps the least metres for each way in which the part of a tour so far can meet the
two ends of the current aisle. The depot counts as an aisle that can only be touched from the front. Aisles without
picks are left out: no shortest way between two picks leads through one.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse
from oobp_env.routing.walks import FRONT, Point, Stop, gather_stops, split_at_largest_gap

Costs: TypeAlias = tuple[float, float, float, float, float, float]
"""The least metres so far for each of the six states below."""

UNSTARTED = 0
ODD = 1  # one path, with an end at the front and an end at the back
FRONT_ONLY = 2  # a closed walk that touches only the front
BACK_ONLY = 3
JOINED = 4  # one closed walk that touches both
APART = 5  # two closed walks, one at each end
START: Costs = (0.0, math.inf, math.inf, math.inf, math.inf, math.inf)


@inlined
def cross(costs: Costs, metres: float) -> Costs:
    """Move on to the next aisle, `metres` to the right."""
    unstarted, odd, front_only, back_only, joined, apart = costs
    return (
        unstarted,
        odd + 2.0 * metres,
        min(front_only, joined) + 2.0 * metres,
        min(back_only, joined) + 2.0 * metres,
        joined + 4.0 * metres,
        apart + 4.0 * metres,
    )


@inlined
def serve(costs: Costs, through: float, from_front: float, from_back: float, from_both: float, twice: float) -> Costs:
    """Serve the current aisle, given the metres of each way to do so."""
    unstarted, odd, front_only, back_only, joined, apart = costs
    no_back, no_front = min(unstarted, front_only), min(unstarted, back_only)
    one_side = min(no_back, no_front)
    any_return = min(from_front, from_back, from_both)
    return (
        math.inf,
        min(odd + any_return, min(one_side, joined, apart) + through),
        no_back + from_front,
        no_front + from_back,
        min(odd + through, joined + any_return, min(one_side, apart) + twice),
        min(apart + any_return, one_side + from_both, front_only + from_back, back_only + from_front),
    )


@inlined
def _touch_depot(costs: Costs, metres: float) -> Costs:
    return serve(cross(costs, metres), math.inf, 0.0, math.inf, math.inf, math.inf)


@on_demand
def length(episode: Record, member_count: int) -> float:
    stop_count = gather_stops(episode, member_count, True)
    return length_through(episode, stops_of(episode)[:stop_count])


@inlined
def length_through(episode: Record, stops: np.ndarray) -> float:
    aisle_length, depot_x = episode.aisle_length, episode.depot_x
    costs, x, depot_is_ahead = START, min(depot_x, stops[0].x), True
    for stop in stops:
        if depot_is_ahead and depot_x <= stop.x:
            costs, x, depot_is_ahead = _touch_depot(costs, depot_x - x), depot_x, False
        costs = serve(
            cross(costs, stop.x - x),
            aisle_length,
            2.0 * stop.deepest,
            2.0 * (aisle_length - stop.nearest),
            2.0 * (aisle_length - stop.largest_gap),
            2.0 * aisle_length,
        )
        x = stop.x
    if depot_is_ahead:
        costs = _touch_depot(costs, depot_x - x)
    return min(costs[FRONT_ONLY], costs[BACK_ONLY], costs[JOINED])


Edge: TypeAlias = tuple[Point, Point]

_THROUGH, _FROM_FRONT, _FROM_BACK, _FROM_BOTH, _TWICE = _WAYS = range(5)
_FRONT_AND_BACK_EDGES = {
    UNSTARTED: (0, 0),
    ODD: (1, 1),
    FRONT_ONLY: (2, 0),
    BACK_ONLY: (0, 2),
    JOINED: (2, 2),
    APART: (2, 2),
}
"""How often a tour in each state walks the front and the back cross aisle, from one stop to the next."""


class _Partial(NamedTuple):
    """The part of a tour up to some stop."""

    metres: float
    edges: list[Edge]


def _reached(step: Any, state: int, *metres: float) -> list[int]:
    """The states to which a step of the dynamic program can lead from `state`, found by trying that step."""
    costs = tuple(0.0 if other == state else math.inf for other in range(len(START)))
    return [after for after, cost in enumerate(getattr(step, "py_func", step)(costs, *metres)) if cost < math.inf]


_CROSSINGS = {state: _reached(cross, state, 0.0) for state in range(len(START))}
_SERVINGS = {
    (state, way): _reached(serve, state, *(0.0 if other == way else math.inf for other in _WAYS))
    for state, way in product(range(len(START)), _WAYS)
}


def path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    depot = Stop(warehouse.depot_x, [])
    stops = sorted([*stops, depot])
    best_to = {UNSTARTED: _Partial(0.0, [])}
    for previous, stop in pairwise([stops[0], *stops]):
        best_to = _extend(best_to, previous.x, stop, warehouse.aisle_length)
    shortest = min(best_to[state] for state in (FRONT_ONLY, BACK_ONLY, JOINED) if state in best_to)
    return euler_tour(shortest.edges, (depot.x, FRONT))


def _extend(best_to: dict[int, _Partial], previous_x: float, stop: Stop, length: float) -> dict[int, _Partial]:
    """The shortest part of a tour for each state, once it has crossed to `stop` and served it."""
    front_edge, back_edge = (((previous_x, y), (stop.x, y)) for y in (FRONT, length))
    ways = _ways_to_serve(stop, length)
    extended: dict[int, _Partial] = {}
    for state, before in best_to.items():
        for crossed, (way, inside) in product(_CROSSINGS[state], ways.items()):
            on_front, on_back = _FRONT_AND_BACK_EDGES[crossed]
            added = [front_edge] * on_front + [back_edge] * on_back + inside
            metres = before.metres + sum(math.dist(*edge) for edge in added)
            for served in _SERVINGS[crossed, way]:
                if served not in extended or metres < extended[served].metres:
                    extended[served] = _Partial(metres, before.edges + added)
    return extended


def _ways_to_serve(stop: Stop, length: float) -> dict[int, list[Edge]]:
    def edges(*positions: float) -> list[Edge]:
        return list(pairwise((stop.x, position) for position in positions))

    if not stop.positions:  # The depot.
        return {_FROM_FRONT: []}
    front, back = split_at_largest_gap(stop, length)
    return {
        _THROUGH: edges(0.0, *stop.positions, length),
        _FROM_FRONT: 2 * edges(0.0, *stop.positions),
        _FROM_BACK: 2 * edges(*stop.positions, length),
        _FROM_BOTH: 2 * (edges(0.0, *front.positions) + edges(*back.positions, length)),
        _TWICE: 2 * edges(0.0, *stop.positions, length),
    }


def euler_tour(edges: Sequence[Edge], start: Point) -> list[Point]:
    """Hierholzer's method."""
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    trail, tour = [start], []
    while trail:
        if neighbours[trail[-1]]:
            trail.append(neighbours[trail[-1]].pop())
            neighbours[trail[-1]].remove(trail[-2])
        else:
            tour.append(trail.pop())
    return tour
