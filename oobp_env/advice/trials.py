"""Playing one way of working over a set of days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from oobp_env.advice.settings import PROMISED_SHARE
from oobp_env.agents.validation import Validation
from oobp_env.problem.choices import SELECTIONS_WITHOUT_DUE_TIMES
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.policy import Player, play_named
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose


@dataclass(frozen=True)
class Practice:
    """When to start, and with which batch."""

    label: str
    policy: Player
    selection: str


@dataclass(frozen=True)
class Trial:
    """For each day, the seconds of picking and every order's turnover."""

    picking: np.ndarray
    turnovers: Sequence[np.ndarray]

    @property
    def promised_turnover(self) -> float:
        """The turnover that 95% of all the days' orders stay within."""
        return _percentile_95(np.concatenate(self.turnovers))

    def joined(self, day_of_each: Sequence[str]) -> "Trial":
        """This trial with each day's shifts merged. `day_of_each` names the day of each shift."""
        days = [np.flatnonzero(np.array(day_of_each) == day) for day in dict.fromkeys(day_of_each)]
        turnovers = [np.concatenate([self.turnovers[shift] for shift in shifts.tolist()]) for shifts in days]
        return Trial(np.array([self.picking[shifts].sum() for shifts in days]), turnovers)

    def late_share(self, limit: float) -> float:
        return float(np.mean(np.concatenate(self.turnovers) > limit + TOLERANCE))

    def by_day(self, limit: float) -> pd.DataFrame:
        rows = [
            {
                "picking_hours": seconds / 3600,
                "mean_minutes": turnovers.mean() / 60,
                "p95_minutes": _percentile_95(turnovers) / 60,
                "worst_minutes": turnovers.max() / 60,
                "late_percent": 100 * np.mean(turnovers > limit + TOLERANCE),
            }
            for seconds, turnovers in zip(self.picking, self.turnovers, strict=True)
        ]
        return pd.DataFrame(rows)


def _percentile_95(turnovers: np.ndarray) -> float:
    return float(np.quantile(turnovers, PROMISED_SHARE, method="inverted_cdf"))


class Days:
    """`count` episodes that take the scenario's instances in turn, the same for every practice."""

    def __init__(self, scenario: Scenario, count: int, purpose: Purpose, seed: int) -> None:
        self._episodes = {
            selection: Validation([replace(scenario, selection=selection)], seed, count, purpose)
            for selection in SELECTIONS_WITHOUT_DUE_TIMES
        }

    def trial(self, practice: Practice) -> Trial:
        picking, turnovers = [], []
        for number, simulation in enumerate(self._episodes[practice.selection].episodes(), start=1):
            play_named(practice.policy, simulation, practice.label, f"simulated day {number}")
            picking.append(simulation.results()["picking_time"])
            turnovers.append(simulation.turnovers())
        return Trial(np.array(picking), turnovers)
