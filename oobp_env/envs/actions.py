"""The action space of each action mode, and the check on an agent's actions."""

import numpy as np
from gymnasium import spaces

from oobp_env.kernels.jit import entry
from oobp_env.problem.choices import ACTION_MODES, CONTINUOUS, DISCRETE, SELECT, WINDOW
from oobp_env.problem.errors import InputError
from oobp_env.simulation.scenario import Scenario


class Actions:
    """The actions of one mode, which run from `lowest` to `highest`."""

    def __init__(self, action_mode: str, scenario: Scenario) -> None:
        self.mode = ACTION_MODES.index(action_mode)
        self.are_whole = self.mode in (DISCRETE, SELECT)
        horizon = max((instance.horizon for instance in scenario.instances), default=scenario.horizon)
        self.lowest, self.highest, self._in_words = {
            DISCRETE: (0.0, 1.0, "0 (wait) or 1 (start)"),
            SELECT: (0.0, 2.0, "0 (wait), 1 (start the fullest batch) or 2 (start the oldest order's)"),
            WINDOW: (0.0, horizon, f"seconds from 0 to {horizon:g}"),
            CONTINUOUS: (-1.0, 1.0, "a number from -1 to 1. Clip it to that range"),
        }[self.mode]

    def space(self) -> spaces.Space:
        if self.are_whole:
            return spaces.Discrete(int(self.highest) + 1)
        return spaces.Box(self.lowest, self.highest, (1,), np.float64 if self.mode == WINDOW else np.float32)

    def check(self, actions: object, count: int) -> np.ndarray:
        """`count` actions as floats."""
        try:
            given = np.asarray(actions)
        except ValueError:
            raise self._refusal(actions) from None
        if given.dtype.kind not in "biuf":  # Booleans, integers or floats.
            raise self._refusal(actions)
        if given.size != count:
            expected = "1 action" if count == 1 else f"{count} actions"
            raise InputError(f"expected {expected}, not an array of shape {given.shape}")
        values = given.astype(np.float64).reshape(count)
        invalid = _first_invalid(values, self.lowest, self.highest, self.are_whole)
        if invalid < count:
            raise self._refusal(given.reshape(count)[invalid].item())
        return values

    def _refusal(self, action: object) -> InputError:
        return InputError(f"invalid action {action!r}: expected {self._in_words}")


@entry
def _first_invalid(values: np.ndarray, lowest: float, highest: float, must_be_whole: bool) -> int:
    """The index of the first invalid value, or else their count. This is quicker than NumPy for one step's few."""
    for index, value in enumerate(values):
        if not lowest <= value <= highest:
            return index
        if must_be_whole and value != int(value):
            return index
    return len(values)
