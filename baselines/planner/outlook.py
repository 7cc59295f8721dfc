"""What the orders still to come will mean for the plan, from the declared rate and the orders so far."""

import math

import numpy as np

from oobp_env.baselines.planner.cells import seconds_at_random
from oobp_env.baselines.planner.moves import copy_into
from oobp_env.baselines.planner.records import batch_notes_of, best_sequence_of, order_notes_of, sequence_of
from oobp_env.baselines.planner.schedule import cost_of, doubt_about, soft_excess, urgency
from oobp_env.batching.partition import bulk, overhead_of, overhead_per_load, total_service
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, departures_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import seconds_at_the_shelves
from oobp_env.simulation.crew import busy_seconds_left, crew_seconds_until
from oobp_env.simulation.deadlines import departure_for, shelf_seconds_so_far
from oobp_env.simulation.loads import share_that_could_join
from oobp_env.simulation.loop import may_wait

_CARTS_OF_PRIOR_WEIGHT = 2.0  # Until the plan has more, the work of an order is mostly a rule of thumb.
_SHORTEST_TOUR = 1e-3
_WORK_FLOOR_AT_THE_END = 0.01  # Picking always counts a little, since time saved helps every other term.
_AMPLE_TOURS = 3.0  # An order that is allowed so long is in no danger when it comes.
_LATE_SHARE_OF_THE_RUSHED = 0.2
_SAMPLES = 16
_DEVIATIONS_FOR_DOUBT = 3.0  # At so many, half of the difference is believed.


@kernel
def look_ahead(episode: Record, draft: Record, plan: Record) -> None:
    """Set the plan's weights."""
    weights, plan.rate = draft.weights, _likely_rate(episode, plan)
    work = _estimate_work(episode, draft, plan)
    owed = episode.arrival_rate * episode.horizon - plan.streamed
    rate_owed = owed / max(episode.horizon - episode.now, 0.25 * episode.horizon, _SHORTEST_TOUR)
    plan.high_rate = plan.rate + plan.constants.owed_share * max(rate_owed - plan.rate, 0.0)
    plan.margin = plan.constants.margin * plan.tour
    expected_orders = max(plan.rate * episode.horizon, episode.arrived)
    is_final = plan.sees_the_future or not may_wait(episode)
    plan.minds_due_times = episode.has_due_times and weights.late_orders + weights.tardiness > 0.0
    plan.turnover_weight = weights.mean_turnover / (draft.arrived if is_final else expected_orders)
    plan.worst_turnover = episode.results.max_turnover
    plan.completion_weight = weights.completion_time if is_final else 0.0
    plan.queue_weight = plan.idle_weight = plan.expected_worst = plan.expected_spread = 0.0
    time_weights = weights.completion_time + weights.max_turnover + plan.turnover_weight * draft.pending / 2.0
    plan.is_timed = time_weights > 0.0 or plan.minds_due_times or weights.overtime > 0.0
    plan.guide_weight = weights.picking_time + time_weights / episode.pickers
    if plan.guide_weight == 0.0:
        plan.guide_weight = weights.tardiness + weights.overtime + weights.late_orders / plan.tour
    if not is_final:
        _expect_arrivals(episode, draft, plan, work)
    floor = plan.constants.work_floor * min(2.0 * plan.rate * plan.work_per_order / episode.pickers + 0.1, 1.0)
    if is_final:
        floor = plan.constants.work_floor if plan.sees_the_future else _WORK_FLOOR_AT_THE_END
    plan.work_weight = max(weights.picking_time + plan.queue_weight, floor * plan.guide_weight)
    plan.first_weight = 0.0
    if not is_final:
        for_the_mean = plan.constants.first_for_the_mean * plan.turnover_weight * draft.pending / episode.pickers
        plan.first_weight = plan.constants.first_share * plan.work_weight + for_the_mean
        plan.guide_weight = plan.work_weight
    oldest_age = episode.now - orders_of(draft)[draft.oldest_pending].arrival
    plan.tense_turnover = max(plan.worst_turnover, plan.expected_worst, oldest_age + plan.tour, work / episode.pickers)
    plan.tension_weight = 0.0 if is_final else plan.constants.tension * weights.max_turnover


