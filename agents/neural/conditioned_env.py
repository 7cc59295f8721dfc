"""The env that a conditioned network trains on."""

from typing import Any

import numpy as np
from gymnasium import spaces

from oobp_env.agents.neural.network import aim_inputs
from oobp_env.envs.observation import BOUND, FEATURES
from oobp_env.envs.sb3 import PoolVecEnv
from oobp_env.problem.objective import TERMS


class ConditionedVecEnv(PoolVecEnv):
    """For scenarios with differing objectives: the observation also says which one the episode has."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        settings = self._pool.source.first_states
        self._aims = aim_inputs(settings["weights"], settings["pickers"])
        self.observation_space = spaces.Box(-BOUND, BOUND, (len(FEATURES) + len(TERMS),), np.float32)

    def _observed(self, features: np.ndarray) -> np.ndarray:
        return np.hstack([features, self._aims[self._pool.recipes()]])
