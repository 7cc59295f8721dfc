"""One step of the env, compiled. Its observation is one flat array, which `ObservationLayout` cuts into its parts."""

import math

import numpy as np

from oobp_env.batching.partition import fits
from oobp_env.envs.compose.candidates import list_candidates, list_orders_of, start_candidate, swap_candidates
from oobp_env.envs.compose.features import CANDIDATE_FEATURES, ORDER_FEATURES, observe_candidate, observe_order
from oobp_env.envs.compose.menu import candidates_of, chosen_of, menu_in, urgent_of
from oobp_env.envs.observation import write_features
from oobp_env.envs.reward import step_cost
from oobp_env.envs.stepping import OPENING, run_on
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import episode_in, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import MENU, WAIT
from oobp_env.simulation.loop import may_wait, start_orders, wait

_ORDER_WIDTH, _CANDIDATE_WIDTH = len(ORDER_FEATURES), len(CANDIDATE_FEATURES)


@on_demand
def observe(episode: Record, menu_memory: np.ndarray, observation: np.ndarray) -> None:
    """Draw up the menu, and show it. Empty rows are 0, and so is everything after the episode's end."""
    menu = menu_in(menu_memory)
    for index in range(len(observation)):
        observation[index] = 0.0
    menu.urgent_count = menu.candidate_count = 0
    if episode.done:
        return
    write_features(episode, observation, menu.with_due_times, menu.with_crew)
    observation[menu.feature_count - 1] = not may_wait(episode)
    list_candidates(episode, menu)
    _shorten(menu)
    orders = observation[menu.feature_count :]
    order_mask = orders[menu.order_rows * _ORDER_WIDTH :]
    candidates = order_mask[menu.order_rows :]
    candidate_mask = candidates[menu.menu_size * _CANDIDATE_WIDTH :]
    for row in range(min(menu.urgent_count, menu.order_rows)):
        observe_order(episode, orders_of(episode)[urgent_of(menu)[row].index], orders[row * _ORDER_WIDTH :])
        order_mask[row] = 1.0
    for row in range(menu.candidate_count):
        observe_candidate(episode, menu, candidates_of(menu)[row], candidates[row * _CANDIDATE_WIDTH :])
        candidate_mask[row] = 1.0


@kernel
def _shorten(menu: Record) -> None:
    """After the selected batch come those that waste least. Every other place goes to the most urgent order's."""
    candidates = candidates_of(menu)
    for place in range(1, min(menu.candidate_count, menu.menu_size)):
        best, best_rank = place, (True, math.inf)
        for index in range(place, menu.candidate_count):
            candidate = candidates[index]
            rank = (place % 2 == 1 and not candidate.holds_most_urgent, candidate.service - candidate.price)
            if rank < best_rank:
                best, best_rank = index, rank
        swap_candidates(menu, place, best)
    menu.candidate_count = min(menu.candidate_count, menu.menu_size)


@kernel
def _list_marked(episode: Record, menu: Record, marks: np.ndarray) -> int:
    """Write those that fit, in row order, into the menu's `chosen`. Returns how many."""
    count, load = 0, 0.0
    for row in range(min(menu.urgent_count, menu.order_rows)):
        order = orders_of(episode)[urgent_of(menu)[row].index]
        if marks[row] and count < episode.max_orders and fits(episode, load + order.load):
            chosen_of(menu)[count] = order.index
            count += 1
            load += order.load
    return count


@inlined
def _read(episode: Record, menu: Record, mode: int, action: np.ndarray) -> tuple[int, int]:
    """The number of marked orders that leave, or else the candidate that does. With 0 and NONE it is a wait."""
    if mode == MENU and action[0] != WAIT:
        return 0, int(action[0]) - 1 if action[0] <= menu.candidate_count else 0
    count = 0 if mode == MENU else _list_marked(episode, menu, action)
    return count, NONE if count or may_wait(episode) else 0


@on_demand
def take(episode: Record, menu_memory: np.ndarray, mode: int, action: np.ndarray) -> None:
    menu = menu_in(menu_memory)
    count, place = _read(episode, menu, mode, action)
    if count:
        start_orders(episode, chosen_of(menu)[:count])
    elif place != NONE:
        start_candidate(episode, menu, candidates_of(menu)[place])
    else:
        wait(episode, episode.now + episode.max_wait)


@entry
def step(
    memory: np.ndarray, menu: np.ndarray, mode: int, action: np.ndarray, is_shaped: bool, observation: np.ndarray
) -> tuple[float, float, int]:
    """Returns the step's weighted cost, the seconds that it took, and the episode's status."""
    episode = episode_in(memory)
    before, episode.asks_to_the_end = episode.now, True
    if mode != OPENING:
        take(episode, menu, mode, action)
    elapsed, status = run_on(episode, before)
    cost = step_cost(episode, is_shaped)
    observe(episode, menu, observation)
    return cost, elapsed, status


@entry
def show(memory: np.ndarray, menu: np.ndarray, observation: np.ndarray) -> None:
    observe(episode_in(memory), menu, observation)


@entry
def orders_of_action(
    memory: np.ndarray, menu_memory: np.ndarray, mode: int, action: np.ndarray, indices: np.ndarray
) -> int:
    """Write the orders that an action would start into `indices`, and return how many. None means a wait."""
    episode, menu = episode_in(memory), menu_in(menu_memory)
    count, place = _read(episode, menu, mode, action)
    for index in range(count):
        indices[index] = chosen_of(menu)[index]
    return count if place == NONE else list_orders_of(episode, menu, candidates_of(menu)[place], indices)
