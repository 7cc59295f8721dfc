"""What the benchmarks share."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from oobp_env.agents.episodes import Validation, affordable_episodes
from oobp_env.agents.tuning import TUNABLE_RULES, first_share, tune_rule
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.statistics import paired_gain
from oobp_env.paper.design import DESIGNS
from oobp_env.scenario.scenario import Scenario

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TEST_SEED = 2024
"""The seed of every reported result. Nothing is tuned or chosen on it."""


def seconds_of(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    began = clock()
    work()
    return clock() - began


def best_seconds(
    works: Mapping[str, Callable[[], object]], rounds: int = 5, clock: Callable[[], float] = time.perf_counter
) -> dict[str, float]:
    """The shortest time of each function. They take turns, so that other load on the machine slows all alike."""
    times = [{name: seconds_of(work, clock) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(taken[name] for taken in times) for name in works}


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def tuned_rules(budget: int = 120_000, **options: Any) -> list[str]:
    """Every rule with its best parameters on validation episodes of `budget` orders in all, the best rule first."""
    scenario = Scenario.from_options(options)
    validation = Validation([scenario], 0, affordable_episodes([scenario], budget))
    names = (*TUNABLE_RULES, *(() if scenario.joining == "none" else ("NW", "BAND")))  # These have only a share.
    tuned = [tune_rule(name, validation.mean_objective, first_share(scenario)) for name in names]
    scores = {str(rule): score for rule, score in tuned}
    return sorted(scores, key=scores.__getitem__)


def validation_like_the_paper(**options: Any) -> Validation:
    """One generated instance for each of the paper's 144."""
    scenarios = [Scenario.from_options({**design.options, "batching": "vnd", **options}) for design in DESIGNS.values()]
    return Validation(scenarios, 0, len(scenarios))


def best_of_eight(units: pd.DataFrame) -> str:
    """The paper's rule with the lowest mean."""
    return units[list(PAPER_RULES)].mean().idxmin()


def gain(units: pd.DataFrame, policy: str, rival: str) -> str:
    return paired_gain(units[policy], units[rival]).text()
