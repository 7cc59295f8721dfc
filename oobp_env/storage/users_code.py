"""Importing a function or class that the user names as module:name. This runs their module, as they asked."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from oobp_env.problem.errors import InputError


def find_users_code(module_name: str, attribute: str) -> Callable[..., Any]:
    module = _import(module_name)
    try:
        target = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        own = [name for name, value in vars(module).items() if inspect.getmodule(value) is module]
        raise InputError(f"{module_name} has no {attribute!r}. It defines: {', '.join(own) or 'nothing'}") from None
    if not callable(target):
        raise InputError(f"{attribute} is not a function or a class")
    return target


def _import(name: str) -> ModuleType:
    """A file, or a module that may lie in the working folder, where an installed command would not look."""
    file = Path(name).resolve() if name.endswith(".py") else None
    folder = str(file.parent if file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    if file:
        if not (file.is_file() and (spec := importlib.util.spec_from_file_location(f"policy_{file.stem}", file))):
            raise InputError("no such file")
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        assert spec.loader
        spec.loader.exec_module(module)
        return module
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise InputError(f"there is no module {error.name!r}, here or installed") from None
