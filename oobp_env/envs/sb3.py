"""The native vector env in the form that Stable-Baselines3 wants: it resets within the step, with a list of infos."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from oobp_env.envs.env import INFO_AT_END
from oobp_env.envs.pool import Pool
from oobp_env.envs.spaces import Interface, observation_space
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream


def make_sb3_env(
    num_envs: int = 64,
    *,
    action_mode: str = "discrete",
    reward: str = "shaped",
    reward_scale: float = 500.0,
    threads: int | None = None,
    **scenario: Any,
) -> VecEnv:
    """`num_envs` copies of OOBP-v0 for Stable-Baselines3. The other arguments are the env's."""
    checked = Scenario.from_options(scenario)
    return PoolVecEnv([checked], Interface.of(checked, action_mode, reward, reward_scale), num_envs, threads)


class PoolVecEnv(VecEnv):
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        interface: Interface,
        size: int,
        threads: int | None,
        stream_label: str = "",
    ) -> None:
        """Another `stream_label` gives other episodes for the same seed."""
        self._pool, self._stream_label = Pool(scenarios, interface, size, threads, resets_at_once=True), stream_label
        self.render_mode = None
        super().__init__(self._pool.size, observation_space(), interface.action_space())
        self.seed(secrets.randbits(31))

    def reset(self) -> np.ndarray:
        for row, seed in enumerate(self._seeds):
            if seed is not None:
                self._pool.seed(row, episode_stream(Purpose.TRAINING, seed, self._stream_label))
        self._reset_seeds()
        return self._observed(self._pool.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self._pool.interface.check_actions(actions, self.num_envs)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        features, rewards, outcomes, (_, terminated, truncated) = self._pool.step(self._actions)
        features = self._observed(features)
        infos: list[dict[str, Any]] = [{"elapsed": elapsed} for elapsed in outcomes[0].tolist()]
        dones = terminated | truncated
        for row in np.flatnonzero(dones).tolist():
            # Only a stalled episode is truncated, and nothing that might follow it is worth counting on.
            infos[row].update({"terminal_observation": np.zeros_like(features[row]), "TimeLimit.truncated": False})
            if terminated[row]:
                infos[row].update(zip(INFO_AT_END, outcomes[1:, row].tolist(), strict=True))
        return features, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self._pool.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the envs share their settings, which are fixed when they are made")

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        raise NotImplementedError("there is no Python object for each env")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _observed(self, features: np.ndarray) -> np.ndarray:
        return features
