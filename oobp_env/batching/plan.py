"""Keeping the partition and the selected batch up to date, with the episode's batcher."""

import math

import numpy as np

from oobp_env.batching.construction import (
    cheapest_insertion,
    dissolve_from,
    is_due_before,
    next_fit,
    next_fit_by_due_time,
    uses_next_fit,
)
from oobp_env.batching.descent import descend
from oobp_env.batching.partition import (
    attach,
    bulk,
    close_empty_batches,
    empty,
    move,
    open_batch,
    refresh,
    total_service,
)
from oobp_env.batching.search import iterated_local_search, variable_neighbourhood_search
from oobp_env.kernels.callbacks import BATCHES_WANTED, ask_python
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import DUE, FCFS, FULLEST, GVNS, ILS, OLDEST, OWN
from oobp_env.problem.limits import TOLERANCE

GVNS_CONSTRUCTION_NOISE = 0.5


@kernel
def plan(episode: Record) -> None:
    """Partition all pending orders and select a batch. If nothing has changed, the plan stays as it is."""
    if episode.plan_is_current:
        return
    if episode.batching == FCFS:
        next_fit(episode)
    elif episode.batching == DUE:
        next_fit_by_due_time(episode)
    elif episode.batching == OWN:
        _ask_own_batcher(episode)
    else:
        _search(episode)
    batches = batches_of(episode)
    episode.fullest = 0
    for index in range(1, episode.batch_count):
        if _is_fuller(episode, batches[index], batches[episode.fullest]):
            episode.fullest = index
    episode.most_urgent = episode.oldest_pending
    if episode.has_due_times:
        _note_due_times(episode)
    episode.selected = batch_chosen_by(episode, episode.selection)
    episode.planned_service = total_service(episode)
    episode.plan_is_current = True


@on_demand
def _search(episode: Record) -> None:
    new_orders = episode.pending
    for batch in batches_of(episode)[: episode.batch_count]:
        new_orders -= batch.size
    if episode.batching == ILS:
        next_fit(episode)
    else:
        cheapest_insertion(episode, GVNS_CONSTRUCTION_NOISE if episode.batching == GVNS else 0.0)
    if episode.batch_count > 1:
        descend(episode, episode.batching != ILS)
        if episode.batching == ILS:
            iterated_local_search(episode, new_orders)
        elif episode.batching == GVNS:
            variable_neighbourhood_search(episode, new_orders)
        close_empty_batches(episode)


@on_demand
def _ask_own_batcher(episode: Record) -> None:
    """The listener gives the number of batches, and writes each pending order's `batch`."""
    batch_count = int(ask_python(episode, BATCHES_WANTED, 0))
    episode.batch_count, episode.first_unplaced = 0, NONE
    for _ in range(batch_count):
        open_batch(episode)
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE:
            attach(episode, order, order.batch)
    for batch in batches_of(episode)[:batch_count]:
        refresh(episode, batch)


@on_demand
def _note_due_times(episode: Record) -> None:
    """Find each batch's due time, and the order that is due first. Ties go to the oldest."""
    orders = orders_of(episode)
    for batch in batches_of(episode)[: episode.batch_count]:
        batch.due, current = math.inf, batch.first
        while current != NONE:
            batch.due = min(batch.due, orders[current].due)
            if is_due_before(episode, current, episode.most_urgent):
                episode.most_urgent = current
            current = orders[current].next


@inlined
def _is_fuller(episode: Record, batch: Record, rival: Record) -> bool:
    excess = bulk(episode, batch.load, batch.size) - bulk(episode, rival.load, rival.size)
    if abs(excess) > TOLERANCE:
        return excess > 0.0
    if abs(batch.distance - rival.distance) > TOLERANCE:
        return batch.distance < rival.distance
    return batch.oldest < rival.oldest


@inlined
def batch_chosen_by(episode: Record, selection: int) -> int:
    """The index of the batch that a selection names in the present plan."""
    if selection == FULLEST:
        return episode.fullest
    return orders_of(episode)[episode.oldest_pending if selection == OLDEST else episode.most_urgent].batch


@kernel
def planned_batch_of(episode: Record, order_indices: np.ndarray) -> int:
    """The batch of the present plan that holds exactly these orders, or NONE."""
    batch = orders_of(episode)[order_indices[0]].batch
    for index in order_indices:
        if orders_of(episode)[index].batch != batch:
            return NONE
    return batch if batches_of(episode)[batch].size == len(order_indices) else NONE


@kernel
def form_batch(episode: Record, order_indices: np.ndarray) -> int:
    """Take these orders out of their batches in the present plan, and return the index of a new batch of them."""
    batches, formed = batches_of(episode), open_batch(episode)
    for index in order_indices:
        order = orders_of(episode)[index]
        former_batch = batches[order.batch]
        move(episode, order, formed)
        refresh(episode, former_batch)
    refresh(episode, batches[formed])
    return formed


@kernel
def withdraw(episode: Record, batch_index: int, was_planned: bool) -> None:
    """Take a batch that has started out of the partition. `was_planned` is false for one from `form_batch`."""
    empty(batches_of(episode)[batch_index])
    if uses_next_fit(episode):
        # The batch before a planned one may now take later orders, and earlier batches would be rebuilt as they are.
        dissolve_from(episode, max(batch_index - 1, 0) if was_planned else 0)
    else:
        close_empty_batches(episode)
    episode.plan_is_current = False
