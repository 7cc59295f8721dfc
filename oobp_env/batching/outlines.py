"""A quick and nearly exact lower bound on a tour's length after a move, for three routers in one block.

A search tries the same batch, less an order or two, with many other orders. So what those routers need to know of that
rest is kept, aisle by aisle, as its *outline*. Adding an order to an outline costs only that order's own lines.
"""

import math
from typing import Any

import numpy as np

from oobp_env.batching.partition import list_members
from oobp_env.kernels.bits import power_of_two_for
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    aisle_x_of,
    aisles_of,
    bins_of,
    lines_of,
    orders_of,
    outlined_aisles_of,
    outlines_of,
    stops_of,
)
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import COMBINED, EXACT, LARGEST_GAP
from oobp_env.routing import combined, exact, largest_gap
from oobp_env.routing.stops import gather_stops

OUTLINED_ROUTINGS = (LARGEST_GAP, COMBINED, EXACT)
_MOST_OUTLINES, _MOST_ROWS = 1024, 2**16
_OUTLINES_FOR_AN_ORDER = 4


def room_for_outlines(orders: int, aisles: int) -> dict[str, int]:
    """The lengths of their tables."""
    wanted = min(_OUTLINES_FOR_AN_ORDER * orders, _MOST_OUTLINES, max(_MOST_ROWS // aisles, 1))
    count = power_of_two_for(wanted)
    return {"outlines": count, "outlined_aisles": count * aisles}


@inlined
def has_outlines(episode: Record) -> bool:
    return episode.outlines_length > 0 and episode.cross_aisle_count == 0 and episode.routing in OUTLINED_ROUTINGS


@inlined
def outline_without(episode: Record, batch: Record, out_a: Record, out_b: Record) -> int:
    """Which outline is that of `batch` without two orders. It holds until the next call. One order must remain."""
    signature = batch.signature ^ out_a.signature ^ out_b.signature
    index: Any = np.int64(signature & np.uint64(episode.outlines_length - 1))
    outline = outlines_of(episode)[index]
    if outline.signature != signature:
        blank = orders_of(episode)[NONE]
        outline.signature = signature
        outline.distance = _draw(episode, index, list_members(episode, batch, out_a, out_b, blank, blank))
    return index


@kernel
def _draw(episode: Record, index: int, member_count: int) -> float:
    """Returns the members' own tour length."""
    rows = outlined_aisles_of(episode)[index * episode.aisle_count :][: episode.aisle_count]
    for row in rows:
        row.nearest, row.deepest = math.inf, 0.0
        row.gap_start, row.gap_end, row.other_gaps = 0.0, episode.aisle_length, 0.0
    with_gaps = episode.routing != COMBINED
    stops = stops_of(episode)[: gather_stops(episode, member_count, with_gaps)]
    for stop in stops:
        row = rows[stop.aisle]
        row.nearest, row.deepest = stop.nearest, stop.deepest
        if with_gaps:
            first_bin = aisles_of(episode)[stop.aisle].first_bin
            _note_gaps(row, bins_of(episode)[first_bin : first_bin + stop.picks + 1], episode.aisle_length)
    return _length_through(episode, stops)


@inlined
def _note_gaps(row: Record, bins: np.ndarray, aisle_length: float) -> None:
    start, end, others, previous = row.deepest, aisle_length, 0.0, 0.0
    for current in bins:
        if current.low < math.inf:
            gap = current.low - previous
            others = max(others, min(gap, end - start), current.high - current.low)
            if gap > end - start:
                start, end = previous, current.low
            previous = current.high
    row.gap_start, row.gap_end, row.other_gaps = start, end, others


@kernel
def least_length_with(episode: Record, index: int, in_a: Record, in_b: Record) -> float:
    """Of an outline's orders and two more. It can fall short, but only where a new pick splits a largest gap."""
    rows = outlined_aisles_of(episode)[index * episode.aisle_count :][: episode.aisle_count]
    aisle_x, aisles, stops = aisle_x_of(episode), aisles_of(episode), stops_of(episode)
    _add_lines(episode, rows, in_a)
    _add_lines(episode, rows, in_b)
    count = np.uint64(0)
    for number in range(np.uint64(len(rows))):
        row, aisle, stop = rows[number], aisles[number], stops[count]
        nearest = min(row.nearest, aisle.nearest)
        stop.x, stop.nearest, stop.deepest = aisle_x[number], nearest, max(row.deepest, aisle.deepest)
        stop.largest_gap = min(row.gap_end - row.gap_start, aisle.gap_left)
        count += np.uint64(nearest < math.inf)  # Otherwise the next aisle takes this stop's place.
        aisle.nearest, aisle.deepest, aisle.gap_left = math.inf, 0.0, math.inf
    return _length_through(episode, stops[:count])


@inlined
def _add_lines(episode: Record, rows: np.ndarray, order: Record) -> None:
    for line in lines_of(episode)[order.first_line : order.end_line]:
        row, aisle = rows[np.uint32(line.aisle)], aisles_of(episode)[np.uint32(line.aisle)]
        aisle.nearest, aisle.deepest = min(aisle.nearest, line.position), max(aisle.deepest, line.position)
        longer_piece = max(line.position - row.gap_start, row.gap_end - line.position)
        aisle.gap_left = min(aisle.gap_left, max(longer_piece, row.other_gaps))


@inlined
def _length_through(episode: Record, stops: np.ndarray) -> float:
    if episode.routing == LARGEST_GAP:
        return largest_gap.length_through(episode, stops)
    if episode.routing == COMBINED:
        return combined.length_through(episode, stops)
    return exact.length_through(episode, stops)
