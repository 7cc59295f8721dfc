"""The settings of `oobp reproduce`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from oobp_env.evaluation.settings import EvaluationSettings, policies_setting
from oobp_env.problem.settings import check_settings, same_as, setting, switch, whole_number


@dataclass(frozen=True)
class ReproductionSettings:
    data: Path | None = setting(
        None, "the paper's instances (default: generated ones like them)", type=Path, metavar="FOLDER"
    )
    policies: Sequence[str] = policies_setting((), "policies to compare with the paper's eight rules")
    replications: int = whole_number(1, "draws of the arrivals for each instance", 1, 1000, "R")
    seed: int = same_as(EvaluationSettings, "seed")
    quick: bool = switch("play 26 instances in place of 144")

    def __post_init__(self) -> None:
        check_settings(self)
