"""The event loop. The env, the vector env, evaluation and the dispatcher all run on these kernels."""

import math

import numpy as np

from oobp_env.batching.partition import add_unplaced, bulk
from oobp_env.batching.plan import batch_chosen_by, form_batch, plan, planned_batch_of, withdraw
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of, tours_of
from oobp_env.kernels.records import LONG_AGO, NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import line_count, service_time, solo_length, usual_overhead
from oobp_env.simulation.crew import bring_back, next_return, send_out
from oobp_env.simulation.loads import count_load
from oobp_env.simulation.measures import measure_episode, measure_order, measure_tour
from oobp_env.simulation.roster import bring_all_back, follow_tour, update_crew

# What `next_move` can answer.
NOTHING_TO_DECIDE = 0  # no order is pending, or no picker is idle
KEEP_WAITING = 1
ASK_THE_POLICY = 2
START_AT_ONCE = 3


@kernel
def advance(episode: Record) -> None:
    """Run on to the next decision, or until the episode is done."""
    while not episode.done:
        while next_arrival(episode) <= episode.now + TOLERANCE:
            admit_next(episode)
        if episode.arrived == episode.order_count and not episode.cutoff:
            end_stream(episode)
        _take_in_the_pickers(episode)
        move = next_move(episode)
        if move == ASK_THE_POLICY:
            episode.decisions += 1
            return
        if move == START_AT_ONCE:
            start_selected(episode, episode.selection)
        elif episode.pending:
            episode.now = episode.next_crew_event if episode.tracks_pickers else next_return(episode)
        elif episode.arrived < episode.order_count:
            episode.now = next_arrival(episode)
        else:
            episode.done = True
            if episode.tour_noise:
                bring_all_back(episode)
            measure_episode(episode)


@inlined
def _take_in_the_pickers(episode: Record) -> None:
    if not episode.tracks_pickers:
        while next_return(episode) <= episode.now + TOLERANCE:
            bring_back(episode, 0, next_return(episode))
    elif episode.next_crew_event <= episode.now + TOLERANCE:
        update_crew(episode)


@inlined
def next_move(episode: Record) -> int:
    """What is to be done now. Where a tour may start, this also brings the plan up to date."""
    if episode.pending == 0 or episode.idle_count == 0:
        return NOTHING_TO_DECIDE
    if episode.now < episode.waits_until - TOLERANCE:  # So a picker who returns during a wait causes no decision.
        return KEEP_WAITING
    plan(episode)
    return ASK_THE_POLICY if may_wait(episode) or episode.asks_to_the_end else START_AT_ONCE


@inlined
def may_wait(episode: Record) -> bool:
    return episode.now < episode.stream_ends_at - TOLERANCE


@inlined
def next_arrival(episode: Record) -> float:
    return orders_of(episode)[episode.arrived].arrival if episode.arrived < episode.order_count else math.inf


@inlined
def end_stream(episode: Record) -> None:
    """The last order has come, so nobody waits any more."""
    episode.stream_ends_at = LONG_AGO


@kernel
def admit_next(episode: Record) -> None:
    """The next order arrives. That ends any wait."""
    order = orders_of(episode)[episode.arrived]
    distance = solo_length(episode, order)
    order.solo_service = service_time(episode, distance, order.items, line_count(order))
    episode.arrived += 1
    episode.arrived_load += order.load
    episode.arrived_items += order.items
    episode.arrived_lines += line_count(order)
    episode.arrived_solo_service += order.solo_service
    episode.arrived_overhead += usual_overhead(episode, bulk(episode, order.load, 1) / episode.capacity, distance)
    count_load(episode, order.load)
    episode.pending += 1
    episode.pending_load += order.load
    episode.pending_arrival_sum += order.arrival
    add_unplaced(episode, order)
    episode.plan_is_current = False
    episode.waits_until = LONG_AGO


@inlined
def start_selected(episode: Record, selection: int) -> None:
    """At a decision, start the batch that `selection` names."""
    start_batch(episode, batch_chosen_by(episode, selection), True)


@kernel
def start_orders(episode: Record, order_indices: np.ndarray) -> None:
    """At a decision, start any orders on one tour. They must be pending and distinct, and fit the cart."""
    planned = planned_batch_of(episode, order_indices)
    start_batch(episode, form_batch(episode, order_indices) if planned == NONE else planned, planned != NONE)


@kernel
def start_batch(episode: Record, batch_index: int, was_planned: bool) -> None:
    """Send the longest idle picker out with a batch."""
    orders, batch = orders_of(episode), batches_of(episode)[batch_index]
    tour = tours_of(episode)[episode.tour_count]
    tour.start, tour.end, tour.distance = episode.now, episode.now + batch.service, batch.distance
    tour.service, tour.first = batch.service, batch.first
    tour.picker = send_out(episode, tour.end)
    if episode.tracks_pickers:
        follow_tour(episode, episode.tour_count)
    measure_tour(episode, tour)
    current = batch.first
    while current != NONE:
        order = orders[current]
        order.tour = episode.tour_count
        measure_order(episode, tour, order)
        episode.pending_arrival_sum -= order.arrival
        current = order.next
    episode.tour_count += 1
    episode.started_items += batch.items
    episode.previous_start = episode.now
    episode.pending -= batch.size
    episode.pending_load = episode.pending_load - batch.load if episode.pending else 0.0
    find_oldest_pending(episode)
    withdraw(episode, batch_index, was_planned)


@inlined
def find_oldest_pending(episode: Record) -> None:
    while episode.oldest_pending < episode.arrived and orders_of(episode)[episode.oldest_pending].tour != NONE:
        episode.oldest_pending += 1


@inlined
def means_start(episode: Record, start_time: float) -> bool:
    """Whether a policy's earliest time to start has come. Once waiting is over, any time has."""
    return start_time <= episode.now + TOLERANCE or not may_wait(episode)


@inlined
def begin_wait(episode: Record, until: float) -> None:
    """Nothing starts before `until`, unless an order arrives, the stream ends or the roster changes first."""
    episode.waits_until = min(until, episode.stream_ends_at, episode.next_roster_change)


@inlined
def wait(episode: Record, until: float) -> None:
    """Begin a wait, and move the clock to its end."""
    begin_wait(episode, until)
    episode.now = min(episode.waits_until, next_arrival(episode))


@inlined
def answer(episode: Record, start_time: float, selection: int) -> None:
    """Act on a policy's earliest time to start, and run on to the next decision."""
    if means_start(episode, start_time):
        start_selected(episode, selection)
    else:
        wait(episode, start_time)
    advance(episode)


@inlined
def has_stalled(episode: Record) -> bool:
    """Whether there have been so many decisions that the policy can only be waiting in tiny steps."""
    return episode.decisions > 100_000 + 100 * episode.arrived
