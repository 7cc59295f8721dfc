"""The env that a conditioned network trains on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oobp_env.agents.neural.network import aim_inputs
from oobp_env.envs.observation import observation_space
from oobp_env.envs.sb3 import PoolVecEnv


class ConditionedVecEnv(PoolVecEnv):
    """For scenarios with differing objectives: the observation also says how the episode weighs each of `terms`."""

    def __init__(self, terms: Sequence[str], *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        first_states = self._pool.source.first_states
        self._aims = aim_inputs(first_states["weights"], terms, first_states["pickers"])
        self.observation_space = observation_space(more_inputs=len(terms))

    def _observed(self, observations: np.ndarray) -> np.ndarray:
        return np.hstack([observations, self._aims[self._pool.recipes()]])
