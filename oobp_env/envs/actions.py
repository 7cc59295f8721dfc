"""The action space of each action mode, and the check on an agent's actions."""

import numpy as np
from gymnasium import spaces

from oobp_env.kernels.jit import entry
from oobp_env.problem.choices import ACTION_MODES, DISCRETE, SELECT, SELECT_ACTIONS, WINDOW
from oobp_env.problem.errors import InputError
from oobp_env.simulation.scenario import Scenario


class Actions:
    """The actions of one mode, which run from 0 to `highest`."""

    def __init__(self, action_mode: str, scenario: Scenario) -> None:
        self.mode = ACTION_MODES.index(action_mode)
        longest_horizon = max((instance.horizon for instance in scenario.instances), default=scenario.horizon)
        self.highest, self._in_words = {
            DISCRETE: (1.0, "0 (wait) or 1 (start)"),
            SELECT: (
                float(max(SELECT_ACTIONS)),
                "0 (wait), 1 (start the fullest batch) or 2 (start the oldest order's)",
            ),
            WINDOW: (longest_horizon, f"seconds from 0 to {longest_horizon:g}"),
        }[self.mode]

    def space(self) -> spaces.Space:
        if self.mode == WINDOW:
            return spaces.Box(0.0, self.highest, (1,), np.float64)
        return spaces.Discrete(int(self.highest) + 1)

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
        invalid = _first_invalid(values, self.highest, self.mode != WINDOW)
        if invalid < count:
            raise self._refusal(given.reshape(count)[invalid].item())
        return values

    def _refusal(self, action: object) -> InputError:
        return InputError(f"invalid action {action!r}: expected {self._in_words}")


@entry
def _first_invalid(values: np.ndarray, highest: float, must_be_whole: bool) -> int:
    """The index of the first invalid value, or else their count. This is quicker than NumPy for one step's few."""
    for index, value in enumerate(values):
        if not 0.0 <= value <= highest:
            return index
        if must_be_whole and value != int(value):
            return index
    return len(values)