@inlined
def _likely_rate(episode: Record, plan: Record) -> float:
    """The declared rate, until the orders so far are too many or too few for it to be chance."""
    expected = episode.arrival_rate * min(episode.now, episode.horizon) + 1.0
    surplus = plan.streamed + 1.0 - expected
    evidence = surplus**2 / expected / _DEVIATIONS_FOR_DOUBT**2
    return episode.arrival_rate * (1.0 + surplus / expected * evidence**2 / (1.0 + evidence**2))


@kernel
def _estimate_work(episode: Record, draft: Record, plan: Record) -> float:
    """Set what a tour and an order usually take. Returns the work that is pending."""
    placed = 0
    for batch in batches_of(draft)[: draft.batch_count]:
        placed += batch.size
    planned, solo = total_service(draft), episode.arrived_solo_service / episode.arrived
    tours = episode.tour_count + draft.batch_count
    plan.tour = max((episode.results.picking_time + planned + solo) / (tours + 1), _SHORTEST_TOUR)
    plan.price = max(episode.arrived_overhead / episode.arrived, _SHORTEST_TOUR)
    plan.cells_per_order = max(plan.cells_seen / plan.orders_mapped, 1.0)
    per_cart, at_the_shelves = orders_to_a_cart(episode, plan), shelf_seconds_so_far(episode)
    prior_orders = _CARTS_OF_PRIOR_WEIGHT * per_cart
    unsorted = episode.setup_time + seconds_at_random(draft, plan, per_cart * plan.cells_per_order)
    by_rule_of_thumb = min(plan.price, unsorted / per_cart) + at_the_shelves / episode.arrived
    plan.work_per_order = by_rule_of_thumb
    if placed > prior_orders:
        plan.work_per_order = (planned + prior_orders * by_rule_of_thumb) / (placed + prior_orders)
    work = planned + (draft.pending - placed) * plan.work_per_order
    overhead = max(episode.results.picking_time + work - at_the_shelves, _SHORTEST_TOUR)
    plan.price_scale = overhead / episode.arrived / plan.price
    walks = overhead - episode.setup_time * tours
    if placed > prior_orders:
        walks = (planned - episode.setup_time * draft.batch_count) / placed * episode.arrived - at_the_shelves
    plan.walk_per_order = max(walks, 0.0) / episode.arrived
    return work


@inlined
def orders_to_a_cart(episode: Record, plan: Record) -> float:
    carts = bulk(episode, episode.arrived_load, episode.arrived) / episode.capacity
    return min(episode.arrived / max(carts, TOLERANCE), max(plan.rate * episode.horizon, 1.0))


@inlined
def _seconds_of_arrivals(episode: Record, plan: Record) -> float:
    """Under `last_order` the stream's end is only roughly known."""
    left = episode.horizon - episode.now
    if episode.cutoff:
        return max(left, 0.0)
    spread = 0.5 * episode.horizon / math.sqrt(max(plan.rate * episode.horizon, 1.0))
    return soft_excess(left, spread) + 0.5 * min(1.0 / plan.rate, spread)


