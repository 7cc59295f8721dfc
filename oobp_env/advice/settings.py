"""The settings of `oobp advise`."""

from dataclasses import dataclass

from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.durations import check_duration
from oobp_env.problem.limits import MAX_PICKERS
from oobp_env.problem.settings import check_settings, choice, same_as, setting, whole_number
from oobp_env.simulation.scenario import Scenario

PROMISED_SHARE = 0.95
SLACK_WITHOUT_A_PROMISE = 0.1


@dataclass(frozen=True)
class AdviceSettings:
    pickers: int = whole_number(None, "how many pickers work the shift", 1, MAX_PICKERS)
    promise: float | None = setting(
        None,
        f"the time within which {PROMISED_SHARE:.0%} of orders must be picked, such as 90m or 2h "
        f"(default: today's time plus {SLACK_WITHOUT_A_PROMISE:.0%})",
        check_duration,
        metavar="TIME",
    )
    current: str = setting("NW", "today's practice, such as WAVE:every=1800", metavar="POLICY")
    selection: str = choice(Scenario.selection, "which batch leaves first today", SELECTIONS)
    batching: str = same_as(Scenario, "batching")
    routing: str = same_as(Scenario, "routing")
    seed: int = whole_number(0, "the seed of the resampled days", 0, metavar="S")

    def __post_init__(self) -> None:
        check_settings(self, are_flags=True)
