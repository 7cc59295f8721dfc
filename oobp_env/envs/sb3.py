"""The native vector env in the form that Stable-Baselines3 wants: it resets within the step, with a list of infos."""

import secrets
import time
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from oobp_env.envs.compose.env import ComposeEnv
from oobp_env.envs.engine import Engine, Step
from oobp_env.envs.env import HIDDEN_ORDERS, BaseEnv, OOBPEnv
from oobp_env.envs.options import ComposeOptions, EnvOptions, kind_for, option_names, read_arguments
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.problem.errors import InputError, NoEffectWarning, check_choice, warn_of_no_effect
from oobp_env.scenario.scenario import ARGUMENT_NAMES, Scenario


def make_sb3_env(
    num_envs: int = 64,
    *,
    threads: int | None = None,
    max_episode_steps: int | None = None,
    render_mode: str | None = None,
    **arguments: Any,
) -> VecEnv:
    """Many copies of either env for Stable-Baselines3, stepped by one compiled call.

    Args:
        num_envs: The number of copies.
        threads: How many threads share each step. By default, as many as pay.
        max_episode_steps: Truncate an episode after so many steps.
        render_mode: `"rgb_array"`, for `VecVideoRecorder`.
        **arguments: The env's, such as `action_mode`, `pickers` and `objective`. The action modes `"menu"`,
            `"orders"` and `"build"` mean `OOBP-Compose-v0`.

    Returns:
        A `VecEnv`, to give to any of SB3's algorithms. It reports each episode's return, as `Monitor` does.

    Raises:
        InputError: If an argument cannot be used.
    """
    options, checked = read_arguments(kind_for(arguments), arguments, "threads", "max_episode_steps", "render_mode")
    if options.vector_reward or options.constant_info:
        raise InputError("SB3 has no use for vector_reward or constant_info. Leave them out, or use gymnasium.make_vec")
    if render_mode is not None:
        render_mode = check_choice("render_mode", render_mode, OOBPEnv.metadata["render_modes"])
    return EngineVecEnv([checked], options, num_envs, threads, "", max_episode_steps, render_mode)


class EngineVecEnv(VecEnv):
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
        self._engine = Engine(scenarios, options, size, threads, AutoresetMode.SAME_STEP, max_episode_steps)
        self._stream_label = stream_label
        self._arguments: dict[str, Any] = scenarios[0].as_options() | asdict(options) | {"render_mode": render_mode}
        self._kind: type[BaseEnv] = ComposeEnv if self._engine.layout else OOBPEnv
        if self._engine.layout:
            self._arguments["order_rows"] = self._engine.layout.rows
        self._views: dict[int, BaseEnv] = {}
        self._seeds_in_use: dict[int, int] = {}  # Empty until the first reset.
        self._returns, self._lengths = np.zeros(self._engine.size), np.zeros(self._engine.size, int)
        self._made_at = time.time()
        super().__init__(self._engine.size, self._engine.observation_space, self._engine.actions.space())
        self.metadata = dict(OOBPEnv.metadata)
        self.seed(secrets.randbits(31))

    def reset(self) -> np.ndarray:
        if any(self._options):
            warn_of_no_effect("set_options", "these envs take no reset options")
        seeds = {env: seed for env, seed in enumerate(self._seeds) if seed is not None}
        streams = {env: episode_stream(Purpose.TRAINING, seed, self._stream_label) for env, seed in seeds.items()}
        self._seeds_in_use |= seeds
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
        return self._observed(self._engine.reset(streams))

    def step_async(self, actions: np.ndarray) -> None:
        if not self._seeds_in_use:
            raise gymnasium.error.ResetNeeded("call reset() first")
        self._actions = self._engine.actions.check(actions, self.num_envs)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        step = self._engine.step(self._actions)
        self._returns += step.rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{"elapsed": elapsed} for elapsed in step.elapsed.tolist()]
        if step.hidden_orders is not None:
            for info, count in zip(infos, step.hidden_orders.tolist(), strict=True):
                info[HIDDEN_ORDERS] = count
        dones = step.terminated | step.truncated
        if step.final_observations is not None:
            final_observations = self._observed(step.final_observations)
            for env in np.flatnonzero(dones).tolist():
                last = self._engine.parts_of(final_observations[env])
                infos[env] |= {"terminal_observation": last, **self._summary(env, step)}
            self._returns[dones], self._lengths[dones] = 0.0, 0
        return self._observed(step.observations), step.rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self._engine.close()

    def get_images(self) -> list[Any]:
        return self.env_method("render")

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self._kind, attr_name) or super().has_attr(attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name in ("num_envs", "observation_space", "action_space"):
            return [getattr(self, attr_name) for _ in self._get_indices(indices)]
        return [self._get(env, attr_name) for env in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name in (*option_names(ComposeOptions), *ARGUMENT_NAMES, "render_mode"):
            raise InputError(
                f"{attr_name} is fixed when the envs are made. Make new ones, and give them to model.set_env"
            )
        for env in self._get_indices(indices):
            setattr(self._view(env), attr_name, value)

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        if method_name in ("action_masks", "action_of") and self._seeds_in_use:  # All at once.
            of_all = self._engine.action_masks if method_name == "action_masks" else self._engine.actions_of
            return list(of_all(*arguments, **keywords)[list(self._get_indices(indices))])
        return [self._get(env, method_name)(*arguments, **keywords) for env in self._get_indices(indices)]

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

    def _get(self, env: int, name: str) -> Any:
        if name in self._arguments:
            return self._arguments[name]
        if name in ("step", "reset"):
            raise InputError(f"these envs {name} together: call the VecEnv's own {name}()")
        if name == "feature_names":
            return self._engine.feature_names
        if name == "set_wrapper_attr":
            return partial(self.set_attr, indices=[env])
        return getattr(self._view(env), name)

    def _view(self, env: int) -> BaseEnv:
        """A single env that stands where this one does. It is made when it is first wanted."""
        if env not in self._views:
            with warnings.catch_warnings(action="ignore", category=NoEffectWarning):
                self._views[env] = self._kind(**self._arguments)
        if env in self._seeds_in_use:
            self._views[env]._stand_at(self._seeds_in_use[env], *self._engine.copy_of(env))
        return self._views[env]
