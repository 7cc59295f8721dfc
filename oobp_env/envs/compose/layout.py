"""The parts of the observation, and where each lies in the flat array that kernels write."""

import math
from collections.abc import Collection

import numpy as np
from gymnasium import spaces

from oobp_env.envs.compose.features import CANDIDATE_FEATURES, ORDER_FEATURES
from oobp_env.envs.compose.menu import new_menu
from oobp_env.envs.observation import STREAM_ENDED, feature_names
from oobp_env.envs.options import ComposeOptions
from oobp_env.envs.scales import BOUND
from oobp_env.problem.results import CREW, DUE_TIMES


class ObservationLayout:
    def __init__(self, options: ComposeOptions, parts: Collection[str]) -> None:
        self.feature_names = (*feature_names(parts), STREAM_ENDED)
        self._shown = {
            "order_rows": options.order_rows,
            "menu_size": options.menu_size,
            "feature_count": len(self.feature_names),
            "with_due_times": DUE_TIMES in parts,
            "with_crew": CREW in parts,
        }
        self._shapes = {
            "features": (len(self.feature_names),),
            "orders": (options.order_rows, len(ORDER_FEATURES)),
            "order_mask": (options.order_rows,),
            "candidates": (options.menu_size, len(CANDIDATE_FEATURES)),
            "candidate_mask": (options.menu_size,),
        }
        self.size = sum(map(math.prod, self._shapes.values()))
        self._record = np.dtype([(name, np.float32, shape) for name, shape in self._shapes.items()])
        self._keys = sorted(self._shapes)  # as in the space, which Gymnasium sorts

    def new_menu(self, *copies: int) -> np.ndarray:
        return new_menu(*copies, **self._shown)

    def space(self) -> spaces.Dict:
        return spaces.Dict(
            {
                name: spaces.Box(*((0.0, 1.0) if name.endswith("mask") else (-BOUND, BOUND)), shape, np.float32)
                for name, shape in self._shapes.items()
            }
        )

    def split(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """Views of one observation, or of one for each row."""
        record = np.ndarray(flat.shape[:-1], self._record, flat)
        return {name: record[name] for name in self._keys}

    def copied(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """As `split`, but each array is contiguous, and its own."""
        record = np.ndarray(flat.shape[:-1], self._record, flat)
        return {name: record[name].copy() for name in self._keys}


def action_masks(observation: dict[str, np.ndarray], has_menu: bool) -> np.ndarray:
    """As sb3-contrib wants them. For marks, each row has two: whether it may be 0, and whether it may be 1."""
    if has_menu:
        may_wait = observation["features"][..., -1:] == 0.0
        return np.concatenate([may_wait, observation["candidate_mask"] > 0.0], axis=-1)
    is_filled = observation["order_mask"] > 0.0
    return np.stack([np.ones_like(is_filled), is_filled], axis=-1).reshape(*is_filled.shape[:-1], -1)
