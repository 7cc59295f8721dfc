"""What "late" means. Every figure, table and picture of the advice asks this one class."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from oobp_env.advice.settings import SLACK_WITHOUT_A_PROMISE
from oobp_env.advice.trials import Trial
from oobp_env.problem.limits import TOLERANCE


@dataclass(frozen=True)
class Promise:
    """An order is late if its tour ends after its due time, or if it takes longer than `limit`.

    Orders that wait when the shift starts have no say in `limit`: they all come at once, and could never meet it.
    """

    on_time: float  # the share of orders that must not be late
    limit: float | None
    has_due_times: bool
    has_night_orders: bool
    is_stated: bool  # If not, the limit follows from today's practice.

    @property
    def allowed(self) -> float:
        return 1 - self.on_time + 1e-9

    def given(self, today: Trial) -> "Promise":
        """Where none is stated, the limit is a little more than today's."""
        if self.is_stated:
            return self
        return replace(self, limit=(1 + SLACK_WITHOUT_A_PROMISE) * self.turnover(today, self.on_time))

    def is_late(self, orders: np.ndarray) -> np.ndarray:
        is_slow = orders["end"] - orders["arrival"] > (self.limit or np.inf) + TOLERANCE
        return (orders["end"] > orders["due"] + TOLERANCE) | (is_slow & ~self._is_from_the_night(orders))

    def late_share(self, trial: Trial) -> float:
        orders = np.concatenate(trial.orders)
        return float(self.is_late(orders).sum() / self._count_of_judged(orders))

    def is_kept_by(self, trial: Trial) -> bool:
        return self.late_share(trial) <= self.allowed

    def turnover(self, trial: Trial, share: float = 0.95) -> float:
        """What that share of the days' own orders stay within."""
        return float(np.quantile(self._turnovers(np.concatenate(trial.orders)), share, method="inverted_cdf"))

    def night_orders_done(self, trial: Trial) -> float | None:
        """When the last of them is picked on an average day. None if they are judged by their due times, or absent."""
        ends = [orders["end"][self._is_from_the_night(orders) & (orders["due"] == np.inf)] for orders in trial.orders]
        lasts = [own.max() for own in ends if len(own)]
        return float(np.mean(lasts)) if lasts else None

    def by_day(self, trial: Trial) -> pd.DataFrame:
        """The mean of `late_percent` is the share of all days' orders, even if the days differ in size."""
        usual_count = self._count_of_judged(np.concatenate(trial.orders)) / len(trial.orders)
        turnovers = [self._turnovers(orders) / 60 for orders in trial.orders]
        late = np.array([self.is_late(orders).sum() for orders in trial.orders])
        return pd.DataFrame(
            {
                "picking_hours": trial.picking / 3600,
                "late_percent": 100 * late / usual_count,
                "late_orders": late,
                "overtime_hours": trial.overtime / 3600,
                "mean_minutes": [own.mean() for own in turnovers],
                "p95_minutes": [np.quantile(own, 0.95, method="inverted_cdf") for own in turnovers],
                "worst_minutes": [own.max() for own in turnovers],
            }
        )

    def _is_from_the_night(self, orders: np.ndarray) -> np.ndarray:
        return (orders["arrival"] == 0) & self.has_night_orders

    def _count_of_judged(self, orders: np.ndarray) -> int:
        is_under_the_limit = ~self._is_from_the_night(orders) & (self.limit is not None)
        return max(int(np.sum((orders["due"] < np.inf) | is_under_the_limit)), 1)

    def _turnovers(self, orders: np.ndarray) -> np.ndarray:
        of_the_day = orders[~self._is_from_the_night(orders)]
        shown = of_the_day if len(of_the_day) else orders
        return shown["end"] - shown["arrival"]
