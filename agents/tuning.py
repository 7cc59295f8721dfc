"""Searching a rule's parameters: over a whole grid of values, or along one parameter at a time."""

from collections.abc import Callable, Iterable, Mapping
from itertools import product

from oobp_env.baselines.rules import PARAMETERS, RULES, Rule
from oobp_env.problem.limits import MAX_SECONDS
from oobp_env.problem.results import JOINING
from oobp_env.scenario.joining import share_of
from oobp_env.scenario.scenario import Scenario

_SAME_AS_B1 = ("B2", "B3")  # They differ from it only in a parameter.
TUNABLE_RULES = tuple(name for name, rule in RULES.items() if rule.defaults and name not in _SAME_AS_B1)


def variants(rule: Rule, **values: Iterable[float]) -> list[Rule]:
    """The rule with each combination of these values of its parameters. The last named changes fastest."""
    changes = (dict(zip(values, chosen, strict=True)) for chosen in product(*values.values()))
    return [Rule(rule.name, rule.parameters | change) for change in changes]


def tune_rule(name: str, score: Callable[[Rule], float], share: float | None = None) -> tuple[Rule, float]:
    """Search from the rule's defaults. Returns the rule with the lowest `score` found, and that score.

    With joining, the `share` of the rule `detour` is tuned too, starting from the one given.
    """
    defaults = Rule(name).parameters | ({} if share is None else {"share": share})
    values = {parameter: PARAMETERS[parameter].tuning_values for parameter in defaults}
    best, lowest = search_by_turns(defaults, values, lambda parameters: score(Rule(name, parameters)))
    return Rule(name, best), lowest


def first_share(scenario: Scenario) -> float | None:
    """For `tune_rule`. It is finite, so that the tuned rule can be stored."""
    return min(share_of(scenario.joining), MAX_SECONDS) if JOINING in scenario.parts else None


def search_by_turns(
    first: dict[str, float], values: Mapping[str, Iterable[float]], score: Callable[[dict[str, float]], float]
) -> tuple[dict[str, float], float]:
    """Try each parameter's `values` in turn, until none lowers the `score`. Returns the best, and its score."""
    scores: dict[tuple[float, ...], float] = {}

    def score_once(parameters: dict[str, float]) -> float:
        if (key := tuple(parameters.values())) not in scores:
            scores[key] = score(parameters)
        return scores[key]

    best, previous = first, None
    while best is not previous:
        previous = best
        for name, own_values in values.items():
            best = min([best, *(best | {name: value} for value in own_values)], key=score_once)
    return best, score_once(best)
