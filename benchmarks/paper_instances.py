"""On the paper's 144 instances, five replications: the batchers, Tables D1–D3, and the shipped agents.

Usage: python benchmarks/paper_instances.py FOLDER
"""

import sys
from collections.abc import Iterator

import pandas as pd

from measuring import TEST_SEED, best_of_eight, gain, print_markdown, validation_like_the_paper
from oobp_env import evaluate, load_instances
from oobp_env.agents.tuning import TUNABLE_RULES, tune_rule
from oobp_env.baselines.rules import PAPER_RULES, Rule
from oobp_env.evaluation.statistics import by_unit, mean_ranks
from oobp_env.paper.design import DESIGNS, means_for
from oobp_env.problem.results import PAPER_OBJECTIVES, Objective

OBJECTIVES = "balanced", "max_turnover", "completion_time"
CREWS = 1, 3, 5


def best_tuned_rules(pickers: int) -> dict[str, str]:
    """The best tuned rule for each objective, on generated instances of the paper's design."""
    validation = validation_like_the_paper(pickers=pickers)
    played = {}

    def mean_results(rule: Rule) -> pd.Series:
        return pd.DataFrame(simulation.results() for *_, simulation in validation.played({str(rule): rule})).mean()

    def best_for(objective: str) -> str:
        def score(rule: Rule) -> float:
            if str(rule) not in played:
                played[str(rule)] = mean_results(rule)
            weights = Objective.parse(objective).weights(pickers)
            return sum(weights[term] * played[str(rule)][term] for term in PAPER_OBJECTIVES)

        tuned = [tune_rule(name, score) for name in TUNABLE_RULES]
        return str(min((rule for rule, _ in tuned), key=score))

    return {objective: best_for(objective) for objective in OBJECTIVES}


def against_the_paper(results: pd.DataFrame, pickers: int) -> Iterator[tuple]:
    theirs = means_for(DESIGNS, pickers, "gvns", "s_shape", "fullest")
    for objective in PAPER_OBJECTIVES:
        ours = results.groupby("policy")[objective].mean()
        yield pickers, objective, *(f"{100 * (ours[rule] / theirs[objective][rule] - 1):+.1f}" for rule in PAPER_RULES)


def agents(results: pd.DataFrame, pickers: int, tuned: dict[str, str]) -> Iterator[tuple]:
    for objective in OBJECTIVES:
        units = by_unit(results, "objective" if objective == "balanced" else objective)
        ppo = f"PPO:objective={objective}"
        mm = f"MM:objective={objective}"
        best = best_of_eight(units)
        ranks = mean_ranks(units[[*PAPER_RULES, ppo, mm]])
        first_rule = ranks[list(PAPER_RULES)].idxmin()
        gains = (gain(units, agent, rival) for agent in (ppo, mm) for rival in (best, tuned[objective]))
        yield (
            pickers,
            objective,
            best,
            *gains,
            f"{ranks[ppo]:.2f}, {ranks[mm]:.2f}, {first_rule} {ranks[first_rule]:.2f}",
        )


if __name__ == "__main__":
    protocol = {"instances": load_instances(sys.argv[1]), "arrivals": "poisson", "replications": 5, "seed": TEST_SEED}
    picking = evaluate("B3", pickers=1, batching=["fcfs", "vnd", "ils", "gvns"], **protocol).groupby(
        "batching", sort=False
    )["picking_time"]
    print_markdown(
        ("batcher", "picking time under B3"), ((name, f"{mean:,.0f}") for name, mean in picking.mean().items())
    )
    differences, gains = [], []
    for pickers in CREWS:
        tuned = best_tuned_rules(pickers)
        aimed = [f"{agent}:objective={objective}" for agent in ("PPO", "MM") for objective in OBJECTIVES]
        policies = list(dict.fromkeys([*PAPER_RULES, *tuned.values(), *aimed]))
        results = evaluate(policies, pickers=pickers, batching="gvns", **protocol)
        differences += against_the_paper(results, pickers)
        gains += agents(results, pickers, tuned)
    print_markdown(("pickers", "% above the paper", *PAPER_RULES), differences)
    header = "PPO over the best of eight", "PPO over tuned", "MM over the best of eight", "MM over tuned"
    print_markdown(("pickers", "objective", "best of eight", *header, "Friedman ranks: PPO, MM, first rule"), gains)
