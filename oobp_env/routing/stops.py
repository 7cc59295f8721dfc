"""What routers need to know of a set of orders: for each visited aisle, its outer picks and its largest gap."""

import math

import numpy as np

from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import aisle_x_of, aisles_of, bins_of, lines_of, members_of, orders_of, stops_of
from oobp_env.kernels.records import Record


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
