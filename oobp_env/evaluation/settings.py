"""What an evaluation and a timeline can be told, beside the scenario."""

from dataclasses import dataclass
from typing import Any

from oobp_env.problem.errors import check_integer
from oobp_env.problem.settings import check_settings, setting, switch, whole_number

COMPARED = ("pickers", "batching", "routing", "selection")
"""The scenario's arguments that may be lists. One value of each makes a *setting*, and each has a column."""

SWEPT = (
    *("orders", "backlog", "capacity", "horizon", "lead", "tour_noise", "max_wait", "search_seed"),
    *("warehouse", "storage", "depot", "stream_end", "arrivals", "joining"),
)
"""Those that may be lists too, but have a column only where they vary. It is their name after this prefix."""
SWEPT_PREFIX = "scenario_"

DEFAULT_EPISODES = 1000
DEFAULT_POLICIES = ("NW", "ZH", "B1", "B2", "B3", "HE", "M1", "M2", "FA", "MM", "PPO")
MOST_POLICIES_IN_A_TIMELINE = 4
_ALL_CORES = -1


def policies_setting(default: tuple[str, ...], meaning: str) -> Any:
    return setting(default, meaning, nargs="+", metavar="POLICY")


@dataclass(frozen=True)
class EvaluationSettings:
    policies: Any = policies_setting(
        DEFAULT_POLICIES,
        "rules such as M1 or FA:fill=0.7,age=600; PLAN, PPO, MM, COMPOSER, HINDSIGHT or HINDSIGHT-PLAN; run folders; "
        "your own as file.py:name or module:name",
    )
    episodes: int | None = whole_number(None, f"how many episodes to generate (default: {DEFAULT_EPISODES})", 1)
    replications: int = whole_number(1, "draws of the arrivals and searches for each episode", 1, metavar="R")
    seed: int = whole_number(0, "the seed of the test episodes", 0, metavar="S")
    tours: bool = switch("write tours.csv too, and with joining itinerary.csv")

    def __post_init__(self) -> None:
        check_settings(self)


def _check_jobs(name: str, jobs: Any) -> int | None:
    return None if jobs == _ALL_CORES else check_integer(name, jobs, 1, 1024)


@dataclass(frozen=True)
class WorkerSettings:
    jobs: int | None = setting(None, "worker processes (default: all cores)", _check_jobs, type=int, metavar="J")
    scheduler: str | None = setting(None, "run on this Dask scheduler instead", metavar="ADDRESS")

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True)
class TimelineSettings:
    policies: Any = policies_setting(("NW", "PPO"), f"up to {MOST_POLICIES_IN_A_TIMELINE} policies")
    episode: int = whole_number(0, "which episode or instance, counted from 0", 0, 2**31)
    seed: int = whole_number(EvaluationSettings.seed, "the seed of the test episodes", 0, metavar="S")

    def __post_init__(self) -> None:
        check_settings(self)
