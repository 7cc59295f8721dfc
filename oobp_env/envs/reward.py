"""The reward. The shaped one pays each change in a potential: a forecast of the final objective.

The forecast counts the work that is done, pending and still expected, so a cost is charged when it becomes likely, and
putting it off gains nothing. The same forecast for an ideal crew is subtracted. That crew never waits, and picks each
order at its price. So it depends only on the orders so far, removes most of the noise, and favours no action.

The crew is taken to share all work evenly. An order in no batch counts at its price, and an open cart as it looks set
to end up. Completion time is the stream's end plus the time to work off what is left. Max turnover is the worst so far,
the oldest pending order's, or that of the order which will meet the longest queue. Lateness is in `deadlines.py`.

Picking time has an allowance, which is credited as the day goes on, and whose total no action changes. Without it
nearly every reward would be a cost, and a learner that discounts by the step would stall in short waits.
"""

import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from oobp_env.features.observation import time_unit, workload
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import aisle_x_of, as_array, batches_of, copy_results, episode_in, orders_of, tours_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import FULLEST
from oobp_env.problem.results import RESULT_NAMES
from oobp_env.routing.routers import line_count, service_time
from oobp_env.routing.walks import cross_aisle_walk
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation.booking import book_tour, close_the_books, weighted
from oobp_env.simulation.crew import bring_all_back, busy_seconds_left
from oobp_env.simulation.deadlines import (
    foresee_deadlines,
    foresee_overtime,
    pending_price,
    seconds_of_arrivals_left,
    shelf_seconds_so_far,
)
from oobp_env.simulation.episode import Episode
from oobp_env.simulation.loop import admit_next, may_wait

_PICKING_TIME = RESULT_NAMES.index("picking_time")
_ALLOWED_SHARE = 0.3  # of the crew's time. It is about what never waiting wastes.
_TOURS_OF_A_REAL_QUEUE = 3.0  # A shorter one has little to do with the max turnover, and would only add noise.
_TOURS_BEHIND_IN_AN_OVERLOAD = 2.0, 6.0  # by the horizon: from where it may be one, to where it surely is


def reward_space(scenario: Scenario) -> spaces.Box:
    """The space of the vector reward."""
    return spaces.Box(-np.inf, np.inf, (len(scenario.terms),), np.float64)


def term_indices(scenario: Scenario) -> np.ndarray:
    """Where each number of the vector reward lies among an episode's `costs`."""
    return np.array([RESULT_NAMES.index(term) for term in scenario.terms], np.int64)


@kernel
def update_potential(episode: Record) -> Record:
    """Set `episode.potential` and return it.

    Once the episode is done, each term's potential is its result less an amount that no action affects.
    A term that is not named here has its result so far as its potential.
    """
    potential, last_arrival = episode.potential, orders_of(episode)[episode.arrived - 1].arrival
    copy_results(episode.results, potential)
    clock, seconds_left = episode.now, seconds_of_arrivals_left(episode)
    if episode.done or not may_wait(episode):  # The ideal crew's clock stops as the stream ends.
        clock, seconds_left = episode.horizon if episode.cutoff else last_arrival, 0.0
    tour, growth = time_unit(episode), workload(episode) - 1.0  # Each second adds so much to each picker's backlog.
    stream = _Stream(clock, seconds_left, growth, tour, _chance_of_starving(episode, growth, tour))
    if episode.done:
        potential.completion_time -= clock
    else:
        _forecast(episode, stream)
    backlog = max(episode.ideal_backlog - (clock - last_arrival), 0.0)
    potential.picking_time -= shelf_seconds_so_far(episode) + episode.arrived_overhead
    potential.completion_time -= _time_after_the_stream(stream, backlog)
    ideal_worst = max(episode.ideal_peak, _longest_turnover_to_come(stream, backlog, clock))
    potential.max_turnover -= max(ideal_worst - _TOURS_OF_A_REAL_QUEUE * tour, 0.0)
    ideal_turnovers = episode.ideal_turnovers + _queueing_to_come(episode, stream, backlog)
    expected_orders = max(episode.arrived + episode.arrival_rate * seconds_left, 1.0)
    turnovers = potential.mean_turnover * episode.arrived if episode.done else potential.mean_turnover
    potential.mean_turnover = (turnovers - ideal_turnovers) / expected_orders
    return potential


class _Stream(NamedTuple):
    """What is known of the orders, whatever the agent did."""

    clock: float
    seconds_left: float
    growth: float
    tour: float  # the seconds of a solo tour
    starving: float


@inlined
def _forecast(episode: Record, stream: _Stream) -> None:
    """A backlog is the seconds until the pickers would have done all the work that they have."""
    potential, now, oldest = episode.potential, episode.now, orders_of(episode)[episode.oldest_pending]
    if episode.spares_batcher:
        work, service = pending_price(episode) + episode.decision.open_waste, oldest.solo_service
        oldest_service = service
    else:
        work, service = episode.pending_service, batches_of(episode)[episode.selected].service
        oldest_service = batches_of(episode)[oldest.batch].service
    backlog, age = (busy_seconds_left(episode) + work) / episode.pickers, now - oldest.arrival
    until_all_are_back = max(potential.completion_time - now, service, backlog)
    potential.picking_time += work
    potential.completion_time = _time_after_the_stream(stream, until_all_are_back + now - stream.clock)
    to_come = _longest_turnover_to_come(stream, backlog + now - stream.clock, stream.clock - oldest.arrival)
    potential.max_turnover = max(potential.max_turnover, age + oldest_service, to_come)
    mean_end = now + max(service, (service + backlog) / 2.0)
    potential.mean_turnover += episode.pending * mean_end - episode.pending_arrival_sum
    potential.mean_turnover += _queueing_to_come(episode, stream, backlog)
    if episode.has_due_times or episode.has_crew:
        if episode.decision.is_open:  # No time has passed and no order has left, so the same orders will be late.
            foresee_overtime(episode, work)
        else:
            foresee_deadlines(episode, work, episode.spares_batcher)
        potential.late_orders += episode.threat.late_orders
        potential.tardiness += episode.threat.tardiness
        potential.overtime += episode.threat.overtime


