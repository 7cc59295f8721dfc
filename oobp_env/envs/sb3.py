"""The native vector env in the form that Stable-Baselines3 wants: it resets within the step, with a list of infos."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from oobp_env.envs.observation import observation_space
from oobp_env.envs.options import EnvOptions
from oobp_env.envs.pool import Pool
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream


def make_sb3_env(
    num_envs: int = 64,
    *,
    action_mode: str = EnvOptions.action_mode,
    reward: str = EnvOptions.reward,
    reward_scale: float = EnvOptions.reward_scale,
    threads: int | None = None,
    **scenario: Any,
) -> VecEnv:
    """Many copies of `OOBP-v0` for Stable-Baselines3, stepped by one compiled call.

    Args:
        num_envs: The number of copies.
        action_mode: What an action means, as in the env.
        reward: `"shaped"` or `"sparse"`.
        reward_scale: The seconds of the objective that make a reward of −1.
        threads: How many threads share each step. By default, as many as pay.
        **scenario: The env's other arguments, such as `pickers` and `objective`.

    Returns:
        A `VecEnv`, to give to any of SB3's algorithms.

    Raises:
        InputError: If an argument cannot be used.
    """
    checked = Scenario.from_options(scenario)
    return PoolVecEnv([checked], EnvOptions(action_mode, reward, reward_scale), num_envs, threads)


class PoolVecEnv(VecEnv):
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        options: EnvOptions,
        size: int,
        threads: int | None,
        stream_label: str = "",
    ) -> None:
        """Another `stream_label` gives other episodes for the same seed."""
        self._pool = Pool(scenarios, options, size, threads, resets_at_once=True)
        self._stream_label = stream_label
        self.render_mode = None
        super().__init__(self._pool.size, observation_space(), self._pool.actions.space())
        self.seed(secrets.randbits(31))

    def reset(self) -> np.ndarray:
        for env, seed in enumerate(self._seeds):
            if seed is not None:
                self._pool.seed(env, episode_stream(Purpose.TRAINING, seed, self._stream_label))
        self._reset_seeds()
        return self._observed(self._pool.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self._pool.actions.check(actions, self.num_envs)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        step = self._pool.step(self._actions)
        observations = self._observed(step.observations)
        infos: list[dict[str, Any]] = [{"elapsed": elapsed} for elapsed in step.elapsed.tolist()]
        dones, results = step.terminated | step.truncated, self._pool.results()
        for env in np.flatnonzero(dones).tolist():
            # Only a stalled episode is truncated, and nothing that might follow it is worth counting on.
            infos[env] |= {"terminal_observation": np.zeros_like(observations[env]), "TimeLimit.truncated": False}
            if step.terminated[env]:
                infos[env] |= {name: values[env].item() for name, values in results.items()}
        return observations, step.rewards.astype(np.float32), dones, infos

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

    def _observed(self, observations: np.ndarray) -> np.ndarray:
        return observations
