"""Scoring policies on a fixed set of episodes, to tune and to choose among them."""

from collections.abc import Iterator, Sequence

import numpy as np

from oobp_env.simulation.policy import Player
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.source import build_source

_FEWEST_EPISODES = 4


def affordable_episodes(scenarios: Sequence[Scenario], orders: float) -> int:
    """How many episodes cost about as much as `orders` orders do under `fcfs`."""
    effort = np.mean([scenario.mean_orders * scenario.effort_per_order for scenario in scenarios])
    return max(_FEWEST_EPISODES, round(orders / effort))


class Validation:
    """The same `count` episodes for every policy, taking the scenarios and instances in turn."""

    def __init__(self, scenarios: Sequence[Scenario], seed: int, count: int) -> None:
        self.count = count
        self._simulation = Simulation(scenarios[0], build_source(scenarios))
        self._stream = episode_stream(Purpose.VALIDATION, seed)

    def episodes(self) -> Iterator[Simulation]:
        """The simulation, with each episode loaded in turn."""
        recipes = len(self._simulation.source.recipes)
        for number in range(self.count):
            self._simulation.load(self._stream, number, recipe=number * recipes // self.count)
            yield self._simulation

    def results(self, policy: Player, name: str) -> np.ndarray:
        """The result of that name in each episode."""
        values = []
        for simulation in self.episodes():
            policy.play(simulation)
            values.append(simulation.results()[name])
        return np.array(values)

    def mean_objective(self, policy: Player) -> float:
        return float(self.results(policy, "objective").mean())


def worst_turnovers(scenarios: Sequence[Scenario], policy: Player, seed: int, each: int) -> np.ndarray:
    """The max turnovers of `each` validation episodes, with a row for each scenario."""
    turnovers = Validation(scenarios, seed, each * len(scenarios)).results(policy, "max_turnover")
    return turnovers.reshape(len(scenarios), each)
