"""What the routers share: the aisles that a tour visits, the walk between them, and the pieces of a drawn path."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    aisle_x_of,
    aisles_of,
    bins_of,
    cross_aisles_of,
    lines_of,
    members_of,
    orders_of,
    stops_of,
)
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse


@kernel
def gather_stops(episode: Record, member_count: int, with_gaps: bool) -> int:
    """List the aisles that the first `member_count` members visit in the table of stops, and return how many.

    They are listed from left to right. Their largest gaps cost time, so those are 0 unless asked for.
    """
    aisles, lines, stops, bins = aisles_of(episode), lines_of(episode), stops_of(episode), bins_of(episode)
    leftmost, rightmost = episode.aisle_count, 0
    for member in members_of(episode)[:member_count]:
        order = orders_of(episode)[member]
        for line in lines[order.first_line : order.end_line]:
            aisle = aisles[np.uint32(line.aisle)]  # An unsigned index spares the test for a negative one.
            aisle.picks += 1
            aisle.nearest = min(aisle.nearest, line.position)
            aisle.deepest = max(aisle.deepest, line.position)
            leftmost, rightmost = min(leftmost, line.aisle), max(rightmost, line.aisle)
    spanned_aisles, spanned_x = aisles[leftmost : rightmost + 1], aisle_x_of(episode)[leftmost:]
    if with_gaps:
        _fill_bins(episode, member_count, spanned_aisles)
    stop_count = 0
    for offset, aisle in enumerate(spanned_aisles):
        if aisle.picks:
            stop = stops[stop_count]
            stop.aisle, stop.x, stop.picks = leftmost + offset, spanned_x[offset], aisle.picks
            stop.nearest, stop.deepest, stop.largest_gap = aisle.nearest, aisle.deepest, 0.0
            if with_gaps:
                aisle_bins = bins[aisle.first_bin : aisle.first_bin + aisle.picks + 1]
                stop.largest_gap = _largest_gap(aisle_bins, episode.aisle_length)
            stop_count += 1
            aisle.picks, aisle.nearest, aisle.deepest = 0, math.inf, 0.0  # Clear it for the next call.
    return stop_count


@kernel
def _fill_bins(episode: Record, member_count: int, spanned_aisles: np.ndarray) -> None:
    """Cut an aisle of n picks into n + 1 equal bins. No bin can hide the largest gap, so nothing needs sorting."""
    bins, bin_count = bins_of(episode), 0
    for aisle in spanned_aisles:
        aisle.first_bin = bin_count
        bin_count += aisle.picks + 1
    for empty in bins[:bin_count]:
        empty.low, empty.high = math.inf, 0.0
    per_metre = 1.0 / episode.aisle_length
    for member in members_of(episode)[:member_count]:
        order = orders_of(episode)[member]
        for line in lines_of(episode)[order.first_line : order.end_line]:
            aisle = aisles_of(episode)[np.uint32(line.aisle)]
            offset = min(int(line.position * per_metre * (aisle.picks + 1)), aisle.picks)
            filled = bins[np.uint64(aisle.first_bin + offset)]
            filled.low, filled.high = min(filled.low, line.position), max(filled.high, line.position)


@kernel
def _largest_gap(bins: np.ndarray, aisle_length: float) -> float:
    largest, previous = 0.0, 0.0
    for current in bins:
        largest = max(largest, current.low - previous if current.low < math.inf else 0.0)
        previous = max(previous, current.high)
    return max(largest, aisle_length - previous)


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
    return [point for stop, ends in zip(stops, pairwise(sides), strict=True) for point in visit(stop, *ends)]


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
