"""S-shape: walk through each aisle with a pick. With an odd count, turn back in the rightmost."""

from collections.abc import Sequence

import numpy as np

from oobp_env.kernels.bits import count_bits, highest_bit, lowest_bit
from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import aisle_x_of, stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse
from oobp_env.routing.stops import gather_stops
from oobp_env.routing.walks import FRONT, Point, Stop, cross_aisle_walk, visit_in_turn, walk_between


@on_demand
def length(episode: Record, member_count: int) -> float:
    stop_count = gather_stops(episode, member_count, False)
    stops = stops_of(episode)[:stop_count]
    return walk_between(stops, episode.depot_x) + _walk_in_aisles(len(stops), stops[-1].deepest, episode.aisle_length)


@inlined
def shortcut_length(episode: Record, visited: np.uint64, farthest: float) -> float:
    """The length without looking at any line, from the bit set of aisles and the farthest line.

    It is valid where `episode.has_shortcut`, and makes the searches about ten times as fast.
    """
    aisle_x, leftmost, rightmost = aisle_x_of(episode), lowest_bit(visited), highest_bit(visited)
    outside = cross_aisle_walk(aisle_x[leftmost], aisle_x[rightmost], episode.depot_x)
    rightmost_depth = farthest - how_far(episode, rightmost, FRONT)
    return outside + _walk_in_aisles(count_bits(visited), rightmost_depth, episode.aisle_length)


@inlined
def how_far(episode: Record, aisle: int, position: float) -> float:
    """A place as one number, which grows with the aisle and then with the position."""
    return (aisle + 1) * (episode.aisle_length + 1.0) + position


@inlined
def _walk_in_aisles(aisle_count: int, rightmost_depth: float, aisle_length: float) -> float:
    turned_back_in = aisle_count & 1  # Arithmetic, since a branch here would be mispredicted half the time.
    return (aisle_count - turned_back_in) * aisle_length + turned_back_in * 2.0 * rightmost_depth


def path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    entries = [warehouse.aisle_length if index % 2 else FRONT for index in range(len(stops))]
    return visit_in_turn(stops, [*entries, FRONT])
