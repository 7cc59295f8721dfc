"""The native vector env in the form that Stable-Baselines3 wants: it resets within the step, with a list of infos."""

import secrets
import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from oobp_env.envs.env import OOBPEnv
from oobp_env.envs.observation import observation_space
from oobp_env.envs.options import EnvOptions, checked_scenario
from oobp_env.envs.pool import Pool, Step
from oobp_env.envs.views import EnvViews
from oobp_env.problem.errors import check_choice, warn_of_no_effect
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream


def make_sb3_env(
    num_envs: int = 64,
    *,
    action_mode: str = EnvOptions.action_mode,
    reward: str = EnvOptions.reward,
    reward_scale: float = EnvOptions.reward_scale,
    threads: int | None = None,
    max_episode_steps: int | None = None,
    render_mode: str | None = None,
    **scenario: Any,
) -> VecEnv:
    """Many copies of `OOBP-v0` for Stable-Baselines3, stepped by one compiled call.

    Args:
        num_envs: The number of copies.
        action_mode: What an action means, as in the env.
        reward: `"shaped"` or `"sparse"`.
        reward_scale: The seconds of the objective that make a reward of −1.
        threads: How many threads share each step. By default, as many as pay.
        max_episode_steps: Truncate an episode after so many steps.
        render_mode: `"rgb_array"`, for `VecVideoRecorder`.
        **scenario: The env's other arguments, such as `pickers` and `objective`.

    Returns:
        A `VecEnv`, to give to any of SB3's algorithms. It reports each episode's return, as `Monitor` does.

    Raises:
        InputError: If an argument cannot be used.
    """
    options = EnvOptions(action_mode, reward, reward_scale)
    checked = checked_scenario(scenario, options, "threads", "max_episode_steps", "render_mode")
    if render_mode is not None:
        render_mode = check_choice("render_mode", render_mode, OOBPEnv.metadata["render_modes"])
    return PoolVecEnv([checked], options, num_envs, threads, "", max_episode_steps, render_mode)


class PoolVecEnv(VecEnv):
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        options: EnvOptions,
        size: int,
        threads: int | None,
        stream_label: str = "",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        """Another `stream_label` gives other episodes for the same seed."""
        self._pool = Pool(scenarios, options, size, threads, AutoresetMode.SAME_STEP, max_episode_steps)
        self._stream_label = stream_label
        self._views = EnvViews(self._pool, scenarios[0], options, render_mode)
        self._returns, self._lengths = np.zeros(self._pool.size), np.zeros(self._pool.size, int)
        self._made_at = time.time()
        super().__init__(self._pool.size, observation_space(len(self._pool.feature_names)), self._pool.actions.space())
        self.metadata = dict(OOBPEnv.metadata)
        self.seed(secrets.randbits(31))

    def reset(self) -> np.ndarray:
        if any(self._options):
            warn_of_no_effect("set_options", "these envs take no reset options")
        seeds = {env: seed for env, seed in enumerate(self._seeds) if seed is not None}
        streams = {env: episode_stream(Purpose.TRAINING, seed, self._stream_label) for env, seed in seeds.items()}
        self._views.seeds |= seeds
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
        return self._observed(self._pool.reset(streams))

    def step_async(self, actions: np.ndarray) -> None:
        if not self._views.seeds:
            raise gymnasium.error.ResetNeeded("call reset() first")
        self._actions = self._pool.actions.check(actions, self.num_envs)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        step = self._pool.step(self._actions)
        self._returns += step.rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{"elapsed": elapsed} for elapsed in step.elapsed.tolist()]
        dones = step.terminated | step.truncated
        if step.final_observations is not None:
            final_observations = self._observed(step.final_observations)
            for env in np.flatnonzero(dones).tolist():
                infos[env] |= {"terminal_observation": final_observations[env], **self._summary(env, step)}
            self._returns[dones], self._lengths[dones] = 0.0, 0
        return self._observed(step.observations), step.rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self._pool.close()

    def get_images(self) -> list[Any]:
        return self.env_method("render")

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(OOBPEnv, attr_name) or super().has_attr(attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name in ("num_envs", "observation_space", "action_space"):
            return [getattr(self, attr_name) for _ in self._get_indices(indices)]
        return [self._views.get(env, attr_name) for env in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._get_indices(indices):
            self._views.set(env, attr_name, value)

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        return [self._views.get(env, method_name)(*arguments, **keywords) for env in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """It does a `Monitor`'s work, and `evaluate_policy` reads the true returns only from one."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def _summary(self, env: int, step: Step) -> dict[str, Any]:
        """What `info` gains at an episode's end."""
        seconds = round(time.time() - self._made_at, 6)
        summary = {
            "TimeLimit.truncated": not step.terminated[env],
            "episode": {"r": round(float(self._returns[env]), 6), "l": int(self._lengths[env]), "t": seconds},
        }
        if step.terminated[env]:
            summary |= {name: values[env].item() for name, values in step.results.items()}
        return summary

    def _observed(self, observations: np.ndarray) -> np.ndarray:
        return observations
