"""Lower bounds on a batch's length after a move. They spare the descent most of its routing, and change no result.

With each built-in router, a further pick never shortens a tour, and one beyond its span adds the way there and back.
"""

import numpy as np

from oobp_env.batching.partition import aisles_without, distance_after
from oobp_env.kernels.bits import highest_bit, lowest_bit
from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import aisles_of, orders_of
from oobp_env.kernels.records import MASK_BITS, NONE, Record
from oobp_env.routing.walks import cross_aisle_walk

_ROUNDING = 1e-8


@inlined
def least_distance_after(episode: Record, batch: Record, out_a: Record, out_b: Record, joining: np.uint64) -> float:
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
    aisles = aisles_of(episode)
    return cross_aisle_walk(aisles[lowest_bit(visited)].x, aisles[highest_bit(visited)].x, episode.depot_x)