@kernel
def _expect_arrivals(episode: Record, draft: Record, plan: Record, pending_work: float) -> None:
    """Set what a picker's time is worth, and the max turnover that is to come anyway."""
    constants, weights, pickers = plan.constants, draft.weights, episode.pickers
    left = _seconds_of_arrivals(episode, plan)
    orders = plan.rate * left
    load = plan.rate * plan.work_per_order / pickers
    backlog = (pending_work + busy_seconds_left(episode)) / pickers
    # How far the crew will be behind when the stream ends, and how sure that is.
    behind = (pending_work + orders * plan.work_per_order - crew_seconds_until(episode, episode.now + left)) / pickers
    unsure = math.sqrt(orders) * plan.work_per_order / pickers + plan.tour / 2.0
    spread = constants.end_spread * unsure
    stays_busy = _chance(behind - constants.end_offset * plan.tour, spread)
    ends_late = _chance(behind + (constants.completion_offset - 1.0) * plan.tour, constants.completion_spread * unsure)
    until_it_clears = (backlog + constants.queue_tours * plan.tour) * load**2 / max(1.0 - load, 0.02)
    busy_share = until_it_clears / (until_it_clears + left)
    for_the_end = weights.completion_time * constants.completion_share * ends_late / pickers
    lasting_share = max(constants.overload_share * stays_busy, constants.queue_share * busy_share)
    for_the_worst = weights.max_turnover * lasting_share / pickers
    # The orders that extra work holds up. A longer queue makes better batches, so in the end it makes up for it.
    held_up = constants.mean_share * orders * max(stays_busy, busy_share)
    at_most = constants.held_up_pools * episode.pending
    for_the_mean = plan.turnover_weight * held_up * at_most / (held_up + at_most) / pickers
    plan.queue_weight = for_the_end + for_the_worst + for_the_mean
    # Under overload, idling costs as much as working. Otherwise the queue may soon have cleared anyway.
    in_a_lull = (
        constants.end_idling * for_the_end
        + constants.worst_idling * for_the_worst
        + constants.mean_idling * for_the_mean
    )
    sharers = max(episode.idle_count, 1) ** constants.idle_power
    plan.idle_weight = stays_busy * plan.queue_weight + (1.0 - stays_busy) * in_a_lull / sharers
    if plan.minds_due_times:
        of_a_late_order = weights.late_orders + weights.tardiness * plan.tour / 2.0
        rushed_rate = plan.rate * _share_of_rush_orders(episode, plan)
        for_rush_orders = _LATE_SHARE_OF_THE_RUSHED * of_a_late_order * rushed_rate / pickers
        plan.queue_weight += for_rush_orders
        plan.idle_weight += for_rush_orders
        # If a burst comes that nothing foretold, each idle second makes orders late.
        of_a_lost_second = weights.late_orders / plan.work_per_order
        of_a_lost_second += weights.tardiness * constants.surprise_depth * orders / pickers
        plan.idle_weight += constants.surprise_chance * _tightness(episode, plan, pending_work) ** 2 * of_a_lost_second
    if weights.max_turnover:
        tours = orders / orders_to_a_cart(episode, plan)
        filling = orders_to_a_cart(episode, plan) / plan.rate
        saving = weights.picking_time * orders * plan.price / (weights.max_turnover * filling)
        growth = (
            constants.worst_growth * plan.tour * min(load, 1.0) * math.log1p(tours)
            + constants.worst_backlog * soft_excess(behind, spread)
            + constants.worst_filling * filling * math.log1p(constants.worst_saving * saving)
        )
        plan.expected_worst = constants.worst_base * plan.tour + growth
        tours_of_spread = constants.spread_base + episode.tour_noise / 2.0
        plan.expected_spread = tours_of_spread * plan.tour + constants.spread_growth * growth


@kernel
def _tightness(episode: Record, plan: Record, pending_work: float) -> float:
    """The share of the crew's spare time that the expected orders will take, before the tightest deadline."""
    tightest = 0.0
    for departure in departures_of(episode)[: episode.departure_count]:
        tightest = max(tightest, _share_taken(episode, plan, pending_work, departure, departure - episode.lead))
    if episode.departure_count == 0:
        return _share_taken(episode, plan, pending_work, _last_due(episode), math.inf)
    return tightest


@kernel
def _share_taken(episode: Record, plan: Record, pending_work: float, deadline: float, last_arrival: float) -> float:
    work = _orders_until(episode, plan, last_arrival) * plan.work_per_order
    if work == 0.0 or deadline == math.inf:
        return 0.0
    return work / max(crew_seconds_until(episode, deadline) - pending_work, work)


@inlined
def _orders_until(episode: Record, plan: Record, last_arrival: float) -> float:
    """That deadlines must allow for."""
    return plan.high_rate * max(min(last_arrival, episode.horizon) - episode.now, 0.0)


@inlined
def _last_due(episode: Record) -> float:
    """Without trucks, the last order is taken to be allowed as long as the newest."""
    newest = orders_of(episode)[episode.arrived - 1]
    return episode.horizon + newest.due - newest.arrival


