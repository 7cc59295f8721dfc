"""Searching a rule's parameters: over a whole grid of values, or along one parameter at a time."""

from collections.abc import Callable, Iterable
from itertools import product

from oobp_env.baselines.rules import PARAMETERS, RULES, Rule

_SAME_AS_B1 = ("B2", "B3")  # They differ from it only in a parameter.
TUNABLE_RULES = tuple(name for name, rule in RULES.items() if rule.defaults and name not in _SAME_AS_B1)


def variants(rule: Rule, **values: Iterable[float]) -> list[Rule]:
    """The rule with each combination of these values of its parameters. The last named changes fastest."""
    changes = (dict(zip(values, chosen, strict=True)) for chosen in product(*values.values()))
    return [Rule(rule.name, rule.parameters | change) for change in changes]


def tune_rule(name: str, score: Callable[[Rule], float]) -> tuple[Rule, float]:
    """Search from the rule's defaults. Returns the rule with the lowest `score` found, and that score."""
    scores: dict[str, float] = {}

    def score_once(rule: Rule) -> float:
        if str(rule) not in scores:
            scores[str(rule)] = score(rule)
        return scores[str(rule)]

    best = Rule(name)
    previous = None
    while best is not previous:
        previous = best
        for parameter in RULES[best.name].defaults:
            rivals = variants(best, **{parameter: PARAMETERS[parameter].tuning_values})
            best = min([best, *rivals], key=score_once)
    return best, score_once(best)
