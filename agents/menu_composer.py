"""The composers that earlier releases trained: they start the candidate with the best score, if that beats 0."""

import math
from typing import Any

import numpy as np

from oobp_env.agents.network import LayeredAgent, add_layer
from oobp_env.features.menu import candidates_of, choose_candidate, list_candidates, menu_in, new_menu
from oobp_env.features.observation import FEATURES, STREAM_ENDED, feature_names, write_features
from oobp_env.features.rows import CANDIDATE_FEATURES, observe_candidate
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.results import CREW, DUE_TIMES
from oobp_env.protocol.simulation import Simulation
from oobp_env.simulation.loop import may_wait

KNOWN_FEATURES = (*feature_names({DUE_TIMES, CREW}), STREAM_ENDED, *CANDIDATE_FEATURES)
_STANDARD_COUNT, _STREAM_ENDED = len(FEATURES), KNOWN_FEATURES.index(STREAM_ENDED)
_FIRST_OF_A_CANDIDATE, _FIRST_AIM = _STREAM_ENDED + 1, len(KNOWN_FEATURES)


class MenuComposer(LayeredAgent):
    """Two layers, whose one output is a candidate's score."""

    chooses_orders = True

    def __post_init__(self) -> None:
        super().__post_init__()
        aim = range(_FIRST_AIM, _FIRST_AIM + len(self.terms))
        self._inputs = np.array([*map(KNOWN_FEATURES.index, self.features), *aim])
        self.note += ", and chooses the orders"

    def kernel(self) -> Any:
        return _decide

    def workspace_for(self, simulation: Simulation) -> tuple:
        """The weights come first. The rest is made afresh, so threads may share an agent."""
        values = np.empty(_FIRST_AIM + len(self.terms), np.float32)  # of the `KNOWN_FEATURES`, and then of the aim
        values[_FIRST_AIM:] = self.aim_in(simulation.episode)
        inputs, hidden = np.empty(len(self._inputs), np.float32), np.empty((2, self.layers[0].shape[1]), np.float32)
        return self.weights, self._inputs, new_menu(), values, inputs, hidden, self.max_wait


@kernel
def _decide(episode: Record, workspace: tuple, decision: Record) -> None:
    """The part of the first layer that all candidates share is worked out once."""
    weights, sources, menu_memory, values, inputs, hidden, max_wait = workspace
    menu, reads_optional_features = menu_in(menu_memory), False
    for source in sources:
        reads_optional_features |= _STANDARD_COUNT <= source < _STREAM_ENDED
    write_features(episode, values, reads_optional_features, reads_optional_features, False)
    values[_STREAM_ENDED] = not may_wait(episode)
    shared, own, width = hidden[0], hidden[1], hidden.shape[1]
    biases, outputs = weights[len(inputs) * width :], weights[(len(inputs) + 1) * width :]
    _gather(values, sources, False, inputs)
    add_layer(biases, inputs, weights, shared)
    list_candidates(episode, menu)
    best, highest = (NONE, 0.0) if may_wait(episode) else (0, -math.inf)
    for index in range(menu.candidate_count):
        observe_candidate(episode, menu, candidates_of(menu)[index], values[_FIRST_OF_A_CANDIDATE:])
        _gather(values, sources, True, inputs)
        add_layer(shared, inputs, weights, own)
        score = outputs[width]
        for unit in range(width):
            score += max(own[unit], np.float32(0.0)) * outputs[unit]
        if score > highest:
            best, highest = index, score
    if best == NONE:
        decision.until, decision.waits = episode.now + max_wait, True
    else:
        choose_candidate(episode, menu, candidates_of(menu)[best], decision)


@inlined
def _gather(values: np.ndarray, sources: np.ndarray, of_a_candidate: bool, inputs: np.ndarray) -> None:
    """Those inputs that are a candidate's own, or else the others. The rest are 0."""
    for place, source in enumerate(sources):
        is_wanted = (_FIRST_OF_A_CANDIDATE <= source < _FIRST_AIM) == of_a_candidate
        inputs[place] = values[source] if is_wanted else 0.0
