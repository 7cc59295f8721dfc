"""`action_of`: a policy's answer as an action, in one env or in many at once."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from oobp_env.batching.batchers import batch_chosen_by, make_batches
from oobp_env.envs.actions import Actions
from oobp_env.envs.compose.stepping import has_answer, write_choice, write_next_action
from oobp_env.kernels.jit import entry, inlined
from oobp_env.kernels.memory import batches_of, episode_of, records_in
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import (
    BUILD,
    CONTINUOUS,
    EARLIEST_DUE,
    MENU,
    OLDEST,
    SELECT,
    SELECTIONS,
    START,
    START_FULLEST,
    START_OLDEST,
    WAIT,
    WINDOW,
)
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.running import usable_cores
from oobp_env.protocol.policy import Answer, CompiledPolicy, answers_offers, read_answer, read_join
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State, simulation_behind
from oobp_env.simulation.driver import address_of, ask_kernel
from oobp_env.simulation.loop import blank_decision, choose_list, choose_order, means_to_wait
from oobp_env.simulation.offers import answer_by_detour

_FINE, _NAMES_ORDERS, _NOT_SHOWN, _FIRST_SELECTION = range(4)  # The last is followed by the other selections.


class Labeller:
    """It remembers which policy it asked last, since a cart's actions all follow from one answer."""

    def __init__(self, actions: Actions) -> None:
        self._actions = actions
        self._last_asked: object = None

    def __getstate__(self) -> dict[str, Any]:
        """A user's policy may not pickle. It is then asked again."""
        return vars(self) | {"_last_asked": self._last_asked if isinstance(self._last_asked, str) else None}

    def __deepcopy__(self, _: object) -> "Labeller":
        twin = Labeller(self._actions)
        twin._last_asked = self._last_asked
        return twin

    def actions_of(
        self,
        policy: Callable[[State], Answer],
        memory: np.ndarray,
        shown: np.ndarray,
        simulation_of: Callable[[int], Simulation],
    ) -> np.ndarray:
        """An action for each row of `shown`. `simulation_of` gives a simulation that stands where that env does."""
        if not callable(policy):
            raise InputError(f"action_of takes a callable, such as make_policy({policy!r})")
        mode, to_ask = self._actions.mode, np.zeros(len(shown), bool)
        asked: object = policy
        if mode == BUILD and isinstance(policy, CompiledPolicy):  # It may be made anew for each step.
            asked = policy.fingerprint() or policy
        is_the_same, self._last_asked = asked == self._last_asked, None
        _prepare(memory, mode, shown, is_the_same, getattr(policy, "reads_batches", True), to_ask)
        for_the_policy = to_ask
        if mode == BUILD and not answers_offers(policy):
            for_the_rule = to_ask & records_in(memory, len(to_ask))["offer"]["is_open"]
            if for_the_rule.any():
                _ask_all(memory, for_the_rule, address_of(answer_by_detour, (math.nan,)), (math.nan,))
                for_the_policy = to_ask & ~for_the_rule
        if for_the_policy.any():
            self._ask(policy, memory, for_the_policy, simulation_of)
        actions = np.zeros((len(shown), self._actions.width))
        env, problem = _write_actions(memory, mode, self._actions.highest, shown, to_ask, actions)
        if problem != _FINE:
            raise InputError((f"env {env}: " if len(shown) > 1 else "") + self._refusal(problem))
        self._last_asked = asked
        return self._actions.in_their_type(actions)

    def _ask(
        self, policy: Any, memory: np.ndarray, to_ask: np.ndarray, simulation_of: Callable[[int], Simulation]
    ) -> None:
        """Write the policy's decision into each of those episodes."""
        envs, is_compiled = np.flatnonzero(to_ask).tolist(), isinstance(policy, CompiledPolicy) and len(to_ask) > 1
        has_what_it_reads = self._actions.mode >= MENU or not getattr(policy, "chooses_orders", False)  # the lines
        if is_compiled and has_what_it_reads and not policy.remembers:
            crews = records_in(memory, len(to_ask))["pickers"]
            for pickers in np.unique(crews[to_ask]):  # An agent's aim depends on their number.
                alike = to_ask & (crews == pickers)
                workspace = policy.workspace_for(simulation_of(int(alike.argmax())))
                _ask_all(memory, alike, address_of(policy.kernel(), workspace), workspace)
            return

        def ask(env: int, state: State) -> None:
            is_offering = simulation_behind(state).episode.is_offering
            until, selection, orders = read_join(policy, state) if is_offering else read_answer(policy(state), state)
            number = SELECTIONS.index(selection) if selection else NONE
            _put(memory, env, until, number, np.array(orders or (), np.int64))

        states = [State(simulation_of(env)) for env in envs]
        if is_compiled and len(envs) > 1:  # It may take long, and lets other threads run meanwhile.
            with ThreadPoolExecutor(usable_cores()) as threads:
                list(threads.map(ask, envs, states))
        else:
            list(map(ask, envs, states))

    def _refusal(self, problem: int) -> str:
        if problem == _NAMES_ORDERS:
            return "the policy named orders, which no action of this env can do. Use OOBP-Compose-v0"
        if problem == _NOT_SHOWN and self._actions.mode == MENU:
            return 'the policy chose a batch that is not on the menu. Use action_mode="build" or "orders"'
        if problem == _NOT_SHOWN:
            return f"the policy chose an order that is not among the {self._actions.rows} shown. Raise order_rows"
        selection = SELECTIONS[problem - _FIRST_SELECTION]
        needs = 'action_mode="select"' if selection != "earliest_due" else f"selection={selection!r} and another mode"
        return f"the policy chose the {selection} batch, which needs {needs}"


