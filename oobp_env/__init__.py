"""Online order batching: when should an idle picker leave, and when wait?

Importing the package registers `OOBP-v0` with Gymnasium. The public names load on first use, to keep that quick.
"""

import importlib
from pathlib import Path
from typing import Any

import gymnasium

__version__ = "1.0.0"

# In a checkout, `agents` and `baselines` lie beside this folder; a wheel puts them inside it.
_checkout = Path(__file__).parent.parent
if not (Path(__file__).parent / "baselines").is_dir():
    __path__.append(str(_checkout))

_MODULE_OF = {
    "InputError": "problem.errors",
    "Instance": "problem.model",
    "Line": "problem.model",
    "Order": "problem.model",
    "Picker": "problem.model",
    "Warehouse": "problem.model",
    "load_instances": "instances.loading",
    "save_instance": "instances.json_format",
    "route": "routing.paths",
    "State": "simulation.state",
    "solve": "baselines.exact.solver",
    "make_sb3_env": "envs.sb3",
    "make_policy": "policies.lookup",
    "evaluate": "evaluation.evaluation",
    "timeline": "evaluation.timelines",
    "Dispatcher": "dispatch.dispatcher",
    "Start": "dispatch.dispatcher",
    "Wait": "dispatch.dispatcher",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_ENTRY_POINTS: dict[str, Any] = {
    "entry_point": "oobp_env.envs.env:OOBPEnv",
    "vector_entry_point": "oobp_env.envs.vector_env:OOBPVectorEnv",
}
gymnasium.register("OOBP-v0", **_ENTRY_POINTS)
# Gymnasium's passive checker expects a scalar reward, so MO-Gymnasium's envs go without it too.
gymnasium.register("MO-OOBP-v0", **_ENTRY_POINTS, kwargs={"vector_reward": True}, disable_env_checker=True)
