"""A trained scorer as a policy. It starts the candidate with the best score if that beats 0, the score of waiting."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oobp_env.agents.aims import aim_in
from oobp_env.agents.layered import LayeredAgent
from oobp_env.envs.compose.candidates import list_candidates, list_orders_of, start_candidate
from oobp_env.envs.compose.features import CANDIDATE_FEATURES, observe_candidate
from oobp_env.envs.compose.menu import candidates_of, menu_in, new_menu
from oobp_env.envs.observation import ALL_FEATURES, FEATURES, STREAM_ENDED, write_features
from oobp_env.kernels.jit import entry, kernel
from oobp_env.kernels.memory import episode_in, episode_view
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.objective import Objective
from oobp_env.simulation.loop import advance, has_stalled, may_wait, wait
from oobp_env.simulation.policy import Answer
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State, simulation_behind

KNOWN_FEATURES = (*ALL_FEATURES, STREAM_ENDED, *CANDIDATE_FEATURES)
_STANDARD_COUNT, _STREAM_ENDED = len(FEATURES), KNOWN_FEATURES.index(STREAM_ENDED)
_FIRST_OF_A_CANDIDATE, _FIRST_AIM = _STREAM_ENDED + 1, len(KNOWN_FEATURES)


class Scratch(NamedTuple):
    """It is made afresh for each episode, so threads may share an agent."""

    menu: np.ndarray
    values: np.ndarray  # of the `KNOWN_FEATURES`, and then of the aim
    hidden: np.ndarray  # two rows: before and after a candidate's own inputs


class Composer(LayeredAgent):
    """Two layers, whose one output is a candidate's score."""

    chooses_orders = True

    def __init__(
        self,
        layers: Sequence[np.ndarray],
        max_wait: float,
        objective: Objective | None,
        features: Sequence[str],
        terms: Sequence[str] = (),
    ) -> None:
        super().__init__(layers, max_wait, objective, features, terms)
        self._inputs = np.array([*map(KNOWN_FEATURES.index, features), *range(_FIRST_AIM, _FIRST_AIM + len(terms))])
        self.note += ", and chooses the orders"

    def __call__(self, state: State) -> Answer:
        simulation = simulation_behind(state)
        chosen = simulation.room_for_orders()
        count = _ask(simulation.memory, self._inputs, self.weights, *self.scratch_for(simulation), chosen)
        return simulation.ids_of(chosen[:count]) if count else state.now + self.max_wait

    def play_and_count(self, simulation: Simulation) -> tuple[int, int]:
        return self.play_with(self.weights, simulation, self.scratch_for(simulation))

    def play_with(self, weights: np.ndarray, simulation: Simulation, scratch: Scratch) -> tuple[int, int]:
        return simulation.run(_play, self._inputs, weights, *scratch, self.max_wait)

    def scratch_for(self, simulation: Simulation) -> Scratch:
        values = np.empty(_FIRST_AIM + len(self.terms), np.float32)
        if self.terms:
            values[_FIRST_AIM:] = aim_in(episode_view(simulation.memory), self.objective, self.terms)
        return Scratch(new_menu(), values, np.empty((2, self.layers[0].shape[1]), np.float32))


@on_demand
def choose(
    episode: Record, menu: Record, inputs: np.ndarray, weights: np.ndarray, values: np.ndarray, hidden: np.ndarray
) -> int:
    """The index of the candidate to start, or NONE to wait."""
    reads_optional_features = False
    for source in inputs:
        reads_optional_features |= _STANDARD_COUNT <= source < _STREAM_ENDED
    write_features(episode, values, reads_optional_features, reads_optional_features)
    values[_STREAM_ENDED] = not may_wait(episode)
    shared, own, width = hidden[0], hidden[1], hidden.shape[1]
    biases, outputs = weights[len(inputs) * width :], weights[(len(inputs) + 1) * width :]
    _add_inputs(biases, inputs, weights, values, False, shared)
    list_candidates(episode, menu)
    best, highest = (NONE, 0.0) if may_wait(episode) and not has_stalled(episode) else (0, -math.inf)
    for index in range(menu.candidate_count):
        observe_candidate(episode, menu, candidates_of(menu)[index], values[_FIRST_OF_A_CANDIDATE:])
        _add_inputs(shared, inputs, weights, values, True, own)
        score = outputs[width]
        for unit in range(width):
            score += max(own[unit], np.float32(0.0)) * outputs[unit]
        if score > highest:
            best, highest = index, score
    return best


@kernel
def _add_inputs(
    start: np.ndarray,
    inputs: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    of_a_candidate: bool,
    sums: np.ndarray,
) -> None:
    """The part of the first layer that is each candidate's own, or else the part that all share."""
    width = len(sums)
    for unit in range(width):
        sums[unit] = start[unit]
    for place, source in enumerate(inputs):
        if (_FIRST_OF_A_CANDIDATE <= source < _FIRST_AIM) == of_a_candidate:
            value, row = values[source], weights[place * width :]
            for unit in range(width):
                sums[unit] += value * row[unit]


@entry
def _ask(
    memory: np.ndarray,
    inputs: np.ndarray,
    weights: np.ndarray,
    menu_memory: np.ndarray,
    values: np.ndarray,
    hidden: np.ndarray,
    chosen: np.ndarray,
) -> int:
    """Write the orders to start into `chosen`, and return how many. None means to wait."""
    episode, menu = episode_in(memory), menu_in(menu_memory)
    best = choose(episode, menu, inputs, weights, values, hidden)
    return 0 if best == NONE else list_orders_of(episode, menu, candidates_of(menu)[best], chosen)


@entry
def _play(
    memory: np.ndarray,
    inputs: np.ndarray,
    weights: np.ndarray,
    menu_memory: np.ndarray,
    values: np.ndarray,
    hidden: np.ndarray,
    max_wait: float,
) -> tuple[int, int]:
    episode, menu, waits = episode_in(memory), menu_in(menu_memory), 0
    episode.asks_to_the_end = True
    advance(episode)
    while not (episode.done or episode.hurries):
        best = choose(episode, menu, inputs, weights, values, hidden)
        if best == NONE:
            wait(episode, episode.now + max_wait)
            waits += 1
        else:
            start_candidate(episode, menu, candidates_of(menu)[best])
        advance(episode)
    return waits, episode.tour_count
