"""The S-shape, largest-gap and combined routers. Each gives the metres walked inside the aisles."""

import math

import numpy as np

from oobp_env.kernels.jit import inlined, kernel


@inlined
def cross_aisle_walk(left_x: float, right_x: float, depot_x: float) -> float:
    """What all three walk outside the aisles."""
    return 2.0 * (max(right_x, depot_x) - min(left_x, depot_x))


@inlined
def s_shape(visited_aisles: int, rightmost_depth: float, aisle_length: float) -> float:
    odd = visited_aisles & 1
    return (visited_aisles - odd) * aisle_length + odd * 2.0 * rightmost_depth


@kernel
def largest_gap(stops: np.ndarray, aisle_length: float) -> float:
    if len(stops) == 1:
        return 2.0 * stops[0].deepest
    metres = 2.0 * aisle_length
    for stop in stops[1:-1]:
        metres += 2.0 * (aisle_length - stop.largest_gap)
    return metres


@inlined
def serve_combined(
    costs: tuple[float, float], through: float, from_front: float, from_back: float
) -> tuple[float, float]:
    """The least metres to stand at the front and at the back after one more aisle, given each way to serve it."""
    front, back = costs
    return min(front + from_front, back + through), min(back + from_back, front + through)


@kernel
def combined(stops: np.ndarray, aisle_length: float) -> float:
    """Roodbergen and de Koster's (2001) dynamic program."""
    costs = (0.0, math.inf)
    for stop in stops:
        costs = serve_combined(costs, aisle_length, 2.0 * stop.deepest, 2.0 * (aisle_length - stop.nearest))
    return costs[0]