@entry
def _prepare(
    memory: np.ndarray, mode: int, shown: np.ndarray, is_the_same: bool, reads_batches: bool, to_ask: np.ndarray
) -> None:
    for env in range(len(to_ask)):
        episode = episode_of(memory, env)
        to_ask[env] = not (episode.done or (mode == BUILD and is_the_same and has_answer(shown[env])))
        if to_ask[env] and reads_batches and episode.spares_batcher and not episode.offer.is_open:
            make_batches(episode)


@entry
def _ask_all(memory: np.ndarray, to_ask: np.ndarray, decide: int, workspace: tuple) -> None:
    for env in range(len(to_ask)):
        if to_ask[env]:
            episode = episode_of(memory, env)
            ask_kernel(episode, decide, workspace)


@entry
def _put(memory: np.ndarray, env: int, until: float, selection: int, orders: np.ndarray) -> None:
    episode = episode_of(memory, env)
    decision = blank_decision(episode)
    decision.until, decision.selection = until, selection
    for index in orders:
        choose_order(episode, decision, index)


@entry
def _write_actions(
    memory: np.ndarray, mode: int, highest: float, shown: np.ndarray, is_asked: np.ndarray, actions: np.ndarray
) -> tuple[int, int]:
    """Over zeros. Returns the first env whose decision is no action, and why."""
    for env in range(len(actions)):
        episode = episode_of(memory, env)
        if episode.done:
            blank_decision(episode)
        episode.decision.waits = False  # As in an answer, which is only a time.
        if mode < MENU:
            problem = _write_timing(episode, mode, highest, actions[env])
        else:
            problem = _write_composed(episode, mode, shown[env], is_asked[env], actions[env])
        if problem != _FINE:
            return env, problem
    return NONE, _FINE


@inlined
def _write_timing(episode: Record, mode: int, highest: float, action: np.ndarray) -> int:
    decision, seconds = episode.decision, episode.decision.until - episode.now
    selection, waits = episode.selection if decision.selection == NONE else decision.selection, seconds > TOLERANCE
    if decision.order_count:
        return _NAMES_ORDERS
    if (selection == EARLIEST_DUE) if mode == SELECT else (selection != episode.selection):
        return _FIRST_SELECTION + selection
    if mode == CONTINUOUS:
        action[0] = min(seconds / episode.max_wait, 1.0) if waits else -1.0
    elif mode == WINDOW:
        action[0] = min(seconds, highest) if waits else 0.0
    elif waits:
        action[0] = WAIT
    elif mode == SELECT:
        action[0] = START_OLDEST if selection == OLDEST else START_FULLEST
    else:
        action[0] = START
    return _FINE


@inlined
def _write_composed(episode: Record, mode: int, shown: np.ndarray, is_asked: bool, action: np.ndarray) -> int:
    decision = episode.decision
    waits = means_to_wait(episode, decision)
    if episode.done or (waits and mode != BUILD):
        return _FINE
    if is_asked and not (waits or decision.order_count or episode.offer.is_open):
        make_batches(episode)
        selection = episode.selection if decision.selection == NONE else decision.selection
        choose_list(episode, decision, batches_of(episode)[batch_chosen_by(episode, selection)].first)
    if mode == BUILD:
        return _FINE if write_next_action(episode, shown, is_asked, action) else _NOT_SHOWN
    return _FINE if write_choice(episode, shown, mode, action) else _NOT_SHOWN
