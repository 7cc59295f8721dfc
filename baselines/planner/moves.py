"""The changes that the search tries. Each is guided by a quick guess of its cost, and judged by the whole schedule."""

import math

import numpy as np

from oobp_env.baselines.planner.cells import band_between, eased_by, seconds_in, seconds_to_enter, update_slots
from oobp_env.baselines.planner.records import (
    MOST_MOVED,
    batch_notes_of,
    kept_sequence_of,
    moves_of,
    order_notes_of,
    sequence_of,
    slots_of,
    touched_of,
)
from oobp_env.baselines.planner.schedule import describe, lateness, urgency
from oobp_env.batching.partition import attach, can_take, detach, distance_after, fits, move, refresh, seconds_alone
from oobp_env.batching.search import draw_index, draw_member, draw_share
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import seconds_at_the_shelves


@inlined
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@inlined
def note_move(plan: Record, order: Record) -> None:
    """Before an order leaves its batch."""
    noted = moves_of(plan)[plan.move_count]
    noted.order, noted.origin = order.index, order.batch
    plan.move_count += 1
    touch(plan, order.batch)


@inlined
def touch(plan: Record, batch_index: int) -> None:
    note = batch_notes_of(plan)[batch_index]
    if not note.is_touched:
        note.is_touched = True
        touched_of(plan)[plan.touched_count] = batch_index
        plan.touched_count += 1


@kernel
def remeasure(draft: Record, plan: Record, batch_index: int) -> None:
    batch = batches_of(draft)[batch_index]
    refresh(draft, batch)
    plan.steps_left -= plan.route_steps + batch.size / 2


@kernel
def shift_in_sequence(draft: Record, plan: Record, origin: int, target: int) -> None:
    """Move the batch at the place `origin` to the place `target`."""
    sequence = sequence_of(plan)[: draft.batch_count]
    moved, step = sequence[origin], 1 if target > origin else -1
    for place in range(origin, target, step):
        sequence[place] = sequence[place + step]
    sequence[target] = moved
    plan.has_resequenced = True


@kernel
def keep(draft: Record, plan: Record) -> None:
    if plan.has_resequenced:
        copy_into(kept_sequence_of(plan), sequence_of(plan)[: draft.batch_count])
    for batch_index in touched_of(plan)[: plan.touched_count if plan.uses_the_map and not plan.has_traded else 0]:
        update_slots(draft, plan, batch_index)
    end_trial(plan)


@kernel
def undo(draft: Record, plan: Record) -> None:
    for noted in moves_of(plan)[: plan.move_count][::-1]:
        order = orders_of(draft)[noted.order]
        if order.batch != noted.origin:
            move(draft, order, noted.origin)
    for batch_index in touched_of(plan)[: plan.touched_count]:
        remeasure(draft, plan, batch_index)
        if plan.has_traded:
            _update_slots(draft, plan, batch_index)
    if plan.has_resequenced:
        copy_into(sequence_of(plan), kept_sequence_of(plan)[: draft.batch_count])
    end_trial(plan)


@inlined
def end_trial(plan: Record) -> None:
    for batch_index in touched_of(plan)[: plan.touched_count]:
        batch_notes_of(plan)[batch_index].is_touched = False
    plan.move_count, plan.touched_count, plan.has_resequenced, plan.has_traded = 0, 0, False, False


_NEAR = 3  # places in the sequence
_MOST_BATCHES_TO_TRY = 96  # for one order
_MOST_RUINED_OF_A_BATCH = 5
_SKIPS_ONE_IN = 16
_MOST_SLOTS_TO_COMPARE = 64  # in one trade
_ERROR_OF_THE_MAP = 0.15  # in walks through a cell, for the routers that it describes badly


@inlined
def _weight_in(plan: Record, batch_index: int) -> float:
    return plan.guide_weight + (plan.first_weight if batch_index == plan.first else 0.0)


