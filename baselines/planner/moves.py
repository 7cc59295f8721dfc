"""The changes that the search tries. Each is guided by a quick guess of its cost, and judged by the whole schedule."""

import math

import numpy as np

from oobp_env.baselines.planner.records import batch_notes_of, moves_of, order_notes_of, sequence_of, touched_of
from oobp_env.baselines.planner.schedule import lateness, urgency
from oobp_env.baselines.planner.trials import (
    note_move,
    remeasure,
    shift_in_sequence,
    touch,
)
from oobp_env.batching.draws import draw_index, draw_member, draw_share
from oobp_env.batching.partition import attach, can_take, detach, distance_after, fits, move
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.routing.routers import seconds_at_the_shelves

_NEAR = 3  # places in the sequence
_MOST_BATCHES_TO_TRY = 96  # for one order
_MOST_RUINED_OF_A_BATCH = 5
_SKIPS_ONE_IN = 16


@inlined
def _weight_in(plan: Record, batch_index: int) -> float:
    return plan.guide_weight + (plan.first_weight if batch_index == plan.first else 0.0)


@inlined
def _guess(pool: Record, plan: Record, order: Record, batch_index: int, added_seconds: float) -> float:
    """The cost of an order in a batch to whose setup and walk it adds so much, if the other batches stayed in place."""
    cost = _weight_in(plan, batch_index) * added_seconds
    if batch_index == plan.first:
        cost += plan.first_weight * (seconds_at_the_shelves(pool, order) - order_notes_of(plan)[order.index].price)
    if plan.is_timed:
        note = batch_notes_of(plan)[batch_index]
        held_up = max(order.arrival - note.start, 0.0)  # Only by an order that is still to come.
        end, oldest = note.end + held_up, min(order.arrival, note.first_arrival) if held_up else order.arrival
        cost += pool.weights.max_turnover * max(end - oldest - plan.turnover_limit, 0.0)
        cost += plan.turnover_weight * (end + held_up) + lateness(pool, plan, order, end)
        if held_up and end > note.safe_due:
            cost += pool.weights.late_orders + pool.weights.tardiness * (end - note.safe_due)
    return cost


@inlined
def _draw_place_near(pool: Record, plan: Record, place: int) -> int:
    """Half the time it is any place. Orders that are far apart in time seldom go well together."""
    if plan.is_timed and draw_index(plan, 2):
        low, high = max(place - _NEAR, 0), min(place + _NEAR + 1, pool.batch_count)
        return low + draw_index(plan, high - low)
    return draw_index(plan, pool.batch_count)


@inlined
def _draw_place(pool: Record, plan: Record) -> int:
    """The first batch is the one that will really leave, so it gets more than its share."""
    return 0 if plan.first_weight and draw_index(plan, 8) == 0 else draw_index(plan, pool.batch_count)


@kernel
def exchange(pool: Record, plan: Record, allowance: float) -> bool:
    """Shift a random order to a random batch, or swap it for one there, unless that seems to cost over `allowance`."""
    sequence, place = sequence_of(plan)[: pool.batch_count], _draw_place(pool, plan)
    giver_index, taker_index = sequence[place], sequence[_draw_place_near(pool, plan, place)]
    giver, taker, blank = batches_of(pool)[giver_index], batches_of(pool)[taker_index], orders_of(pool)[NONE]
    plan.steps_left -= 2.0
    if giver.size == 0 or taker.size == 0 or giver_index == taker_index:
        return False
    given = draw_member(pool, plan, giver)
    least, best, current = allowance, NONE, taker.first
    if can_take(pool, taker, given):
        guess = _guess_of_exchange(pool, plan, given, taker_index, blank)
        if guess < least:
            least, best = guess, given.index
    while current != NONE:
        returned = orders_of(pool)[current]
        excess = returned.load - given.load
        plan.steps_left -= 0.25
        if fits(pool, max(giver.load + excess, taker.load - excess)):
            guess = _guess_of_exchange(pool, plan, given, taker_index, returned)
            if guess < least:
                least, best = guess, current
        current = returned.next
    if best == NONE:
        return False
    note_move(plan, given)
    move(pool, given, taker_index)
    touch(plan, taker_index)
    if best != given.index:
        note_move(plan, orders_of(pool)[best])
        move(pool, orders_of(pool)[best], giver_index)
    remeasure(pool, plan, giver_index)
    remeasure(pool, plan, taker_index)
    return True


