"""The env that `State.imagine` gives."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from oobp_env.envs.base import BaseEnv
from oobp_env.envs.compose.env import ComposeEnv
from oobp_env.envs.env import OOBPEnv
from oobp_env.envs.options import ComposeOptions, options_for
from oobp_env.kernels.memory import episode_view
from oobp_env.problem.errors import check_integer
from oobp_env.simulation.imagined import ImaginedSimulation
from oobp_env.simulation.simulation import Simulation


class _ImaginedEnv(OOBPEnv):
    def _open(self) -> Any:
        """It stands at the decision even if the stream has ended, where this env would not ask by itself."""
        episode = episode_view(self._simulation.memory)
        episode["asks_to_the_end"] = True
        observation = super()._open()
        episode["asks_to_the_end"] = False
        return observation


def imagined_env(real: Simulation, seed: int, arguments: Mapping[str, Any]) -> BaseEnv:
    options = options_for({name: value for name, value in arguments.items() if name != "render_mode"})
    kind = ComposeEnv if isinstance(options, ComposeOptions) else _ImaginedEnv
    env = kind._around(options, ImaginedSimulation(real), arguments.get("render_mode"))
    env.reset(seed=check_integer("seed", int(seed) if isinstance(seed, Integral) else seed, 0))
    return env
