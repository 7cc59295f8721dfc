"""A trained network as a policy. It runs compiled, on plain arrays, without torch."""

from collections.abc import Sequence

import numpy as np

from oobp_env.agents.aims import aim_in
from oobp_env.agents.layered import LayeredAgent
from oobp_env.envs.observation import ALL_FEATURES, FEATURES, write_features
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import episode_in, episode_view
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import FULLEST, OLDEST, SELECT_ACTIONS, START_FULLEST, WAIT
from oobp_env.problem.objective import Objective
from oobp_env.simulation.loop import advance, answer, has_stalled
from oobp_env.simulation.policy import Answer
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State, memory_behind

_SELECT_ACTION_COUNT = len(SELECT_ACTIONS)
_STANDARD_FEATURE_COUNT = len(FEATURES)
_FIRST_INPUT = len(ALL_FEATURES)  # The activations begin with the whole observation, of which the inputs are a choice.


class NetworkAgent(LayeredAgent):
    """The highest output is the action."""

    def __init__(
        self,
        layers: Sequence[np.ndarray],
        max_wait: float,
        objective: Objective | None,
        features: Sequence[str] = FEATURES,
        terms: Sequence[str] = (),
    ) -> None:
        super().__init__(layers, max_wait, objective, features, terms)
        self._feature_indices = np.array([ALL_FEATURES.index(feature) for feature in features], np.int64)
        self._widths = np.array([len(features) + len(terms), *(layer.shape[1] for layer in self.layers)], np.int64)
        self._activation_count = _FIRST_INPUT + int(self._widths.sum())
        self.selects = self._widths[-1] == _SELECT_ACTION_COUNT
        if self.terms:
            self.note += ", conditioned"
        if self.selects:
            self.note += ", chooses the batch too"

    def __call__(self, state: State) -> Answer:
        memory = memory_behind(state)
        action = _ask(memory, self._feature_indices, self.weights, self._widths, self._activations(memory))
        if action == WAIT:
            return state.now + self.max_wait
        if self.selects:
            return "fullest" if action == START_FULLEST else "oldest"
        return state.now

    def play_and_count(self, simulation: Simulation) -> tuple[int, int]:
        activations = self._activations(simulation.memory)
        return simulation.run(_play, self._feature_indices, self.weights, self._widths, activations, self.max_wait)

    def _activations(self, memory: np.ndarray) -> np.ndarray:
        """Room for every layer's values, with the aim in place. It is made afresh, so threads may share an agent."""
        activations = np.empty(self._activation_count, np.float32)
        if self.terms:
            first_aim = _FIRST_INPUT + len(self.features)
            activations[first_aim : first_aim + len(self.terms)] = aim_in(
                episode_view(memory), self.objective, self.terms
            )
        return activations


@kernel
def _decide(
    episode: Record, feature_indices: np.ndarray, weights: np.ndarray, widths: np.ndarray, activations: np.ndarray
) -> int:
    reads_optional_features = False
    for feature in feature_indices:
        reads_optional_features |= feature >= _STANDARD_FEATURE_COUNT
    write_features(episode, activations, reads_optional_features, reads_optional_features)
    for place, feature in enumerate(feature_indices):
        activations[_FIRST_INPUT + place] = activations[feature]
    first_input, first_weight = _FIRST_INPUT, 0
    for layer in range(len(widths) - 1):
        input_count, output_count = widths[layer], widths[layer + 1]
        first_output = first_input + input_count
        outputs = activations[first_output : first_output + output_count]
        _apply_layer(weights[first_weight:], activations[first_input:first_output], outputs, layer > 0)
        first_input = first_output
        first_weight += (input_count + 1) * output_count
    scores, action = activations[first_input:], 0
    for other in range(1, len(scores)):
        if scores[other] > scores[action]:
            action = other
    return action


@inlined
def _apply_layer(weights: np.ndarray, inputs: np.ndarray, outputs: np.ndarray, has_relu: bool) -> None:
    width = len(outputs)
    biases = weights[len(inputs) * width :]
    for output in range(width):
        outputs[output] = biases[output]
    for index, value in enumerate(inputs):
        if value > 0.0 or not has_relu:
            row = weights[index * width :]
            for output in range(width):
                outputs[output] += value * row[output]


@entry
def _ask(
    memory: np.ndarray, feature_indices: np.ndarray, weights: np.ndarray, widths: np.ndarray, activations: np.ndarray
) -> int:
    return _decide(episode_in(memory), feature_indices, weights, widths, activations)


@entry
def _play(
    memory: np.ndarray,
    feature_indices: np.ndarray,
    weights: np.ndarray,
    widths: np.ndarray,
    activations: np.ndarray,
    max_wait: float,
) -> tuple[int, int]:
    episode, waits, starts = episode_in(memory), 0, 0
    advance(episode)
    while not episode.done:
        action = _decide(episode, feature_indices, weights, widths, activations)
        selection = episode.selection
        if widths[-1] == _SELECT_ACTION_COUNT:
            selection = FULLEST if action == START_FULLEST else OLDEST
        start_time = episode.now
        if action == WAIT and not has_stalled(episode):
            start_time += max_wait
            waits += 1
        else:
            starts += 1
        answer(episode, start_time, selection)
    return waits, starts
