"""PPO and MM against the paper's rules, the best tuned rule and hindsight, on generated episodes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from measuring import TEST_SEED, best_of_eight, gain, print_markdown, tuned_rules
from oobp_env import evaluate
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.statistics import by_unit
from oobp_env.problem.results import PAPER_OBJECTIVES

OBJECTIVES = "balanced", "max_turnover", "completion_time"
VARIANTS: dict[str, dict[str, Any]] = {"`cutoff`": {"stream_end": "cutoff"}, "`oldest`": {"selection": "oldest"}}
UNSEEN: dict[str, dict[str, Any]] = {
    "W5, 70 orders, cart 50, 3 pickers": {"orders": 70, "capacity": 50, "pickers": 3},
    "W5, 130 orders, cart 90, 4 pickers, `vnd`": {"orders": 130, "capacity": 90, "pickers": 4, "batching": "vnd"},
    "W2, 170 orders, cart 36, 2 pickers": {"warehouse": "W2", "orders": 170, "capacity": 36},
    "W4, 45 orders, cart 120, 5 pickers": {"warehouse": "W4", "orders": 45, "capacity": 120, "pickers": 5},
}
HEADER = "PPO over the best of eight", "PPO over tuned", "MM over the best of eight", "MM over tuned"


class Comparison(NamedTuple):
    results: pd.DataFrame
    best_rule: str  # of the paper's eight
    best_tuned: str
    tuned_fa: str


def compare(episodes: int, *more: str, **options: Any) -> Comparison:
    """Evaluate the paper's rules, the best tuned rule, tuned FA, the agents and `more`."""
    tuned = tuned_rules(**options)
    tuned_fa = next(rule for rule in tuned if rule.startswith("FA"))
    policies = dict.fromkeys([*PAPER_RULES, tuned[0], tuned_fa, "PPO", "MM", *more])
    results = evaluate(list(policies), episodes=episodes, seed=TEST_SEED, **options)
    return Comparison(results, best_of_eight(by_unit(results, "objective")), tuned[0], tuned_fa)


def agent_gains(run: Comparison) -> list[str]:
    """The cells under HEADER."""
    units = by_unit(run.results, "objective")
    return [gain(units, agent, rival) for agent in ("PPO", "MM") for rival in (run.best_rule, run.best_tuned)]


def default_scenario() -> None:
    runs = {objective: compare(3000, "HINDSIGHT", objective=objective) for objective in OBJECTIVES}
    print_markdown(
        ("objective", "best of eight", "best tuned", *HEADER),
        ((objective, run.best_rule, f"`{run.best_tuned}`", *agent_gains(run)) for objective, run in runs.items()),
    )
    rows = []
    for objective, run in runs.items():
        units = by_unit(run.results, "objective")
        means = units.mean()
        gap = means[run.best_rule] - means["HINDSIGHT"]
        closed = [f"{(means[run.best_rule] - means[policy]) / gap:.0%}" for policy in ("PPO", "MM", run.best_tuned)]
        rows.append((objective, gain(units, "HINDSIGHT", run.best_rule), *closed, gain(units, "PPO", run.tuned_fa)))
    header = "HINDSIGHT (clairvoyant) over the best of eight", "gap closed: PPO", "MM", "tuned", "PPO over tuned FA"
    print_markdown(("objective", *header), rows)
    tables = {
        objective: run.results.groupby("policy")[list(PAPER_OBJECTIVES)].mean() for objective, run in runs.items()
    }
    means = {rule: tables["balanced"].loc[rule] for rule in PAPER_RULES}
    means |= {f"{agent} for {aim}": tables[aim].loc[agent] for agent in ("PPO", "MM") for aim in OBJECTIVES}
    print_markdown(
        ("mean seconds", *PAPER_OBJECTIVES), ((name, *(f"{s:,.0f}" for s in row)) for name, row in means.items())
    )


def elsewhere(scenarios: dict[str, dict[str, Any]], objectives: tuple[str, ...], episodes: int) -> Iterator[tuple]:
    for name, options in scenarios.items():
        for objective in objectives:
            run = compare(episodes, objective=objective, **options)
            yield name, objective, run.best_rule, *agent_gains(run)


if __name__ == "__main__":
    default_scenario()
    print_markdown(("default, but", "objective", "best of eight", *HEADER), elsewhere(VARIANTS, OBJECTIVES, 3000))
    print_markdown(("scenario", "objective", "best of eight", *HEADER), elsewhere(UNSEEN, OBJECTIVES[:2], 1000))