@inlined
def _guess(draft: Record, plan: Record, order: Record, batch_index: int, added_seconds: float) -> float:
    """The cost of an order in a batch to whose setup and walk it adds so much, if the other batches stayed in place."""
    cost = _weight_in(plan, batch_index) * added_seconds
    if batch_index == plan.first:
        cost += plan.first_weight * (seconds_at_the_shelves(draft, order) - order_notes_of(plan)[order.index].price)
    if plan.is_timed:
        note = batch_notes_of(plan)[batch_index]
        held_up = max(order.arrival - note.start, 0.0)  # Only by an order that is still to come.
        end, oldest = note.end + held_up, min(order.arrival, note.first_arrival) if held_up else order.arrival
        cost += draft.weights.max_turnover * max(end - oldest - plan.turnover_limit, 0.0)
        cost += plan.turnover_weight * (end + held_up)
        cost += lateness(draft, plan, order, end, order_notes_of(plan)[order.index].safe_due)
        if held_up and end > note.safe_due:
            cost += draft.weights.late_orders + draft.weights.tardiness * (end - note.safe_due)
    return cost


@inlined
def _draw_place_near(draft: Record, plan: Record, place: int) -> int:
    """Half the time it is any place. Orders that are far apart in time seldom go well together."""
    if plan.is_timed and draw_index(plan, 2):
        low, high = max(place - _NEAR, 0), min(place + _NEAR + 1, draft.batch_count)
        return low + draw_index(plan, high - low)
    return draw_index(plan, draft.batch_count)


@inlined
def _draw_place(draft: Record, plan: Record) -> int:
    """The first batch is the one that will really leave, so it gets more than its share."""
    return 0 if plan.first_weight and draw_index(plan, 8) == 0 else draw_index(plan, draft.batch_count)


@kernel
def exchange(draft: Record, plan: Record, allowance: float) -> bool:
    """Shift a random order to a random batch, or swap it for one there, unless that seems to cost over `allowance`."""
    sequence, place = sequence_of(plan)[: draft.batch_count], _draw_place(draft, plan)
    giver_index, taker_index = sequence[place], sequence[_draw_place_near(draft, plan, place)]
    giver, taker, blank = batches_of(draft)[giver_index], batches_of(draft)[taker_index], orders_of(draft)[NONE]
    plan.steps_left -= 2.0
    if giver.size == 0 or taker.size == 0 or giver_index == taker_index:
        return False
    given = draw_member(draft, plan, giver)
    least, best, current = allowance, NONE, taker.first
    if can_take(draft, taker, given):
        guess = _guess_of_exchange(draft, plan, given, taker_index, blank)
        if guess < least:
            least, best = guess, given.index
    while current != NONE:
        returned = orders_of(draft)[current]
        excess = returned.load - given.load
        plan.steps_left -= 0.25
        if fits(draft, max(giver.load + excess, taker.load - excess)):
            guess = _guess_of_exchange(draft, plan, given, taker_index, returned)
            if guess < least:
                least, best = guess, current
        current = returned.next
    if best == NONE:
        return False
    _swap(draft, plan, given, taker_index, blank if best == given.index else orders_of(draft)[best])
    return True


@kernel
def _swap(draft: Record, plan: Record, given: Record, taker_index: int, returned: Record) -> None:
    giver_index = given.batch
    note_move(plan, given)
    move(draft, given, taker_index)
    touch(plan, taker_index)
    if returned.index != NONE:
        note_move(plan, returned)
        move(draft, returned, giver_index)
    remeasure(draft, plan, giver_index)
    remeasure(draft, plan, taker_index)


