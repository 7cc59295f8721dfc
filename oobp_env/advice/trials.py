"""Playing one way of working over a set of days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oobp_env.advice.days import hour_of
from oobp_env.kernels.memory import episode_view, table_view
from oobp_env.problem.model import Instance
from oobp_env.problem.objective import Objective
from oobp_env.simulation.policy import Player, play_named
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.source import Source, build_source
from oobp_env.storage.users_code import UsersCode

_FATE = np.dtype([("arrival", "f8"), ("due", "f8"), ("end", "f8")])


@dataclass(frozen=True)
class Practice:
    """When to start, and with which batch. All but `policy` are as `evaluate.py` takes them."""

    label: str
    policy: Player
    selection: str
    batching: str | UsersCode
    objective: Objective = Scenario.objective


@dataclass(frozen=True)
class Trial:
    """Each array has an entry for each day. Times are seconds."""

    picking: np.ndarray
    overtime: np.ndarray  # of all pickers together
    past_the_end: float  # how long after its end the last tour is back, on average, in the worst of a day's shifts
    tours: np.ndarray
    orders: Sequence[np.ndarray]  # each one's `arrival`, `due` and `end`

    def joined(self, day_of_each: Sequence[str]) -> "Trial":
        """This trial with each day's shifts merged. `day_of_each` names the day of each shift."""
        days = [np.flatnonzero(np.array(day_of_each) == day) for day in dict.fromkeys(day_of_each)]

        def merged(values: np.ndarray) -> np.ndarray:
            return np.array([values[shifts].sum() for shifts in days])

        orders = [np.concatenate([self.orders[shift] for shift in shifts.tolist()]) for shifts in days]
        return Trial(merged(self.picking), merged(self.overtime), self.past_the_end, merged(self.tours), orders)


def fates_in(simulation: Simulation) -> np.ndarray:
    """Each order's `arrival`, `due` and `end` in a finished episode."""
    orders = table_view(simulation.memory, "orders")[: episode_view(simulation.memory)["arrived"]]
    fates = np.empty(len(orders), _FATE)
    fates["arrival"], fates["due"] = orders["arrival"], orders["due"]
    fates["end"] = table_view(simulation.memory, "tours")["end"][orders["tour"]]
    return fates


def _overtime_in(simulation: Simulation) -> tuple[float, float]:
    """In all, and until the last tour is back. Without a roster, everyone's hours end with the shift."""
    episode, results = episode_view(simulation.memory), simulation.results()
    if episode["crew_ends_at"] < np.inf:
        return results["overtime"], max(results["completion_time"] - episode["crew_ends_at"], 0.0)
    tours = table_view(simulation.memory, "tours")[: episode["tour_count"]]
    overtime = np.maximum(tours["end"] - np.maximum(tours["start"], episode["horizon"]), 0.0).sum()
    return overtime, max(results["completion_time"] - episode["horizon"], 0.0)


def _spread(shifts: Sequence[Instance], count: int) -> list[int]:
    """The indices of `count` shifts, evenly over the days, and with each of a day's shifts as often as the others."""
    if count >= len(shifts):
        return [number % len(shifts) for number in range(count)]
    by_hour = sorted(range(len(shifts)), key=lambda index: hour_of(shifts[index]))
    return [by_hour[number * len(shifts) // count] for number in range(count)]


class Days:
    """`count` episodes that take the scenario's instances in turn, the same for every practice. Threads share it."""

    def __init__(self, scenario: Scenario, count: int, purpose: Purpose, seed: int) -> None:
        self.scenario, self._count, self._stream = scenario, count, episode_stream(purpose, seed)
        self._recipes = _spread(scenario.instances, count)
        self._sources: dict[tuple, tuple[Scenario, Source]] = {}

    def trial(self, practice: Practice) -> Trial:
        simulation, rows, fates = self._simulation_for(practice), [], []
        for number in range(self._count):
            self._play(practice, simulation, number)
            results = simulation.results()
            rows.append((results["picking_time"], *_overtime_in(simulation), results["tours"]))
            fates.append(fates_in(simulation))
        picking, overtime, past_the_end, tours = np.array(rows).T
        hours = np.array([hour_of(self.scenario.instances[recipe]) for recipe in self._recipes])
        worst = max(float(past_the_end[hours == hour].mean()) for hour in set(hours))
        return Trial(picking, overtime, worst, tours, fates)

    def played(self, practice: Practice, number: int) -> Simulation:
        simulation = self._simulation_for(practice)
        self._play(practice, simulation, number)
        return simulation

    def _simulation_for(self, practice: Practice) -> Simulation:
        key = practice.selection, practice.batching, practice.objective
        if key not in self._sources:
            scenario = replace(self.scenario, selection=key[0], batching=key[1], objective=key[2])
            self._sources[key] = scenario, build_source([scenario])
        return Simulation(*self._sources[key])

    def _play(self, practice: Practice, simulation: Simulation, number: int) -> None:
        simulation.load(self._stream, number, recipe=self._recipes[number])
        play_named(practice.policy, simulation, practice.label, f"simulated day {number + 1}")
