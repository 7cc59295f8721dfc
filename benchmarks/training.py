"""What each way of training gives with its defaults, and how long it takes."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from measuring import TEST_SEED, best_of_eight, gain, print_markdown, seconds_of, tuned_rules
from oobp_env import evaluate
from oobp_env.agents.settings import Run
from oobp_env.agents.training import train
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.envs.sb3 import EngineVecEnv
from oobp_env.evaluation.statistics import by_unit

RUNS = {
    "PPO, seed 0": {},
    "PPO, seed 1": {"seed": 1},
    "PPO, seed 2": {"seed": 2},
    "DQN": {"algo": "dqn"},
    "MM": {"algo": "mdp"},
}


def timed_training(run: Run) -> tuple[float, float]:
    """The seconds that training takes, and how many of them go to the env's steps."""
    in_env = []
    step = EngineVecEnv.step

    def timed_step(env: EngineVecEnv, actions: Any) -> Any:
        began = time.perf_counter()
        outcome = step(env, actions)
        in_env.append(time.perf_counter() - began)
        return outcome

    with patch.object(EngineVecEnv, "step", timed_step):
        return seconds_of(partial(train, run)), sum(in_env)


def rows(scratch: Path) -> Iterator[tuple[str, ...]]:
    tuned = tuned_rules()[0]
    for name, settings in RUNS.items():
        seconds, in_env = timed_training(Run(scratch / name, **settings))
        policies = {rule: rule for rule in (*PAPER_RULES, "FA", tuned)} | {name: scratch / name}
        units = by_unit(evaluate(policies, episodes=1000, seed=TEST_SEED, jobs=1), "objective")
        gains = (gain(units, name, rival) for rival in (best_of_eight(units), "FA", tuned))
        yield name, f"{seconds:.0f}", f"{in_env / seconds:.0%}" if in_env else "", *gains


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        header = "run", "seconds", "env's share", "over the best of eight", "over FA", "over the best tuned rule"
        print_markdown(header, rows(Path(folder)))
