"""What spares the descent most of its routing, and changes no result: lower bounds on a move, and settled pairs.

With each built-in router, a further pick never shortens a tour, and one beyond its span adds the way there and back.

For three routers in one block there is a nearly exact bound. A search tries the same batch, less an order or two, with
many other orders. So what those routers need to know of that rest is kept, aisle by aisle, as its *outline*. Adding an
order to an outline costs only that order's own lines.

A *settled pair* is two batches between which the descent has found no move. They are not compared again.
"""

import math
from typing import Any

import numpy as np

from oobp_env.batching.partition import aisles_without, distance_after, list_members
from oobp_env.kernels.bits import highest_bit, lowest_bit, power_of_two_for, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    aisle_x_of,
    aisles_of,
    bins_of,
    lines_of,
    orders_of,
    outlined_aisles_of,
    outlines_of,
    settled_pairs_of,
    stops_of,
)
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import MASK_BITS, NONE, Record
from oobp_env.problem.choices import COMBINED, EXACT, LARGEST_GAP
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing import exact, simple
from oobp_env.routing.walks import cross_aisle_walk, gather_stops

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
    has_room = episode.outlined_aisles_length > 0
    return has_room and episode.cross_aisle_count == 0 and episode.routing in OUTLINED_ROUTINGS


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
        return simple.largest_gap_length_through(episode, stops)
    if episode.routing == COMBINED:
        return simple.combined_length_through(episode, stops)
    return exact.length_through(episode, stops)


ROUNDING = 1e-8


@on_demand
def may_save(episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record, returned: Record) -> bool:
    """Whether trading two orders of `giver` for one of `taker` might shorten the two tours."""
    if giver.size == 1 and returned.index == NONE:
        return True
    giver_keeps_one = giver.size > 1 + (given_b.index != NONE)
    if has_outlines(episode) and giver_keeps_one and taker.size > 1:
        return _may_save_by_outlines(episode, giver, taker, given_a, given_b, returned)
    return _may_save_by_spans(episode, giver, taker, given_a, given_b, returned)


@inlined
def _may_save_by_outlines(
    episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record, returned: Record
) -> bool:
    blank = orders_of(episode)[NONE]
    most = giver.distance + taker.distance - TOLERANCE + ROUNDING
    most_for_taker = most - outlines_of(episode)[outline_without(episode, giver, given_a, given_b)].distance
    rest_of_taker = outline_without(episode, taker, returned, blank)
    if outlines_of(episode)[rest_of_taker].distance >= most_for_taker:
        return False
    least_of_taker = least_length_with(episode, rest_of_taker, given_a, given_b)
    if least_of_taker >= most_for_taker:
        return False
    least_of_giver = least_length_with(episode, outline_without(episode, giver, given_a, given_b), returned, blank)
    return least_of_giver + least_of_taker < most


@inlined
def _may_save_by_spans(
    episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record, returned: Record
) -> bool:
    """From the cheapest bound to the dearest. Most of the tours that they ask for are remembered."""
    blank = orders_of(episode)[NONE]
    least_of_giver = _least_distance_after(episode, giver, given_a, given_b, returned.aisles)
    most_for_taker = giver.distance + taker.distance - least_of_giver - TOLERANCE
    if _least_distance_after(episode, taker, returned, blank, given_a.aisles | given_b.aisles) >= most_for_taker:
        return False
    if distance_after(episode, taker, returned, blank, given_a, blank) >= most_for_taker:
        return False
    if given_b.index == NONE:
        return True
    if distance_after(episode, taker, returned, blank, given_b, blank) >= most_for_taker:
        return False
    return distance_after(episode, taker, returned, blank, given_a, given_b) < most_for_taker


@inlined
def _least_distance_after(episode: Record, batch: Record, out_a: Record, out_b: Record, joining: np.uint64) -> float:
    """If two orders left, either of which may be blank, and orders with picks in the aisles `joining` came."""
    blank = orders_of(episode)[NONE]
    least = -ROUNDING
    if batch.size > (out_a.index != NONE) + (out_b.index != NONE):
        least += distance_after(episode, batch, out_a, out_b, blank, blank)
    if episode.aisle_count <= MASK_BITS:
        kept = aisles_without(batch, out_a, out_b)
        least += _span_and_back(episode, kept | joining) - _span_and_back(episode, kept)
    return least


@inlined
def _span_and_back(episode: Record, visited: np.uint64) -> float:
    if visited == 0:
        return 0.0
    aisle_x = aisle_x_of(episode)
    return cross_aisle_walk(aisle_x[lowest_bit(visited)], aisle_x[highest_bit(visited)], episode.depot_x)


_MOST_PAIRS = 2**15
_PAIRS_FOR_AN_ORDER = 64


def room_for_settled_pairs(orders: int) -> dict[str, int]:
    """The length of their table."""
    wanted = min(_PAIRS_FOR_AN_ORDER * orders, _MOST_PAIRS)
    return {"settled_pairs": power_of_two_for(wanted)}


@inlined
def is_settled_pair(episode: Record, one: Record, other: Record, with_two_for_one: bool) -> bool:
    if episode.settled_pairs_length == 0:
        return False
    signature = _signature_of(one, other)
    pair = _place_of(episode, signature)
    return pair.signature == signature and (pair.with_two_for_one or not with_two_for_one)


@inlined
def note_settled_pair(episode: Record, one: Record, other: Record, with_two_for_one: bool) -> None:
    if episode.settled_pairs_length:
        signature = _signature_of(one, other)
        pair = _place_of(episode, signature)
        pair.signature, pair.with_two_for_one = signature, with_two_for_one


@inlined
def _signature_of(one: Record, other: Record) -> np.uint64:
    """Each is scrambled first, or every split of the same orders into two batches would have the same signature."""
    return random_bits(one.signature, 0) ^ random_bits(other.signature, 0)


@inlined
def _place_of(episode: Record, signature: np.uint64) -> Record:
    return settled_pairs_of(episode)[signature & np.uint64(episode.settled_pairs_length - 1)]
