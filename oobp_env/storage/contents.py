"""All that a user's function or object holds: to give each episode a fresh copy of it, and to hash it."""

import ast
import copy
import copyreg
import dis
import hashlib
import io
import sys
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from types import BuiltinMethodType, CellType, CodeType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any

import numpy as np

from oobp_env.problem.errors import InputError
from oobp_env.storage.libraries import is_a, is_algorithm, is_users_own, state_for_playing

_PLAIN = (type(None), int, float, complex, str, bytes, np.generic)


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
