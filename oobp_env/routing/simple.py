"""The four simple routers: S-shape, largest gap, combined and sequence. Each has a length and a path."""

import math
from collections.abc import Sequence

import numpy as np

from oobp_env.kernels.bits import count_bits, highest_bit, lowest_bit
from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import aisle_x_of, cross_aisles_of, stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse
from oobp_env.routing import walks
from oobp_env.routing.walks import FRONT, Point, Stop, gather_stops, visit, walk_between


@on_demand
def s_shape_length(episode: Record, member_count: int) -> float:
    """Walk through each aisle with a pick. With an odd count, turn back in the rightmost."""
    stops = stops_of(episode)[: gather_stops(episode, member_count, False)]
    return walk_between(stops, episode.depot_x) + _walk_in_aisles(len(stops), stops[-1].deepest, episode.aisle_length)


@inlined
def shortcut_length(episode: Record, visited: np.uint64, farthest: float) -> float:
    """The length without looking at any line, from the bit set of aisles and the farthest line.

    It is valid where `episode.has_shortcut`, and makes the searches about ten times as fast.
    """
    aisle_x, leftmost, rightmost = aisle_x_of(episode), lowest_bit(visited), highest_bit(visited)
    outside = walks.cross_aisle_walk(aisle_x[leftmost], aisle_x[rightmost], episode.depot_x)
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


def s_shape_path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    entries = [warehouse.aisle_length if index % 2 else FRONT for index in range(len(stops))]
    return walks.visit_in_turn(stops, [*entries, FRONT])


@on_demand
def largest_gap_length(episode: Record, member_count: int) -> float:
    """Walk through the outer two aisles. Enter each other one from both ends, up to its largest gap."""
    return largest_gap_length_through(episode, stops_of(episode)[: gather_stops(episode, member_count, True)])


@inlined
def largest_gap_length_through(episode: Record, stops: np.ndarray) -> float:
    in_aisles = 2.0 * stops[0].deepest if len(stops) == 1 else 2.0 * episode.aisle_length
    for stop in stops[1:-1]:
        in_aisles += 2.0 * (episode.aisle_length - stop.largest_gap)
    return walk_between(stops, episode.depot_x) + in_aisles


def largest_gap_path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    if len(stops) == 1:
        return visit(stops[0], FRONT, FRONT)
    back = warehouse.aisle_length
    halves = [walks.split_at_largest_gap(stop, back) for stop in stops[1:-1]]
    front_halves_leftwards = [front_half for front_half, _ in reversed(halves)]
    visits = [
        *(visit(half, FRONT, FRONT) for half in front_halves_leftwards if half.x <= warehouse.depot_x),
        visit(stops[0], FRONT, back),
        *(visit(back_half, back, back) for _, back_half in halves),
        visit(stops[-1], back, FRONT),
        *(visit(half, FRONT, FRONT) for half in front_halves_leftwards if half.x > warehouse.depot_x),
    ]
    return [point for points in visits for point in points]


@on_demand
def combined_length(episode: Record, member_count: int) -> float:
    """Roodbergen and de Koster's (2001) dynamic program.

    From left to right, each aisle is walked through or entered and left, whichever makes the whole tour shortest.
    """
    return combined_length_through(episode, stops_of(episode)[: gather_stops(episode, member_count, False)])


@inlined
def combined_length_through(episode: Record, stops: np.ndarray) -> float:
    through = episode.aisle_length
    at_front, at_back = 0.0, math.inf  # The least metres to stand there, after the aisles so far.
    for stop in stops:
        next_front = min(at_front + 2.0 * stop.deepest, at_back + through)
        next_back = min(at_back + 2.0 * (through - stop.nearest), at_front + through)
        at_front, at_back = next_front, next_back
    return walk_between(stops, episode.depot_x) + at_front