@inlined
def _time_after_the_stream(stream: _Stream, backlog: float) -> float:
    return max(backlog + stream.growth * stream.seconds_left, stream.tour)


@inlined
def _longest_turnover_to_come(stream: _Stream, backlog: float, oldest_age: float) -> float:
    """That of the order which meets the largest backlog, or of the oldest one if it starves until the end."""
    largest_backlog = backlog + max(stream.growth, 0.0) * stream.seconds_left
    return largest_backlog + stream.starving * (oldest_age + stream.seconds_left)


@inlined
def _chance_of_starving(episode: Record, growth: float, tour: float) -> float:
    """In an overload there is always a fuller batch, so if the fullest leaves, a poor one stays until the end."""
    if episode.selection != FULLEST or episode.asks_to_the_end:
        return 0.0
    maybe, surely = _TOURS_BEHIND_IN_AN_OVERLOAD
    return min(max(growth * episode.horizon / tour - maybe, 0.0) / (surely - maybe), 1.0)


@inlined
def _queueing_to_come(episode: Record, stream: _Stream, backlog: float) -> float:
    """The backlog that each expected order will meet, summed until it has drained or the stream has ended."""
    seconds = stream.seconds_left
    if backlog + stream.growth * seconds < 0.0:
        seconds = backlog / -stream.growth
    return episode.arrival_rate * seconds * (backlog + stream.growth * seconds / 2.0)


@inlined
def step_cost(episode: Record, is_shaped: bool) -> float:
    """Set `episode.costs` to what the step just taken cost on each term, and return their weighted sum."""
    if is_shaped:
        costs, before = as_array(episode.costs), as_array(episode.previous_potential)
        now, allowance = as_array(update_potential(episode)), _allowance(episode)
        weights, total = as_array(episode.weights), 0.0
        for index in range(len(costs)):
            value = now[index] - allowance if index == _PICKING_TIME else now[index]
            cost = value - before[index]
            costs[index], before[index] = cost, value
            total += weights[index] * cost
        return total
    if episode.done:
        copy_results(episode.results, episode.costs)
    return weighted(episode, episode.costs)


@inlined
def _allowance(episode: Record) -> float:
    """It is all paid before the stream is likely to end, so that the luck of that moment adds no noise."""
    paid_by = episode.horizon
    if not episode.cutoff:
        paid_by *= max(1.0 - 2.0 / math.sqrt(max(episode.arrival_rate * episode.horizon, 1.0)), 0.0)
    return _ALLOWED_SHARE * episode.pickers * (paid_by if episode.done else min(episode.now, paid_by))


@inlined
def seconds_since(episode: Record, before: float) -> float:
    """How long a step took. The last lasts until every picker is back."""
    return max(episode.results.completion_time - before, 0.0) if episode.done else episode.now - before


def cost_of_stalling(memory: np.ndarray, is_shaped: bool) -> tuple[float, np.ndarray]:
    """The weighted cost of the worst finish, and its cost for each result. The episode itself stays as it is."""
    finished = Episode(memory.copy())
    return _finish_at_worst(finished.memory, is_shaped), finished.costs


@entry
def _finish_at_worst(memory: np.ndarray, is_shaped: bool) -> float:
    """After the stream's end one picker takes each order alone, by the longest walk. None is done before the last."""
    episode = episode_in(memory)
    while episode.arrived < episode.order_count:
        admit_next(episode)
    orders = orders_of(episode)[: episode.order_count]
    end = max(episode.now, episode.horizon, orders[-1].arrival, episode.results.completion_time)
    if episode.crew_ends_at < math.inf:
        end = max(end, episode.crew_ends_at)
    if episode.tours_may_change:
        bring_all_back(episode)
    for order in orders:
        if order.tour == NONE:
            end += service_time(episode, _longest_walk(episode, order), order.items, line_count(order))
    tour = tours_of(episode)[episode.tour_count]
    for order in orders:
        if order.tour == NONE:
            tour.distance = _longest_walk(episode, order)
            tour.service = service_time(episode, tour.distance, order.items, line_count(order))
            tour.picker, tour.start, tour.end = 0, end - tour.service, end
            tour.first, order.next = order.index, NONE
            book_tour(episode, tour, episode.results)
    close_the_books(episode)
    return step_cost(episode, is_shaped)


@kernel
def _longest_walk(episode: Record, order: Record) -> float:
    """An order adds no more than this to any tour: the warehouse's whole width, and each line's aisle, both ways."""
    aisle_x = aisle_x_of(episode)
    width_and_back = cross_aisle_walk(aisle_x[0], aisle_x[episode.aisle_count - 1], episode.depot_x)
    return width_and_back + 2.0 * episode.aisle_length * line_count(order)
