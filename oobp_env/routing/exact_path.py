"""The shortest tour's path: retrace the choices of the exact router, and walk the edges that they make."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple, TypeAlias

from oobp_env.problem.model import Warehouse
from oobp_env.routing.exact import APART, BACK_ONLY, FRONT_ONLY, JOINED, ODD, START, UNSTARTED, cross, serve
from oobp_env.routing.walks import FRONT, Point, Stop, split_at_largest_gap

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
