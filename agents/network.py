"""Trained networks as policies: what all kinds share, and the kind that PPO and DQN train.

They run compiled, on plain arrays, without torch.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oobp_env.agents.aims import BREAK_EVEN, aim_inputs
from oobp_env.envs.actions import decide_by_action
from oobp_env.features.observation import ALL_FEATURES, FEATURES, JOINING_FEATURES, write_features
from oobp_env.kernels.bits import lowest_bit
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.records import MASK_BITS, Record
from oobp_env.problem.choices import DISCRETE, SELECT, SELECT_ACTIONS, WAIT
from oobp_env.problem.results import BALANCED, Objective
from oobp_env.protocol.policy import CompiledPolicy
from oobp_env.protocol.simulation import Simulation
from oobp_env.simulation.episode import Episode
from oobp_env.storage.contents import digest

_SELECT_ACTION_COUNT = len(SELECT_ACTIONS)
_STANDARD_FEATURE_COUNT = len(FEATURES)
_MOST_DUE_WORK = {1: 0.6, 2: 0.85}  # by the number of pickers
_DUE_WORK = ALL_FEATURES.index("due_work")
_FIRST_OF_JOINING = ALL_FEATURES.index(JOINING_FEATURES[0])
_FIRST_INPUT = len(ALL_FEATURES)  # The activations begin with the whole observation, of which the inputs are a choice.


@inlined
def add_layer(start: np.ndarray, inputs: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """`sums` = `start` + `inputs` × `weights`, which has a row for each input. An input of 0 takes no time."""
    width = len(sums)
    for unit in range(width):
        sums[unit] = start[unit]
    for first in range(0, len(inputs), MASK_BITS):
        nonzero = np.uint64(0)  # A branch on each input would be mispredicted half of the time.
        for place, value in enumerate(inputs[first : first + MASK_BITS]):
            nonzero |= np.uint64(value != 0.0) << np.uint64(place)
        while nonzero:
            one, rest = first + lowest_bit(nonzero), nonzero & (nonzero - np.uint64(1))
            other, nonzero = first + lowest_bit(rest) if rest else one, rest & (rest - np.uint64(1))
            value, row = inputs[one], weights[one * width :]
            other_value, other_row = inputs[other] if rest else np.float32(0.0), weights[other * width :]
            for unit in range(width):  # Two rows at a time halve the loads and stores of the sums.
                sums[unit] = sums[unit] + value * row[unit] + other_value * other_row[unit]


@dataclass(eq=False, repr=False)
class LayeredAgent(CompiledPolicy):
    """Layers of (inputs + 1, outputs), with the bias last and ReLU between them.

    The inputs are the `features` named. A conditioned agent names `terms` too, and their `aim_inputs` follow.
    With no `objective`, it aims at each episode's own.
    """

    layers: Sequence[np.ndarray]
    max_wait: float
    objective: Objective | None
    features: Sequence[str] = FEATURES
    terms: Sequence[str] = ()
    grades_deadlines: bool = False

    def __post_init__(self) -> None:
        self.layers = [np.asarray(layer, np.float32) for layer in self.layers]
        self.weights = np.concatenate([layer.ravel() for layer in self.layers])
        self.max_wait, self.features, self.terms = float(self.max_wait), tuple(self.features), tuple(self.terms)
        self.grades_deadlines &= any(term in BREAK_EVEN for term in self.terms)
        self.note = f"aims at {self.objective.name if self.objective else 'the objective of the run'}"

    def fingerprint(self) -> str:
        aim = self.objective.weighted_terms if self.objective and self.terms else None
        plain = digest(self.layers, self.max_wait, self.features, self.terms, aim)
        return digest(plain, "grades deadlines") if self.grades_deadlines else plain

    def base_hash(self) -> str:
        return hashlib.sha256(self.weights.tobytes()).hexdigest()

    def aim_in(self, episode: Episode) -> np.ndarray:
        """The inputs that follow the features. Only a conditioned agent has any."""
        if not self.terms:
            return np.empty(0, np.float32)
        weights = self.objective.weights(episode.pickers) if self.objective else episode.weights
        if not any(weights[term] for term in self.terms):
            weights = Objective.parse(BALANCED).weights(episode.pickers)
        return aim_inputs(weights, self.terms, episode.pickers, self.grades_deadlines)

    def note_unknown_terms(self, objective: Objective) -> None:
        """Say what a conditioned agent really aims at, unless that is all of `objective`."""
        if self.terms and (unknown := objective.terms_outside(self.terms)):
            known = [term for term in objective.terms if term not in unknown]
            self.note = f"does not know {' or '.join(unknown)}, so it aims at {' and '.join(known) or BALANCED} alone"


class NetworkAgent(LayeredAgent):
    """The highest output is the action."""

    is_wary = False
    """If so, a small crew never waits once a deadline's work takes most of its time."""

    def fingerprint(self) -> str:
        return digest(super().fingerprint(), "wary") if self.is_wary else super().fingerprint()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._feature_indices = np.array([ALL_FEATURES.index(feature) for feature in self.features], np.int64)
        self._widths = np.array([len(self.layers[0]) - 1, *(layer.shape[1] for layer in self.layers)], np.int64)
        self._activation_count = _FIRST_INPUT + int(self._widths.sum())
        if self.terms:
            self.note += ", conditioned"
        if self._widths[-1] == _SELECT_ACTION_COUNT:
            self.note += ", chooses the batch too"

    def leaning_to_start(self, log_odds: float) -> "NetworkAgent":
        last = self.layers[-1].copy()
        last[-1, WAIT] -= log_odds
        return replace(self, layers=[*self.layers[:-1], last])

    def kernel(self) -> Any:
        return _decide

    def workspace_for(self, simulation: Simulation) -> tuple:
        """Room for every layer's values, with the aim in place. It is made afresh, so threads may share an agent."""
        activations, first_aim = np.empty(self._activation_count, np.float32), _FIRST_INPUT + len(self.features)
        activations[first_aim : first_aim + len(self.terms)] = self.aim_in(simulation.episode)
        most_due_work = _MOST_DUE_WORK.get(simulation.episode.pickers, np.inf) if self.is_wary else np.inf
        return self._feature_indices, self.weights, self._widths, activations, self.max_wait, most_due_work


