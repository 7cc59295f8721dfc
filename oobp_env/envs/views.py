"""A single env that stands in for each of a pool's, for callers who want its attributes and methods."""

import warnings
from dataclasses import asdict
from functools import partial
from typing import Any

from oobp_env.envs.env import OOBPEnv
from oobp_env.envs.options import OPTION_NAMES, EnvOptions
from oobp_env.envs.pool import Pool
from oobp_env.problem.errors import InputError, NoEffectWarning
from oobp_env.simulation.scenario import ARGUMENT_NAMES, Scenario

_SETTINGS = (*OPTION_NAMES, *ARGUMENT_NAMES)


class EnvViews:
    """Each is made when it is first wanted, and brought up to date at each use."""

    def __init__(self, pool: Pool, scenario: Scenario, options: EnvOptions, render_mode: str | None) -> None:
        self._pool = pool
        self._arguments: dict[str, Any] = scenario.as_options() | asdict(options) | {"render_mode": render_mode}
        self._views: dict[int, OOBPEnv] = {}
        self.seeds: dict[int, int] = {}  # Empty until the first reset.

    def get(self, env: int, name: str) -> Any:
        if name in self._arguments:
            return self._arguments[name]
        if name in ("step", "reset"):
            raise InputError(f"these envs {name} together: call the VecEnv's own {name}()")
        if name == "feature_names":
            return self._pool.feature_names
        if name == "set_wrapper_attr":
            return partial(self.set, env)
        return getattr(self._view(env), name)

    def set(self, env: int, name: str, value: Any) -> None:
        if name in _SETTINGS or name == "render_mode":
            raise InputError(f"{name} is fixed when the envs are made. Make new ones, and give them to model.set_env")
        setattr(self._view(env), name, value)

    def _view(self, env: int) -> OOBPEnv:
        if env not in self._views:
            with warnings.catch_warnings(action="ignore", category=NoEffectWarning):
                self._views[env] = OOBPEnv(**self._arguments)
        if env in self.seeds:
            self._views[env]._stand_at(self.seeds[env], partial(self._pool.copy_into, env))
        return self._views[env]
