"""The descent's moves between two batches, for `combined` in several blocks. Sweeps rule out nearly all of them.

The rest are tried in the descent's own sequence, and measured as usual. So this changes no result.

In a batch's sweep, lane k is its tour without its kth order, and the last lane is its whole tour. In a batch's
*offers*, row k has the least lengths of the other batch's lanes with the batch's kth order added.
"""

import math

import numpy as np

from oobp_env.batching.bounds import ROUNDING
from oobp_env.batching.partition import fits, has_a_tote, loads_to_return, member_at, trade_if_shorter
from oobp_env.kernels.bits import power_of_two_for, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.lanes import below, greater, load, spread, store
from oobp_env.kernels.memory import orders_of, outlines_of, sweeps_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import LANE_COUNT, NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing import sweeps

_WHOLE = LANE_COUNT - 1  # the lane from which no order is missing, and the row of offers that adds none
_MOST_KEPT, _MOST_ROWS, _ORDERS_TO_A_KEPT_SWEEP = 64, 2**15, 8

# The table of sweeps has one for scratch, the offers of the two batches, and then the sweeps that are kept.
# A kept one begins with a row for each of its batch's orders: its lengths without that order too, or NaN if not known.
# The outline with its number has its signature.


def room_for_sweeps(orders: int, aisles: int, middle_cross_aisles: int) -> dict[str, int]:
    """The lengths of their tables, for a search among so many orders. A huge warehouse gets none."""
    size = LANE_COUNT + sweeps.rows_of_a_sweep(aisles, middle_cross_aisles)
    if size > _MOST_ROWS // 4:
        return {}
    kept = min(power_of_two_for(1 + orders // _ORDERS_TO_A_KEPT_SWEEP), _MOST_KEPT, _MOST_ROWS // size)
    return {"outlines": power_of_two_for(kept), "sweeps": LANE_COUNT + (1 + kept) * size}


@inlined
def can_screen(episode: Record, one: Record, other: Record) -> bool:
    return sweeps.has_sweeps(episode) and max(one.size, other.size) <= _WHOLE


@on_demand
def improve_by_screening(episode: Record, one: Record, other: Record, with_two_for_one: bool) -> bool:
    """Make the first move that saves time, and return whether there was one."""
    after_scratch = sweeps_of(episode)[sweeps.sweep_size(episode.aisle_count, episode.cross_aisle_count) :]
    of_one, of_other = after_scratch[:LANE_COUNT], after_scratch[LANE_COUNT : 2 * LANE_COUNT]
    _write_offers(episode, one, other, of_one)
    _write_offers(episode, other, one, of_other)
    return (
        _shift(episode, one, other, of_one, of_other)
        or _shift(episode, other, one, of_other, of_one)
        or _swap(episode, one, other, of_one, of_other)
        or (with_two_for_one and _swap_two_for_one(episode, one, other, of_one))
        or (with_two_for_one and _swap_two_for_one(episode, other, one, of_other))
    )


@kernel
def _write_offers(episode: Record, giver: Record, taker: Record, offers: np.ndarray) -> None:
    sweep = sweeps_of(episode)[_keep_sweep(episode, taker) + LANE_COUNT :]
    current = giver.first
    for row in offers[: giver.size]:
        store(row, sweeps.least_lengths_with(episode, sweep, orders_of(episode)[current]))
        current = orders_of(episode)[current].next
    store(offers[_WHOLE], sweeps.lengths(sweep))


@kernel
def _keep_sweep(episode: Record, batch: Record) -> int:
    """Draw the batch's sweep unless it is kept already, and return its first row. It holds until the next call."""
    orders, signature, current = orders_of(episode), np.uint64(0), batch.first
    while current != NONE:  # The lanes depend on the sequence of the orders too.
        signature, current = random_bits(signature ^ orders[current].signature, 0), orders[current].next
    size = LANE_COUNT + sweeps.sweep_size(episode.aisle_count, episode.cross_aisle_count)
    room = min((episode.sweeps_length - LANE_COUNT) // size - 1, episode.outlines_length)
    number = orders[batch.first].batch % room
    first, outline = LANE_COUNT + (1 + number) * size, outlines_of(episode)[number]
    if outline.signature != signature:
        outline.signature, kept = signature, sweeps_of(episode)[first:]
        for row in kept[: batch.size]:
            row.values[0] = math.nan
        _draw(episode, kept[LANE_COUNT:], batch, orders[NONE])
        sweeps.walk(episode, kept[LANE_COUNT:], False)
    return first


@kernel
def _draw(episode: Record, sweep: np.ndarray, batch: Record, left_out: Record) -> None:
    """As far as its lengths."""
    sweeps.clear(episode, sweep)
    current = batch.first
    for lane in range(batch.size):
        if current != left_out.index:
            sweeps.add_order(episode, sweep, orders_of(episode)[current], ~(1 << lane))
        current = orders_of(episode)[current].next
    sweeps.walk(episode, sweep, True)


@inlined
def _most_that_saves(giver: Record, taker: Record) -> float:
    return giver.distance + taker.distance - TOLERANCE + ROUNDING


@kernel
def _shift(episode: Record, giver: Record, taker: Record, of_giver: np.ndarray, of_taker: np.ndarray) -> bool:
    if not has_a_tote(episode, taker):
        return False
    orders, most, current = orders_of(episode), _most_that_saves(giver, taker), giver.first
    for place in range(giver.size):
        given, blank = orders[current], orders[NONE]
        may_save = giver.size == 1 or of_giver[place].values[_WHOLE] + of_taker[_WHOLE].values[place] < most
        is_worth_trying = may_save and fits(episode, taker.load + given.load)
        if is_worth_trying and trade_if_shorter(episode, giver, taker, given, blank, blank):
            return True
        current = given.next
    return False


@kernel
def _swap(episode: Record, giver: Record, taker: Record, of_giver: np.ndarray, of_taker: np.ndarray) -> bool:
    orders, most, current = orders_of(episode), _most_that_saves(giver, taker), giver.first
    for place in range(giver.size):
        for lane in range(taker.size):
            if of_giver[place].values[lane] + of_taker[lane].values[place] < most and _trade_for(
                episode, giver, taker, orders[current], orders[NONE], member_at(episode, taker, lane)
            ):
                return True
        current = orders[current].next
    return False


@kernel
def _swap_two_for_one(episode: Record, giver: Record, taker: Record, offers: np.ndarray) -> bool:
    if not has_a_tote(episode, taker):
        return False
    orders, most, scratch = orders_of(episode), _most_that_saves(giver, taker), sweeps_of(episode)
    without_two, first = sweeps_of(episode)[_keep_sweep(episode, giver) :], giver.first
    for a in range(giver.size - 1):
        given_a, rests = orders[first], without_two[a]
        is_drawn, is_walked_back = math.isnan(rests.values[0]), False
        if is_drawn:
            _draw(episode, scratch, giver, given_a)
            store(rests, sweeps.lengths(scratch))
        first = second = given_a.next
        for b in range(a + 1, giver.size):
            store(offers[_WHOLE], greater(load(offers[a]), load(offers[b])))  # Nothing reads this row any more.
            lanes = below(load(offers[_WHOLE]), spread(most - rests.values[b])) & ((1 << taker.size) - 1)
            if lanes and not is_walked_back:
                if not is_drawn:
                    _draw(episode, scratch, giver, given_a)
                sweeps.walk(episode, scratch, False)
                is_walked_back = True
            lane, third = 0, taker.first
            while lanes >> lane:
                if lanes >> lane & 1:
                    with_returned = sweeps.least_lengths_with(episode, scratch, orders[third])
                    may_save = below(with_returned, spread(most - offers[_WHOLE].values[lane])) >> b & 1
                    if may_save and _trade_for(episode, giver, taker, given_a, orders[second], orders[third]):
                        return True
                lane, third = lane + 1, orders[third].next
            second = orders[second].next
    return False


@kernel
def _trade_for(
    episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record, returned: Record
) -> bool:
    lightest, heaviest = loads_to_return(episode, giver, taker, given_a.load + given_b.load)
    return lightest <= returned.load <= heaviest and trade_if_shorter(episode, giver, taker, given_a, given_b, returned)
