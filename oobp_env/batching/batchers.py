"""The batchers: placing the orders that have no batch yet, and keeping the selected batch up to date."""

import math

import numpy as np

from oobp_env.batching.partition import (
    add_unplaced,
    attach,
    bulk,
    can_take,
    close_empty_batches,
    detach,
    distance_after,
    empty,
    move,
    open_batch,
    refresh,
    seconds_alone,
    take_unplaced,
    total_service,
)
from oobp_env.batching.search import descend, draw_share, iterated_local_search, variable_neighbourhood_search
from oobp_env.kernels.callbacks import BATCHES_WANTED, ask_python
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import DUE, FCFS, FULLEST, GVNS, ILS, OLDEST, OWN
from oobp_env.problem.limits import TOLERANCE

GVNS_CONSTRUCTION_NOISE = 0.5


@kernel
def make_batches(episode: Record) -> None:
    """Partition all pending orders and select a batch. If nothing has changed, the batches stay as they are."""
    if episode.has_batches:
        return
    if episode.batching == FCFS:
        _next_fit(episode)
    elif episode.batching == DUE:
        _next_fit_by_due_time(episode)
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
    episode.pending_service = total_service(episode)
    episode.has_batches = True


@on_demand
def _search(episode: Record) -> None:
    new_orders = episode.pending
    for batch in batches_of(episode)[: episode.batch_count]:
        new_orders -= batch.size
    if episode.batching == ILS:
        _next_fit(episode)
    else:
        _cheapest_insertion(episode, GVNS_CONSTRUCTION_NOISE if episode.batching == GVNS else 0.0)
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
            if _is_due_before(episode, current, episode.most_urgent):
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
    """The index of the batch that a selection names."""
    if selection == FULLEST:
        return episode.fullest
    return orders_of(episode)[episode.oldest_pending if selection == OLDEST else episode.most_urgent].batch


@kernel
def batch_that_is(episode: Record, order_indices: np.ndarray) -> int:
    """The batch that holds exactly these orders, or NONE."""
    batch = orders_of(episode)[order_indices[0]].batch
    for index in order_indices:
        if orders_of(episode)[index].batch != batch:
            return NONE
    return batch if batches_of(episode)[batch].size == len(order_indices) else NONE


@kernel
def form_batch(episode: Record, order_indices: np.ndarray) -> int:
    """Take these orders out of their batches, and return the index of a new batch of them."""
    batches, formed = batches_of(episode), open_batch(episode)
    for index in order_indices:
        order = orders_of(episode)[index]
        former_batch = batches[order.batch]
        move(episode, order, formed)
        refresh(episode, former_batch)
    refresh(episode, batches[formed])
    return formed


@kernel
def form_only_batch(episode: Record, order_indices: np.ndarray) -> int:
    """Where the batcher is spared: forget all batches, and return the index of a new one of these orders."""
    episode.batch_count = 0
    formed = open_batch(episode)
    for index in order_indices:
        attach(episode, orders_of(episode)[index], formed)
    refresh(episode, batches_of(episode)[formed])
    return formed


@kernel
def unplace_all(episode: Record) -> None:
    """So that the batcher, if it is asked, starts afresh."""
    episode.batch_count, episode.first_unplaced = 0, NONE
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE:
            add_unplaced(episode, order)


@kernel
def withdraw(episode: Record, batch_index: int, is_the_batchers: bool) -> None:
    """Take a batch that has started out of the partition. `is_the_batchers` is false for one from `form_batch`."""
    empty(batches_of(episode)[batch_index])
    if uses_next_fit(episode):
        # The batch before a planned one may now take later orders, and earlier batches would be rebuilt as they are.
        _dissolve_from(episode, max(batch_index - 1, 0) if is_the_batchers else 0)
    else:
        close_empty_batches(episode)
    episode.has_batches = False


@kernel
def take_out(episode: Record, order: Record) -> None:
    """Of the partition, or of the unplaced orders, for one that joins a tour."""
    orders, previous, current = orders_of(episode), NONE, episode.first_unplaced
    while current != NONE and current != order.index:
        previous, current = current, orders[current].next
    episode.has_batches = False
    if current == NONE:
        batch_index = order.batch
        detach(episode, order)
        refresh(episode, batches_of(episode)[batch_index])
        if uses_next_fit(episode):
            _dissolve_from(episode, max(batch_index - 1, 0))
        else:
            close_empty_batches(episode)
        return
    if previous == NONE:
        episode.first_unplaced = order.next
    else:
        orders[previous].next = order.next
    if order.next == NONE:
        episode.last_unplaced = previous