def combined_path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    if warehouse.cross_aisle_y:
        return _combined_path_in_blocks(stops, warehouse)
    back = warehouse.aisle_length
    best_to = {FRONT: (0.0, [FRONT])}  # By cross aisle: the least metres, and the cross aisles on the way there.
    for stop in stops:
        turning_back = {FRONT: 2 * stop.positions[-1], back: 2 * (back - stop.positions[0])}
        best_before, best_to = best_to, {}
        for leave in (FRONT, back):
            best_to[leave] = min(
                (metres + (turning_back[entry] if entry == leave else back), [*sides, leave])
                for entry, (metres, sides) in best_before.items()
            )
    _, sides = best_to[FRONT]
    return walks.visit_in_turn(stops, sides)


@on_demand
def combined_length_in_blocks(episode: Record, member_count: int) -> float:
    """Vaughan and Petersen's (1999) aisle-by-aisle tour: each aisle is entered once, and passed upwards or downwards.

    So the dynamic program has two states: the picker stands at the aisle's deepest pick, or at its nearest.
    """
    stops = stops_of(episode)[: gather_stops(episode, member_count, False)]
    low = high = FRONT
    at_low = at_high = 0.0  # The least metres to stand there, after the aisles so far.
    for stop in stops:
        low_to_nearest, low_to_deepest, high_to_nearest, high_to_deepest = _walks_on(episode, low, high, stop)
        to_nearest = min(at_low + low_to_nearest, at_high + high_to_nearest)
        to_deepest = min(at_low + low_to_deepest, at_high + high_to_deepest)
        low, high = stop.nearest, stop.deepest
        at_low, at_high = to_deepest + high - low, to_nearest + high - low
    return walk_between(stops, episode.depot_x) + min(at_low + low, at_high + high)


@inlined
def _walks_on(episode: Record, low: float, high: float, stop: Record) -> tuple[float, float, float, float]:
    """The `walk_to_another_aisle` from each of two positions to each outer pick. One loop is much quicker than four."""
    near, deep, twice = stop.nearest, stop.deepest, 2.0 * episode.aisle_length
    low_near, low_deep = min(low + near, twice - low - near), min(low + deep, twice - low - deep)
    high_near, high_deep = min(high + near, twice - high - near), min(high + deep, twice - high - deep)
    for y in cross_aisles_of(episode)[: episode.cross_aisle_count]:
        from_low, from_high, to_near, to_deep = abs(low - y), abs(high - y), abs(near - y), abs(deep - y)
        low_near, low_deep = min(low_near, from_low + to_near), min(low_deep, from_low + to_deep)
        high_near, high_deep = min(high_near, from_high + to_near), min(high_deep, from_high + to_deep)
    return low_near, low_deep, high_near, high_deep


def _combined_path_in_blocks(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    def walk(leave: float, enter: float) -> float:
        y = walks.best_cross_aisle(warehouse, leave, enter)
        return abs(leave - y) + abs(enter - y)

    ways: list[tuple[float, float, list[bool]]] = [(0.0, FRONT, [])]  # Metres, the position reached, the directions.
    for stop in stops:
        low, high = stop.positions[0], stop.positions[-1]
        ways = [
            min((metres + walk(at, first) + high - low, last, [*goes_up, is_rising]) for metres, at, goes_up in ways)
            for first, last, is_rising in ((low, high, True), (high, low, False))
        ]
    _, _, goes_up = min(ways, key=lambda way: way[0] + way[1])
    return walks.sweep(stops, goes_up, warehouse)


@on_demand
def sequence_length(episode: Record, member_count: int) -> float:
    """The pick list that warehouse software prints. Up the even aisles, and down the odd ones."""
    stops = stops_of(episode)[: gather_stops(episode, member_count, False)]
    metres, position = walk_between(stops, episode.depot_x), FRONT
    for stop in stops:
        is_odd = stop.aisle % 2 == 1
        metres += walks.walk_to_another_aisle(episode, position, stop.deepest if is_odd else stop.nearest)
        metres += stop.deepest - stop.nearest
        position = stop.nearest if is_odd else stop.deepest
    return metres + position


def sequence_path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    return walks.sweep(stops, [warehouse.aisle_x.index(stop.x) % 2 == 0 for stop in stops], warehouse)
