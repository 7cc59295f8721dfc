"""The reward. The shaped one pays each change in a potential: the cost that the episode has run up so far.

The potential counts planned work as well as started work, or waiting would look free. A trend that depends only on
the orders so far is subtracted from it. That removes most of the noise, and favours no action.
"""

import numpy as np
from gymnasium import spaces

from oobp_env.envs.observation import oldest_turnover_if_started
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import as_array, batches_of, orders_of
from oobp_env.kernels.records import Record
from oobp_env.problem.results import RESULT_NAMES
from oobp_env.simulation.crew import busy_seconds_left
from oobp_env.simulation.measures import weighted
from oobp_env.simulation.scenario import Scenario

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
    _copy(results, potential)
    expected_orders = max(episode.arrival_rate * episode.horizon, 1.0)
    if episode.done:
        stream_end = episode.horizon if episode.cutoff else orders_of(episode)[episode.arrived - 1].arrival
        potential.completion_time -= stream_end
    else:
        service = batches_of(episode)[episode.selected].service
        backlog = (busy_seconds_left(episode) + episode.planned_service) / episode.pickers
        pending_turnovers = episode.pending * (episode.now + service) - episode.pending_arrival_sum
        potential.picking_time += episode.planned_service
        potential.completion_time = max(results.completion_time - episode.now, service, backlog)
        potential.max_turnover = max(results.max_turnover, oldest_turnover_if_started(episode))
        potential.mean_turnover = (episode.turnover_sum + pending_turnovers) / expected_orders
    potential.picking_time -= episode.pick_time * episode.arrived_items + episode.arrived_overhead
    potential.mean_turnover -= _TYPICAL_TURNOVER_IN_SOLO_TOURS * episode.arrived_solo_service / expected_orders
    return potential


@inlined
def step_cost(episode: Record, is_shaped: bool) -> float:
    """Set `episode.costs` to what the step just taken cost on each term, and return their weighted sum."""
    if is_shaped:
        costs, before = as_array(episode.costs), as_array(episode.previous_potential)
        now = as_array(update_potential(episode))
        for index in range(len(costs)):
            costs[index] = now[index] - before[index]
            before[index] = now[index]
    elif episode.done:  # Until then the costs stay at 0.
        _copy(episode.results, episode.costs)
    return weighted(episode, episode.costs)


@inlined
def _copy(source: Record, target: Record) -> None:
    for index, value in enumerate(as_array(source)):
        as_array(target)[index] = value