@kernel
def _share_of_rush_orders(episode: Record, plan: Record) -> float:
    """Of the orders about to come, those that will need a free picker soon. No plan can keep a place for them."""
    for_trucks = like_the_latest = 0.0
    for sample in range(_SAMPLES):
        arrival = episode.now + sample / _SAMPLES * _AMPLE_TOURS * plan.tour
        for_trucks += _haste(departure_for(episode, arrival) - arrival, plan.tour)
    latest = orders_of(episode)[max(episode.arrived - _SAMPLES, 0) : episode.arrived]
    for order in latest:
        has_its_own_time = order.due != departure_for(episode, order.arrival)
        if has_its_own_time and order.arrival > 0.0 and order.due - order.arrival > order.solo_service:
            like_the_latest += _haste(order.due - order.arrival, plan.tour)
    return max(for_trucks / _SAMPLES, like_the_latest / len(latest))


@inlined
def _haste(allowed: float, tour: float) -> float:
    """From 0 for an order with ample time, to 1 for one that is allowed only a tour."""
    return min(max((_AMPLE_TOURS - allowed / tour) / (_AMPLE_TOURS - 1.0), 0.0), 1.0)


@inlined
def _chance(excess: float, spread: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-excess / spread, 50.0)))


@kernel
def note_orders(episode: Record, draft: Record, plan: Record) -> None:
    """Set each order's price and safe due time."""
    is_final = plan.sees_the_future or not may_wait(episode)
    plan.safe_end = math.inf
    if draft.weights.overtime and episode.crew_ends_at < math.inf and not is_final:
        orders = _orders_until(episode, plan, math.inf)
        plan.safe_end = _end_before(episode, episode.crew_ends_at, orders * plan.work_per_order)
        plan.safe_end_spread = plan.constants.overtime_spread * (_cushion(plan, orders) / episode.pickers + plan.margin)
    due, safe_due, sharer = math.inf, math.inf, NONE  # Neighbours are mostly due at the same time.
    orders = orders_of(draft)
    for index in range(draft.arrived - 1, draft.oldest_pending - 1, -1):
        order, note = orders[index], order_notes_of(plan)[index]
        if orders_of(episode)[index].tour != NONE:
            continue
        note.price = seconds_at_the_shelves(draft, order) + plan.constants.price_level * plan.price_scale * (
            (1 - plan.constants.price_evenness) * overhead_of(draft, order) + plan.constants.price_evenness * plan.price
        )
        if plan.minds_due_times and (order.due != due or sharer == NONE):
            due, sharer = order.due, index
            is_shared = index > 0 and orders[index - 1].due == due and orders[index - 1].arrival < order.arrival
            safe_due = _safe_due(episode, plan, due, is_shared, is_final)
        note.safe_due = safe_due
    for batch_note in batch_notes_of(plan)[: draft.batch_count]:
        batch_note.signature = 0


@kernel
def _safe_due(episode: Record, plan: Record, due: float, is_shared: bool, is_final: bool) -> float:
    """When work that is due then should be done, to leave room for orders still to come and for slow tours."""
    if due == math.inf:
        return due
    safe_due = due
    if not is_final:
        for departure in departures_of(episode)[: episode.departure_count]:
            if departure >= due - TOLERANCE:
                safe_due = min(safe_due, _latest_end(episode, plan, departure, departure - episode.lead))
        if episode.departure_count == 0:
            # A time that several orders share is a truck's, so more will be due then.
            safe_due = _latest_end(episode, plan, due, due - 2.0 * plan.tour if is_shared else 0.0)
            last_due = max(_last_due(episode), due)
            if last_due < math.inf:
                safe_due = min(safe_due, _latest_end(episode, plan, last_due, math.inf))
            safe_due -= plan.margin
    return safe_due - doubt_about(episode, plan, due)


@kernel
def _latest_end(episode: Record, plan: Record, deadline: float, last_arrival: float) -> float:
    """The time from which the crew can still pick, by `deadline`, all that will arrive before `last_arrival`."""
    orders = _orders_until(episode, plan, last_arrival)
    if orders == 0.0:
        return deadline
    deadline -= plan.margin
    end = _end_before(episode, deadline, orders * plan.work_per_order + _cushion(plan, orders))
    return max(end, min(episode.now, deadline))


@inlined
def _cushion(plan: Record, orders: float) -> float:
    """The work that may come on top of so many expected orders."""
    return plan.work_per_order * (plan.constants.rush * orders + 2.0 * math.sqrt(orders))


