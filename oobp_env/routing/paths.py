"""The path that each router walks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from oobp_env.problem.choices import ROUTINGS
from oobp_env.problem.errors import InputError, check_choice
from oobp_env.problem.model import TOLERANCE, Line, Warehouse
from oobp_env.routing.shortest_path import Point, Stop, shortest_path, split_at_largest_gap


class Route(NamedTuple):
    """`path` is the points (x, position) from the depot back to it. `sequence` indexes the lines as they come."""

    distance: float
    path: tuple[Point, ...]
    sequence: tuple[int, ...]


def route(warehouse: Warehouse, lines: Iterable[Line], routing: str = "s_shape") -> Route:
    """The tour that picks `lines`. Its distance is the one that the simulation charges."""
    walk = _WALKS[ROUTINGS.index(check_choice("routing", routing, ROUTINGS))]
    places, positions_at = [], defaultdict(set)
    for line in lines:
        if line.aisle >= len(warehouse.aisle_x) or line.position > warehouse.aisle_length + TOLERANCE:
            raise InputError(f"aisle {line.aisle}, position {line.position:g} is outside the warehouse")
        places.append((warehouse.aisle_x[line.aisle], line.position))
        positions_at[places[-1][0]].add(line.position)
    stops, depot = [Stop(x, sorted(positions_at[x])) for x in sorted(positions_at)], (warehouse.depot_x, 0.0)
    points = [depot, *(walk(stops, warehouse.aisle_length, warehouse.depot_x) if stops else ()), depot]
    path = (depot, *(point for previous, point in pairwise(points) if point != previous))
    first_passed = {point: step for step, point in reversed(list(enumerate(path)))}
    distance = sum(abs(x1 - x0) + abs(y1 - y0) for (x0, y0), (x1, y1) in pairwise(path))
    return Route(float(distance), path, tuple(sorted(range(len(places)), key=lambda line: first_passed[places[line]])))


def _visit(stop: Stop, entry: float, leave: float) -> list[Point]:
    """Enter the aisle at one cross aisle, pass its picks, and leave by the same or the other."""
    if not stop.positions:
        return []
    return [(stop.x, y) for y in (entry, *sorted(stop.positions, reverse=entry > 0), leave)]


def _s_shape(stops: Sequence[Stop], length: float, depot_x: float) -> list[Point]:
    sides = [length * (index % 2) for index in range(len(stops))] + [0.0]
    return [point for stop, ends in zip(stops, pairwise(sides), strict=True) for point in _visit(stop, *ends)]


def _largest_gap(stops: Sequence[Stop], length: float, depot_x: float) -> list[Point]:
    if len(stops) == 1:
        return _visit(stops[0], 0.0, 0.0)
    halves = [split_at_largest_gap(stop, length) for stop in stops[1:-1]]
    fronts = [_visit(front, 0.0, 0.0) for front, _ in reversed(halves) if front.positions]
    visits = [
        *(visit for visit in fronts if visit[0][0] <= depot_x),
        _visit(stops[0], 0.0, length),
        *(_visit(back, length, length) for _, back in halves),
        _visit(stops[-1], length, 0.0),
        *(visit for visit in fronts if visit[0][0] > depot_x),
    ]
    return [point for visit in visits for point in visit]


def _combined(stops: Sequence[Stop], length: float, depot_x: float) -> list[Point]:
    best_to: dict[float, tuple[float, list[float]]] = {0.0: (0.0, [0.0])}  # By side: metres, and the sides so far.
    for stop in stops:
        turning_back = {0.0: 2 * stop.positions[-1], length: 2 * (length - stop.positions[0])}
        best_to = {
            leave: min(
                (metres + (turning_back[entry] if entry == leave else length), [*sides, leave])
                for entry, (metres, sides) in best_to.items()
            )
            for leave in (0.0, length)
        }
    sides = best_to[0.0][1]
    return [point for stop, ends in zip(stops, pairwise(sides), strict=True) for point in _visit(stop, *ends)]


_WALKS = (_s_shape, _largest_gap, _combined, shortest_path)
