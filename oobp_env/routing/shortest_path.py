"""The shortest tour's path: retrace the choices of the exact router, and walk the edges that they make."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple, TypeAlias

from oobp_env.routing.exact import APART, BACK_ONLY, FRONT_ONLY, JOINED, ODD, START, UNSTARTED, cross, serve

Point: TypeAlias = tuple[float, float]
_Edge: TypeAlias = tuple[Point, Point]

_THROUGH, _FROM_FRONT, _FROM_BACK, _FROM_BOTH, _TWICE = _WAYS = range(5)
_FRONT_AND_BACK_EDGES = {
    **{UNSTARTED: (0, 0), ODD: (1, 1), FRONT_ONLY: (2, 0)},
    **{BACK_ONLY: (0, 2), JOINED: (2, 2), APART: (2, 2)},
}


class Stop(NamedTuple):
    """An aisle and its picks, from the front. Without picks it is the depot."""

    x: float
    positions: list[float]


def split_at_largest_gap(stop: Stop, length: float) -> tuple[Stop, Stop]:
    gaps = [far - near for near, far in pairwise([0.0, *stop.positions, length])]
    cut = gaps.index(max(gaps))
    return Stop(stop.x, stop.positions[:cut]), Stop(stop.x, stop.positions[cut:])


def _reached(step: Any, state: int, *metres: float) -> list[int]:
    """The states to which a step of the dynamic program can lead from `state`. So its rules stand only once."""
    costs = tuple(0.0 if other == state else math.inf for other in range(len(START)))
    return [after for after, cost in enumerate(getattr(step, "py_func", step)(costs, *metres)) if cost < math.inf]


_CROSSINGS = {state: _reached(cross, state, 0.0) for state in range(len(START))}
_SERVINGS = {
    (state, way): _reached(serve, state, *(0.0 if other == way else math.inf for other in _WAYS))
    for state, way in product(range(len(START)), _WAYS)
}


def shortest_path(stops: Sequence[Stop], length: float, depot_x: float) -> list[Point]:
    stops = sorted([*stops, Stop(depot_x, [])])
    best_to: dict[int, tuple[float, list[_Edge]]] = {UNSTARTED: (0.0, [])}
    for previous, stop in pairwise([stops[0], *stops]):
        ways, options = _ways_to_serve(stop, length), defaultdict(list)
        front, back = (((previous.x, y), (stop.x, y)) for y in (0.0, length))
        for state, (metres, edges) in best_to.items():
            for crossed, (way, inside) in product(_CROSSINGS[state], ways.items()):
                added = (
                    [front] * _FRONT_AND_BACK_EDGES[crossed][0] + [back] * _FRONT_AND_BACK_EDGES[crossed][1] + inside
                )
                for served in _SERVINGS[crossed, way]:
                    options[served].append((metres + sum(math.dist(*edge) for edge in added), edges, added))
        cheapest = {state: min(found, key=lambda option: option[0]) for state, found in options.items()}
        best_to = {state: (metres, edges + added) for state, (metres, edges, added) in cheapest.items()}
    _, edges = min(best_to[state] for state in (FRONT_ONLY, BACK_ONLY, JOINED) if state in best_to)
    return _euler_tour(edges, (depot_x, 0.0))


def _ways_to_serve(stop: Stop, length: float) -> dict[int, list[_Edge]]:
    def edges(*positions: float) -> list[_Edge]:
        return list(pairwise((stop.x, position) for position in positions))

    if not stop.positions:
        return {_FROM_FRONT: []}
    front, back = split_at_largest_gap(stop, length)
    return {
        _THROUGH: edges(0.0, *stop.positions, length),
        _FROM_FRONT: 2 * edges(0.0, *stop.positions),
        _FROM_BACK: 2 * edges(*stop.positions, length),
        _FROM_BOTH: 2 * (edges(0.0, *front.positions) + edges(*back.positions, length)),
        _TWICE: 2 * edges(0.0, *stop.positions, length),
    }


def _euler_tour(edges: Sequence[_Edge], start: Point) -> list[Point]:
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
