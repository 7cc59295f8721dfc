"""A trained network as a policy. It runs compiled, on plain arrays, without torch."""

import hashlib
from collections.abc import Sequence

import numpy as np

from oobp_env.envs.observation import FEATURES, observe
from oobp_env.kernels.jit import entry, kernel
from oobp_env.kernels.memory import episode_in, episode_view
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import FULLEST, OLDEST, SELECTIONS
from oobp_env.problem.objective import TERMS, Objective
from oobp_env.simulation.loop import answer, has_stalled
from oobp_env.simulation.policy import Answer, Policy
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State, memory_behind

WAIT = 0
_SELECT_ACTIONS = 3


def aim_inputs(weights: np.ndarray, pickers: np.ndarray | int) -> np.ndarray:
    """What a conditioned network is told: each term's share of the weights, by its root, so that small ones show."""
    shares = np.array(weights, np.float64)
    shares[..., 0] *= pickers
    return np.sqrt(shares / shares.sum(axis=-1, keepdims=True)).astype(np.float32)


class NetworkAgent(Policy):
    """Layers of (inputs + 1, outputs) with the bias last and ReLU between them. The highest output is the action.

    A conditioned network takes `aim_inputs` after the features. With no `objective`, it aims at each episode's own.
    """

    def __init__(self, layers: Sequence[np.ndarray], max_wait: float, objective: Objective | None) -> None:
        self.layers = [np.asarray(layer, np.float32) for layer in layers]
        self.max_wait, self.objective = float(max_wait), objective
        self._weights = np.concatenate([layer.ravel() for layer in self.layers])
        self._widths = np.array([len(self.layers[0]) - 1, *(layer.shape[1] for layer in self.layers)], np.int64)
        self.is_conditioned = self._widths[0] == len(FEATURES) + len(TERMS)
        self.selects = self._widths[-1] == _SELECT_ACTIONS
        self.note = f"aims at {objective.name if objective else 'the objective of the run'}"
        self.note += ", conditioned" * int(self.is_conditioned) + ", chooses the batch too" * int(self.selects)

    def __call__(self, state: State) -> Answer:
        memory = memory_behind(state)
        action = _ask(memory, self._weights, self._widths, self._activations(memory))
        if action == WAIT:
            return state.now + self.max_wait
        return SELECTIONS[action - 1] if self.selects else state.now

    def play(self, simulation: Simulation) -> None:
        self.play_and_count(simulation)

    def play_and_count(self, simulation: Simulation) -> tuple[int, int]:
        """Returns how often it waited and how often it started."""
        memory = simulation.memory
        return _play(memory, self._weights, self._widths, self._activations(memory), self.max_wait)

    def fingerprint(self) -> str:
        return hashlib.sha256(self._weights.tobytes()).hexdigest()

    def _activations(self, memory: np.ndarray) -> np.ndarray:
        """Room for every layer's values, the first with the aim in place. Made afresh, so threads may share agents."""
        activations = np.empty(sum(self._widths.tolist()), np.float32)
        if self.is_conditioned:
            episode = episode_view(memory)
            weights = self.objective.weights(episode["pickers"]) if self.objective else episode["weights"]
            activations[len(FEATURES) : self._widths[0]] = aim_inputs(np.asarray(weights), episode["pickers"])
        return activations


@kernel
def _decide(episode: Record, weights: np.ndarray, widths: np.ndarray, activations: np.ndarray) -> int:
    observe(episode, activations)
    first_input, first_weight = 0, 0
    for layer in range(len(widths) - 1):
        input_count, width = widths[layer], widths[layer + 1]
        inputs = activations[first_input : first_input + input_count]
        outputs = activations[first_input + input_count : first_input + input_count + width]
        biases = weights[first_weight + input_count * width :]
        for output in range(width):
            outputs[output] = biases[output]
        for value in inputs:
            if value > 0.0 or layer == 0:  # ReLU
                row = weights[first_weight:]
                for output in range(width):
                    outputs[output] += value * row[output]
            first_weight += width
        first_input, first_weight = first_input + input_count, first_weight + width
    scores, action = activations[first_input:], 0
    for other in range(1, len(scores)):
        if scores[other] > scores[action]:
            action = other
    return action


@entry
def _ask(memory: np.ndarray, weights: np.ndarray, widths: np.ndarray, activations: np.ndarray) -> int:
    return _decide(episode_in(memory), weights, widths, activations)


@entry
def _play(
    memory: np.ndarray, weights: np.ndarray, widths: np.ndarray, activations: np.ndarray, max_wait: float
) -> tuple[int, int]:
    episode, waits, starts = episode_in(memory), 0, 0
    while not episode.done:
        action, selection = _decide(episode, weights, widths, activations), episode.selection
        if widths[-1] == _SELECT_ACTIONS:
            selection = FULLEST if action == 1 else OLDEST
        is_waiting = action == WAIT and not has_stalled(episode)
        answer(episode, episode.now + max_wait * is_waiting, selection)
        waits, starts = waits + is_waiting, starts + 1 - is_waiting
    return waits, starts
