"""The env that a network trains on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oobp_env.agents.aims import aim_inputs
from oobp_env.envs.observation import observation_space
from oobp_env.envs.sb3 import PoolVecEnv


class TrainingEnv(PoolVecEnv):
    """Shows the network's inputs: the `features` named, and then how the episode weighs each of `terms`."""

    steps_between_starts = 0

    def __init__(self, features: Sequence[str], terms: Sequence[str], *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        first_states = self._pool.source.first_states
        self._feature_indices = [self._pool.feature_names.index(feature) for feature in features]
        self._aims = aim_inputs(first_states["weights"], terms, first_states["pickers"]) if terms else None
        self.observation_space = observation_space(len(features) + len(terms))

    def reset(self) -> np.ndarray:
        observations = super().reset()
        random = np.random.default_rng(0)
        # Envs that began together would all show the same time of day in each update.
        for env in range(self.num_envs if self.steps_between_starts else 0):
            for _ in range(self.steps_between_starts):
                self._pool.step(random.integers(2, size=self.num_envs))
            observations = self._observed(self._pool.reset({}, np.arange(self.num_envs) == env))
        return observations

    def _observed(self, observations: np.ndarray) -> np.ndarray:
        inputs = observations.take(self._feature_indices, axis=1)
        return inputs if self._aims is None else np.hstack([inputs, self._aims[self._pool.recipes()]])
