"""The native vector env, made by `gymnasium.make_vec("OOBP-v0", n)`."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from oobp_env.envs.engine import Engine, Step
from oobp_env.envs.env import HIDDEN_ORDERS
from oobp_env.envs.options import EnvOptions, read_arguments
from oobp_env.envs.reward import reward_space
from oobp_env.features.observation import FEATURES
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.problem.errors import InputError, check_choice, check_integer
from oobp_env.protocol.policy import Answer
from oobp_env.protocol.state import State


class OOBPVectorEnv(VectorEnv):
    """Many copies of `OOBP-v0`, stepped by one compiled call.

    With the seed s, env i plays what one env plays with s + i.

    Args:
        num_envs: The number of copies.
        threads: How many threads share each step. By default, as many as pay for the envs and their batcher.
        autoreset_mode: When an env that has ended begins again: an `AutoresetMode`, or its value as text.
        max_episode_steps: Truncate an episode after so many steps, as `TimeLimit` does.
        **arguments: The single env's.

    Raises:
        InputError: If an argument cannot be used, or the envs would need more than 16 GB.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    feature_names: tuple[str, ...] = FEATURES
    _option_kind: type[EnvOptions] = EnvOptions

    def __init__(
        self,
        num_envs: int = 1,
        *,
        render_mode: None = None,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError('the native vector env does not render: pass vectorization_mode="sync" for that')
        own_names = "threads", "autoreset_mode", "max_episode_steps"
        options, checked = read_arguments(self._option_kind, arguments, *own_names)
        self.autoreset_mode = _check_autoreset_mode(autoreset_mode)
        self.metadata = type(self).metadata | {"autoreset_mode": self.autoreset_mode}
        self._engine = Engine([checked], options, num_envs, threads, self.autoreset_mode, max_episode_steps)
        self._has_constant_info = options.constant_info
        self.num_envs = self._engine.size
        self.single_action_space = self._engine.actions.space()
        self.feature_names = self._engine.feature_names
        self.single_observation_space = self._engine.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        if options.vector_reward:
            self.reward_space = reward_space(checked)
            self.reward_dim = len(checked.terms)
        self._results = checked.results
        self._mask_keys = [f"_{result.name}" for result in checked.results]
        self._has_begun = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin each env's next episode, or with `options={"reset_mask": mask}` only that of those marked."""
        mask = self._mask_in(options or {})
        if isinstance(seed, Sequence):
            seeds = list(seed)
        else:
            super().reset(seed=seed)
            seeds = [None if seed is None else seed + env for env in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"expected {self.num_envs} seeds, not {len(seeds)}")
        streams = {}
        for env, own in enumerate(seeds):
            if (own is not None or not self._has_begun) and mask[env]:
                chosen = int(self.np_random.integers(2**63)) if own is None else check_integer("seed", own, 0)
                streams[env] = episode_stream(Purpose.TRAINING, chosen)
        observations = self._engine.reset(streams, mask)
        self._has_begun = True
        info = self._constant_info(np.zeros(self.num_envs), {}, mask) if self._has_constant_info else {}
        return observations, info | _hidden(self._engine.hidden_orders(), mask)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        step = self._begun().step(self._engine.actions.check(actions, self.num_envs))
        if step.final_observations is not None:
            info, hidden = self._info_with_final_steps(step, step.final_observations), self._engine.hidden_orders()
        else:
            # With constant keys, an env that only reset has an info too.
            info = self._info(step, np.ones(self.num_envs, bool) if self._has_constant_info else step.stepped)
            hidden = step.hidden_orders
        if hidden is not None:
            info |= _hidden(hidden, np.ones(self.num_envs, bool))
        return step.observations, step.rewards, step.terminated, step.truncated, info

    def action_masks(self) -> np.ndarray:
        """The single env's, with a row for each env."""
        return self._begun().action_masks()

    def action_of(self, policy: Callable[[State], Answer]) -> np.ndarray:
        """The action that a policy takes now in each env, as the single env gives it. Built-in policies run compiled.

        Args:
            policy: A function of the `State`, such as `make_policy("PLAN")`.

        Returns:
            The actions for `step`. That of an env which has just ended means nothing.

        Raises:
            InputError: If the policy's answer cannot be used, or no action can express it.
        """
        return self._begun().actions_of(policy)

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """`action_masks` or `action_of`, with a value for each env, as Gymnasium's own vector envs give it."""
        method = getattr(self, check_choice("the method", name, ("action_masks", "action_of")))
        return tuple(method(*arguments, **keywords))

    def _begun(self) -> Engine:
        if not self._has_begun:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._engine

    def _info(self, step: Step, mask: np.ndarray) -> dict[str, Any]:
        if self._has_constant_info:
            return self._constant_info(step.elapsed, step.results, mask)
        info = {"elapsed": step.elapsed, "_elapsed": mask}
        if step.results:
            info |= step.results | dict.fromkeys(self._mask_keys, step.terminated.copy())
        return info

    def _constant_info(self, elapsed: np.ndarray, results: dict[str, np.ndarray], mask: np.ndarray) -> dict[str, Any]:
        zeros: dict[str, np.ndarray] = {result.name: np.zeros(self.num_envs, result.kind) for result in self._results}
        values = {"elapsed": elapsed} | zeros | results
        return values | {f"_{name}": mask.copy() for name in values}

    def _info_with_final_steps(self, step: Step, final_observations: np.ndarray) -> dict[str, Any]:
        """As Gymnasium's own vector envs give it under same-step autoreset."""
        ended = step.terminated | step.truncated
        final_obs = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended):
            final_obs[env] = self._engine.parts_of(final_observations[env])
        of_the_ended = step._replace(elapsed=np.where(ended, step.elapsed, 0.0))
        of_the_others = step._replace(elapsed=np.where(ended, 0.0, step.elapsed), results={})
        info = self._info(of_the_others, np.ones(self.num_envs, bool) if self._has_constant_info else ~ended)
        info |= {"final_obs": final_obs, "_final_obs": ended}
        final_info = self._info(of_the_ended, ended.copy()) | _hidden(step.hidden_orders, ended)
        return info | {"final_info": final_info, "_final_info": ended.copy()}

    def _mask_in(self, options: dict[str, Any]) -> np.ndarray:
        for key in options.keys() - {"reset_mask"}:
            raise InputError(f'the native vector env takes only the reset option "reset_mask", not {key!r}')
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans")
        if not self._has_begun and not mask.all():
            raise gymnasium.error.ResetNeeded("the first reset must be of all envs")
        return mask

    def close_extras(self, **kwargs: Any) -> None:
        self._engine.close()


def _hidden(counts: np.ndarray | None, mask: np.ndarray) -> dict[str, np.ndarray]:
    return {} if counts is None else {HIDDEN_ORDERS: counts * mask, f"_{HIDDEN_ORDERS}": mask.copy()}


def _check_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    spelling = str(mode).replace("_", "").replace("-", "")
    return AutoresetMode(check_choice("autoreset_mode", spelling, [known.value for known in AutoresetMode]))
