"""The options that shape actions and rewards, and the spaces that follow from them."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from oobp_env.envs.observation import BOUND, FEATURES
from oobp_env.envs.stepping import ACTION_MODES, DISCRETE, SELECT, WINDOW
from oobp_env.kernels.jit import entry
from oobp_env.problem.errors import InputError, check_choice, check_positive
from oobp_env.problem.objective import TERMS
from oobp_env.simulation.scenario import Scenario

_ACTIONS_OF_MODE = {
    DISCRETE: "0 (wait) or 1 (start)",
    SELECT: "0 (wait), 1 (start the fullest batch) or 2 (start the oldest order's)",
}


@dataclass(frozen=True)
class Interface:
    mode: int
    is_shaped: bool
    reward_scale: float
    vector_reward: bool
    longest_window: float

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        action_mode: str = "discrete",
        reward: str = "shaped",
        reward_scale: float = 500.0,
        vector_reward: bool = False,
    ) -> "Interface":
        return cls(
            ACTION_MODES.index(check_choice("action_mode", action_mode, ACTION_MODES)),
            check_choice("reward", reward, ("shaped", "sparse")) == "shaped",
            check_positive("reward_scale", reward_scale),
            bool(vector_reward),
            max((instance.horizon for instance in scenario.instances), default=scenario.horizon),
        )

    @property
    def highest_action(self) -> float:
        return {DISCRETE: 1.0, SELECT: 2.0, WINDOW: self.longest_window}[self.mode]

    def action_space(self) -> spaces.Space:
        if self.mode == WINDOW:
            return spaces.Box(0.0, self.longest_window, (1,), np.float64)
        return spaces.Discrete(int(self.highest_action) + 1)

    def check_actions(self, actions: object, count: int) -> np.ndarray:
        """`count` actions as floats."""
        try:
            given = np.asarray(actions)
        except ValueError:
            raise self._refusal(actions) from None
        if given.dtype.kind not in "biuf":
            raise self._refusal(actions)
        if given.size != count:
            raise InputError(f"expected {count} action{'s' * (count > 1)}, not an array of shape {given.shape}")
        values = given.astype(np.float64).reshape(count)
        is_whole = self.mode == WINDOW or given.dtype.kind != "f" or bool((values == np.floor(values)).all())
        if not (is_whole and are_within(values, self.highest_action)):
            is_valid = (values >= 0) & (values <= self.highest_action)
            is_valid &= (self.mode == WINDOW) | (values == np.floor(values))
            raise self._refusal(given.reshape(count)[np.argmin(is_valid)].item())
        return values

    def _refusal(self, action: object) -> InputError:
        expected = _ACTIONS_OF_MODE.get(self.mode, f"seconds from 0 to {self.longest_window:g}")
        return InputError(f"invalid action {action!r}: expected {expected}")


@entry
def are_within(values: np.ndarray, highest: float) -> bool:
    """Quicker than NumPy for the few values of one step."""
    is_valid = True
    for value in values:
        is_valid &= (value >= 0.0) & (value <= highest)
    return is_valid


def observation_space() -> spaces.Box:
    return spaces.Box(-BOUND, BOUND, (len(FEATURES),), np.float32)


def reward_space() -> spaces.Box:
    return spaces.Box(-np.inf, np.inf, (len(TERMS),), np.float64)
