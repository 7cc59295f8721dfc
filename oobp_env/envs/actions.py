"""The action space of each action mode, the check on an agent's actions, and the decision that one means."""

from typing import Any

import numpy as np
from gymnasium import spaces

from oobp_env.envs.compose.stepping import write_masks
from oobp_env.envs.options import ComposeOptions, EnvOptions
from oobp_env.kernels.jit import entry, inlined
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import (
    ACTION_MODES,
    BUILD,
    COMPOSE_MODES,
    CONTINUOUS,
    DISCRETE,
    FULLEST,
    MENU,
    OLDEST,
    ORDERS,
    SELECT,
    SEND,
    START_FULLEST,
    WAIT,
    WINDOW,
)
from oobp_env.problem.errors import InputError
from oobp_env.problem.wording import counted
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation.loop import may_wait


class Actions:
    """The actions of one mode, which run from `lowest` to `highest`."""

    def __init__(self, options: EnvOptions, scenario: Scenario) -> None:
        self.mode = (*ACTION_MODES, *COMPOSE_MODES).index(options.action_mode)
        self.are_whole = self.mode not in (WINDOW, CONTINUOUS)
        horizon = scenario.longest_horizon
        self.rows = rows = options.rows_for(scenario) if isinstance(options, ComposeOptions) else 0
        places = options.menu_size if isinstance(options, ComposeOptions) else 0
        self.width = rows if self.mode == ORDERS else 1  # the numbers in one action
        self.lowest, self.highest, self._in_words = {
            DISCRETE: (0.0, 1.0, "0 (wait) or 1 (start)"),
            SELECT: (0.0, 2.0, "0 (wait), 1 (start the fullest batch) or 2 (start the oldest order's)"),
            WINDOW: (0.0, horizon, f"seconds from 0 to {horizon:g}"),
            CONTINUOUS: (-1.0, 1.0, "a number from -1 to 1. Clip it to that range"),
            MENU: (0.0, float(places), f"0 (wait), or 1 to {places} (start that candidate)"),
            ORDERS: (0.0, 1.0, f"a mark, 0 or 1, for each of the {rows} rows"),
            BUILD: (0.0, float(SEND + rows), f"0 to {SEND - 1} (wait), {SEND} (send), or up to {SEND + rows} (a row)"),
        }[self.mode]

    def space(self) -> spaces.Space:
        if self.mode == ORDERS:
            return spaces.MultiBinary(self.width)
        if self.are_whole:
            return spaces.Discrete(int(self.highest) + 1)
        return spaces.Box(self.lowest, self.highest, (1,), np.float64 if self.mode == WINDOW else np.float32)

    def in_their_type(self, actions: np.ndarray) -> np.ndarray:
        """From a row of floats for each env to what the vector env's space holds."""
        if self.mode == ORDERS:
            return actions.astype(np.int8)
        if self.are_whole:
            return actions[:, 0].astype(np.int64)
        return actions if self.mode == WINDOW else actions.astype(np.float32)

    def masks(self, memory: np.ndarray, shown: np.ndarray) -> np.ndarray:
        """As sb3-contrib wants them, for each row of `shown`. `OOBP-v0` forbids nothing."""
        if not self.are_whole:
            raise InputError('only whole actions have masks. Use action_mode="discrete" or "select"')
        masks = np.full((len(shown), self.width * (int(self.highest) + 1)), self.mode < MENU)
        if self.mode >= MENU:
            write_masks(memory, self.mode, shown, masks)
        return masks

    def hidden_orders(self, pending: Any) -> Any:
        """How many of so many pending orders have no row. It takes a count, or an array of counts."""
        return (pending > self.rows) * (pending - self.rows)

    def check(self, actions: object, count: int) -> np.ndarray:
        """`count` actions as one row of floats."""
        try:
            given = np.asarray(actions)
        except ValueError:
            raise self._refusal(actions) from None
        if given.dtype.kind not in "biuf":  # Booleans, integers or floats.
            raise self._refusal(actions)
        size = count * self.width
        if given.size != size:
            expected = counted(count, "action") + (f" of {self.width} marks" if self.mode == ORDERS else "")
            raise InputError(f"expected {expected}, not an array of shape {given.shape}")
        values = given.astype(np.float64).reshape(size)
        invalid = _first_invalid(values, self.lowest, self.highest, self.are_whole)
        if invalid < size:
            raise self._refusal(given.reshape(size)[invalid].item())
        return values

    def _refusal(self, action: object) -> InputError:
        return InputError(f"invalid action {action!r}: expected {self._in_words}")


@entry
def _first_invalid(values: np.ndarray, lowest: float, highest: float, must_be_whole: bool) -> int:
    """The index of the first invalid value, or else their count. This is quicker than NumPy for one step's few."""
    for index, value in enumerate(values):
        if not lowest <= value <= highest or (must_be_whole and value != int(value)):
            return index
    return len(values)


@inlined
def decide_by_action(episode: Record, taken: tuple[int, float, float], decision: Record) -> None:
    """For the modes of `OOBP-v0`. `taken` has the mode, the action and `max_wait`."""
    mode, action, max_wait = taken
    if mode == WINDOW:
        seconds = action
    elif mode == CONTINUOUS:
        seconds = action * max_wait
    else:
        seconds = max_wait if action == WAIT else 0.0
    if seconds > 0.0 and may_wait(episode):
        decision.until, decision.waits = episode.now + seconds, True
    elif mode == SELECT:
        decision.selection = FULLEST if action == START_FULLEST else OLDEST