@inlined
def _guess_of_exchange(pool: Record, plan: Record, given: Record, taker_index: int, returned: Record) -> float:
    giver, taker, blank = batches_of(pool)[given.batch], batches_of(pool)[taker_index], orders_of(pool)[NONE]
    plan.steps_left -= 2.0 * plan.route_steps
    taker_gains = (distance_after(pool, taker, returned, blank, given, blank) - taker.distance) / pool.speed
    giver_gains = -giver.distance / pool.speed - pool.setup_time
    if giver.size > 1 or returned.index != NONE:
        giver_gains = (distance_after(pool, giver, given, blank, returned, blank) - giver.distance) / pool.speed
    guess = _guess(pool, plan, given, taker_index, taker_gains) - _guess(pool, plan, given, given.batch, -giver_gains)
    if returned.index != NONE:
        guess += _guess(pool, plan, returned, given.batch, 0.0) - _guess(pool, plan, returned, taker_index, 0.0)
    return guess


@kernel
def ruin_and_recreate(pool: Record, plan: Record, allowance: float) -> bool:
    """Take some orders out of two to four batches, and put each back where it seems best.

    It gives up once that seems to cost over `allowance`.
    """
    place = _draw_place(pool, plan)
    allowance += _ruin(pool, plan, place)
    loose = moves_of(plan)[: plan.move_count]
    _shuffle(pool, plan, loose)
    opens_a_batch = draw_index(plan, 4 + pool.batch_count) == 0  # No guess knows what an idle picker is good for.
    has_changed = False
    for noted in loose:
        order = orders_of(pool)[noted.order]
        index, guess = best_batch_for(pool, plan, order, place, True)
        if index == NONE or opens_a_batch:
            index, opens_a_batch = _empty_batch(pool, plan), False
            guess = plan.guide_weight * _seconds_alone(pool, order)
        allowance -= guess
        if index == NONE or allowance < 0.0:
            _put_back(pool, loose)
            return False
        has_changed |= index != noted.origin
        attach(pool, order, index)
        touch(plan, index)
        remeasure(pool, plan, index)
    return has_changed


@kernel
def _ruin(pool: Record, plan: Record, place: int) -> float:
    """Around a place in the sequence. Returns the guess of what the orders cost where they were."""
    sequence, saved = sequence_of(plan), 0.0
    plan.steps_left -= 4.0
    for turn in range(2 + draw_index(plan, 3)):
        index = sequence[_draw_place_near(pool, plan, place) if turn else place]
        batch = batches_of(pool)[index]
        if batch.size == 0 or batch_notes_of(plan)[index].is_touched:
            continue
        seconds = batch.service
        for _ in range(1 + draw_index(plan, min(batch.size, _MOST_RUINED_OF_A_BATCH))):
            order = draw_member(pool, plan, batch)
            seconds -= seconds_at_the_shelves(pool, order)
            saved += _guess(pool, plan, order, index, 0.0)
            note_move(plan, order)
            detach(pool, order)
        remeasure(pool, plan, index)
        saved += _weight_in(plan, index) * (seconds - batch.service)
    return saved


@kernel
def _put_back(pool: Record, loose: np.ndarray) -> None:
    for noted in loose:
        if orders_of(pool)[noted.order].batch == NONE:
            attach(pool, orders_of(pool)[noted.order], noted.origin)