@kernel
def trade(draft: Record, plan: Record, allowance: float) -> float:
    """Swap a random order for whichever of many others looks best on the rough map. Returns the guess of the cost."""
    slots, orders = slots_of(plan)[: draft.pending], orders_of(draft)
    place, width = draw_index(plan, len(slots)), min(_MOST_SLOTS_TO_COMPARE, len(slots))
    if plan.first_weight and draw_index(plan, 16) == 0:
        place = order_notes_of(plan)[draw_member(draft, plan, batches_of(draft)[plan.first]).index].slot
    own, first = slots[place], draw_index(plan, len(slots))
    if plan.is_timed and draw_index(plan, 2):  # Orders that came far apart seldom go well together.
        first = (place - draw_index(plan, _NEAR * width) + width) % len(slots)
    doubt = 0.0 if draft.has_shortcut else _ERROR_OF_THE_MAP * plan.seconds_through
    best, least = NONE, allowance / plan.guide_weight + doubt
    for turn in range(first, first + width):
        other = slots[turn - len(slots) if turn >= len(slots) else turn]
        saved = own.seconds + other.seconds
        if seconds_to_enter(plan, own.cells, other) + seconds_to_enter(plan, other.cells, own) - saved >= least:
            continue
        is_a_change = other.batch != own.batch and (other.cells != own.cells or not draft.has_shortcut)
        if is_a_change and other.load <= own.room + TOLERANCE and own.load <= other.room + TOLERANCE:
            added = seconds_in(plan, own.cells, other) + seconds_in(plan, other.cells, own) - saved
            if added < least and _is_in_time(draft, plan, own, other) and _is_in_time(draft, plan, other, own):
                best, least = other.order, added
    plan.steps_left -= 2.0 + width / 8
    if best == NONE:
        return 0.0
    given, returned = orders[own.order], orders[best]
    other = slots[order_notes_of(plan)[best].slot]
    guess = _guess_of_exchange(draft, plan, given, other.batch, returned)
    guess -= plan.guide_weight * (eased_by(plan, own, other) + eased_by(plan, other, own))
    if guess > allowance:
        return 0.0
    _swap(draft, plan, given, other.batch, returned)
    _update_slots(draft, plan, given.batch)
    _update_slots(draft, plan, returned.batch)
    return guess


@inlined
def _update_slots(draft: Record, plan: Record, batch_index: int) -> None:
    batch, note = batches_of(draft)[batch_index], batch_notes_of(plan)[batch_index]
    if note.signature != batch.signature:
        describe(draft, plan, batch, note)
    update_slots(draft, plan, batch_index)


@inlined
def _is_in_time(draft: Record, plan: Record, slot: Record, other: Record) -> bool:
    """Whether an order could take another's slot without holding up that batch, or being done too late."""
    order, replaced = orders_of(draft)[slot.order], orders_of(draft)[other.order]
    here, there = batch_notes_of(plan)[slot.batch], batch_notes_of(plan)[other.batch]
    if there.end <= here.end:
        return order.arrival <= there.start + TOLERANCE
    if draft.weights.max_turnover and there.end - order.arrival > plan.turnover_limit:
        return order.arrival >= replaced.arrival
    return order.due >= replaced.due or there.end <= order_notes_of(plan)[slot.order].safe_due


@inlined
def _guess_of_exchange(draft: Record, plan: Record, given: Record, taker_index: int, returned: Record) -> float:
    giver, taker, blank = batches_of(draft)[given.batch], batches_of(draft)[taker_index], orders_of(draft)[NONE]
    plan.steps_left -= 2.0 * plan.route_steps
    taker_gains = (distance_after(draft, taker, returned, blank, given, blank) - taker.distance) / draft.speed
    giver_gains = -giver.distance / draft.speed - draft.setup_time
    if giver.size > 1 or returned.index != NONE:
        giver_gains = (distance_after(draft, giver, given, blank, returned, blank) - giver.distance) / draft.speed
    guess = _guess(draft, plan, given, taker_index, taker_gains) - _guess(draft, plan, given, given.batch, -giver_gains)
    if returned.index != NONE:
        guess += _guess(draft, plan, returned, given.batch, 0.0) - _guess(draft, plan, returned, taker_index, 0.0)
    return guess


