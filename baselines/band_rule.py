"""BAND: never wait, and send the cart that takes the least time for each order, from a run of neighbouring aisles."""

import math

import numpy as np

from oobp_env.batching.partition import fits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import lines_of, members_of, orders_of
from oobp_env.kernels.records import NONE, Record, record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import members_service
from oobp_env.simulation.loop import choose_order

REACH = record(index="i4", left="i2", right="i2", load="f8")
"""A pending order, with the first and the last strip of aisles that it visits."""

_MOST_STRIPS = 32  # Runs begin and end at the edges of strips. Up to so many aisles, each is a strip.


@kernel
def decide_by_band(episode: Record, room: np.ndarray, decision: Record) -> None:
    strips = min(episode.aisle_count, _MOST_STRIPS)
    reaches = room[: episode.pending]
    _list_reaches(episode, strips, reaches)
    best_left, best_right, least = 0, strips - 1, math.inf
    for left in range(strips):
        for right in range(left, strips):
            count, is_new = _fill(episode, reaches, left, right)
            seconds = members_service(episode, count) / count if is_new else math.inf
            if seconds < least - TOLERANCE:
                best_left, best_right, least = left, right, seconds
    size, _ = _fill(episode, reaches, best_left, best_right)
    for index in members_of(episode)[:size]:
        choose_order(episode, decision, index)


@inlined
def _list_reaches(episode: Record, strips: int, reaches: np.ndarray) -> None:
    """Oldest first."""
    count = 0
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE:
            reach = reaches[count]
            reach.index, reach.left, reach.right, reach.load = order.index, strips, 0, order.load
            for line in lines_of(episode)[order.first_line : order.end_line]:
                strip = line.aisle * strips // episode.aisle_count
                reach.left, reach.right = min(reach.left, strip), max(reach.right, strip)
            count += 1


@kernel
def _fill(episode: Record, reaches: np.ndarray, left: int, right: int) -> tuple[int, bool]:
    """Put a run's cart into the table of members. Returns its size, and whether it differs from the shorter run's."""
    count, load, is_new = 0, 0.0, False
    for reach in reaches:
        if left <= reach.left and reach.right <= right and fits(episode, load + reach.load):
            members_of(episode)[count] = reach.index
            count, load, is_new = count + 1, load + reach.load, is_new or reach.right == right
            if count == episode.max_orders:
                break
    return count, is_new
