"""What only a live shift does to an episode: orders that are reported late or cancelled, and pickers who sign off."""

import numpy as np

from oobp_env.batching.construction import uses_next_fit
from oobp_env.batching.partition import add_unplaced, close_empty_batches, empty
from oobp_env.kernels.jit import entry, kernel
from oobp_env.kernels.memory import batches_of, crew_of, episode_in, orders_of, periods_of
from oobp_env.kernels.records import CANCELLED, LONG_AGO, NONE, Record
from oobp_env.simulation.loop import find_oldest_pending


@entry
def cancel(memory: np.ndarray, index: int) -> None:
    episode = episode_in(memory)
    order = orders_of(episode)[index]
    _dissolve_batches_of(episode, index, index + 1)
    order.tour = CANCELLED
    episode.pending -= 1
    episode.pending_load = episode.pending_load - order.load if episode.pending else 0.0
    episode.pending_arrival_sum -= order.arrival
    find_oldest_pending(episode)
    _queue_unplaced(episode)
    episode.waits_until = LONG_AGO


@entry
def rotate(memory: np.ndarray, indices: np.ndarray) -> None:
    """Move the last of these pending orders to the first index, and each other one to the next.

    Kernels take a lower index for an older order, so this gives an order that was reported late its place.
    """
    episode = episode_in(memory)
    orders, spare = orders_of(episode), episode.arrived
    _dissolve_batches_of(episode, indices[0], episode.arrived)
    orders[spare] = orders[indices[-1]]
    for place in range(len(indices) - 1, -1, -1):
        orders[indices[place]] = orders[indices[place - 1] if place else spare]
        orders[indices[place]].index = indices[place]
    _queue_unplaced(episode)


@kernel
def _dissolve_batches_of(episode: Record, first: int, end: int) -> None:
    """Afterwards each pending order that is in no batch has the batch NONE."""
    orders, batches = orders_of(episode), batches_of(episode)
    _mark_unplaced(episode, episode.first_unplaced)
    if uses_next_fit(episode):
        first, end = episode.oldest_pending, episode.arrived
    for order in orders[first:end]:
        if order.tour == NONE and order.batch != NONE:
            batch = batches[order.batch]
            _mark_unplaced(episode, batch.first)
            empty(batch)
    close_empty_batches(episode)
    episode.plan_is_current = False


@kernel
def _mark_unplaced(episode: Record, current: int) -> None:
    while current != NONE:
        orders_of(episode)[current].batch = NONE
        current = orders_of(episode)[current].next


@kernel
def _queue_unplaced(episode: Record) -> None:
    episode.first_unplaced = NONE
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE and order.batch == NONE:
            add_unplaced(episode, order)


@entry
def sign(memory: np.ndarray, picker: int, at: float, is_away: bool) -> None:
    """Someone who signs on is there, whatever the roster says, until their present or next period ends."""
    episode = episode_in(memory)
    member, periods = crew_of(episode)[picker], periods_of(episode)
    episode.away_count += int(is_away) - int(member.is_away)
    if not is_away:
        if member.is_away:  # While they are out, `back_at` is infinite.
            member.back_at = max(member.back_at, at)
        period = member.first_period
        while period < member.end_period - 1 and periods[period].end <= at:
            period += 1
        member.stays |= periods[period].end <= at
        member.period, periods[period].start = period, min(periods[period].start, at)
    member.is_away = is_away
    episode.next_crew_event = episode.waits_until = LONG_AGO
