"""The reward. The shaped one pays each change in a potential: the cost that the episode has run up so far.

The potential counts planned work as well as started work, or waiting would look free. A trend that depends only on
the orders so far is subtracted from it. That removes most of the noise, and favours no action.
"""

import math

import numpy as np
from gymnasium import spaces

from oobp_env.features.observation import oldest_turnover_if_started
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import (
    aisle_x_of,
    as_array,
    batches_of,
    copy_results,
    episode_in,
    orders_of,
    tours_of,
)
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.results import RESULT_NAMES
from oobp_env.routing.routers import line_count, service_time
from oobp_env.routing.walks import cross_aisle_walk
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation.booking import book_tour, close_the_books, weighted
from oobp_env.simulation.crew import bring_all_back, busy_seconds_left, crew_seconds_until
from oobp_env.simulation.deadlines import crew_seconds_for, next_due_time, shelf_seconds_so_far, work_due_by
from oobp_env.simulation.episode import Episode
from oobp_env.simulation.loop import admit_next

_TYPICAL_TURNOVER_IN_SOLO_TOURS = 2.0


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
    potential, results = episode.potential, episode.results
    copy_results(results, potential)
    expected_orders = max(episode.arrival_rate * episode.horizon, 1.0)
    if episode.done:
        stream_end = episode.horizon if episode.cutoff else orders_of(episode)[episode.arrived - 1].arrival
        potential.completion_time -= stream_end
    else:
        service = batches_of(episode)[episode.selected].service
        backlog = (busy_seconds_left(episode) + episode.pending_service) / episode.pickers
        pending_turnovers = episode.pending * (episode.now + service) - episode.pending_arrival_sum
        potential.picking_time += episode.pending_service
        potential.completion_time = max(results.completion_time - episode.now, service, backlog)
        potential.max_turnover = max(results.max_turnover, oldest_turnover_if_started(episode))
        potential.mean_turnover = (results.mean_turnover + pending_turnovers) / expected_orders
        if episode.has_due_times or episode.has_crew:
            _add_what_deadlines_threaten(episode)
    potential.picking_time -= shelf_seconds_so_far(episode) + episode.arrived_overhead
    potential.mean_turnover -= _TYPICAL_TURNOVER_IN_SOLO_TOURS * episode.arrived_solo_service / expected_orders
    return potential


@on_demand
def _add_what_deadlines_threaten(episode: Record) -> None:
    """The lateness and the overtime that the pending orders would have if the crew worked them off from now on."""
    potential, orders, batches = episode.potential, orders_of(episode), batches_of(episode)
    certainly_late = 0
    for order in orders[episode.oldest_pending : episode.arrived]:
        seconds_late = episode.now + batches[order.batch].service - order.due if order.tour == NONE else 0.0
        if seconds_late > TOLERANCE:
            certainly_late += 1
            potential.tardiness += seconds_late
    crowded_out, excess_at_worst = 0.0, 0.0  # By work that does not fit before its due time.
    due = next_due_time(episode, -math.inf)
    while due < math.inf:
        work = work_due_by(episode, due)
        excess = work - crew_seconds_for(episode, due)
        if excess > excess_at_worst:
            crowded_out, excess_at_worst = _orders_due_by(episode, due) * excess / work, excess
        due = next_due_time(episode, due)
    potential.late_orders += max(certainly_late, crowded_out)
    potential.tardiness += crowded_out * excess_at_worst / (2.0 * episode.pickers)
    if episode.crew_ends_at < math.inf:
        potential.overtime += max(episode.pending_service - crew_seconds_until(episode, episode.crew_ends_at), 0.0)


@inlined
def _orders_due_by(episode: Record, due: float) -> int:
    count = 0
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        count += order.tour == NONE and order.due <= due
    return count


@inlined
def step_cost(episode: Record, is_shaped: bool) -> float:
    """Set `episode.costs` to what the step just taken cost on each term, and return their weighted sum."""
    if is_shaped:
        costs, before = as_array(episode.costs), as_array(episode.previous_potential)
        now = as_array(update_potential(episode))
        weights, total = as_array(episode.weights), 0.0
        for index in range(len(costs)):
            value = now[index]
            cost = value - before[index]
            costs[index], before[index] = cost, value
            total += weights[index] * cost
        return total
    if episode.done:  # Until then the costs stay at 0.
        copy_results(episode.results, episode.costs)
    return weighted(episode, episode.costs)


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
