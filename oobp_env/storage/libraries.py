"""Telling the user's own code from libraries, and packing it for workers, who have only the libraries."""

import functools
import io
import sys
import sysconfig
from importlib.metadata import distributions
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

import cloudpickle

SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")
_INSTALLED = tuple(sysconfig.get_path(place) for place in ("stdlib", "purelib", "platlib"))
_OF_TRAINING = ("env", "venv", "class_attributes", "rollout_buffer", "replay_buffer", "_logger", "ep_info_buffer")
_folders_of_methods: set[Path] = set()


def is_a(thing: Any, module: str, name: str) -> bool:
    """As `isinstance`, but it imports nothing. PyTorch is slow to import."""
    return issubclass(type(thing), getattr(sys.modules.get(module), name, ()))


def is_algorithm(thing: Any) -> bool:
    return is_a(thing, "stable_baselines3.common.base_class", "BaseAlgorithm")


def state_for_playing(model: Any) -> dict[str, Any]:
    """The attributes of an algorithm or a `VecNormalize` of Stable-Baselines3, without envs, buffers and logs."""
    return {name: value for name, value in vars(model).items() if name not in (*_OF_TRAINING, "start_time")}


def note_as_own(method: Any) -> None:
    """The packages beside a policy, a batcher or a router are the user's too."""
    if place := _place_of(getattr(method, "__module__", None)):
        _folders_of_methods.add(place.parent)


def is_users_own(module: str | None) -> bool:
    """Code that pip did not put there: a single file, or a package in the working folder or beside a method."""
    if module == "__main__" or (module and module not in sys.modules):  # The second came from another process.
        return True
    place = _place_of(module)
    return place is not None and (place.suffix == ".py" or place.parent in {Path.cwd(), *_folders_of_methods})


def _place_of(module: str | None) -> Path | None:
    """The file or the folder of its top package, unless that is installed."""
    top = (module or "").partition(".")[0]
    found = getattr(sys.modules.get(top), "__dict__", {})
    place = next(iter(found.get("__path__") or ()), found.get("__file__"))
    return None if not place or top in ("oobp_env", "torch", *SB3_PACKAGES) else _unless_installed(place)


@functools.cache
def _unless_installed(place: str) -> Path | None:
    if place.startswith(_INSTALLED) or "-packages" in place:
        return None
    path = Path(place).resolve()
    records = "\n".join(one.read_text("RECORD") or "" for one in distributions(path=[str(path.parent)]))
    return None if any(line.startswith((f"{path.name}/", f"{path.name},")) for line in records.splitlines()) else path


def packed(thing: Any) -> bytes:
    """A pickle with the user's own code inside, wherever `thing` holds it."""
    file, before = io.BytesIO(), cloudpickle.list_registry_pickle_by_value()
    try:
        _Packer(file).dump(thing)
    finally:
        for name in cloudpickle.list_registry_pickle_by_value() - before:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    return file.getvalue()


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if issubclass(kind, FunctionType | type) and thing.__module__ in sys.modules and is_users_own(thing.__module__):
            cloudpickle.register_pickle_by_value(sys.modules[thing.__module__])
        # Modules and cells are made first and filled later, so that they may refer to each other.
        if kind is ModuleType and is_users_own(thing.__name__):
            return ModuleType, (thing.__name__,), {name: one for name, one in vars(thing).items() if name[:2] != "__"}
        if kind is CellType and thing != CellType():
            return _new_cell, (), (None, {"cell_contents": thing.cell_contents})
        if is_a(thing, "functools", "_lru_cache_wrapper") and is_users_own(thing.__module__):
            return functools.cache, (thing.__wrapped__,)
        if is_a(thing, "torch", "Tensor") and not thing.is_leaf:  # PyTorch refuses the result of a forward pass.
            return thing.detach().__reduce_ex__(self.proto)
        if is_algorithm(thing) or is_a(thing, "stable_baselines3.common.vec_env", "VecNormalize"):
            env = {"env": thing.get_vec_normalize_env()} if is_algorithm(thing) else {"class_attributes": {}}
            return object.__new__, (kind,), state_for_playing(thing) | env
        reduced = super().reducer_override(thing)
        if kind is FunctionType and reduced is not NotImplemented:  # Closures that share a variable must go on so.
            make, (*arguments, _), *rest = reduced
            return make, (*arguments, thing.__closure__), *rest
        return reduced


def _new_cell() -> CellType:
    return CellType()
