"""Make the benchmark's reference scores again: reference_scores.py [TASK ...]

Rules are tuned on validation episodes. The best of the paper's eight is chosen on the test episodes themselves.
"""

import sys
from functools import partial
from typing import Any

import pandas as pd

from oobp_env import evaluate, make_policy
from oobp_env.agents.episodes import Validation
from oobp_env.agents.tuning import TUNABLE_RULES, tune_rule
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.scenario.scenario import Scenario
from oobp_env.suite.benchmarking import FOLDER, Scores, save_reference_scores
from oobp_env.suite.settings import BEST_OF_EIGHT, BEST_TUNED, EPISODES, SEED

VALIDATION_EPISODES = {"default": 2000, "turnover": 2000, "overload": 200, "trucks": 6, "full-day": 3}
AS_SHIPPED = ("MM", "PPO", "COMPOSER", "PLAN", "HINDSIGHT-PLAN")


def best_tuned(task: str) -> tuple[str, dict[str, str]]:
    """With its selection. With trucks, POOL is so far ahead of the other rules that only it is tuned."""
    usual = Scenario.from_options({"task": task})
    names, selections = (["POOL"], [usual.selection]) if usual.parts else (TUNABLE_RULES, ["fullest", "oldest"])
    found = []
    for selection in selections:
        scenario = Scenario.from_options({"task": task, "selection": selection})
        score = Validation([scenario], 0, VALIDATION_EPISODES[task]).mean_objective
        found += [(*tune_rule(name, score), selection) for name in names]
    rule, _, selection = min(found, key=lambda one: one[1])
    return str(rule), {} if selection == usual.selection else {"selection": selection}


def scores_of(task: str, method: str, policy: str, options: dict[str, Any]) -> Scores:
    results: pd.DataFrame = evaluate(policy, task=task, episodes=EPISODES[task], seed=SEED, **options)
    print(f"{task}, {policy}: {results['objective'].mean():,.1f}", flush=True)
    return Scores.from_results(method, results, options, make_policy(policy, task=task).is_clairvoyant)


def make(task: str) -> list[Scores]:
    play = partial(scores_of, task)
    # With trucks ZH waits nearly all day, and is by far the worst. On full-day, searching its queue takes too long.
    eight = [play(BEST_OF_EIGHT, rule, {}) for rule in PAPER_RULES if (task, rule) != ("full-day", "ZH")]
    best = min(eight, key=lambda scores: scores.objectives.mean())
    return [best, play(BEST_TUNED, *best_tuned(task)), *(play(name, name, {}) for name in AS_SHIPPED)]


if __name__ == "__main__":
    for task in sys.argv[1:] or EPISODES:
        save_reference_scores(task, make(task), FOLDER)
