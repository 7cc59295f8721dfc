"""The rules by name, with their parameters."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from oobp_env.baselines.start_times import (
    ALL,
    BATCHES,
    CT,
    FA,
    HE,
    M1,
    M2,
    M2_ITEM,
    NO_WAIT,
    QO,
    WAVE,
    ZH,
    ZH_FILL,
    start_time,
)
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number
from oobp_env.problem.model import MAX_SECONDS
from oobp_env.simulation.loop import answer
from oobp_env.simulation.policy import Policy
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State, memory_behind


class Definition(NamedTuple):
    code: int
    defaults: dict[str, float]


RULES = {
    "NW": Definition(NO_WAIT, {}),
    "B1": Definition(BATCHES, {"batches": 1}),
    "B2": Definition(BATCHES, {"batches": 2}),
    "B3": Definition(BATCHES, {"batches": 3}),
    "ZH": Definition(ZH, {"beta": 1.5}),
    "ZH-fill": Definition(ZH_FILL, {"beta": 1.5}),
    "HE": Definition(HE, {"alpha": 0.5}),
    "M1": Definition(M1, {"threshold": 0.6}),
    "M2": Definition(M2, {"threshold": 0.4}),
    "M2-item": Definition(M2_ITEM, {"threshold": 0.4}),
    "CT": Definition(CT, {"seconds": 300}),
    "QO": Definition(QO, {"orders": 4}),
    "FA": Definition(FA, {"fill": 0.85, "batches": 1, "age": 1000}),
    "ALL": Definition(ALL, {}),
    "WAVE": Definition(WAVE, {"every": 1800, "offset": 0}),
}
PAPER_RULES = ("NW", "ZH", "B1", "B2", "B3", "HE", "M1", "M2")


class Rule(Policy):
    def __init__(self, name: str, parameters: Mapping[str, Any] | None = None) -> None:
        self.name = check_choice("rule", name, RULES)
        self._code, defaults = RULES[self.name]
        if parameters and not defaults:
            raise InputError(f"{self.name} has no parameters")
        self.parameters = dict(defaults)
        for given, value in (parameters or {}).items():
            parameter = check_choice("parameter", given, defaults)
            self.parameters[parameter] = _checked(parameter, value)
        self._values = np.array([*self.parameters.values(), 0.0], np.float64)

    def __str__(self) -> str:
        """As it would be typed."""
        values = ",".join(f"{parameter}={value:.10g}" for parameter, value in self.parameters.items())
        return self.name if self.parameters == RULES[self.name].defaults else f"{self.name}:{values}"

    def __call__(self, state: State) -> float:
        return _ask(memory_behind(state), self._code, self._values)

    def play(self, simulation: Simulation) -> None:
        _play(simulation.memory, self._code, self._values)

    def fingerprint(self) -> str:
        return hashlib.sha256(str(self).encode()).hexdigest()


def _checked(parameter: str, value: Any) -> float:
    if parameter in ("batches", "orders"):
        return check_integer(parameter, value, 0, MAX_SECONDS)
    if parameter in ("threshold", "fill"):
        return check_number(parameter, value, 0, 1)
    return check_number(parameter, value, 1 if parameter == "every" else 0, MAX_SECONDS)


@entry
def _ask(memory: np.ndarray, rule: int, parameters: np.ndarray) -> float:
    return start_time(episode_in(memory), rule, parameters)


@entry
def _play(memory: np.ndarray, rule: int, parameters: np.ndarray) -> None:
    episode = episode_in(memory)
    while not episode.done:
        answer(episode, start_time(episode, rule, parameters), episode.selection)
