"""Lower bounds on a batch's length after a move. They spare the descent most of its routing, and change no result.

With each built-in router, a further pick never shortens a tour, and one beyond its span adds the way there and back.
"""

import numpy as np

from oobp_env.batching.outlines import has_outlines, least_length_with, outline_without
from oobp_env.batching.partition import aisles_without, distance_after
from oobp_env.kernels.bits import highest_bit, lowest_bit
from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import aisle_x_of, orders_of, outlines_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import MASK_BITS, NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.walks import cross_aisle_walk

_ROUNDING = 1e-8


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
    most = giver.distance + taker.distance - TOLERANCE + _ROUNDING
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
    least = -_ROUNDING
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
