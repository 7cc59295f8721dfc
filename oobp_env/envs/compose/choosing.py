"""The modes `menu` and `orders`, compiled: what they show, what an action means, and the action for a decision."""

import math

import numpy as np

from oobp_env.batching.partition import fits
from oobp_env.features.menu import candidates_of, choose_candidate, list_candidates, menu_in, swap_candidates, urgent_of
from oobp_env.features.observation import write_features
from oobp_env.features.rows import CANDIDATE_FEATURES, ORDER_FEATURES, observe_candidate, observe_order
from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import chosen_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import MENU, WAIT
from oobp_env.simulation.loop import choose_order, may_wait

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
    write_features(episode, observation, menu.with_due_times, menu.with_crew, menu.with_joining)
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


@on_demand
def decide(episode: Record, taken: tuple[np.ndarray, int, np.ndarray, float], decision: Record) -> None:
    """`taken` has the menu that was shown, the action mode, the action and `max_wait`."""
    menu_memory, mode, action, max_wait = taken
    menu = menu_in(menu_memory)
    if mode != MENU:
        _choose_marked(episode, menu, action, decision)
    elif action[0] != WAIT:
        place = int(action[0]) - 1 if action[0] <= menu.candidate_count else 0
        choose_candidate(episode, menu, candidates_of(menu)[place], decision)
    if decision.order_count == 0 and may_wait(episode):
        decision.until, decision.waits = episode.now + max_wait, True
    elif decision.order_count == 0:
        choose_candidate(episode, menu, candidates_of(menu)[0], decision)


@kernel
def _choose_marked(episode: Record, menu: Record, marks: np.ndarray, decision: Record) -> None:
    """Those that fit, in row order."""
    load = 0.0
    for row in range(min(menu.urgent_count, menu.order_rows)):
        order = orders_of(episode)[urgent_of(menu)[row].index]
        if marks[row] and decision.order_count < episode.max_orders and fits(episode, load + order.load):
            choose_order(episode, decision, order.index)
            load += order.load


@on_demand
def write_action(episode: Record, menu_memory: np.ndarray, mode: int, action: np.ndarray) -> bool:
    """The action that starts the orders which the episode's decision names. Returns whether there is one."""
    menu, chosen = menu_in(menu_memory), chosen_of(episode)[: episode.decision.order_count]
    if mode == MENU:
        signature = np.uint64(0)
        for index in chosen:
            signature ^= orders_of(episode)[index].signature
        for place in range(menu.candidate_count):
            if candidates_of(menu)[place].signature == signature:
                action[0] = 1 + place
        return action[0] != WAIT
    marked = 0
    for row in range(min(menu.urgent_count, menu.order_rows)):
        for index in chosen:
            if urgent_of(menu)[row].index == index:
                action[row], marked = 1.0, marked + 1
    return marked == len(chosen)
