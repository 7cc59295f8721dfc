"""Playing one way of working over a set of days, and judging which of their orders were late."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from oobp_env.advice.days import by_day, day_of, hour_of, weekday_of
from oobp_env.advice.settings import SLACK_WITHOUT_A_PROMISE
from oobp_env.agents.episodes import EpisodeKey, Episodes
from oobp_env.baselines.rules import Rule
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Instance
from oobp_env.problem.results import Objective
from oobp_env.protocol.policy import Player
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.users_code import UsersCode

FATE = np.dtype([("arrival", "f8"), ("due", "f8"), ("end", "f8")])
_PLAIN_RULES = ("NW", "FA", "QO", "CT", "WAVE", "B1", "B2", "B3", "ALL")


@dataclass(frozen=True)
class Practice:
    """When to start, and with which batch. All but `policy` are as `evaluate.py` takes them."""

    label: str
    policy: Player
    selection: str
    batching: str | UsersCode
    objective: Objective = Scenario.objective

    @property
    def plain_rule(self) -> Rule | None:
        """Its policy, if people can follow that without a computer."""
        return self.policy if isinstance(self.policy, Rule) and self.policy.name in _PLAIN_RULES else None


@dataclass(frozen=True)
class Trial:
    """Each array has an entry for each day. Times are seconds."""

    picking: np.ndarray
    overtime: np.ndarray  # of all pickers together
    past_the_end: float  # how long after its end the last tour is back, on average, in the worst of a day's shifts
    tours: np.ndarray
    orders: Sequence[np.ndarray]  # each one's `arrival`, `due` and `end`
    weekdays: Sequence[str] = ()

    def on(self, weekday: str) -> "Trial":
        """With only the orders of that weekday, if it has any."""
        own = [orders for orders, name in zip(self.orders, self.weekdays, strict=False) if name == weekday]
        return replace(self, orders=own or self.orders)

    def joined(self, shifts: Sequence[Instance]) -> "Trial":
        """This trial of those shifts, with each day's merged."""
        days = [[index for index, shift in enumerate(shifts) if day_of(shift) == day] for day in by_day(shifts)]
        totals = self.picking, self.overtime, self.tours
        picking, overtime, tours = (np.array([values[day].sum() for day in days]) for values in totals)
        orders = [np.concatenate([self.orders[index] for index in day]) for day in days]
        return Trial(picking, overtime, self.past_the_end, tours, orders, [weekday_of(shifts[day[0]]) for day in days])


def fates_in(simulation: Simulation) -> np.ndarray:
    """Each order's `arrival`, `due` and `end` in a finished episode."""
    orders = simulation.episode.orders
    fates = np.empty(len(orders), FATE)
    fates["arrival"], fates["due"] = orders["arrival"], orders["due"]
    fates["end"] = simulation.episode.tours["end"][orders["tour"]]
    return fates


def _overtime_in(simulation: Simulation) -> tuple[float, float]:
    """In all, and until the last tour is back. Without a roster, everyone's hours end with the shift."""
    episode, results = simulation.episode, simulation.results()
    if episode.crew_ends_at < np.inf:
        return results["overtime"], max(results["completion_time"] - episode.crew_ends_at, 0.0)
    overtime = np.maximum(episode.tours["end"] - np.maximum(episode.tours["start"], episode.horizon), 0.0).sum()
    return overtime, max(results["completion_time"] - episode.horizon, 0.0)


def _spread(shifts: Sequence[Instance], count: int) -> list[int]:
    """The indices of `count` shifts, evenly over the days, and with each of a day's shifts as often as the others."""
    if count >= len(shifts):
        return [number % len(shifts) for number in range(count)]
    by_hour = sorted(range(len(shifts)), key=lambda index: hour_of(shifts[index]))
    return [by_hour[number * len(shifts) // count] for number in range(count)]


class Days:
    """`count` episodes that take the scenario's instances in turn, the same for every practice. Threads share it."""

    def __init__(self, scenario: Scenario, count: int, purpose: Purpose, seed: int) -> None:
        self._scenario, self._stream = scenario, episode_stream(purpose, seed)
        recipes = enumerate(_spread(scenario.instances, count))
        self._keys = [EpisodeKey(f"simulated day {number + 1}", number, recipe=recipe) for number, recipe in recipes]
        self._episodes: dict[tuple, Episodes] = {}

    def trial(self, practice: Practice) -> Trial:
        rows, fates = [], []
        for *_, simulation in self._episodes_for(practice).played({practice.label: practice.policy}):
            results = simulation.results()
            rows.append((results["picking_time"], *_overtime_in(simulation), results["tours"]))
            fates.append(fates_in(simulation))
        picking, overtime, past_the_end, tours = np.array(rows).T
        shifts = [self._scenario.instances[key.recipe] for key in self._keys]
        hours = np.array(list(map(hour_of, shifts)))
        worst = max(float(past_the_end[hours == hour].mean()) for hour in set(hours))
        return Trial(picking, overtime, worst, tours, fates, list(map(weekday_of, shifts)))

    def played(self, practice: Practice, number: int) -> Simulation:
        day = replace(self._episodes_for(practice), keys=[self._keys[number]])
        *_, simulation = next(day.played({practice.label: practice.policy}))
        return simulation

    def _episodes_for(self, practice: Practice) -> Episodes:
        how = practice.selection, practice.batching, practice.objective
        if how not in self._episodes:
            scenario = replace(self._scenario, selection=how[0], batching=how[1], objective=how[2])
            self._episodes[how] = Episodes(scenario, build_source([scenario]), self._stream, self._keys)
        return self._episodes[how]


@dataclass(frozen=True)
class Promise:
    """An order is late if its tour ends after its due time, or if it takes longer than `limit`.

    Orders that wait when the shift starts have no say in `limit`: they all come at once, and could never meet it.
    Every figure, table and picture of the advice asks this one class.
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
        columns = {
            "picking_hours": trial.picking / 3600,
            "late_percent": 100 * late / usual_count,
            "late_orders": late,
            "overtime_hours": trial.overtime / 3600,
            "mean_minutes": [own.mean() for own in turnovers],
            "p95_minutes": [np.quantile(own, 0.95, method="inverted_cdf") for own in turnovers],
            "worst_minutes": [own.max() for own in turnovers],
        }
        return pd.DataFrame(columns)

    def _is_from_the_night(self, orders: np.ndarray) -> np.ndarray:
        return (orders["arrival"] == 0) & self.has_night_orders

    def _count_of_judged(self, orders: np.ndarray) -> int:
        is_under_the_limit = ~self._is_from_the_night(orders) & (self.limit is not None)
        return max(int(np.sum((orders["due"] < np.inf) | is_under_the_limit)), 1)

    def _turnovers(self, orders: np.ndarray) -> np.ndarray:
        of_the_day = orders[~self._is_from_the_night(orders)]
        shown = of_the_day if len(of_the_day) else orders
        return shown["end"] - shown["arrival"]