@kernel
def _decide(episode: Record, workspace: tuple, decision: Record) -> None:
    feature_indices, weights, widths, activations, max_wait, most_due_work = workspace
    last = 0
    for feature in feature_indices:
        last = max(last, feature)
    reads_optional_features = last >= _STANDARD_FEATURE_COUNT
    write_features(episode, activations, reads_optional_features, reads_optional_features, last >= _FIRST_OF_JOINING)
    if reads_optional_features and activations[_DUE_WORK] > most_due_work:
        return
    for place, feature in enumerate(feature_indices):
        activations[_FIRST_INPUT + place] = activations[feature]
    first_input, first_weight = _FIRST_INPUT, 0
    for layer in range(len(widths) - 1):
        first_output, first_bias = first_input + widths[layer], first_weight + widths[layer] * widths[layer + 1]
        inputs, outputs = activations[first_input:first_output], activations[first_output:][: widths[layer + 1]]
        for unit in range(len(inputs) if layer else 0):
            inputs[unit] = inputs[unit] if inputs[unit] > 0.0 else np.float32(0.0)
        add_layer(weights[first_bias:], inputs, weights[first_weight:], outputs)
        first_input, first_weight = first_output, first_bias + len(outputs)
    scores, action = activations[first_input:], 0
    for other in range(1, len(scores)):
        if scores[other] > scores[action]:
            action = other
    mode = SELECT if len(scores) == _SELECT_ACTION_COUNT else DISCRETE
    decide_by_action(episode, (mode, float(action), max_wait), decision)
