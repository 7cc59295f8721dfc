"""All that a user's function or object holds, as told from what libraries hold.

It is copied for each episode, hashed for the record, and packed for workers, who have only the libraries.
"""

import ast
import copy
import copyreg
import dis
import functools
import hashlib
import io
import sys
import sysconfig
from collections.abc import Iterator
from functools import lru_cache
from importlib.metadata import distributions
from itertools import chain
from pathlib import Path
from types import BuiltinMethodType, CellType, CodeType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from oobp_env.problem.errors import InputError

SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")
_INSTALLED = tuple(sysconfig.get_path(place) for place in ("stdlib", "purelib", "platlib"))
_OF_TRAINING = ("env", "venv", "class_attributes", "rollout_buffer", "replay_buffer", "_logger", "ep_info_buffer")
_PLAIN = (type(None), int, float, complex, str, bytes, np.generic)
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


def fresh_copy(target: Any, with_variables: bool = False) -> Any:
    """A deep copy with the same weights. `with_variables`, its functions get globals and closures of their own."""
    memo: dict[int, Any] = {}
    held = list(_walk(target, into_functions=with_variables, into_shared=False))
    for one, is_shared in held:
        if is_shared:
            memo[id(one)] = one
        elif is_a(one, "torch", "Tensor") and not one.is_leaf:  # `deepcopy` refuses the result of a forward pass.
            memo[id(one)] = one.detach().clone()
        elif is_algorithm(one):
            memo |= {id(vars(one)[name]): vars(one)[name] for name in vars(one).keys() - state_for_playing(one).keys()}
    # `deepcopy` leaves functions as they are. So make their twins first, and fill those once all can be found.
    functions = [one for one, is_shared in held if with_variables and type(one) is FunctionType and not is_shared]
    for one in functions:
        closure = tuple(memo.setdefault(id(cell), CellType()) for cell in one.__closure__ or ())
        names = memo.setdefault(id(one.__globals__), dict(one.__globals__)) if _is_own(one) else one.__globals__
        memo[id(one)] = FunctionType(one.__code__, names, one.__name__, None, closure)
    try:
        for one, is_shared in held:
            if type(one) is BuiltinMethodType and not is_shared:  # It would stay bound to the original.
                memo[id(one)] = getattr(copy.deepcopy(one.__self__, memo), one.__name__)
        twin, *memories = copy.deepcopy([target, *map(_memory_of, functions)], memo)
    except Exception as error:
        raise InputError(
            f"each episode needs a fresh copy of it, but it cannot be copied ({type(error).__name__}: {error}). "
            "Make that part when it is first needed, or give its holder a __deepcopy__"
        ) from error
    for one, (_, attributes) in zip(functions, memories, strict=True):
        new, cells = memo[id(one)], _cells_of(one)
        new.__defaults__, new.__kwdefaults__, new.__dict__ = attributes
        for name, value in _variables_of(one).items():
            if name in cells:
                memo[id(cells[name])].cell_contents = memo.get(id(value), value)
            else:
                new.__globals__[name] = memo.get(id(value), value)
    return twin


def shared_by_copies(target: Any) -> list[Any]:
    """The weights, classes and modules that a `fresh_copy` with variables leaves as they are."""
    return [one for one, is_shared in _walk(target, into_shared=False) if is_shared]


def is_told_by(source: str, target: Any) -> bool:
    """Whether it is a function that this text fixes: its variables are libraries, and its defaults are constants."""
    if not source or type(target) is not FunctionType or vars(target).keys() - {"chooses_orders"}:
        return False
    signatures = [node for node in ast.walk(ast.parse(source)) if type(node) is ast.arguments]
    return all(type(node) is ast.Constant for one in signatures for node in one.defaults + one.kw_defaults) and all(
        type(one) is ModuleType and not is_users_own(one.__name__) for one in _variables_of(target).values()
    )


def digest(*things: Any) -> str:
    """A hash of their code and of all that they hold, which is the same in another process."""
    total = hashlib.sha256()
    for one, _ in _walk(things):
        if is_a(one, "torch", "Tensor"):
            one = one.detach().cpu().to_dense().dequantize().numpy()
        if issubclass(type(one), np.ndarray) and not one.dtype.hasobject:
            total.update(f"{one.shape}".encode() + one.tobytes())
        else:
            total.update(ascii(one if issubclass(type(one), _PLAIN) else type(one).__name__).encode() + b",")
    return total.hexdigest()


def _walk(root: Any, into_functions: bool = True, into_shared: bool = True) -> Iterator[tuple[Any, bool]]:
    """Everything that `root` holds, and whether copies share it."""
    seen: dict[int, Any] = {}
    unseen = [root]
    while unseen:
        one = unseen.pop()
        if issubclass(type(one), _PLAIN):
            yield one, False
        elif id(one) not in seen:
            seen[id(one)] = one
            parts, is_shared = _parts_of(one) if into_functions or type(one) is not FunctionType else ([], True)
            yield one, is_shared
            unseen += parts if into_shared or not is_shared else ()


