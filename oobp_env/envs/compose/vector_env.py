"""The native vector env, made by `gymnasium.make_vec("OOBP-Compose-v0", n)`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from oobp_env.envs.compose.features import CANDIDATE_FEATURES, ORDER_FEATURES
from oobp_env.envs.compose.layout import ObservationLayout, action_masks
from oobp_env.envs.options import ComposeOptions, EnvOptions
from oobp_env.envs.vector_env import OOBPVectorEnv
from oobp_env.problem.choices import MENU
from oobp_env.simulation.scenario import Scenario


class ComposeVectorEnv(OOBPVectorEnv):
    """Many copies of `OOBP-Compose-v0`. It takes that env's arguments, and those of the vector env of `OOBP-v0`."""

    order_feature_names = ORDER_FEATURES
    candidate_feature_names = CANDIDATE_FEATURES

    def __init__(
        self,
        num_envs: int = 1,
        *,
        action_mode: str = ComposeOptions.action_mode,
        order_rows: int = ComposeOptions.order_rows,
        menu_size: int = ComposeOptions.menu_size,
        reward: str = EnvOptions.reward,
        reward_scale: float = EnvOptions.reward_scale,
        vector_reward: bool = EnvOptions.vector_reward,
        constant_info: bool = EnvOptions.constant_info,
        render_mode: None = None,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **scenario: Any,
    ) -> None:
        options = ComposeOptions(action_mode, reward, reward_scale, vector_reward, constant_info, order_rows, menu_size)
        self._set_up(options, scenario, num_envs, render_mode, threads, autoreset_mode, max_episode_steps)

    def _layout_for(self, options: ComposeOptions, scenario: Scenario) -> ObservationLayout:
        return ObservationLayout(options, scenario.parts)

    def action_masks(self) -> np.ndarray:
        """The single env's, with a row for each env."""
        return action_masks(self._shown(self._pool.observations), self._pool.actions.mode == MENU)