@kernel
def _end_before(episode: Record, deadline: float, work: float) -> float:
    """The time that leaves the crew so much work until `deadline`. It has passed if they have less than that."""
    spare = crew_seconds_until(episode, deadline) - work
    if spare <= 0.0:
        return min(episode.now, deadline) + spare / episode.pickers
    if not episode.has_crew:
        return deadline - work / episode.pickers
    early, late = episode.now, deadline
    for _ in range(12):
        middle = (early + late) / 2.0
        if crew_seconds_until(episode, middle) < spare:
            early = middle
        else:
            late = middle
    return early


_SHORTEST_WAIT, _LONGEST_WAIT = 1 / 32, 1 / 4  # in tours
_SHORTEST_SECONDS = 1e-3
_SHARE_OF_TIME_LEFT = 0.05  # Far from the horizon the outlook changes slowly, so a wait may be longer.


@kernel
def seconds_to_wait(episode: Record, draft: Record, plan: Record) -> float:
    """Unless an order comes first. It is 0 if the first batch should start."""
    if not may_wait(episode):
        return 0.0
    if not plan.is_timed:
        return math.inf
    sequence = sequence_of(plan)[: draft.batch_count]
    by_urgency = best_sequence_of(plan)[: draft.batch_count]  # After a wait, the urgent batches could go first.
    _sort_by_urgency(draft, plan, by_urgency)
    if cost_of(draft, plan, by_urgency, 0.0) < cost_of(draft, plan, sequence, 0.0):  # Or it would seem due to the wait.
        copy_into(sequence, by_urgency)
    cost = cost_now = cost_of(draft, plan, sequence, 0.0)
    gain = _gain_of_a_second(episode, draft, plan)
    longest = max(_LONGEST_WAIT * plan.tour, _SHARE_OF_TIME_LEFT * abs(episode.horizon - episode.now))
    delay, step = 0.0, max(_SHORTEST_WAIT * plan.tour, _SHORTEST_SECONDS)
    while delay < longest:
        later = min(cost_of(draft, plan, sequence, delay + step), cost_of(draft, plan, by_urgency, delay + step))
        if later - cost >= gain * step:
            break
        delay, cost = delay + step, later
        step = delay
    until_change = episode.next_roster_change - episode.now
    if delay or not draft.weights.overtime or until_change > 2.0 * plan.tour:
        return delay
    # A tour that would run into a break may be better left to someone else.
    return until_change if cost_of(draft, plan, sequence, until_change) - cost_now < gain * until_change else 0.0


@inlined
def _gain_of_a_second(episode: Record, draft: Record, plan: Record) -> float:
    """A new order may fill the first cart, and it widens the choice of batches. But the picker's time is lost."""
    constants, first = plan.constants, batches_of(draft)[plan.first]
    carts = max(bulk(episode, episode.pending_load, episode.pending) / episode.capacity, 1.0)
    waste = max(overhead_of_a_usual_order(episode, first) / plan.price, 1.0) ** constants.waste_power
    joins = share_that_could_join(episode, first) ** constants.filling_power
    by_filling = constants.filling_gain * plan.price * waste * joins / carts
    # A choice shortens the walk most where orders visit few aisles.
    by_choice = constants.choice_gain * plan.walk_per_order / plan.cells_per_order**constants.choice_by_cells
    by_choice /= carts**constants.choice_by_carts
    saved = plan.rate * (plan.filling_factor * by_filling + plan.choice_factor * by_choice)
    gain = (draft.weights.picking_time + plan.queue_weight) * saved
    return gain - plan.idling_factor * plan.idle_weight + plan.waiting_bonus


@inlined
def overhead_of_a_usual_order(episode: Record, batch: Record) -> float:
    """Its share of this batch's setup and walk."""
    return overhead_per_load(episode, batch) * bulk(episode, episode.arrived_load, episode.arrived) / episode.arrived


@kernel
def _sort_by_urgency(draft: Record, plan: Record, by_urgency: np.ndarray) -> None:
    """The sequence is nearly sorted already."""
    for count, index in enumerate(sequence_of(plan)[: draft.batch_count]):
        own, place = urgency(draft, plan, index), count
        while place > 0 and urgency(draft, plan, by_urgency[place - 1]) > own:
            by_urgency[place] = by_urgency[place - 1]
            place -= 1
        by_urgency[place] = index
