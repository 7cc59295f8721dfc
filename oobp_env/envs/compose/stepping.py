"""One step of the env, compiled. Its observation is one flat array, which `ObservationLayout` cuts into its parts."""

import math
from collections.abc import Collection

import numpy as np
from gymnasium import spaces

from oobp_env.batching.partition import fits
from oobp_env.envs.base import OPENING
from oobp_env.envs.options import ComposeOptions
from oobp_env.envs.reward import seconds_since, step_cost
from oobp_env.features.menu import (
    candidates_of,
    choose_candidate,
    list_candidates,
    menu_in,
    new_menu,
    swap_candidates,
    urgent_of,
)
from oobp_env.features.observation import BOUND, STREAM_ENDED, feature_names, write_features
from oobp_env.features.rows import CANDIDATE_FEATURES, ORDER_FEATURES, observe_candidate, observe_order
from oobp_env.kernels.jit import entry, kernel
from oobp_env.kernels.memory import episode_in, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import MENU, WAIT
from oobp_env.problem.results import CREW, DUE_TIMES
from oobp_env.simulation.driver import begin, follow
from oobp_env.simulation.loop import blank_decision, choose_order, may_wait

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


@entry
def step(
    memory: np.ndarray, menu: np.ndarray, mode: int, action: np.ndarray, is_shaped: bool, observation: np.ndarray
) -> tuple[float, float, int]:
    """Returns the step's weighted cost, the seconds that it took, and the episode's status."""
    episode = episode_in(memory)
    before = episode.now
    if mode != OPENING:
        decide(episode, (menu, mode, action, episode.max_wait), blank_decision(episode))
    status = begin(episode, True) if mode == OPENING else follow(episode)
    cost = step_cost(episode, is_shaped)
    observe(episode, menu, observation)
    return cost, seconds_since(episode, before), status


@entry
def show(memory: np.ndarray, menu: np.ndarray, observation: np.ndarray) -> None:
    observe(episode_in(memory), menu, observation)


class ObservationLayout:
    def __init__(self, options: ComposeOptions, parts: Collection[str]) -> None:
        self.feature_names = (*feature_names(parts), STREAM_ENDED)
        self._shown = {
            "order_rows": options.order_rows,
            "menu_size": options.menu_size,
            "feature_count": len(self.feature_names),
            "with_due_times": DUE_TIMES in parts,
            "with_crew": CREW in parts,
        }
        self._shapes = {
            "features": (len(self.feature_names),),
            "orders": (options.order_rows, len(ORDER_FEATURES)),
            "order_mask": (options.order_rows,),
            "candidates": (options.menu_size, len(CANDIDATE_FEATURES)),
            "candidate_mask": (options.menu_size,),
        }
        self.size = sum(map(math.prod, self._shapes.values()))
        self._record = np.dtype([(name, np.float32, shape) for name, shape in self._shapes.items()])
        self._keys = sorted(self._shapes)  # as in the space, which Gymnasium sorts

    def new_menu(self, *copies: int) -> np.ndarray:
        return new_menu(*copies, **self._shown)

    def space(self) -> spaces.Dict:
        return spaces.Dict(
            {
                name: spaces.Box(*((0.0, 1.0) if name.endswith("mask") else (-BOUND, BOUND)), shape, np.float32)
                for name, shape in self._shapes.items()
            }
        )

    def split(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """Views of one observation, or of one for each row."""
        record = np.ndarray(flat.shape[:-1], self._record, flat)
        return {name: record[name] for name in self._keys}

    def copied(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """As `split`, but each array is contiguous, and its own."""
        record = np.ndarray(flat.shape[:-1], self._record, flat)
        return {name: record[name].copy() for name in self._keys}


def action_masks(observation: dict[str, np.ndarray], has_menu: bool) -> np.ndarray:
    """As sb3-contrib wants them. For marks, each row has two: whether it may be 0, and whether it may be 1."""
    if has_menu:
        may_wait = observation["features"][..., -1:] == 0.0
        return np.concatenate([may_wait, observation["candidate_mask"] > 0.0], axis=-1)
    is_filled = observation["order_mask"] > 0.0
    return np.stack([np.ones_like(is_filled), is_filled], axis=-1).reshape(*is_filled.shape[:-1], -1)
