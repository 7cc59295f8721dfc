"""The best parameters of each rule, by a search along one parameter at a time."""

from collections.abc import Callable, Sequence

from oobp_env.baselines.rules import RULES, Rule

_SECONDS = (0, 30, 60, 120, 180, 240, 300, 450, 600, 750, 900, 1000, 1200, 1500, 1800, 2400, 3600, 5400, 7200, 14400)
_SHARES = tuple(step / 20 for step in range(21))
CANDIDATES: dict[str, Sequence[float]] = {
    "batches": (1, 2, 3, 4, 6, 10),
    "beta": (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 5, 8, 12, 20),
    "alpha": (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 6),
    "threshold": _SHARES,
    "fill": _SHARES,
    "orders": (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50),
    "seconds": _SECONDS,
    "age": _SECONDS,
    "every": _SECONDS[2:],
}
TUNABLE_RULES = ("B1", "ZH", "ZH-fill", "HE", "M1", "M2", "M2-item", "CT", "QO", "WAVE", "FA")
"""B2 and B3 are B1 with another parameter."""


def tune_rule(name: str, score: Callable[[Rule], float]) -> tuple[Rule, float]:
    """The parameters with the lowest `score` found from the defaults, and that score."""
    scores: dict[str, float] = {}

    def score_once(rule: Rule) -> float:
        if str(rule) not in scores:
            scores[str(rule)] = score(rule)
        return scores[str(rule)]

    best, previous = Rule(name), None
    while best is not previous:
        previous = best
        for parameter in (parameter for parameter in RULES[best.name].defaults if parameter in CANDIDATES):
            rivals = [Rule(name, best.parameters | {parameter: value}) for value in CANDIDATES[parameter]]
            best = min([best, *rivals], key=score_once)
    return best, score_once(best)
