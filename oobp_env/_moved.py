"""Modules under the names that the first release gave them, which users' pickles and saved env specs still hold."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NEW_NAME_OF = {
    "oobp_env.model": "oobp_env.problem.model",
    "oobp_env.env": "oobp_env.envs.env",
    "oobp_env.vector_env": "oobp_env.envs.vector_env",
}


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAME_OF else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NEW_NAME_OF[module.__name__])


def keep_old_names() -> None:
    sys.meta_path.append(_Finder())
