"""What the benchmark is, and what it can be told."""

from dataclasses import dataclass
from typing import Any

from oobp_env.problem.errors import InputError, check_choice
from oobp_env.problem.results import PAPER_OBJECTIVES
from oobp_env.problem.settings import check_settings, setting

VERSION = 2
"""Any change to the seed, the episodes or the reference scores takes a new one."""

SEED = 7000
EPISODES = {
    "default": 1000,
    "turnover": 2000,
    "overload": 200,
    "trucks": 100,
    "full-day": 120,
    "express": 100,
    "robot": 50,
}
STRATEGIES = ("batching", "selection", "routing")
"""The scenario's arguments that may be part of a method. They do not change the episodes."""

BEST_OF_EIGHT, BEST_TUNED = "best of eight", "best tuned rule"
RIVALS = {"over_eight": BEST_OF_EIGHT, "over_tuned": BEST_TUNED, "over_plan": "PLAN", "over_composer": "COMPOSER"}
"""The references to gain over, by column."""

MEASURES = (*PAPER_OBJECTIVES, "mean_turnover", "late_orders", "overtime")


def _check_tasks(name: str, value: Any) -> tuple[str, ...]:
    tasks = [value] if isinstance(value, str) else value
    if not isinstance(tasks, list | tuple) or not tasks:
        raise InputError(f"{name} must be a task or a list of tasks, not {value!r}")
    return tuple(dict.fromkeys(check_choice("task", task, EPISODES) for task in tasks))


@dataclass(frozen=True)
class BenchmarkSettings:
    tasks: tuple[str, ...] = setting(tuple(EPISODES), "the tasks to play", _check_tasks, nargs="+", metavar="TASK")

    def __post_init__(self) -> None:
        check_settings(self)
