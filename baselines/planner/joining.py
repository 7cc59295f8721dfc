"""PLAN's answer to an offer: an order joins if that lowers the cost of the tour and the plan together."""

import math

from oobp_env.baselines.planner.draft import insert_picker
from oobp_env.baselines.planner.records import batch_notes_of, free_pickers_of, order_notes_of, sequence_of
from oobp_env.baselines.planner.schedule import cost_of, doubt_about, lateness, tension_of
from oobp_env.batching.partition import attach, bulk, detach, refresh
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, chosen_of, crew_of, orders_of, tours_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.simulation.booking import seconds_off_duty
from oobp_env.simulation.itinerary import add_to_rest, added_time, list_rest
from oobp_env.simulation.loop import choose_order, may_wait
from oobp_env.simulation.offers import aboard, has_room

_MOST_DETOUR = 3.0  # times an order's price. An older order that would add more is not worth working out.


@on_demand
def answer_offer(episode: Record, draft: Record, plan: Record, decision: Record) -> None:
    """It takes the order that gains most, again and again. The draft is left as it was, in case it is not obeyed."""
    offer, orders, constants = episode.offer, orders_of(draft), plan.constants
    plan.first_weight = 0.0  # No batch starts now.
    if may_wait(episode):  # A longer tour also holds up the orders that would join it later.
        plan.work_weight += constants.held_up_later * plan.turnover_weight * plan.rate * plan.tour / episode.pickers
    gain_elsewhere, end = _gain_on_another_tour(episode, draft, plan, decision), offer.end
    load, size = offer.load, offer.size
    list_rest(episode, offer.picker, offer.elapsed)
    while True:
        best, most = NONE, 0.0
        for order in orders[draft.oldest_pending : draft.arrived]:
            if order.tour != NONE or order.batch == NONE or not has_room(episode, load, size, order):
                continue
            added, is_new = added_time(episode, order), order.index == episode.arrived - 1
            if is_new or added <= _MOST_DETOUR * order_notes_of(plan)[order.index].price:
                gain = _gain(episode, draft, plan, (offer.picker, end, load, size), order, added, decision)
                if gain > max(most, gain_elsewhere if is_new else 0.0):
                    best, most = order.index, gain
        if best == NONE:
            break
        order = orders[best]
        end, load, size = end + add_to_rest(episode, order), load + order.load, size + 1
        _take(episode, draft, order, decision)
    for index in chosen_of(episode)[: decision.order_count]:
        _put_back(draft, orders[index])


@kernel
def _gain_on_another_tour(episode: Record, draft: Record, plan: Record, decision: Record) -> float:
    """The most that the new order would gain on one still to be offered it, whose picker is where the plan says."""
    most, order = 0.0, orders_of(draft)[episode.arrived - 1]
    for picker, member in enumerate(crew_of(episode)[: episode.pickers]):
        if member.added < math.inf:
            tour, (load, size) = tours_of(episode)[member.tour], aboard(episode, member)
            list_rest(episode, picker, episode.now - tour.start)
            end, added = max(tour.end, episode.now), added_time(episode, order)
            most = max(most, _gain(episode, draft, plan, (picker, end, load, size), order, added, decision))
            _set_free_at(plan, picker, end)
    return most


@kernel
def _gain(
    episode: Record,
    draft: Record,
    plan: Record,
    tour: tuple[int, float, float, int],
    order: Record,
    added: float,
    decision: Record,
) -> float:
    """If the order joined. `tour` has its picker, end, load and size."""
    (picker, end, load, size), batch = tour, batches_of(draft)[order.batch]
    price, service = order_notes_of(plan)[order.index].price, batch.service
    cost = _cost_with(episode, draft, plan, (picker, end), decision)
    back_at = batch_notes_of(plan)[order.batch].end
    _take(episode, draft, order, decision)
    saved = service - batch.service
    gain = cost - _cost_with(episode, draft, plan, (picker, end + added), decision)
    decision.order_count -= 1
    _put_back(draft, order)
    if not may_wait(episode):
        return gain
    # Later orders would share its batch, lengthen either tour by joining it, and may want its place in the cart.
    gain += plan.work_weight * plan.constants.usual_share * (price - saved)
    gain += plan.turnover_weight * plan.constants.stretch * (back_at - end - added)
    usual = bulk(episode, episode.arrived_load, episode.arrived) / episode.arrived
    places_left = (episode.capacity - bulk(episode, load + order.load, size + 1)) / usual
    to_come = plan.rate * (end + added - episode.now) / episode.pickers
    wanted = (to_come / (to_come + places_left + 1.0)) ** 2 * bulk(episode, order.load, 1) / usual
    worth_of_a_place = plan.turnover_weight * plan.tour + plan.work_weight * plan.price
    return gain - plan.constants.room_worth * wanted * worth_of_a_place


@inlined
def _take(episode: Record, draft: Record, order: Record, decision: Record) -> None:
    """Out of the draft, and into the answer."""
    order.saved_batch[0] = order.batch
    detach(draft, order)
    refresh(draft, batches_of(draft)[order.saved_batch[0]])
    choose_order(episode, decision, order.index)


@inlined
def _put_back(draft: Record, order: Record) -> None:
    attach(draft, order, order.saved_batch[0])
    refresh(draft, batches_of(draft)[order.batch])


@kernel
def _cost_with(episode: Record, draft: Record, plan: Record, tour: tuple[int, float], decision: Record) -> float:
    """That of the plan and of a picker's tour together, if it has the chosen orders too and ends then."""
    (picker, end), orders, weights = tour, orders_of(episode), draft.weights
    first_arrival, cost = math.inf, plan.work_weight * end
    current, chosen = tours_of(episode)[crew_of(episode)[picker].tour].first, 0
    while current != NONE or chosen < decision.order_count:
        order = orders[current if current != NONE else chosen_of(episode)[chosen]]
        current, chosen = (order.next, chosen) if current != NONE else (NONE, chosen + 1)
        first_arrival = min(first_arrival, order.arrival)
        cost += plan.turnover_weight * (end - order.arrival)
        if plan.minds_due_times and order.due < math.inf:
            cost += lateness(draft, plan, order, end, order.due - doubt_about(draft, plan, order.due))
    if weights.overtime:
        cost += weights.overtime * seconds_off_duty(episode, picker, episode.now, end)
    cost += plan.tension_weight * plan.tense_turnover * tension_of(plan, end - first_arrival)
    plan.worst_turnover = max(episode.results.max_turnover, end - first_arrival)
    draft.results.completion_time = max(episode.results.completion_time, end)
    _set_free_at(plan, picker, end)
    return cost + cost_of(draft, plan, sequence_of(plan)[: draft.batch_count], 0.0)


@kernel
def _set_free_at(plan: Record, picker: int, time: float) -> None:
    """The list stays sorted."""
    free, place = free_pickers_of(plan), 0
    while free[place].index != picker:
        place += 1
    while place + 1 < len(free) and free[place + 1].free_at < time:
        free[place] = free[place + 1]
        place += 1
    insert_picker(plan, place, time, picker)
