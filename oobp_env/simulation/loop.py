"""The event loop: `advance` runs on to the next decision, and `apply` does what was decided."""

import math

from oobp_env.batching.batchers import (
    batch_chosen_by,
    batch_that_is,
    form_batch,
    form_only_batch,
    make_batches,
    unplace_all,
    withdraw,
)
from oobp_env.batching.partition import add_unplaced, bulk
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, chosen_of, orders_of, tours_of
from oobp_env.kernels.on_demand import on_demand, on_demand_from
from oobp_env.kernels.records import LONG_AGO, NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import line_count, seconds_at_the_shelves, service_time, solo_length, usual_overhead
from oobp_env.simulation.booking import book_tour, close_the_books
from oobp_env.simulation.crew import bring_all_back, next_crew_event, send_out, take_in_the_pickers
from oobp_env.simulation.loads import count_load

# What `next_move` can answer.
NOTHING_TO_DECIDE = 0  # no order is pending, or no picker is idle
KEEP_WAITING = 1
ASK_THE_POLICY = 2
START_AT_ONCE = 3

_admit_and_offer = on_demand_from("oobp_env.simulation.offers", "admit_and_offer", bool)
_close_the_offer = on_demand_from("oobp_env.simulation.offers", "close_the_offer", None)


@inlined
def advance(episode: Record) -> None:
    """Run on to the next decision or offer, or until the episode is done."""
    while not episode.done:
        if episode.has_joining and _admit_and_offer(episode):
            return
        while next_arrival(episode) <= episode.now + TOLERANCE:
            admit_next(episode)
        note_the_last_order(episode)
        move = next_move(episode)
        if move == ASK_THE_POLICY:
            episode.decisions += 1
            return
        if move == START_AT_ONCE:
            _start_batch(episode, episode.selected, True)
        elif episode.pending and not (episode.has_joining and next_arrival(episode) < next_crew_event(episode)):
            episode.now = next_crew_event(episode)
        elif episode.arrived < episode.order_count:
            episode.now = next_arrival(episode)
        else:
            if episode.tours_may_change:
                bring_all_back(episode)
            close_the_books(episode)


@inlined
def note_the_last_order(episode: Record) -> None:
    if episode.arrived == episode.order_count and not episode.cutoff:
        episode.stream_ends_at = LONG_AGO


@inlined
def next_move(episode: Record) -> int:
    """What is to be done now. This takes in the pickers, and updates the batches where a tour may start."""
    take_in_the_pickers(episode)
    if episode.pending == 0 or episode.idle_count == 0:
        return NOTHING_TO_DECIDE
    if episode.now < episode.waits_until - TOLERANCE:  # So a picker who returns during a wait causes no decision.
        return KEEP_WAITING
    asks = may_wait(episode) or episode.asks_to_the_end
    if not (asks and episode.spares_batcher):
        make_batches(episode)
    return ASK_THE_POLICY if asks else START_AT_ONCE


@inlined
def may_wait(episode: Record) -> bool:
    return episode.now < episode.stream_ends_at - TOLERANCE


@inlined
def next_arrival(episode: Record) -> float:
    return orders_of(episode)[episode.arrived].arrival if episode.arrived < episode.order_count else math.inf


@kernel
def admit_next(episode: Record) -> None:
    """The next order arrives. That ends any wait."""
    order = orders_of(episode)[episode.arrived]
    distance = solo_length(episode, order)
    order.solo_service = service_time(episode, distance, order.items, line_count(order))
    overhead = usual_overhead(episode, bulk(episode, order.load, 1) / episode.capacity, distance)
    _give_to_the_ideal_crew(episode, order, overhead + seconds_at_the_shelves(episode, order))
    episode.arrived += 1
    episode.arrived_load += order.load
    episode.arrived_items += order.items
    episode.arrived_lines += line_count(order)
    episode.arrived_solo_service += order.solo_service
    episode.arrived_overhead += overhead
    count_load(episode, order.load)
    episode.pending += 1
    episode.pending_load += order.load
    episode.pending_arrival_sum += order.arrival
    add_unplaced(episode, order)
    episode.has_batches = False
    episode.waits_until = LONG_AGO


