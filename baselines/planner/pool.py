"""Keeping the planner's pool in step with the episode."""

import math

import numpy as np

from oobp_env.baselines.planner.moves import best_batch_for
from oobp_env.baselines.planner.records import SPARE_BATCHES, batch_notes_of, free_pickers_of, sequence_of
from oobp_env.batching.partition import attach, detach, list_orders, open_batch, refresh
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    batches_of,
    busy_pickers_of,
    copy_results,
    crew_of,
    idle_pickers_of,
    lines_of,
    members_of,
    orders_of,
    periods_of,
)
from oobp_env.kernels.records import NONE, Record
from oobp_env.routing.routers import line_count, service_time, tour_length

_SECONDS_AWAY = 3600.0  # Someone who has signed off is not counted on before then.


@kernel
def follow(episode: Record, pool: Record, plan: Record, known_count: int) -> None:
    """Take in the clock, the pickers and the first `known_count` orders, and drop those that have left.

    The new orders are in no batch yet.
    """
    pool.now = episode.now
    copy_results(episode.results, pool.results)
    _follow_pickers(episode, pool, plan)
    for batch in batches_of(pool)[: pool.batch_count]:
        size, current = batch.size, batch.first
        while current != NONE:
            order = orders_of(pool)[current]
            current = order.next
            real = orders_of(episode)[order.index]
            # In a live shift, an order that is reported late moves the younger ones to other indices.
            if real.tour != NONE or real.signature != order.signature:
                detach(pool, order)
                pool.pending -= 1
                _copy_order(episode, pool, order.index)
        if batch.size < size:
            refresh(pool, batch)
    for index in range(pool.arrived, known_count):
        _copy_order(episode, pool, index)
    pool.arrived, pool.oldest_pending = known_count, episode.oldest_pending
    _drop_empty_batches(pool, plan)


@inlined
def _copy_order(episode: Record, pool: Record, index: int) -> None:
    orders_of(pool)[index] = orders_of(episode)[index]
    order = orders_of(pool)[index]
    order.batch = NONE
    if order.tour == NONE:
        pool.pending += 1
        for line in range(order.first_line, order.end_line):
            lines_of(pool)[line] = lines_of(episode)[line]
        members_of(pool)[0] = index
        order.solo_service = service_time(pool, tour_length(pool, 1), order.items, line_count(order))


@kernel
def _follow_pickers(episode: Record, pool: Record, plan: Record) -> None:
    """List them in the order in which they can start a tour. The one who decides comes first."""
    free = free_pickers_of(plan)
    for place in range(episode.idle_count):
        idle = idle_pickers_of(episode)[(episode.first_idle + place) % episode.pickers]
        free[place].free_at, free[place].index = min(idle.free_at, episode.now), idle.index
    count = episode.idle_count
    for busy in busy_pickers_of(episode)[: episode.busy_count]:
        _insert(plan, count, max(busy.free_at, episode.now), busy.index)
        count += 1
    if episode.has_crew or episode.away_count:
        for index, member in enumerate(crew_of(episode)[: episode.pickers]):
            crew_of(pool)[index] = member
            if member.period < member.end_period:  # Signing on may have brought it forward.
                periods_of(pool)[member.period] = periods_of(episode)[member.period]
            if not _is_listed(plan, count, index):  # They are off duty, which the schedule will find.
                _insert(plan, count, episode.now + (_SECONDS_AWAY if member.is_away else 0.0), index)
                count += 1


@inlined
def _insert(plan: Record, count: int, free_at: float, picker: int) -> None:
    free, place = free_pickers_of(plan), count
    while place > 0 and free[place - 1].free_at > free_at:
        free[place] = free[place - 1]
        place -= 1
    free[place].free_at, free[place].index = free_at, picker


@inlined
def _is_listed(plan: Record, count: int, picker: int) -> bool:
    listed = False
    for free in free_pickers_of(plan)[:count]:
        listed |= free.index == picker
    return listed


@kernel
def _drop_empty_batches(pool: Record, plan: Record) -> None:
    """The last batch takes the index of each empty one."""
    batches, sequence = batches_of(pool), sequence_of(plan)
    for index in range(pool.batch_count - 1, -1, -1):
        if batches[index].size:
            continue
        last, kept = pool.batch_count - 1, 0
        for other in sequence[: pool.batch_count]:
            if other != index:
                sequence[kept] = index if other == last else other
                kept += 1
        batches[index], batch_notes_of(plan)[index] = batches[last], batch_notes_of(plan)[last]
        pool.batch_count -= 1
        current = batches[index].first
        while current != NONE:
            orders_of(pool)[current].batch = index
            current = orders_of(pool)[current].next
        refresh(pool, batches[index])


@kernel
def add_batch(pool: Record, plan: Record) -> int:
    """An empty one, at the end of the sequence."""
    index = open_batch(pool)
    refresh(pool, batches_of(pool)[index])
    sequence_of(plan)[index] = index
    note = batch_notes_of(plan)[index]
    note.signature, note.first_arrival, note.safe_due = 0, math.inf, math.inf
    note.start = note.end = batch_notes_of(plan)[sequence_of(plan)[index - 1]].end if index else pool.now
    return index


@kernel
def place_orders(pool: Record, plan: Record) -> None:
    """Put each new order where it seems best, and add the spare batches."""
    for order in orders_of(pool)[pool.oldest_pending : pool.arrived]:
        if order.tour == NONE and order.batch == NONE:
            index, _ = best_batch_for(pool, plan, order, pool.batch_count, False)
            if index == NONE:
                index = add_batch(pool, plan)
            attach(pool, order, index)
            refresh(pool, batches_of(pool)[index])
    for _ in range(SPARE_BATCHES):
        add_batch(pool, plan)


@kernel
def list_first_batch(pool: Record, plan: Record, chosen: np.ndarray) -> int:
    """Write its orders into `chosen`, and return how many there are."""
    for index in sequence_of(plan)[: pool.batch_count]:
        if batches_of(pool)[index].size:
            return list_orders(pool, index, chosen)
    return 0
