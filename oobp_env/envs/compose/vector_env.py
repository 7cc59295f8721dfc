"""The native vector env, made by `gymnasium.make_vec("OOBP-Compose-v0", n)`."""

import numpy as np

from oobp_env.envs.compose.stepping import ObservationLayout, action_masks
from oobp_env.envs.options import ComposeOptions
from oobp_env.envs.vector_env import OOBPVectorEnv
from oobp_env.features.rows import CANDIDATE_FEATURES, ORDER_FEATURES
from oobp_env.problem.choices import MENU
from oobp_env.scenario.scenario import Scenario


class ComposeVectorEnv(OOBPVectorEnv):
    """Many copies of `OOBP-Compose-v0`. It takes that env's arguments, and those of the vector env of `OOBP-v0`."""

    order_feature_names = ORDER_FEATURES
    candidate_feature_names = CANDIDATE_FEATURES
    _option_kind = ComposeOptions

    def _layout_for(self, options: ComposeOptions, scenario: Scenario) -> ObservationLayout:
        return ObservationLayout(options, scenario.parts)

    def action_masks(self) -> np.ndarray:
        """The single env's, with a row for each env."""
        return action_masks(self._shown(self._engine.observations), self._engine.actions.mode == MENU)