@kernel
def regroup(draft: Record, plan: Record) -> bool:
    """Gather the orders in a band of neighbouring aisles into one batch, from one other batch or from several."""
    sequence, batches, notes = sequence_of(plan)[: draft.batch_count], batches_of(draft), order_notes_of(plan)
    place = _draw_place(draft, plan)
    giver, taker_index = batches[sequence[place]], sequence[_draw_place_near(draft, plan, place)]
    if draw_index(plan, 2):
        taker_index = _empty_batch(draft, plan)
    plan.steps_left -= 4.0
    if giver.size == 0 or taker_index == NONE:
        return False
    one, other = draw_member(draft, plan, giver), draw_member(draft, plan, giver)
    cells = notes[one.index].cells
    band = band_between(cells if draw_index(plan, 2) else cells | notes[other.index].cells)
    reach = _NEAR * draw_index(plan, 2)
    for index in sequence[max(place - reach, 0) : place + reach + 1]:
        current = NONE if index == taker_index else batches[index].first
        while current != NONE and plan.move_count < MOST_MOVED:
            order = orders_of(draft)[current]
            is_inside, current = notes[current].cells & ~band == 0, order.next
            plan.steps_left -= 0.25
            if is_inside and can_take(draft, batches[taker_index], order):
                note_move(plan, order)
                move(draft, order, taker_index)
                touch(plan, taker_index)
    for index in touched_of(plan)[: plan.touched_count]:
        remeasure(draft, plan, index)
    return plan.move_count > 0


@kernel
def ruin_and_recreate(draft: Record, plan: Record, allowance: float) -> bool:
    """Take some orders out of two to four batches, and put each back where it seems best.

    It gives up once that seems to cost over `allowance`.
    """
    place = _draw_place(draft, plan)
    allowance += _ruin(draft, plan, place)
    loose = moves_of(plan)[: plan.move_count]
    _shuffle(draft, plan, loose)
    opens_a_batch = draw_index(plan, 4 + draft.batch_count) == 0  # No guess knows what an idle picker is good for.
    has_changed = False
    for noted in loose:
        order = orders_of(draft)[noted.order]
        index, guess = best_batch_for(draft, plan, order, place, True)
        if index == NONE or opens_a_batch:
            index, opens_a_batch = _empty_batch(draft, plan), False
            guess = plan.guide_weight * seconds_alone(draft, order)
        allowance -= guess
        if index == NONE or allowance < 0.0:
            _put_back(draft, loose)
            return False
        has_changed |= index != noted.origin
        attach(draft, order, index)
        touch(plan, index)
        remeasure(draft, plan, index)
    return has_changed


@kernel
def _ruin(draft: Record, plan: Record, place: int) -> float:
    """Around a place in the sequence. Returns the guess of what the orders cost where they were."""
    sequence, saved = sequence_of(plan), 0.0
    plan.steps_left -= 4.0
    for turn in range(2 + draw_index(plan, 3)):
        index = sequence[_draw_place_near(draft, plan, place) if turn else place]
        batch = batches_of(draft)[index]
        if batch.size == 0 or batch_notes_of(plan)[index].is_touched:
            continue
        seconds = batch.service
        for _ in range(1 + draw_index(plan, min(batch.size, _MOST_RUINED_OF_A_BATCH))):
            order = draw_member(draft, plan, batch)
            seconds -= seconds_at_the_shelves(draft, order)
            saved += _guess(draft, plan, order, index, 0.0)
            note_move(plan, order)
            detach(draft, order)
        remeasure(draft, plan, index)
        saved += _weight_in(plan, index) * (seconds - batch.service)
    return saved


@kernel
def _put_back(draft: Record, loose: np.ndarray) -> None:
    for noted in loose:
        if orders_of(draft)[noted.order].batch == NONE:
            attach(draft, orders_of(draft)[noted.order], noted.origin)


