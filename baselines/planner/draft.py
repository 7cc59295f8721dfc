"""Keeping the planner's draft in step with the episode."""

import math

from oobp_env.baselines.planner.cells import cells_of, draw_the_map
from oobp_env.baselines.planner.moves import best_batch_for
from oobp_env.baselines.planner.records import (
    SPARE_BATCHES,
    batch_notes_of,
    free_pickers_of,
    order_notes_of,
    sequence_of,
)
from oobp_env.batching.partition import attach, detach, list_orders, open_batch, refresh
from oobp_env.kernels.bits import count_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    batches_of,
    busy_pickers_of,
    chosen_of,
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
def catch_up(episode: Record, draft: Record, plan: Record, known_count: int) -> None:
    """Take in the clock, the pickers and the first `known_count` orders, and drop those that have left.

    The new orders are in no batch yet.
    """
    if draft.arrived == 0:
        draw_the_map(draft, plan)
    draft.now = episode.now
    copy_results(episode.results, draft.results)
    _follow_pickers(episode, draft, plan)
    for batch in batches_of(draft)[: draft.batch_count]:
        size, current = batch.size, batch.first
        while current != NONE:
            order = orders_of(draft)[current]
            current = order.next
            real = orders_of(episode)[order.index]
            # In a live shift, an order that is reported late moves the younger ones to other indices.
            if real.tour != NONE or real.signature != order.signature:
                detach(draft, order)
                draft.pending -= 1
                _copy_order(episode, draft, plan, order.index)
        if batch.size < size:
            refresh(draft, batch)
    for index in range(draft.arrived, known_count):
        _copy_order(episode, draft, plan, index)
        plan.streamed += orders_of(draft)[index].arrival > 0.0
        plan.cells_seen += count_bits(order_notes_of(plan)[index].cells)
        plan.orders_mapped += orders_of(draft)[index].tour == NONE
    draft.arrived, draft.oldest_pending = known_count, episode.oldest_pending
    _drop_empty_batches(draft, plan)


@inlined
def _copy_order(episode: Record, draft: Record, plan: Record, index: int) -> None:
    orders_of(draft)[index] = orders_of(episode)[index]
    order = orders_of(draft)[index]
    order.batch = NONE
    if order.tour == NONE:
        draft.pending += 1
        for line in range(order.first_line, order.end_line):
            lines_of(draft)[line] = lines_of(episode)[line]
        members_of(draft)[0] = index
        order.solo_service = service_time(draft, tour_length(draft, 1), order.items, line_count(order))
        order_notes_of(plan)[index].cells = cells_of(draft, order)


@kernel
def _follow_pickers(episode: Record, draft: Record, plan: Record) -> None:
    """List them in the order in which they can start a tour. The one who decides comes first."""
    free = free_pickers_of(plan)
    for place in range(episode.idle_count):
        idle = idle_pickers_of(episode)[(episode.first_idle + place) % episode.pickers]
        free[place].free_at, free[place].index = min(idle.free_at, episode.now), idle.index
    count = episode.idle_count
    for busy in busy_pickers_of(episode)[: episode.busy_count]:
        insert_picker(plan, count, max(busy.free_at, episode.now), busy.index)
        count += 1
    if episode.has_crew or episode.away_count:
        for index, member in enumerate(crew_of(episode)[: episode.pickers]):
            crew_of(draft)[index] = member
            if member.period < member.end_period:  # Signing on may have brought it forward.
                periods_of(draft)[member.period] = periods_of(episode)[member.period]
            if not _is_listed(plan, count, index):  # They are off duty, which the schedule will find.
                insert_picker(plan, count, episode.now + (_SECONDS_AWAY if member.is_away else 0.0), index)
                count += 1


@inlined
def insert_picker(plan: Record, count: int, free_at: float, picker: int) -> None:
    """In their turn among the first `count` free pickers, who are sorted."""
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
def _drop_empty_batches(draft: Record, plan: Record) -> None:
    """The last batch takes the index of each empty one."""
    batches, sequence = batches_of(draft), sequence_of(plan)
    for index in range(draft.batch_count - 1, -1, -1):
        if batches[index].size:
            continue
        last, kept = draft.batch_count - 1, 0
        for other in sequence[: draft.batch_count]:
            if other != index:
                sequence[kept] = index if other == last else other
                kept += 1
        batches[index], batch_notes_of(plan)[index] = batches[last], batch_notes_of(plan)[last]
        draft.batch_count -= 1
        current = batches[index].first
        while current != NONE:
            orders_of(draft)[current].batch = index
            current = orders_of(draft)[current].next
        refresh(draft, batches[index])


@kernel
def add_batch(draft: Record, plan: Record) -> int:
    """An empty one, at the end of the sequence."""
    index = open_batch(draft)
    refresh(draft, batches_of(draft)[index])
    sequence_of(plan)[index] = index
    note = batch_notes_of(plan)[index]
    note.signature, note.first_arrival, note.safe_due = 0, math.inf, math.inf
    note.start = note.end = batch_notes_of(plan)[sequence_of(plan)[index - 1]].end if index else draft.now
    return index


@kernel
def place_orders(draft: Record, plan: Record) -> None:
    """Put each new order where it seems best, and add the spare batches."""
    for order in orders_of(draft)[draft.oldest_pending : draft.arrived]:
        if order.tour == NONE and order.batch == NONE:
            index, _ = best_batch_for(draft, plan, order, draft.batch_count, False)
            if index == NONE:
                index = add_batch(draft, plan)
            attach(draft, order, index)
            refresh(draft, batches_of(draft)[index])
    for _ in range(SPARE_BATCHES):
        add_batch(draft, plan)


@kernel
def first_batch(draft: Record, plan: Record, place: int) -> int:
    """The place of the first batch in the sequence, from `place` on, that has orders."""
    while batches_of(draft)[sequence_of(plan)[place]].size == 0:
        place += 1
    return place


@kernel
def choose_batch(episode: Record, draft: Record, plan: Record, place: int, decision: Record) -> None:
    decision.order_count = list_orders(draft, sequence_of(plan)[place], chosen_of(episode))
