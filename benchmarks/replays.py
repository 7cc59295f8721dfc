"""Episodes that are played once and then replayed, so that only the env is timed. Any release can run this."""

import hashlib
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from oobp_env import make_policy

PLAYERS = ("random", "POOL")
_POOL = "POOL:pool=30,margin=900,age=1800"  # It lets orders gather, as good policies do.
_START_THE_SELECTED_BATCH = 1
_FEWEST_STEPS = 1000


def make_env(task: str, mode: str) -> Any:
    return gym.make("OOBP-v0" if mode == "discrete" else "OOBP-Compose-v0", task=task, action_mode=mode).unwrapped


def _player(name: str, mode: str) -> Callable[[Any], int]:
    random, pool = np.random.default_rng(0), make_policy(_POOL)
    if name == "random" and mode == "discrete":
        return lambda env: int(random.integers(2))
    if name == "random":
        return lambda env: int(random.choice(np.flatnonzero(env.action_masks())))
    if mode == "build":
        return lambda env: env.action_of(pool)
    # The other modes cannot start any cart, so only its waits are followed.
    return lambda env: _START_THE_SELECTED_BATCH if isinstance(pool(env.state), list) else env.action_of(pool)


class Replay:
    """Whole episodes of a task. `digest` tells whether two replays have the same observations and results."""

    def __init__(self, task: str, mode: str, player: str) -> None:
        self._env, self.actions = make_env(task, mode), []
        choose, seen, has_ended = _player(player, mode), hashlib.sha256(), False
        self._env.reset(seed=0)
        while not has_ended or len(self.actions) < _FEWEST_STEPS:
            self.actions.append(choose(self._env))
            observation, _, has_ended, _, info = self._env.step(self.actions[-1])
            for part in observation.values() if isinstance(observation, dict) else [observation]:
                seen.update(part.tobytes())
            if has_ended:
                seen.update(repr(sorted(info.items())).encode())
                self._env.reset()
        self.digest = seen.hexdigest()

    def __call__(self) -> None:
        env, has_ended = self._env, False
        env.reset(seed=0)
        for action in self.actions:
            if has_ended:
                env.reset()
            has_ended = env.step(action)[2]
