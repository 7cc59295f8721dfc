"""Playing policies on a fixed set of episodes, to tune them, choose among them or compare them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oobp_env.baselines.rules import Rule
from oobp_env.generator.drawing import ANY_RECIPE, Source
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.protocol.policy import Player, play_named
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

_FEWEST_EPISODES = 4


def affordable_episodes(scenarios: Sequence[Scenario], orders: float) -> int:
    """How many episodes cost about as much as `orders` orders do under `fcfs`."""
    effort = np.mean([scenario.mean_orders * scenario.effort_per_order for scenario in scenarios])
    return max(_FEWEST_EPISODES, round(orders / effort))


class EpisodeKey(NamedTuple):
    place: str  # how an error names it
    number: int
    replication: int = 0
    recipe: int = ANY_RECIPE


@dataclass(frozen=True)
class Episodes:
    """The same episodes for every policy. Each pass has a simulation of its own, so threads may share them."""

    scenario: Scenario
    source: Source
    stream: int
    keys: Sequence[EpisodeKey]

    def loaded(self) -> Iterator[tuple[EpisodeKey, Simulation]]:
        simulation = Simulation(self.scenario, self.source)
        for key in self.keys:
            simulation.load(self.stream, key.number, key.replication, key.recipe)
            yield key, simulation

    def played(self, policies: Mapping[str, Player]) -> Iterator[tuple[EpisodeKey, str, Simulation]]:
        """Each episode as each policy finished it, with that policy's label. Read it before taking the next."""
        for key, simulation in self.loaded():
            for (label, policy), _ in zip(policies.items(), simulation.repeats(len(policies)), strict=True):
                play_named(policy, simulation, label, key.place)
                yield key, label, simulation


class Validation(Episodes):
    """`count` validation episodes, which take the scenarios and instances in turn."""

    def __init__(self, scenarios: Sequence[Scenario], seed: int, count: int) -> None:
        source = build_source(scenarios)
        recipes = len(source.recipes)
        keys = [EpisodeKey(f"validation episode {one}", one, recipe=one * recipes // count) for one in range(count)]
        super().__init__(scenarios[0], source, episode_stream(Purpose.VALIDATION, seed), keys)

    def results(self, policy: Player, name: str) -> np.ndarray:
        """The result of that name in each episode."""
        label = str(policy) if isinstance(policy, Rule) else "in training"
        return np.array([simulation.results()[name] for *_, simulation in self.played({label: policy})])

    def mean_objective(self, policy: Player) -> float:
        return float(self.results(policy, "objective").mean())


def worst_turnovers(scenarios: Sequence[Scenario], policy: Player, seed: int, each: int) -> np.ndarray:
    """The max turnovers of `each` validation episodes, with a row for each scenario."""
    turnovers = Validation(scenarios, seed, each * len(scenarios)).results(policy, "max_turnover")
    return turnovers.reshape(len(scenarios), each)