@inlined
def _give_to_the_ideal_crew(episode: Record, order: Record, price: float) -> None:
    gap = order.arrival - orders_of(episode)[episode.arrived - 1].arrival if episode.arrived else 0.0
    episode.ideal_backlog = max(episode.ideal_backlog - gap, 0.0) + price / episode.pickers
    episode.ideal_peak = max(episode.ideal_peak, episode.ideal_backlog)
    episode.ideal_turnovers += order.solo_service + max(episode.ideal_backlog, order.solo_service)


@inlined
def blank_decision(episode: Record) -> Record:
    """The episode's decision, cleared. Left like this, it starts the selected batch now."""
    decision = episode.decision
    decision.until, decision.waits, decision.selection, decision.order_count = episode.now, False, NONE, 0
    decision.is_open, decision.open_waste = False, 0.0
    return decision


@inlined
def choose_order(episode: Record, decision: Record, index: int) -> None:
    """Name one more pending order for the tour that starts now."""
    if decision.order_count < len(chosen_of(episode)):  # The driver refuses a longer list.
        chosen_of(episode)[decision.order_count] = index
    decision.order_count += 1


@inlined
def choose_list(episode: Record, decision: Record, first: int) -> None:
    """Name all orders of a batch, by its `first`."""
    while first != NONE:
        choose_order(episode, decision, first)
        first = orders_of(episode)[first].next


@inlined
def means_to_wait(episode: Record, decision: Record) -> bool:
    """Once waiting is over, any time to start has come."""
    is_later = decision.waits or decision.until > episode.now + TOLERANCE
    return is_later and decision.order_count == 0 and may_wait(episode) and not episode.offer.is_open


@inlined
def apply(episode: Record, decision: Record) -> None:
    """Start a tour, answer an offer, or wait. An order, the stream's end or a change of the roster ends a wait."""
    if means_to_wait(episode, decision):
        episode.waits_until = min(decision.until, episode.stream_ends_at, episode.next_roster_change)
        if not episode.is_live:  # There the caller moves the clock.
            episode.now = min(episode.waits_until, next_arrival(episode))
    elif decision.is_open:
        return
    elif episode.offer.is_open:
        _close_the_offer(episode, decision.order_count)
    elif decision.order_count:
        _start_chosen(episode, decision.order_count)
    else:
        if episode.spares_batcher:
            make_batches(episode)
        batch = episode.selected if decision.selection == NONE else batch_chosen_by(episode, decision.selection)
        _start_batch(episode, batch, True)


@on_demand
def _start_chosen(episode: Record, count: int) -> None:
    chosen = chosen_of(episode)[:count]
    if not episode.has_batches:
        _start_batch(episode, form_only_batch(episode, chosen), False)
        unplace_all(episode)
        return
    batch = batch_that_is(episode, chosen)
    _start_batch(episode, form_batch(episode, chosen) if batch == NONE else batch, batch != NONE)


@kernel
def _start_batch(episode: Record, batch_index: int, is_the_batchers: bool) -> None:
    """Send the longest idle picker out with a batch."""
    batch, tour = batches_of(episode)[batch_index], tours_of(episode)[episode.tour_count]
    tour.start, tour.end, tour.distance = episode.now, episode.now + batch.service, batch.distance
    tour.service, tour.first = batch.service, batch.first
    send_out(episode, episode.tour_count)
    book_tour(episode, tour, episode.results)
    current = batch.first
    while current != NONE:
        order = orders_of(episode)[current]
        order.tour = episode.tour_count
        episode.pending_arrival_sum -= order.arrival
        current = order.next
    episode.tour_count += 1
    episode.started_items += batch.items
    episode.previous_start = episode.now
    episode.pending -= batch.size
    episode.pending_load = episode.pending_load - batch.load if episode.pending else 0.0
    _find_oldest_pending(episode)
    withdraw(episode, batch_index, is_the_batchers)


@inlined
def take_from_pending(episode: Record, order: Record) -> None:
    """For one that joins a tour, or is cancelled. Its `tour` must say so already."""
    episode.pending -= 1
    episode.pending_load = episode.pending_load - order.load if episode.pending else 0.0
    episode.pending_arrival_sum -= order.arrival
    _find_oldest_pending(episode)


@inlined
def _find_oldest_pending(episode: Record) -> None:
    while episode.oldest_pending < episode.arrived and orders_of(episode)[episode.oldest_pending].tour != NONE:
        episode.oldest_pending += 1
