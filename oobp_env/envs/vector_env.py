"""The native vector env, made by `gymnasium.make_vec("OOBP-v0", n)`."""

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from oobp_env.envs.observation import FEATURES, observation_space
from oobp_env.envs.options import OPTION_NAMES, EnvOptions
from oobp_env.envs.pool import Pool
from oobp_env.envs.reward import reward_space
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream


class OOBPVectorEnv(VectorEnv):
    """Many copies of `OOBP-v0`, stepped by one compiled call.

    With the seed s, env i plays what one env plays with s + i.

    Args:
        num_envs: The number of copies.
        threads: How many threads share each step. By default, as many as pay for the envs and their batcher.
        **scenario: These and the other arguments are the single env's.

    Raises:
        InputError: If an argument cannot be used, or the envs would need more than 16 GB.
    """

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # type: ignore[misc]
    feature_names = FEATURES

    def __init__(
        self,
        num_envs: int = 1,
        *,
        action_mode: str = EnvOptions.action_mode,
        reward: str = EnvOptions.reward,
        reward_scale: float = EnvOptions.reward_scale,
        vector_reward: bool = EnvOptions.vector_reward,
        render_mode: None = None,
        threads: int | None = None,
        **scenario: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError('the native vector env does not render: pass vectorization_mode="sync" for that')
        checked = Scenario.from_options(scenario, others=(*OPTION_NAMES, "threads"))
        options = EnvOptions(action_mode, reward, reward_scale, vector_reward)
        self._pool = Pool([checked], options, num_envs, threads, resets_at_once=False)
        self.num_envs = self._pool.size
        self.single_action_space = self._pool.actions.space()
        self.single_observation_space = observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        if vector_reward:
            self.reward_space = reward_space(checked)
            self.reward_dim = len(checked.terms)
        self._mask_keys = [f"_{result.name}" for result in checked.results]
        self._has_begun = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            raise InputError(f"the native vector env takes no reset options, not {', '.join(options)}")
        if isinstance(seed, Sequence):
            seeds = list(seed)
        else:
            super().reset(seed=seed)
            seeds = [None if seed is None else seed + env for env in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"expected {self.num_envs} seeds, not {len(seeds)}")
        for env, own in enumerate(seeds):
            if own is not None or not self._has_begun:
                chosen = int(self.np_random.integers(2**63)) if own is None else check_integer("seed", own, 0)
                self._pool.seed(env, episode_stream(Purpose.TRAINING, chosen))
        self._has_begun = True
        return self._pool.reset(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._has_begun:
            raise gymnasium.error.ResetNeeded("call reset() first")
        step = self._pool.step(self._pool.actions.check(actions, self.num_envs))
        info = {"elapsed": step.elapsed, "_elapsed": step.stepped}
        if np.count_nonzero(step.terminated):
            info |= self._pool.results()
            info |= dict.fromkeys(self._mask_keys, step.terminated.copy())
        return step.observations, step.rewards, step.terminated, step.truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        self._pool.close()