@kernel
def _shuffle(pool: Record, plan: Record, loose: np.ndarray) -> None:
    """At random, and half the time with the heavy orders first, since they are the hardest to place."""
    orders, is_by_load = orders_of(pool), draw_index(plan, 2) == 0
    for count in range(1, len(loose)):
        order, origin = loose[count].order, loose[count].origin
        place, random_place = count, draw_index(plan, count + 1)
        while place > 0 and (
            orders[loose[place - 1].order].load < orders[order].load if is_by_load else place > random_place
        ):
            loose[place] = loose[place - 1]
            place -= 1
        loose[place].order, loose[place].origin = order, origin


@inlined
def _seconds_alone(pool: Record, order: Record) -> float:
    """The setup and the walk of a tour of its own."""
    return order.solo_service - seconds_at_the_shelves(pool, order)


@kernel
def best_batch_for(pool: Record, plan: Record, order: Record, place: int, skips: bool) -> tuple[int, float]:
    """Among the touched batches and those around a place, with its guess. It is NONE if it seems better alone."""
    batches, notes, blank = batches_of(pool), batch_notes_of(plan), orders_of(pool)[NONE]
    first_tried = max(min(place - _MOST_BATCHES_TO_TRY // 2, pool.batch_count - _MOST_BATCHES_TO_TRY), 0)
    stretch = sequence_of(plan)[first_tried : min(first_tried + _MOST_BATCHES_TO_TRY, pool.batch_count)]
    alone = _seconds_alone(pool, order)
    best, least = NONE, math.inf
    plan.steps_left -= 2.0 + len(stretch) / 6
    for turn in range(plan.touched_count + len(stretch)):
        is_touched = turn < plan.touched_count
        index = touched_of(plan)[turn] if is_touched else stretch[turn - plan.touched_count]
        batch = batches[index]
        if not can_take(pool, batch, order) or (not is_touched and (batch.size == 0 or notes[index].is_touched)):
            continue
        if skips and draw_index(plan, _SKIPS_ONE_IN) == 0:
            continue
        plan.steps_left -= 1.0 + plan.route_steps
        added = alone
        if batch.size:
            added = (distance_after(pool, batch, blank, blank, order, blank) - batch.distance) / pool.speed
        guess = _guess(pool, plan, order, index, added)
        if guess < least:
            best, least = index, guess
    if best != NONE and least > plan.guide_weight * alone + plan.turnover_weight * notes[best].end:
        best = NONE
    return best, least


@kernel
def _empty_batch(pool: Record, plan: Record) -> int:
    plan.steps_left -= pool.batch_count / 16
    for index in range(pool.batch_count - 1, -1, -1):
        if batches_of(pool)[index].size == 0:
            return index
    return NONE


@kernel
def put_touched_in_place(pool: Record, plan: Record) -> None:
    """Move each changed batch to where its urgency belongs. The first mostly stays the first."""
    sequence, notes = sequence_of(plan)[: pool.batch_count], batch_notes_of(plan)
    is_by_arrival = plan.sees_the_future and draw_index(plan, 4) > 0
    fixed = 1 if plan.first_weight and draw_index(plan, 2) else 0
    for index in touched_of(plan)[: plan.touched_count]:
        own, origin, target = urgency(pool, plan, index), 0, fixed
        plan.steps_left -= len(sequence) / 4
        for place, other in enumerate(sequence):
            if other == index:
                origin = place
            elif place >= fixed and batches_of(pool)[other].size:
                theirs = urgency(pool, plan, other)
                target += notes[other].last_arrival < notes[index].last_arrival if is_by_arrival else theirs < own
        if origin >= fixed:
            shift_in_sequence(pool, plan, origin, len(sequence) - 1 if own == math.inf else target)


@kernel
def resequence(pool: Record, plan: Record) -> bool:
    """Move a whole batch to another place, or swap two."""
    one = _draw_place(pool, plan)
    other = _draw_place_near(pool, plan, one)
    plan.steps_left -= 2.0
    if one == other:
        return False
    if draw_share(plan) < 0.5:
        one, other = other, one
    shift_in_sequence(pool, plan, one, other)
    if abs(one - other) > 1 and draw_index(plan, 2):
        shift_in_sequence(pool, plan, other - 1 if other > one else other + 1, one)
    return True
