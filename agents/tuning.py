"""The best parameters of each rule, by a search along one parameter at a time."""

from collections.abc import Callable

from oobp_env.baselines.parameters import PARAMETERS
from oobp_env.baselines.rules import Rule
from oobp_env.baselines.start_times import RULES
from oobp_env.simulation.scenario import Scenario

_SAME_AS_B1 = ("B2", "B3")  # They differ from it only in a parameter.
TUNABLE_RULES = tuple(name for name, rule in RULES.items() if rule.defaults and name not in _SAME_AS_B1)


def default_rules_to_tune(scenario: Scenario) -> list[str]:
    """The paper's problem is only when to start, so there POOL, which also chooses orders, must be asked for."""
    return [name for name in TUNABLE_RULES if name != "POOL" or scenario.parts]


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
            values = PARAMETERS[parameter].tuning_values
            rivals = [Rule(name, best.parameters | {parameter: value}) for value in values]
            best = min([best, *rivals], key=score_once)
    return best, score_once(best)
