"""From a policy as the user names it to one that plays."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeAlias

from oobp_env.agents.store import DESCRIPTION_FILE, load_agent
from oobp_env.baselines.rules import RULES, Rule
from oobp_env.problem.errors import InputError, check_choice, located
from oobp_env.problem.results import TERMS, Objective
from oobp_env.protocol.policy import Player, Policy, UserPolicy
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.users_code import (
    MODULE_AND_ATTRIBUTE,
    UsersCode,
    label_of,
    name_to_type,
    named_code,
    parameters_in,
    split_parameters,
)

PolicySource: TypeAlias = str | os.PathLike[str] | Callable[..., Any]
Policies: TypeAlias = PolicySource | Iterable[PolicySource] | Mapping[str, PolicySource]

BUILT_IN = {
    "PLAN": "oobp_env.baselines.planner.policy:Planner",
    "PPO": "oobp_env.agents.builtin:shipped_ppo",
    "MM": "oobp_env.agents.builtin:solved_mm",
    "COMPOSER": "oobp_env.agents.builtin:shipped_composer",
    "HINDSIGHT": "oobp_env.baselines.hindsight:Hindsight",
    "HINDSIGHT-PLAN": "oobp_env.baselines.planner.policy:ClairvoyantPlanner",
}
"""What makes each policy that is no rule. It is imported only when it is wanted, so rules start sooner.

Its arguments are the parameters that a user may type. An agent takes an `objective`, and may ask for the `scenario`.
"""

NAMES = (*RULES, *BUILT_IN)
_PAPER_PREFIX = re.compile(r"^[fv]tw[_-]", re.IGNORECASE)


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
        is_one = isinstance(policies, str) or callable(policies) or not isinstance(policies, Iterable)
        sources: Any = [policies] if is_one else policies
        pairs = [(_label_of(source), source) for source in sources]
    if not pairs:
        raise InputError("there are no policies")
    labels = [label for label, _ in pairs]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"the policy {label!r} is named twice")
    return dict(pairs)


def _label_of(source: PolicySource) -> str:
    return str(source) if isinstance(source, str | os.PathLike | Rule) else label_of(source)


def as_typed(source: PolicySource) -> str | None:
    """What `--policies` would take for it. None for an object that exists only in this program."""
    if isinstance(source, str | Rule):
        return str(source)
    if isinstance(source, os.PathLike):
        return os.path.join(os.curdir, source)  # So that a folder named PPO stays a folder.
    return name_to_type(source)


def policy_for(source: PolicySource, scenario: Scenario, is_generated: bool | None = None) -> Player:
    """`is_generated` says whether `scenario` itself describes the episodes. By default, if it has no instances."""
    if isinstance(source, Player):
        return source
    if hasattr(source, "predict") and not callable(source):
        raise InputError(f"a {type(source).__name__} is a model, and not yet a policy. Pass as_policy(model)")
    if not (callable(source) or isinstance(source, str | os.PathLike)):
        raise InputError(f"a policy is a name, a run folder, a function or a class, not {source!r}")
    try:
        if isinstance(source, str | os.PathLike):
            return _named(source, scenario, not scenario.instances if is_generated is None else is_generated)
        with located(f"policy {_label_of(source)}"):
            return UserPolicy(UsersCode(source, _label_of(source)))
    except SystemExit as error:
        raise InputError(f"policy {_label_of(source)}: it called sys.exit({error.code!r}) as it loaded") from None


def is_built_in(text: str) -> bool:
    return _built_in_name(split_parameters(text.strip())[0]) in (known.upper() for known in NAMES)


def names_code(text: str) -> bool:
    """Whether looking it up might run the user's code."""
    return bool(MODULE_AND_ATTRIBUTE.fullmatch(split_parameters(text.strip())[0]))


def _built_in_name(head: str) -> str:
    return _PAPER_PREFIX.sub("", head).upper().replace("_", "-")


def _named(source: str | os.PathLike[str], scenario: Scenario, is_generated: bool) -> Player:
    """A built-in name comes first, then a folder, then the user's code."""
    text = str(source).strip()
    head, tail = split_parameters(text)
    name = _built_in_name(head)
    is_text = isinstance(source, str)
    is_ours = is_text and is_built_in(text)
    is_folder = not is_ours and (Path(head).is_dir() or not is_text)
    own = names_code(text)
    if not (is_ours or is_folder or own):
        if Path(head).is_file():
            raise InputError(
                f"{head}: a policy is not a file. Name a function in a Python file, as in mine.py:policy. "
                "For a saved model, write there: policy = as_policy(PPO.load(...))"
            )
        if "/" in head or os.sep in head:
            raise InputError(f"{head}: no such run folder")
        if ":" in head:
            raise InputError(f"policy {text}: write parameters as in M1:threshold=0.5, and your own as module:name")
        check_choice("policy", name, NAMES)
    with located(f"policy {text}"):
        parameters = parameters_in(tail)
        if is_folder:
            if not Path(head, DESCRIPTION_FILE).is_file():
                raise InputError(f"this is not a run folder: it has no {DESCRIPTION_FILE}")
            return load_agent(Path(head), _objective_in(parameters), scenario.objective)
        if own:
            return UserPolicy(named_code(text))
        return _built_in(name, parameters, scenario, is_generated)


def _built_in(name: str, parameters: dict[str, Any], scenario: Scenario, is_generated: bool) -> Player:
    if name not in BUILT_IN:
        return Rule(name, parameters)
    make = resolve_name(BUILT_IN[name])
    wanted = inspect.signature(make).parameters
    if "objective" not in wanted:
        return make(**_among(parameters, *wanted))
    known = {"scenario": scenario, "is_generated": is_generated and not scenario.own_code}
    objective = _objective_in(parameters) or scenario.objective
    return make(objective=objective, **{key: value for key, value in known.items() if key in wanted})


def _among(parameters: Mapping[str, Any], *names: str) -> dict[str, Any]:
    if parameters and not names:
        raise InputError("it has no parameters")
    return {check_choice("parameter", name, names): value for name, value in parameters.items()}


def _objective_in(parameters: Mapping[str, Any]) -> Objective | None:
    """From `objective=...`, or from a weight for each term."""
    given = _among(parameters, "objective", *TERMS)
    if "objective" in given:
        return Objective.parse(",".join([str(given.pop("objective")), *(f"{t}={w}" for t, w in given.items())]))
    return Objective.parse(given) if given else None
