"""What the routers share: the walk along the cross aisles, and the pieces of a drawn path."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from oobp_env.kernels.jit import inlined

Point: TypeAlias = tuple[float, float]
"""An x, and a position from the front cross aisle."""

FRONT = 0.0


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