def _parts_of(one: Any) -> tuple[list[Any], bool]:
    """What it holds that bears on play, and whether copies share it."""
    kind = type(one)
    if kind in (list, tuple, set, frozenset):
        return list(one) if kind in (list, tuple) else sorted(one, key=repr), False
    if kind is dict:
        return list(chain.from_iterable(one.items())), False
    if issubclass(kind, np.ndarray):
        return one.ravel().tolist() if one.dtype.hasobject else [], False
    if is_a(one, "torch", "Tensor"):
        return [], is_a(one, "torch.nn", "Parameter")
    if kind is CodeType:
        return [one.co_code, one.co_names, one.co_consts], True
    if is_a(one, "torch._dynamo", "OptimizedModule"):  # What `torch.compile` makes holds the whole compiler.
        return [one._orig_mod], True
    if kind is FunctionType and hasattr(one, "_torchdynamo_orig_callable"):
        return [one.__wrapped__], True
    if kind is FunctionType and (_is_own(one) or one.__closure__):
        return [one.__code__, *_memory_of(one)], False
    if issubclass(kind, type | ModuleType):
        if not is_users_own(one.__module__ if issubclass(kind, type) else one.__name__):
            return [one.__name__], True
        # Of the names with underscores, only methods count. Python and libraries keep their caches in the others.
        own = {name: value for name, value in vars(one).items() if name[:2] != "__" or type(value) is FunctionType}
        methods = [value.__code__ for value in own.values() if type(value) is FunctionType]
        return [_without_logs(own, *methods), getattr(one, "__bases__", None)], True
    if kind in (staticmethod, classmethod, property):
        return [one.fget if kind is property else one.__func__], True
    if kind in (FunctionType, MethodType, BuiltinMethodType):
        owner, module = getattr(one, "__self__", None), getattr(one, "__module__", None)
        homes = [sys.modules.get(name) for name in (module, "random", "numpy.random") if name]
        is_bound = owner is not None and all(getattr(home, one.__name__, None) is not one for home in homes)
        return ([one.__name__, owner], False) if is_bound else ([one.__name__], True)
    if kind is object or issubclass(kind, io.TextIOBase) or is_a(one, "torch.optim", "Optimizer"):
        return [], True
    if is_a(one, "stable_baselines3.common.vec_env", "VecEnv"):
        return [vars(one).get(name) for name in ("norm_obs", "obs_rms", "clip_obs", "epsilon", "stacked_obs")], True
    if is_a(one, "stable_baselines3.common.distributions", "Distribution"):
        return [], True  # It holds only the last answer.
    if is_algorithm(one):
        return [kind, state_for_playing(one)], False
    if is_a(one, "torch.jit", "ScriptModule"):
        return [one.state_dict()], False
    if is_a(one, "torch.nn", "Module"):  # Stable-Baselines3 switches `training` off as it predicts.
        return [kind, {name: value for name, value in vars(one).items() if name != "training"}], False
    if hasattr(kind, "what_decides"):
        return one.what_decides(), True
    if "__wrapped__" in getattr(one, "__dict__", ()) and not is_users_own(kind.__module__):  # cached or compiled
        return [one.__wrapped__], True
    try:
        reduced: Any = copyreg.dispatch_table[kind](one) if kind in copyreg.dispatch_table else one.__reduce_ex__(4)
    except Exception:  # A lock or a session is shared. What may be memory is left to `deepcopy`, which refuses it.
        return [], not (kind is GeneratorType or hasattr(kind, "__deepcopy__") or is_users_own(kind.__module__))
    items = [list(part or ()) for part in reduced[3:5]]
    return [reduced] if isinstance(reduced, str) else [kind, *reduced[1:3], *items], False


def _cells_of(function: FunctionType) -> dict[str, CellType]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell for name, cell in cells if cell != CellType()}


def _is_own(function: FunctionType) -> bool:
    """One that came from another process has globals of its own."""
    name = function.__globals__.get("__name__", "")
    return is_users_own(name) or function.__globals__ is not getattr(sys.modules.get(name), "__dict__", None)


def _variables_of(function: FunctionType) -> dict[str, Any]:
    """Its closure, and the globals that it names. A library's globals are no memory."""
    names = {name for name, _ in _uses(function.__code__) if name[:2] != "__"} if _is_own(function) else set()
    values = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    return values | {name: cell.cell_contents for name, cell in _cells_of(function).items()}


def _memory_of(function: FunctionType) -> tuple[dict[str, Any], tuple[Any, ...]]:
    attributes = function.__defaults__, function.__kwdefaults__, vars(function)
    return _without_logs(_variables_of(function), function.__code__), attributes


def _without_logs(values: dict[str, Any], *codes: CodeType) -> dict[str, Any]:
    """A list, a set or a dict that the code only adds to, as in `seen.append(x)`, is a log. It stays the user's."""
    uses = set().union(*map(_uses, codes))
    logs = {name for name, _ in uses if (name, False) not in uses and type(values.get(name)) in (list, set, dict)}
    return {name: values[name] for name in sorted(values.keys() - logs)}


@lru_cache(maxsize=1024)
def _uses(code: CodeType) -> set[tuple[str, bool]]:
    """Each variable or attribute that it loads, and whether that is to add to it."""
    steps = list(dis.get_instructions(code))
    return {
        (step.argval, then.argval in ("append", "add", "extend", "update") or last.opname == "STORE_SUBSCR")
        for step, then, last in zip(steps, steps[1:], [*steps[2:], steps[0]], strict=False)
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR")
    }.union(*(_uses(inner) for inner in code.co_consts if type(inner) is CodeType))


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