@kernel
def _shuffle(draft: Record, plan: Record, loose: np.ndarray) -> None:
    """At random, and half the time with the heavy orders first, since they are the hardest to place."""
    orders, is_by_load = orders_of(draft), draw_index(plan, 2) == 0
    for count in range(1, len(loose)):
        order, origin = loose[count].order, loose[count].origin
        place, random_place = count, draw_index(plan, count + 1)
        while place > 0 and (
            orders[loose[place - 1].order].load < orders[order].load if is_by_load else place > random_place
        ):
            loose[place] = loose[place - 1]
            place -= 1
        loose[place].order, loose[place].origin = order, origin


@kernel
def best_batch_for(draft: Record, plan: Record, order: Record, place: int, skips: bool) -> tuple[int, float]:
    """Among the touched batches and those around a place, with its guess. It is NONE if it seems better alone."""
    batches, notes, blank = batches_of(draft), batch_notes_of(plan), orders_of(draft)[NONE]
    first_tried = max(min(place - _MOST_BATCHES_TO_TRY // 2, draft.batch_count - _MOST_BATCHES_TO_TRY), 0)
    stretch = sequence_of(plan)[first_tried : min(first_tried + _MOST_BATCHES_TO_TRY, draft.batch_count)]
    alone = seconds_alone(draft, order)
    best, least = NONE, math.inf
    plan.steps_left -= 2.0 + len(stretch) / 6
    for turn in range(plan.touched_count + len(stretch)):
        is_touched = turn < plan.touched_count
        index = touched_of(plan)[turn] if is_touched else stretch[turn - plan.touched_count]
        batch = batches[index]
        if not can_take(draft, batch, order) or (not is_touched and (batch.size == 0 or notes[index].is_touched)):
            continue
        if skips and draw_index(plan, _SKIPS_ONE_IN) == 0:
            continue
        plan.steps_left -= 1.0 + plan.route_steps
        added = alone
        if batch.size:
            added = (distance_after(draft, batch, blank, blank, order, blank) - batch.distance) / draft.speed
        guess = _guess(draft, plan, order, index, added)
        if guess < least:
            best, least = index, guess
    if best != NONE and least > plan.guide_weight * alone + plan.turnover_weight * notes[best].end:
        best = NONE
    return best, least


@kernel
def _empty_batch(draft: Record, plan: Record) -> int:
    plan.steps_left -= draft.batch_count / 16
    for index in range(draft.batch_count - 1, -1, -1):
        if batches_of(draft)[index].size == 0:
            return index
    return NONE


@kernel
def put_touched_in_place(draft: Record, plan: Record) -> None:
    """Move each changed batch to where its urgency belongs. The first mostly stays the first."""
    sequence, notes = sequence_of(plan)[: draft.batch_count], batch_notes_of(plan)
    is_by_arrival = plan.sees_the_future and draw_index(plan, 4) > 0
    fixed = 1 if plan.first_weight and draw_index(plan, 2) else 0
    for index in touched_of(plan)[: plan.touched_count]:
        own, origin, target = urgency(draft, plan, index), 0, fixed
        plan.steps_left -= len(sequence) / 4
        for place, other in enumerate(sequence):
            if other == index:
                origin = place
            elif place >= fixed and batches_of(draft)[other].size:
                theirs = urgency(draft, plan, other)
                target += notes[other].last_arrival < notes[index].last_arrival if is_by_arrival else theirs < own
        if origin >= fixed:
            shift_in_sequence(draft, plan, origin, len(sequence) - 1 if own == math.inf else target)


@kernel
def resequence(draft: Record, plan: Record) -> bool:
    """Move a whole batch to another place, or swap two."""
    one = _draw_place(draft, plan)
    other = _draw_place_near(draft, plan, one)
    plan.steps_left -= 2.0
    if one == other:
        return False
    if draw_share(plan) < 0.5:
        one, other = other, one
    shift_in_sequence(draft, plan, one, other)
    if abs(one - other) > 1 and draw_index(plan, 2):
        shift_in_sequence(draft, plan, other - 1 if other > one else other + 1, one)
    return True
