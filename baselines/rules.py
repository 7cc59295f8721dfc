"""A rule with its parameters, as a policy."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from oobp_env.baselines.parameters import PARAMETERS, check_parameter, parameters_in
from oobp_env.baselines.pool_rule import ask_pool, play_pool
from oobp_env.baselines.start_times import POOL, RULES, start_time
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in
from oobp_env.problem.errors import InputError, check_choice
from oobp_env.simulation.loop import advance, answer
from oobp_env.simulation.policy import Answer, Player
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State, memory_behind, simulation_behind


class Rule(Player):
    def __init__(self, name: str, parameters: Mapping[str, Any] | None = None) -> None:
        self.name = check_choice("rule", name, RULES)
        self._branch, defaults = RULES[self.name]
        self.chooses_orders = self._branch == POOL
        if parameters and not defaults:
            raise InputError(f"{self.name} has no parameters")
        self.parameters = dict(defaults)
        for spelling, value in (parameters or {}).items():
            parameter = check_choice("parameter", spelling, defaults)
            self.parameters[parameter] = check_parameter(parameter, value)
        self._values = np.array([self.parameters.get(parameter, 0.0) for parameter in PARAMETERS], np.float64)

    def __str__(self) -> str:
        """The rule as it would be typed."""
        if self.parameters == RULES[self.name].defaults:
            return self.name
        values = ",".join(f"{parameter}={value:.10g}" for parameter, value in self.parameters.items())
        return f"{self.name}:{values}"

    def __call__(self, state: State) -> Answer:
        if self.chooses_orders:
            simulation = simulation_behind(state)
            chosen = simulation.room_for_orders()
            count, until = ask_pool(simulation.memory, self._values, chosen)
            return simulation.ids_of(chosen[:count]) if count else until
        return _ask(memory_behind(state), self._branch, self._values)

    def play(self, simulation: Simulation) -> None:
        if self.chooses_orders:
            simulation.run(play_pool, self._values, simulation.room_for_orders())
        else:
            simulation.run(_play, self._branch, self._values)

    def fingerprint(self) -> str:
        return hashlib.sha256(str(self).encode()).hexdigest()


@entry
def _ask(memory: np.ndarray, rule: int, parameters: np.ndarray) -> float:
    return start_time(episode_in(memory), rule, parameters_in(parameters))


@entry
def _play(memory: np.ndarray, rule: int, parameters: np.ndarray) -> None:
    episode = episode_in(memory)
    advance(episode)
    while not episode.done:
        answer(episode, start_time(episode, rule, parameters_in(parameters)), episode.selection)
