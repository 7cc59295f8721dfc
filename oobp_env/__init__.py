"""Online order batching: when should an idle picker leave, and when wait?

Importing the package registers its envs with Gymnasium. The public names load on first use, to keep that quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from oobp_env import _importing

if TYPE_CHECKING:  # Type checkers read these. Programs get the same names from `__getattr__`.
    from oobp_env.baselines.exact.solver import solve as solve
    from oobp_env.dispatch.dispatcher import Dispatcher as Dispatcher
    from oobp_env.dispatch.live import Start as Start
    from oobp_env.dispatch.live import Wait as Wait
    from oobp_env.envs.sb3 import make_sb3_env as make_sb3_env
    from oobp_env.evaluation.evaluation import evaluate as evaluate
    from oobp_env.evaluation.figures import timeline as timeline
    from oobp_env.instances.json_format import save_instance as save_instance
    from oobp_env.instances.loading import load_instances as load_instances
    from oobp_env.logs.layout import load_layout as load_layout
    from oobp_env.policies.lookup import make_policy as make_policy
    from oobp_env.policies.models import as_policy as as_policy
    from oobp_env.problem.errors import InputError as InputError
    from oobp_env.problem.model import Instance as Instance
    from oobp_env.problem.model import Line as Line
    from oobp_env.problem.model import Order as Order
    from oobp_env.problem.model import Picker as Picker
    from oobp_env.problem.model import Warehouse as Warehouse
    from oobp_env.protocol.policy import Policy as Policy
    from oobp_env.protocol.state import State as State
    from oobp_env.routing.route import route as route
    from oobp_env.suite.benchmarking import benchmark as benchmark

__version__ = "3.0.0"

_importing.install_finder()

_MODULE_OF = {
    "InputError": "problem.errors",
    "Instance": "problem.model",
    "Line": "problem.model",
    "Order": "problem.model",
    "Picker": "problem.model",
    "Warehouse": "problem.model",
    "load_instances": "instances.loading",
    "save_instance": "instances.json_format",
    "load_layout": "logs.layout",
    "route": "routing.route",
    "State": "protocol.state",
    "Policy": "protocol.policy",
    "solve": "baselines.exact.solver",
    "make_sb3_env": "envs.sb3",
    "make_policy": "policies.lookup",
    "as_policy": "policies.models",
    "evaluate": "evaluation.evaluation",
    "benchmark": "suite.benchmarking",
    "timeline": "evaluation.figures",
    "Dispatcher": "dispatch.dispatcher",
    "Start": "dispatch.live",
    "Wait": "dispatch.live",
}

if not TYPE_CHECKING:  # A type checker that saw `__getattr__` would accept any name.
    __all__ = list(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*_MODULE_OF, "__version__"]


_ENTRY_POINTS: dict[str, Any] = {
    "entry_point": "oobp_env.envs.env:OOBPEnv",
    "vector_entry_point": "oobp_env.envs.vector_env:OOBPVectorEnv",
}
gymnasium.register("OOBP-v0", **_ENTRY_POINTS)
# Gymnasium's passive checker expects a scalar reward, so MO-Gymnasium's envs go without it too.
gymnasium.register("MO-OOBP-v0", **_ENTRY_POINTS, kwargs={"vector_reward": True}, disable_env_checker=True)
gymnasium.register(
    "OOBP-Compose-v0",
    entry_point="oobp_env.envs.compose.env:ComposeEnv",
    vector_entry_point="oobp_env.envs.compose.vector_env:ComposeVectorEnv",
)
