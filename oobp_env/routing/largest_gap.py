"""Largest gap: walk through the outer two aisles. Enter each other one from both ends, up to its largest gap."""

from collections.abc import Sequence

import numpy as np

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse
from oobp_env.routing.stops import gather_stops
from oobp_env.routing.walks import FRONT, Point, Stop, split_at_largest_gap, visit, walk_between


@on_demand
def length(episode: Record, member_count: int) -> float:
    stop_count = gather_stops(episode, member_count, True)
    return length_through(episode, stops_of(episode)[:stop_count])


@inlined
def length_through(episode: Record, stops: np.ndarray) -> float:
    in_aisles = 2.0 * stops[0].deepest if len(stops) == 1 else 2.0 * episode.aisle_length
    for stop in stops[1:-1]:
        in_aisles += 2.0 * (episode.aisle_length - stop.largest_gap)
    return walk_between(stops, episode.depot_x) + in_aisles


def path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    if len(stops) == 1:
        return visit(stops[0], FRONT, FRONT)
    back = warehouse.aisle_length
    halves = [split_at_largest_gap(stop, back) for stop in stops[1:-1]]
    front_halves_leftwards = [front_half for front_half, _ in reversed(halves)]
    visits = [
        *(visit(half, FRONT, FRONT) for half in front_halves_leftwards if half.x <= warehouse.depot_x),
        visit(stops[0], FRONT, back),
        *(visit(back_half, back, back) for _, back_half in halves),
        visit(stops[-1], back, FRONT),
        *(visit(half, FRONT, FRONT) for half in front_halves_leftwards if half.x > warehouse.depot_x),
    ]
    return [point for points in visits for point in points]
