"""The native vector env, made by `gymnasium.make_vec("OOBP-v0", n)`."""

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from oobp_env.envs.env import INFO_AT_END
from oobp_env.envs.observation import FEATURES
from oobp_env.envs.pool import Pool
from oobp_env.envs.spaces import Interface, observation_space, reward_space
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.objective import TERMS
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream

_MASKS_AT_END = tuple(f"_{key}" for key in INFO_AT_END)


class OOBPVectorEnv(VectorEnv):
    """`num_envs` copies of `OOBPEnv`, with the same arguments and results. Env i of seed s plays seed s + i.

    `threads` is how many share each step. By default, as many as pay for the number of envs and the batcher.
    """

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # type: ignore[misc]
    feature_names = FEATURES

    def __init__(
        self,
        num_envs: int = 1,
        *,
        action_mode: str = "discrete",
        reward: str = "shaped",
        reward_scale: float = 500.0,
        vector_reward: bool = False,
        render_mode: None = None,
        threads: int | None = None,
        **scenario: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError('the native vector env does not render: pass vectorization_mode="sync" for that')
        checked = Scenario.from_options(scenario, others=("action_mode", "reward", "reward_scale", "threads"))
        interface = Interface.of(checked, action_mode, reward, reward_scale, vector_reward)
        self._pool = Pool([checked], interface, num_envs, threads, resets_at_once=False)
        self.num_envs = self._pool.size
        self.single_action_space, self.single_observation_space = interface.action_space(), observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        if vector_reward:
            self.reward_space, self.reward_dim = reward_space(), len(TERMS)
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
            seeds = [None if seed is None else seed + row for row in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"expected {self.num_envs} seeds, not {len(seeds)}")
        for row, own in enumerate(seeds):
            if own is not None or not self._has_begun:
                chosen = int(self.np_random.integers(2**63)) if own is None else check_integer("seed", own, 0)
                self._pool.seed(row, episode_stream(Purpose.TRAINING, chosen))
        self._has_begun = True
        return self._pool.reset(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._has_begun:
            raise gymnasium.error.ResetNeeded("call reset() first")
        checked = self._pool.interface.check_actions(actions, self.num_envs)
        features, rewards, outcomes, flags = self._pool.step(checked)
        info = {"elapsed": outcomes[0], "_elapsed": flags[0]}
        if np.count_nonzero(flags[1]):
            info.update(zip(INFO_AT_END, outcomes[1:], strict=True))
            info.update(dict.fromkeys(_MASKS_AT_END, flags[1].copy()))
        return features, rewards, flags[1], flags[2], info

    def close_extras(self, **kwargs: Any) -> None:
        self._pool.close()
