"""The observation of `OOBP-Compose-v0`. Kernels write it as one flat array, which is cut into its parts here."""

import math
from collections.abc import Collection

import numpy as np
from gymnasium import spaces

from oobp_env.envs.options import ComposeOptions
from oobp_env.features.cart import CART_FEATURES, ROW_FEATURES, build_features, new_cart
from oobp_env.features.menu import new_menu
from oobp_env.features.observation import BOUND, STREAM_ENDED, feature_names
from oobp_env.features.rows import CANDIDATE_FEATURES, ORDER_FEATURES
from oobp_env.problem.results import CREW, DUE_TIMES, JOINING
from oobp_env.scenario.scenario import Scenario


class ObservationLayout:
    feature_names: tuple[str, ...]
    order_feature_names: tuple[str, ...]
    _shapes: dict[str, tuple[int, ...]]

    def __init__(self, options: ComposeOptions, scenario: Scenario, parts: Collection[str]) -> None:
        self._options, self._parts, self.rows = options, parts, options.rows_for(scenario)
        if options.builds:
            self.feature_names, self.order_feature_names = build_features(JOINING in parts), ROW_FEATURES
            self._shapes = {"features": (len(self.feature_names),), "cart": (len(CART_FEATURES),)}
            self._shapes |= _rows_of("order", self.rows, ROW_FEATURES)
        else:
            self.feature_names, self.order_feature_names = (*feature_names(parts), STREAM_ENDED), ORDER_FEATURES
            self._shapes = {"features": (len(self.feature_names),)} | _rows_of("order", self.rows, ORDER_FEATURES)
            self._shapes |= _rows_of("candidate", options.menu_size, CANDIDATE_FEATURES)
        self.size = sum(map(math.prod, self._shapes.values()))
        self._record = np.dtype([(name, np.float32, shape) for name, shape in self._shapes.items()])
        self._keys = sorted(self._shapes)  # as in the space, which Gymnasium sorts

    def new_shown(self, *copies: int) -> np.ndarray:
        """Memory for a cart or a menu."""
        if self._options.builds:
            return new_cart(self.rows, len(self.feature_names), *copies)
        return new_menu(
            *copies,
            order_rows=self.rows,
            menu_size=self._options.menu_size,
            feature_count=len(self.feature_names),
            with_due_times=DUE_TIMES in self._parts,
            with_crew=CREW in self._parts,
            with_joining=JOINING in self._parts,
        )

    def space(self) -> spaces.Dict:
        bounds = {name: (0.0, 1.0) if name.endswith("mask") else (-BOUND, BOUND) for name in self._shapes}
        return spaces.Dict({name: spaces.Box(*bounds[name], shape, np.float32) for name, shape in self._shapes.items()})

    def split(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """Views of one observation, or of one for each row."""
        record = np.ndarray(flat.shape[:-1], self._record, flat)
        return {name: record[name] for name in self._keys}

    def copied(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """As `split`, but each array is contiguous, and its own."""
        return {name: part.copy() for name, part in self.split(flat).items()}


def _rows_of(thing: str, rows: int, features: Collection[str]) -> dict[str, tuple[int, ...]]:
    return {f"{thing}s": (rows, len(features)), f"{thing}_mask": (rows,)}
