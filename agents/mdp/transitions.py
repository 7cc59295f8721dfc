"""Sampling the transitions and costs of VTW_MM's Markov decision process from episodes."""

import numpy as np

from oobp_env.agents.mdp.table import compact_state
from oobp_env.envs.observation import oldest_turnover_if_started
from oobp_env.envs.reward import update_potential
from oobp_env.kernels.bits import as_share, random_bits
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import batches_of, episode_in, members_of, orders_of, tours_of
from oobp_env.kernels.records import NONE, Record, record
from oobp_env.simulation.crew import next_return
from oobp_env.simulation.loop import answer
from oobp_env.simulation.measures import weighted

TRANSITION = record(state="i4", action="i4", next_state="i4", cost="f8")
"""`next_state` is NONE where the episode ended."""


@inlined
def _expected_excess(turnover: float, typical_worst: np.ndarray) -> float:
    """What this turnover adds to an episode's max turnover, on average.

    It stands in for the running maximum, which the compact state does not hold.
    """
    total = 0.0
    for worst in typical_worst:
        total += max(turnover - worst, 0.0)
    return total / len(typical_worst)


@kernel
def _excess_of_all_tours(episode: Record, typical_worst: np.ndarray) -> float:
    """The sum, over the tours, of the expected excess of each tour's oldest order."""
    is_counted = members_of(episode)  # Used as scratch space, with a flag for each tour.
    total = 0.0
    for tour in range(episode.tour_count):
        is_counted[tour] = False
    for order in orders_of(episode)[: episode.arrived]:
        if not is_counted[order.tour]:
            is_counted[order.tour] = True
            total += _expected_excess(tours_of(episode)[order.tour].end - order.arrival, typical_worst)
    return total


@inlined
def _visible_completion(episode: Record) -> float:
    """The time left to work, counting only what the compact state shows. Other tours would bias the estimate."""
    busy = next_return(episode) - episode.now if episode.idle_count == 1 and episode.busy_count else 0.0
    backlog = (busy * (episode.pickers - 1) + episode.planned_service) / episode.pickers
    return max(busy, backlog, batches_of(episode)[episode.selected].service)


@kernel
def _cost_so_far(episode: Record, excess_of_started: float, typical_worst: np.ndarray) -> float:
    """The reward's potential, with max turnover and completion time in forms that the compact state can predict."""
    cost = update_potential(episode)
    if episode.done:
        cost.max_turnover = _excess_of_all_tours(episode, typical_worst)
    else:
        cost.max_turnover = excess_of_started + _expected_excess(oldest_turnover_if_started(episode), typical_worst)
        cost.completion_time = _visible_completion(episode)
    return weighted(episode, cost)


@entry
def sample_episode(
    memory: np.ndarray, starts: np.ndarray, exploration: float, key: int, typical_worst: np.ndarray, out: np.ndarray
) -> int:
    """Play `starts`, but at random with the chance `exploration`, until the end or until `out` is full.

    Returns how many transitions it wrote.
    """
    episode = episode_in(memory)
    count = 0
    excess_of_started = 0.0
    if episode.done:
        return 0
    state = compact_state(episode, len(starts))
    cost = _cost_so_far(episode, 0.0, typical_worst)
    while not episode.done and count < len(out):
        draw = as_share(random_bits(key, count))
        is_starting = starts[state]
        if draw < exploration:
            is_starting = draw < exploration / 2
        if is_starting:
            batch = batches_of(episode)[episode.selected]
            turnover = episode.now + batch.service - orders_of(episode)[batch.oldest].arrival
            excess_of_started += _expected_excess(turnover, typical_worst)
        answer(episode, episode.now if is_starting else episode.now + episode.max_wait, episode.selection)
        transition = out[count]
        transition.state = state
        transition.action = is_starting
        cost_before = cost
        state = NONE if episode.done else compact_state(episode, len(starts))
        cost = _cost_so_far(episode, excess_of_started, typical_worst)
        transition.next_state = state
        transition.cost = cost - cost_before
        count += 1
    return count
