"""From a policy as the user names it to one that plays."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from oobp_env.agents.store import DESCRIPTION_FILE, load_agent
from oobp_env.baselines.hindsight import Hindsight
from oobp_env.baselines.rules import Rule
from oobp_env.baselines.start_times import RULES
from oobp_env.problem.errors import InputError, check_choice, located
from oobp_env.problem.objective import Objective
from oobp_env.problem.results import TERMS
from oobp_env.simulation.policy import Player, Policy, UserPolicy
from oobp_env.simulation.scenario import Scenario
from oobp_env.storage.files import relative_path
from oobp_env.storage.users_code import find_users_code

PolicySource: TypeAlias = str | os.PathLike[str] | Callable[..., Any]
Policies: TypeAlias = PolicySource | Iterable[PolicySource] | Mapping[str, PolicySource]

NAMES = (*RULES, "PPO", "MM", "HINDSIGHT")
_PAPER_PREFIX = re.compile(r"^[fv]tw[_-]", re.IGNORECASE)
_PARAMETERS = re.compile(r":(?=\s*\w+\s*=)")
_MODULE_AND_ATTRIBUTE = re.compile(r"(?P<module>.+\.py|[^\W\d][\w.]*):(?P<attribute>[^\W\d][\w.]*)")


def make_policy(source: PolicySource, **scenario: Any) -> Policy:
    """The policy that `source` names, as `--policies` would read it.

    Args:
        source: A name such as `"M1"` or `"FA:fill=0.7"`, a run folder, `"module:name"`, a function or a class.
        **scenario: The env's arguments. `PPO` takes its aim from `objective`, and `MM` is solved for them.

    Returns:
        A `Policy`, to call with a `State`.

    Raises:
        InputError: If there is no such policy, or a parameter or a stored agent cannot be used.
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


def as_typed(source: PolicySource) -> str | None:
    """What `--policies` would take for it. None for an object that exists only in this program."""
    if isinstance(source, str | Rule):
        return str(source)
    if isinstance(source, os.PathLike):
        return os.path.join(os.curdir, source)  # So that a folder named PPO stays a folder.
    module, name = inspect.getmodule(source), getattr(source, "__qualname__", "<object>")
    file = getattr(module, "__file__", None)
    if not (module and file) or module.__name__ == "__main__" or "<" in name or inspect.ismethod(source):
        return None
    return f"{module.__name__}:{name}" if module.__package__ else f"{relative_path(Path(file), Path())}:{name}"


def policy_for(source: PolicySource, scenario: Scenario, is_generated: bool | None = None) -> Player:
    """`is_generated` says whether `scenario` itself describes the episodes. By default, if it has no instances."""
    if isinstance(source, Player):
        return source
    if not (callable(source) or isinstance(source, str | os.PathLike)):
        raise InputError(f"a policy is a name, a run folder, a function or a class, not {source!r}")
    try:
        if isinstance(source, str | os.PathLike):
            return _named(source, scenario, not scenario.instances if is_generated is None else is_generated)
        with located(f"policy {_label_of(source)}"):
            return UserPolicy(source, {})
    except SystemExit as error:
        raise InputError(f"policy {_label_of(source)}: it called sys.exit({error.code!r}) as it loaded") from None


def _named(source: str | os.PathLike[str], scenario: Scenario, is_generated: bool) -> Player:
    """A built-in name comes first, then a folder, then the user's code."""
    text = str(source).strip()
    head, *tail = _PARAMETERS.split(text, maxsplit=1)
    name = _PAPER_PREFIX.sub("", head).upper().replace("_", "-")
    is_text = isinstance(source, str)
    is_built_in = is_text and name in (known.upper() for known in NAMES)
    is_folder = not is_built_in and (Path(head).is_dir() or not is_text)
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
            return load_agent(Path(head), _objective_in(parameters), scenario.objective)
        if own:
            return UserPolicy(find_users_code(own["module"], own["attribute"]), parameters)
        return _built_in(name, parameters, scenario, is_generated)


def _built_in(name: str, parameters: dict[str, Any], scenario: Scenario, is_generated: bool) -> Player:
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
