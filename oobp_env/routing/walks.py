"""What the routers share: the walk along the cross aisles, and the pieces of a drawn path."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import cross_aisles_of
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Line, Warehouse

Point: TypeAlias = tuple[float, float]
"""An x, and a position from the front cross aisle."""

FRONT = 0.0


class Route(NamedTuple):
    """The way that a picker walks on one tour.

    Attributes:
        distance: Its length in metres.
        path: The points (x, position) from the depot back to it.
        sequence: The indices of the lines, in the order in which the path first passes them.
    """

    distance: float
    path: tuple[Point, ...]
    sequence: tuple[int, ...]


class Stop(NamedTuple):
    """An aisle that a tour visits, and the positions of its picks from the front."""

    x: float
    positions: list[float]


@inlined
def cross_aisle_walk(left_x: float, right_x: float, depot_x: float) -> float:
    """The metres along the cross aisles, for a tour that sweeps once to the right and once to the left."""
    return 2.0 * (max(right_x, depot_x) - min(left_x, depot_x))


@inlined
def walk_between(stops: np.ndarray, depot_x: float) -> float:
    """The `cross_aisle_walk` that spans these `STOP` records."""
    return cross_aisle_walk(stops[0].x, stops[-1].x, depot_x)


def visit(stop: Stop, entry: float, leave: float) -> list[Point]:
    """Enter the aisle at one cross aisle, pass its picks, and leave by the same or the other."""
    if not stop.positions:
        return []
    positions = sorted(stop.positions, reverse=entry != FRONT)
    return [(stop.x, y) for y in (entry, *positions, leave)]


def visit_in_turn(stops: Sequence[Stop], sides: Sequence[float]) -> list[Point]:
    """Visit the stops from left to right. `sides` are the cross aisles before, between and after them."""
    points = []
    for stop, (entry, leave) in zip(stops, pairwise(sides), strict=True):
        points += visit(stop, entry, leave)
    return points


def split_at_largest_gap(stop: Stop, aisle_length: float) -> tuple[Stop, Stop]:
    """The picks to reach from the front, and those to reach from the back."""
    gaps = [far - near for near, far in pairwise([FRONT, *stop.positions, aisle_length])]
    cut = gaps.index(max(gaps))
    return Stop(stop.x, stop.positions[:cut]), Stop(stop.x, stop.positions[cut:])


@inlined
def walk_to_another_aisle(episode: Record, leave: float, enter: float) -> float:
    """The metres along the aisles from a position in one to a position in another, by the best cross aisle."""
    least = min(leave + enter, 2.0 * episode.aisle_length - leave - enter)
    for y in cross_aisles_of(episode)[: episode.cross_aisle_count]:
        least = min(least, abs(leave - y) + abs(enter - y))
    return least


def all_cross_aisles(warehouse: Warehouse) -> list[float]:
    return [FRONT, *warehouse.cross_aisle_y, warehouse.aisle_length]


def best_cross_aisle(warehouse: Warehouse, leave: float, enter: float) -> float:
    return min(all_cross_aisles(warehouse), key=lambda y: abs(leave - y) + abs(enter - y))


def sweep(stops: Sequence[Stop], goes_up: Sequence[bool], warehouse: Warehouse) -> list[Point]:
    """Pick each aisle in one direction, from left to right, and change aisles by the best cross aisle."""
    x, y = warehouse.depot_x, FRONT
    points = []
    for stop, is_rising in zip(stops, goes_up, strict=True):
        positions = sorted(stop.positions, reverse=not is_rising)
        crossing = best_cross_aisle(warehouse, y, positions[0])
        points += [(x, crossing), (stop.x, crossing), *((stop.x, position) for position in positions)]
        x, y = stop.x, positions[-1]
    return [*points, (x, FRONT)]


def without_repeats(points: Sequence[Point]) -> tuple[Point, ...]:
    return (points[0], *(point for previous, point in pairwise(points) if point != previous))


def printed_sequence(lines: Sequence[Line]) -> tuple[int, ...]:
    """Up the even aisles and down the odd ones, even where the way to one pick passes a later one."""
    places = [(line.aisle, -line.position if line.aisle % 2 else line.position) for line in lines]
    return tuple(sorted(range(len(lines)), key=places.__getitem__))
