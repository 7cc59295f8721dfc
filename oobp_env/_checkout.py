"""Makes `agents` and `baselines` parts of this package in a checkout, where they lie beside it."""

import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
_MOUNTED = ("oobp_env.agents", "oobp_env.baselines")


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_PACKAGE.parent)]) if name in _MOUNTED else None


def mount_packages() -> None:
    if not (_PACKAGE / "baselines").is_dir():
        sys.meta_path.insert(0, _Finder())
