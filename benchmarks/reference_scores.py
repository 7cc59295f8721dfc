"""Make those of the benchmark's reference scores that a task's file lacks: reference_scores.py [TASK ...]

Delete the file in oobp_env/suite/data to make them all again. That takes hours, and each method is saved as it ends.
Rules are tuned on validation episodes. The best of the paper's eight is chosen on the test episodes themselves. The
agents in benchmarks/trained are from `train.py --task TASK` and `train.py --task TASK --algo composer`.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product

from oobp_env.agents.episodes import Validation
from oobp_env.agents.tuning import TUNABLE_RULES, first_share, tune_rule
from oobp_env.baselines.rules import PAPER_RULES, Rule
from oobp_env.evaluation.evaluation import Evaluation
from oobp_env.evaluation.settings import EvaluationSettings, WorkerSettings
from oobp_env.problem.running import usable_cores
from oobp_env.scenario.scenario import Scenario
from oobp_env.suite.benchmarking import FOLDER, Scores, reference_scores, save_reference_scores
from oobp_env.suite.settings import BEST_OF_EIGHT, BEST_TUNED, EPISODES, SEED

# How many validation episodes all rules are tuned on, and then the best few again.
VALIDATION_EPISODES = {
    "default": (300, 4000),
    "turnover": (300, 4000),
    "overload": (20, 200),
    "trucks": (2, 30),
    "full-day": (1, 16),
    "express": (10, 100),
    "robot": (4, 40),
}
FINALISTS = 3
NEVER_LEAVE_WITH_TRUCKS = ("ZH", "ZH-fill")  # They wait nearly all day, and searching their queue takes hours.
Options = dict[str, str]


def best_tuned(task: str) -> tuple[str, Options]:
    """Among all rules, under each selection, and with due times under the batcher `due` too."""
    usual = Scenario.from_options({"task": task})
    selections = ("earliest_due", "fullest") if usual.departures else ("fullest", "oldest")
    batchings = (usual.batching, "due") if usual.departures else (usual.batching,)
    candidates: list[tuple[str, Options]] = [("BAND", {}), *(("POOL", {"batching": one}) for one in batchings)]
    for name, selection, batching in product(("NW", *TUNABLE_RULES), selections, batchings):
        if name != "POOL" and not (usual.departures and name in NEVER_LEAVE_WITH_TRUCKS):
            candidates.append((name, {"selection": selection, "batching": batching}))

    def tuned(count: int, candidate: tuple[str, Options]) -> tuple[Rule, float, Options]:
        scenario = Scenario.from_options({"task": task, **candidate[1]})
        found = tune_rule(candidate[0], Validation([scenario], 0, count).mean_objective, first_share(scenario))
        print(f"{task}, {count} validation episodes:", *found, candidate[1], flush=True)
        return *found, candidate[1]

    for count in VALIDATION_EPISODES[task]:
        with ThreadPoolExecutor(usable_cores()) as threads:
            ranked = sorted(threads.map(partial(tuned, count), candidates), key=lambda one: one[1])
        candidates = [
            (rule.name, options) for rule, score, options in ranked[:FINALISTS] if score < 1.03 * ranked[0][1]
        ]
    return str(ranked[0][0]), ranked[0][2]


def played(task: str, method: str, policies: list[str], options: Options | None = None) -> Scores:
    """The best of the `policies`."""
    evaluation = Evaluation(EvaluationSettings(policies, EPISODES[task], seed=SEED), {"task": task, **(options or {})})
    evaluation.play(WorkerSettings())
    return Scores.of(method, [evaluation.results.groupby("policy")["objective"].mean().idxmin()], evaluation, task)


def methods_of(task: str) -> dict[str, Callable[[], Scores]]:
    usual = Scenario.from_options({"task": task})
    eight = [rule for rule in PAPER_RULES if not (usual.departures and rule in NEVER_LEAVE_WITH_TRUCKS)]
    policies = {
        "MM": "MM",
        "PPO": "PPO",
        "trained PPO": f"benchmarks/trained/{task}-ppo",
        "COMPOSER": "COMPOSER",
        "trained COMPOSER": f"benchmarks/trained/{task}-composer",
        **{name: name for name in ("PLAN:effort=0.05", "PLAN:effort=0.25", "PLAN", "PLAN:effort=4")},
        **({"HINDSIGHT-PLAN": "HINDSIGHT-PLAN"} if usual.joining == "none" else {}),
    }

    def tuned() -> Scores:
        rule, options = best_tuned(task)
        return played(task, BEST_TUNED, [rule], options)

    others = {method: partial(played, task, method, [policy]) for method, policy in policies.items()}
    return {BEST_OF_EIGHT: partial(played, task, BEST_OF_EIGHT, eight), BEST_TUNED: tuned, **others}


def complete(task: str) -> None:
    methods = methods_of(task)
    made = {one.method: one for one in reference_scores(task)} if (FOLDER / f"{task}.json").exists() else {}
    for method in methods:
        if method not in made:
            made[method] = scores = methods[method]()
            print(f"{task}, {method}: {scores.objectives.mean():,.1f} at a cost of {scores.cost:,.2f}", flush=True)
            save_reference_scores(task, [made[one] for one in methods if one in made], FOLDER)


if __name__ == "__main__":
    for task in sys.argv[1:] or EPISODES:
        complete(task)
