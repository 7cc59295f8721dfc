"""On the paper's 144 instances, five replications: Tables D1–D3, and the shipped PPO.

Usage: python benchmarks/paper_instances.py FOLDER
"""

import sys
from collections.abc import Iterator

import pandas as pd

from measuring import TEST_SEED, best_of_eight, gain, print_markdown, validation_like_the_paper
from oobp_env import evaluate, load_instances
from oobp_env.agents.tuning import TUNABLE_RULES, tune_rule
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.statistics import by_unit
from oobp_env.paper.design import DESIGNS, means_for
from oobp_env.problem.results import PAPER_OBJECTIVES

CREWS = 1, 3, 5


def best_tuned_rule(pickers: int) -> str:
    """On generated instances of the paper's design."""
    validation = validation_like_the_paper(pickers=pickers)
    return str(min((tune_rule(name, validation.mean_objective) for name in TUNABLE_RULES), key=lambda one: one[1])[0])


def against_the_paper(results: pd.DataFrame, pickers: int) -> Iterator[tuple]:
    theirs = means_for(DESIGNS, pickers, "gvns", "s_shape", "fullest")
    for objective in PAPER_OBJECTIVES:
        ours = results.groupby("policy")[objective].mean()
        yield pickers, objective, *(f"{100 * (ours[rule] / theirs[objective][rule] - 1):+.1f}" for rule in PAPER_RULES)


if __name__ == "__main__":
    protocol = {"instances": load_instances(sys.argv[1]), "arrivals": "poisson", "replications": 5, "seed": TEST_SEED}
    differences, gains = [], []
    for pickers in CREWS:
        tuned = best_tuned_rule(pickers)
        policies = list(dict.fromkeys([*PAPER_RULES, tuned, "PPO"]))
        results = evaluate(policies, pickers=pickers, batching="gvns", **protocol)
        differences += against_the_paper(results, pickers)
        units = by_unit(results, "objective")
        gains.append((pickers, tuned, gain(units, "PPO", best_of_eight(units)), gain(units, "PPO", tuned)))
    print_markdown(("pickers", "% above the paper", *PAPER_RULES), differences)
    print_markdown(("pickers", "tuned", "PPO over the best of eight, on `balanced`", "over tuned"), gains)
