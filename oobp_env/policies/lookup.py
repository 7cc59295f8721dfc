"""From a policy as the user names it to one that plays."""

import importlib
import importlib.util
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from oobp_env.agents.store import DESCRIPTION_FILE, load_agent
from oobp_env.baselines.hindsight import Hindsight
from oobp_env.baselines.rules import RULES, Rule
from oobp_env.problem.errors import InputError, check_choice, located
from oobp_env.problem.objective import TERMS, Objective
from oobp_env.simulation.policy import Policy, UserPolicy
from oobp_env.simulation.scenario import Scenario

PolicySource: TypeAlias = str | os.PathLike[str] | Callable[..., Any]
Policies: TypeAlias = PolicySource | Iterable[PolicySource] | Mapping[str, PolicySource]

NAMES = (*RULES, "PPO", "MM", "HINDSIGHT")
_PAPER_PREFIX = re.compile(r"^[fv]tw[_-]", re.IGNORECASE)
_PARAMETERS = re.compile(r":(?=\s*\w+\s*=)")
_MODULE_AND_ATTRIBUTE = re.compile(r"(?P<module>.+\.py|[^\W\d][\w.]*):(?P<attribute>[^\W\d][\w.]*)")


def make_policy(source: PolicySource, **scenario: Any) -> Policy:
    """The policy that `source` names, as `--policies` would read it. `scenario` takes the env's arguments.

    They matter only to `PPO`, which takes its aim from `objective`, and to `MM`, which is solved for them.
    """
    return policy_for(source, Scenario.from_options(scenario))


def labelled(policies: Policies) -> dict[str, PolicySource]:
    """Each policy under the name that results give it: as it was typed, or the name of its function or class."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), source) for label, source in policies.items()]
    else:
        sources = [policies] if isinstance(policies, str | os.PathLike) or callable(policies) else policies
        pairs = [(_label_of(source), source) for source in sources]
    if not pairs:
        raise InputError("there are no policies")
    labels = [label for label, _ in pairs]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"the policy {label!r} is named twice")
    return dict(pairs)


def _label_of(source: PolicySource) -> str:
    if isinstance(source, str | os.PathLike | Rule):
        return str(source)
    return getattr(source, "__name__", type(source).__name__)


def policy_for(source: PolicySource, scenario: Scenario, is_generated: bool | None = None) -> Policy:
    """`is_generated` says whether `scenario` itself describes the episodes. By default, if it has no instances."""
    if isinstance(source, Policy):
        return source
    if callable(source):
        with located(f"policy {_label_of(source)}"):
            return UserPolicy(source, {})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a policy is a name, a run folder, a function or a class, not {source!r}")
    head, *tail = _PARAMETERS.split(text := str(source).strip(), maxsplit=1)
    name = _PAPER_PREFIX.sub("", head).upper().replace("_", "-")
    is_built_in = isinstance(source, str) and name in (known.upper() for known in NAMES)
    is_folder = not is_built_in and (Path(head).is_dir() or not isinstance(source, str))
    own = _MODULE_AND_ATTRIBUTE.fullmatch(head)
    if not (is_built_in or is_folder or own):
        if "/" in head or os.sep in head:
            raise InputError(f"{head}: no such run folder")
        if ":" in head:
            raise InputError(f"policy {text}: write parameters as in M1:threshold=0.5, and your own as module:name")
        check_choice("policy", name, NAMES)
    with located(f"policy {text}"):
        parameters = _parameters_in(*tail) if tail else {}
        if is_folder:
            if not Path(head, DESCRIPTION_FILE).is_file():
                raise InputError(f"this is not a run folder: it has no {DESCRIPTION_FILE}")
            return load_agent(Path(head), _objective_in(parameters))
        if own:
            return UserPolicy(_find(own["module"], own["attribute"]), parameters)
        return _built_in(name, parameters, scenario, not scenario.instances if is_generated is None else is_generated)


def _built_in(name: str, parameters: dict[str, Any], scenario: Scenario, is_generated: bool) -> Policy:
    if name == "HINDSIGHT":
        return Hindsight(**{check_choice("parameter", key, ("width",)): value for key, value in parameters.items()})
    if name in ("PPO", "MM"):
        from oobp_env.agents.builtin import shipped_ppo, solved_mm  # Rules start sooner without SciPy.

        objective = _objective_in(parameters) or scenario.objective
        return shipped_ppo(objective) if name == "PPO" else solved_mm(scenario, objective, is_generated)
    return Rule(name, parameters)


def _parameters_in(text: str) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for part in text.split(","):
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


def _objective_in(parameters: Mapping[str, Any]) -> Objective | None:
    """From `objective=...`, or from a weight for each term."""
    given = {check_choice("parameter", name, ("objective", *TERMS)): value for name, value in parameters.items()}
    if "objective" in given:
        return Objective.parse(",".join([str(given.pop("objective")), *(f"{t}={w}" for t, w in given.items())]))
    return Objective.parse(given) if given else None


def _find(module_name: str, attribute: str) -> Callable[..., Any]:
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