@inlined
def uses_next_fit(episode: Record) -> bool:
    """Whether the batcher fills one cart after another, so that each batch depends on all orders before it."""
    return episode.batching == FCFS or episode.batching == DUE


@kernel
def _next_fit(episode: Record) -> None:
    """In turn, each unplaced order joins the last batch, or opens a new one if it does not fit."""
    batches = batches_of(episode)
    first_changed = max(episode.batch_count - 1, 0)
    while episode.first_unplaced != NONE:
        order = take_unplaced(episode)
        if episode.batch_count == 0 or not can_take(episode, batches[episode.batch_count - 1], order):
            open_batch(episode)
        attach(episode, order, episode.batch_count - 1)
    for batch in batches[first_changed : episode.batch_count]:
        refresh(episode, batch)


@kernel
def _dissolve_from(episode: Record, first_batch: int) -> None:
    """Undo `_next_fit` from a batch on. Its orders, and all later ones, are unplaced again in the same sequence."""
    for index in range(episode.batch_count - 1, first_batch - 1, -1):
        batch = batches_of(episode)[index]
        if batch.size:
            if episode.first_unplaced == NONE:
                episode.last_unplaced = batch.last
            orders_of(episode)[batch.last].next = episode.first_unplaced
            episode.first_unplaced = batch.first
            empty(batch)
    episode.batch_count = first_batch


@on_demand
def _next_fit_by_due_time(episode: Record) -> None:
    """An urgent order goes before orders that have a batch already, so the batches from its place on are made anew."""
    if episode.first_unplaced == NONE:
        return
    _sort_unplaced(episode)
    first_changed = max(episode.batch_count - 1, 0)
    while first_changed and _is_due_before(episode, episode.first_unplaced, batches_of(episode)[first_changed].first):
        first_changed -= 1
    _dissolve_from(episode, first_changed)
    _sort_unplaced(episode)
    _next_fit(episode)


@inlined
def _is_due_before(episode: Record, one: int, other: int) -> bool:
    """Of two orders that are due together, the older comes first."""
    due, other_due = orders_of(episode)[one].due, orders_of(episode)[other].due
    return due < other_due - TOLERANCE or (due <= other_due + TOLERANCE and one < other)


@kernel
def _sort_unplaced(episode: Record) -> None:
    """By due time. It merges the stretches that are sorted already, two by two, until one is left."""
    while True:
        rest, episode.first_unplaced, merges = episode.first_unplaced, NONE, 0
        while rest != NONE:
            one, other = rest, _cut_after_sorted_stretch(episode, rest)
            rest = NONE if other == NONE else _cut_after_sorted_stretch(episode, other)
            while one != NONE:
                if other != NONE and _is_due_before(episode, other, one):
                    one, other = other, one
                order = orders_of(episode)[one]
                one, other = (other, NONE) if order.next == NONE else (order.next, other)
                add_unplaced(episode, order)
            merges += 1
        if merges == 1:
            return


@kernel
def _cut_after_sorted_stretch(episode: Record, first: int) -> int:
    """End a list of orders where it stops being sorted, and return the first order of the rest."""
    order = orders_of(episode)[first]
    while order.next != NONE and _is_due_before(episode, order.index, order.next):
        order = orders_of(episode)[order.next]
    rest, order.next = order.next, NONE
    return rest


@kernel
def _cheapest_insertion(episode: Record, noise: float) -> None:
    """Put each order where it adds the least time, each option's time being stretched at random by up to `noise`."""
    batches, blank = batches_of(episode), orders_of(episode)[NONE]
    while episode.first_unplaced != NONE:
        if episode.hurries:
            _next_fit(episode)
            return
        order = take_unplaced(episode)
        best, least_seconds = NONE, math.inf
        for index in range(episode.batch_count):
            batch = batches[index]
            if batch.size and can_take(episode, batch, order):
                seconds = (distance_after(episode, batch, blank, blank, order, blank) - batch.distance) / episode.speed
                if noise:
                    seconds *= 1.0 + noise * draw_share(episode)
                if seconds < least_seconds:
                    best, least_seconds = index, seconds
        if least_seconds > seconds_alone(episode, order):
            best = open_batch(episode)
        attach(episode, order, best)
        refresh(episode, batches[best])
