"""What the two kinds of trained network share."""

import hashlib
from collections.abc import Sequence

import numpy as np

from oobp_env.agents.aims import note_on_unknown_terms
from oobp_env.problem.objective import Objective
from oobp_env.simulation.policy import Player
from oobp_env.simulation.simulation import Simulation
from oobp_env.storage.contents import digest


class LayeredAgent(Player):
    """Layers of (inputs + 1, outputs), with the bias last and ReLU between them.

    The inputs are the `features` named. A conditioned agent names `terms` too, and their `aim_inputs` follow.
    With no `objective`, it aims at each episode's own.
    """

    def __init__(
        self,
        layers: Sequence[np.ndarray],
        max_wait: float,
        objective: Objective | None,
        features: Sequence[str],
        terms: Sequence[str] = (),
    ) -> None:
        self.layers = [np.asarray(layer, np.float32) for layer in layers]
        self.weights = np.concatenate([layer.ravel() for layer in self.layers])
        self.max_wait, self.objective = float(max_wait), objective
        self.features, self.terms = tuple(features), tuple(terms)
        self.note = f"aims at {objective.name if objective else 'the objective of the run'}"

    def play(self, simulation: Simulation) -> None:
        self.play_and_count(simulation)

    def play_and_count(self, simulation: Simulation) -> tuple[int, int]:
        """Returns how often it waited and how often it started."""
        raise NotImplementedError

    def fingerprint(self) -> str:
        aim = self.objective.weighted_terms if self.objective and self.terms else None
        return digest(self.layers, self.max_wait, self.features, self.terms, aim)

    def base_hash(self) -> str:
        return hashlib.sha256(self.weights.tobytes()).hexdigest()

    def note_unknown_terms(self, objective: Objective) -> None:
        self.note = note_on_unknown_terms(objective, self.terms) or self.note
