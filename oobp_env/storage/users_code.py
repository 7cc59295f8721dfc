"""A function or class of the user's, as a policy, a batcher or a router. Naming one runs its module, as they asked."""

import hashlib
import importlib
import importlib.util
import inspect
import itertools
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial, reduce
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from oobp_env.problem.errors import InputError, check_choice, located
from oobp_env.storage.contents import fresh_copy, note_as_own
from oobp_env.storage.files import relative_path

MODULE_AND_ATTRIBUTE = re.compile(r"(?P<module>.+\.py|[^\W\d][\w.]*):(?P<attribute>[^\W\d][\w.]*)")
_FILES_RUN = itertools.count()
_PARAMETERS = re.compile(r":(?=\s*\w+\s*=)")


@dataclass(frozen=True, eq=False)
class UsersCode:
    """`label` names it in results. `typed` is how a flag would name it, or None if it exists only in this program."""

    target: Callable[..., Any]
    label: str
    typed: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    named_source: str = ""  # of the module that `typed` names, which need not be where the target is defined

    def __post_init__(self) -> None:
        note_as_own(self.target.func if isinstance(self.target, partial) else self.target)

    def __str__(self) -> str:
        return self.label

    def check_takes(self, *arguments: str) -> None:
        """Raise `InputError` unless it can be called with these."""
        positional = () if inspect.isclass(self.target) else arguments
        try:
            inspect.signature(self.target).bind(*positional, **self.parameters)
        except TypeError as error:
            wanted = " and ".join(f"the {argument}" for argument in arguments)
            raise InputError(f"it must take {wanted}, and its parameters by name (a call gives: {error})") from None
        if inspect.isclass(self.target) and not any("__call__" in vars(base) for base in self.target.__mro__):
            raise InputError(f"a class needs a method __call__(self, {', '.join(arguments)})")

    def fresh(self) -> Callable[..., Any]:
        """For one episode, so that none affects the next."""
        if inspect.isclass(self.target):
            return cast(Any, self.target)(**self.parameters)
        target = fresh_copy(self.target)
        bound = partial(target, **self.parameters) if self.parameters else target
        if isinstance(bound, partial) and not hasattr(bound, "join"):  # A policy's answer to offers.
            vars(bound)["join"] = getattr(bound.func, "join", None)
        return bound

    def base_hash(self) -> str | None:
        text = "".join(dict.fromkeys([text_behind(self.target), self.named_source]))
        return hashlib.sha256(text.encode()).hexdigest() if text else None


def text_behind(target: Any) -> str:
    """What to hash, to notice that `target` has changed: the source of its module, unless it knows better."""
    if hasattr(target, "text_to_hash") and not inspect.isclass(target):
        return target.text_to_hash()
    function = target.func if isinstance(target, partial) else target
    return _source_of(inspect.getmodule(function) or function)


def _source_of(code: Any) -> str:
    try:
        return inspect.getsource(code)
    except (OSError, TypeError):
        return ""


def check_strategy(name: str, value: Any, built_in: tuple[str, ...], takes: tuple[str, ...]) -> str | UsersCode:
    """The name of a built-in batcher or router, or else the user's own, which must take these arguments."""
    if isinstance(value, UsersCode):
        return value
    if isinstance(value, Mapping):
        raise InputError(f"{name} takes no dict. Give a list, and label an object of your own by its __name__")
    if not callable(value) and ":" not in str(value):
        return check_choice(name, value, built_in)
    label = _label_of_strategy(value) if callable(value) else str(value).strip()
    with located(f"{name} {label}"):
        if callable(value):
            code = UsersCode(value, f"own {label}" if label.lower() in built_in else label, name_to_type(value))
        else:
            code = named_code(label)
        code.check_takes(*takes)
    return code


def named_code(text: str) -> UsersCode:
    """From `module:name` or `file.py:name`, with any parameters after another colon."""
    head, parameters = split_parameters(text)
    own = MODULE_AND_ATTRIBUTE.fullmatch(head)
    if not own:
        raise InputError("write your own as module:name or file.py:name, and its parameters as in module:name:size=3")
    try:
        module = _import(own["module"])
        target = _find(module, own["module"], own["attribute"])
        return UsersCode(target, text, text, parameters_in(parameters), _source_of(module))
    except SystemExit as error:
        raise InputError(f"it called sys.exit({error.code!r}) as it loaded") from None


def split_parameters(text: str) -> tuple[str, str]:
    """A name, and the text of its parameters."""
    head, *tail = _PARAMETERS.split(text, maxsplit=1)
    return head, "".join(tail)


def parameters_in(text: str) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for part in text.split(",") if text else ():
        name, equals, value = (word.strip() for word in part.partition("="))
        if not equals or name in parameters:
            raise InputError(f"{name!r} is given twice" if equals else f"expected name=value, not {part!r}")
        parameters[name] = _as_number_if_one(value)
    return parameters


def _as_number_if_one(word: str) -> Any:
    for number_type in (int, float):
        with suppress(ValueError):
            return number_type(word)
    return word


def label_of(target: Callable[..., Any]) -> str:
    return getattr(target, "__name__", type(target).__name__)


def _label_of_strategy(target: Callable[..., Any]) -> str:
    if not isinstance(target, partial) or hasattr(target, "__name__"):
        return label_of(target)
    parameters = ",".join(f"{name}={value}" for name, value in target.keywords.items())
    return f"{label_of(target.func)}:{parameters}" if parameters else label_of(target.func)


def name_to_type(target: Callable[..., Any]) -> str | None:
    """What a flag would take for it. None for an object that exists only in this program."""
    module, name = inspect.getmodule(target), getattr(target, "__qualname__", "<object>")
    file = getattr(module, "__file__", None)
    if not (module and file) or module.__name__ == "__main__" or "<" in name or inspect.ismethod(target):
        return None
    return f"{module.__name__}:{name}" if module.__package__ else f"{relative_path(Path(file), Path())}:{name}"


def _find(module: ModuleType, module_name: str, attribute: str) -> Callable[..., Any]:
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
        own_name = f"policy_{file.stem}_{next(_FILES_RUN)}"  # An earlier run of the file may still be in use.
        if not (file.is_file() and (spec := importlib.util.spec_from_file_location(own_name, file))):
            raise InputError("no such file")
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        assert spec.loader
        spec.loader.exec_module(module)
        return module
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise InputError(f"there is no module {error.name!r}, here or installed") from None
