"""A method's results on one task, and the reference scores that ship with the package."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from oobp_env.problem.results import PAPER_OBJECTIVES
from oobp_env.storage.files import write_text
from oobp_env.suite.settings import VERSION

FOLDER = Path(__file__).with_name("data")
BEST_OF_EIGHT, BEST_TUNED = "best of eight", "best tuned rule"
MEASURES = (*PAPER_OBJECTIVES, "late_orders", "overtime")
_DECIMALS = 6


@dataclass(frozen=True)
class Scores:
    method: str
    policies: Sequence[str]  # one for each training seed
    options: Mapping[str, str]  # the strategies in which it differs from the task
    objectives: np.ndarray  # (seeds, episodes)
    means: Mapping[str, float]  # of those `MEASURES` that the task has
    is_clairvoyant: bool = False
    is_reference: bool = False

    @classmethod
    def from_results(
        cls, method: str, results: pd.DataFrame, options: Mapping[str, str], is_clairvoyant: bool
    ) -> "Scores":
        """`results` has the rows of the method's seeds, as `evaluate` gives them."""
        by_seed = {str(policy): rows["objective"] for policy, rows in results.groupby("policy", sort=False)}
        means = {name: float(results[name].mean()) for name in MEASURES if name in results}
        return cls(method, list(by_seed), options, np.array(list(by_seed.values())), means, is_clairvoyant)


def reference_scores(task: str) -> list[Scores]:
    stored = json.loads((FOLDER / f"{task}.json").read_text(encoding="utf-8"))
    assert stored["benchmark_version"] == VERSION, "make the reference scores again"
    rows = stored["methods"]
    return [Scores(**(row | {"objectives": np.array(row["objectives"]), "is_reference": True})) for row in rows]


def save_reference_scores(task: str, scores: Sequence[Scores], folder: Path) -> None:
    def as_json(one: Scores) -> dict[str, Any]:
        fields = {name: value for name, value in vars(one).items() if name != "is_reference"}
        return fields | {"objectives": one.objectives.round(_DECIMALS).tolist()}

    methods = ",\n ".join(json.dumps(as_json(one)) for one in scores)
    write_text(folder / f"{task}.json", f'{{"benchmark_version": {VERSION}, "methods": [\n {methods}\n]}}\n')
