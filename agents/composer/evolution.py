"""Evolution strategies (Salimans et al. 2017): try opposite changes to the weights, and move towards the better."""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from oobp_env.agents.composer.scorer import Composer
from oobp_env.agents.composer.settings import ComposerSettings
from oobp_env.kernels.memory import episode_view
from oobp_env.problem.errors import InputError
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.source import build_source

_KEPT = ("weights", "mean_slope", "mean_square", "updates")
_PAIRS_OF_AN_EPISODE = 8
_MOST_DEVIATIONS = 3.0  # One freak episode must not decide an update.
_MOMENTUM, _SLOW_MOMENTUM = 0.9, 0.99
_LAST_SHARE_OF_THE_RATE = 0.03
_LEAST_SHARE_OF_WAITS, _PUSH_TO_WAIT, _PUSHING_UNTIL = 0.25, 10.0, 0.5


class Trial(NamedTuple):
    """What one episode says of the slope."""

    directions: np.ndarray
    excesses: np.ndarray  # by how much each direction did worse than its opposite
    decisions: int
    waits: int
    scenario: int  # the same for episodes of the same one


class Evolution:
    """Its results depend on the seed alone, not on the number of threads."""

    def __init__(self, start: Composer, scenarios: Sequence[Scenario], settings: ComposerSettings, seed: int) -> None:
        self._start, self._scenarios, self._settings, self._seed = start, scenarios, settings, seed
        self._source = build_source(scenarios)
        self._of_this_thread = threading.local()
        self.weights = start.weights.astype(np.float64)
        self.mean_slope, self.mean_square = np.zeros((2, len(self.weights)))  # Adam's.
        self.updates = 0

    def agent(self) -> Composer:
        start, first = self._start, self._start.layers[0]
        layers = [self.weights[: first.size].reshape(first.shape), self.weights[first.size :].reshape(-1, 1)]
        return Composer(layers, start.max_wait, start.objective, start.features, start.terms)

    def checkpoint(self) -> dict[str, np.ndarray]:
        return {name: np.asarray(getattr(self, name)) for name in _KEPT}

    def restore(self, checkpoint: Mapping[str, np.ndarray]) -> None:
        for name, own in self.checkpoint().items():
            if name not in checkpoint or checkpoint[name].shape != own.shape:
                raise InputError(f"cannot resume from it: {name!r} is missing, or of another network")
        self.weights, self.mean_slope, self.mean_square = (checkpoint[name].astype(np.float64) for name in _KEPT[:-1])
        self.updates = int(checkpoint["updates"])

    def update(self, share_done: float, threads: ThreadPoolExecutor, stop: threading.Event) -> int:
        """Returns the decisions that it took. If `stop` is set before its end, nothing changes."""
        count = -(-self._settings.pairs // _PAIRS_OF_AN_EPISODE)
        numbers = range(self.updates * count, (self.updates + 1) * count)
        trials = list(threads.map(lambda number: self._try(number, stop), numbers))
        if stop.is_set():
            return 0
        excesses = np.array([trial.excesses for trial in trials])
        scenarios = np.array([trial.scenario for trial in trials])
        for scenario in set(scenarios):  # Scenarios differ in scale, so in a mix each counts the same.
            excesses[scenarios == scenario] /= np.sqrt(np.mean(excesses[scenarios == scenario] ** 2) + 1e-12)
        excesses = np.clip(excesses, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        slope = sum((own[:, None] * trial.directions).sum(axis=0) for own, trial in zip(excesses, trials, strict=True))
        self.updates += 1
        self.mean_slope += (1 - _MOMENTUM) * (slope - self.mean_slope)
        self.mean_square += (1 - _SLOW_MOMENTUM) * (slope**2 - self.mean_square)
        size = np.sqrt(self.mean_square / (1 - _SLOW_MOMENTUM**self.updates)) + 1e-8
        rate = self._settings.learning_rate * max(1 - share_done, _LAST_SHARE_OF_THE_RATE)
        self.weights -= rate * self.mean_slope / (1 - _MOMENTUM**self.updates) / size
        decisions, waits = sum(trial.decisions for trial in trials), sum(trial.waits for trial in trials)
        # An agent that never waits gets no sign of what waiting would gain, and would stay so for good.
        if waits < _LEAST_SHARE_OF_WAITS * decisions and share_done < _PUSHING_UNTIL:
            self.weights[-1] -= _PUSH_TO_WAIT * rate  # The bias of every candidate's score.
        return decisions

    def _try(self, number: int, stop: threading.Event) -> Trial:
        if not hasattr(self._of_this_thread, "simulation"):
            self._of_this_thread.simulation = Simulation(self._scenarios[0], self._source)
        simulation: Simulation = self._of_this_thread.simulation
        simulation.load(episode_stream(Purpose.TRAINING, self._seed, "composer"), number)
        random = np.random.default_rng([self._seed, number])
        directions = random.standard_normal((_PAIRS_OF_AN_EPISODE, len(self.weights)), np.float32)
        changes = self._settings.noise * np.concatenate([directions, -directions])
        tried, scratch = (self.weights + changes).astype(np.float32), self._start.scratch_for(simulation)
        objectives, waits_and_starts = np.zeros(len(tried)), np.zeros(2, int)
        for (index, weights), _ in zip(enumerate(tried), simulation.repeats(len(tried)), strict=True):
            if not stop.is_set():
                waits_and_starts += self._start.play_with(weights, simulation, scratch)
                objectives[index] = simulation.results()["objective"]
        excesses = objectives[:_PAIRS_OF_AN_EPISODE] - objectives[_PAIRS_OF_AN_EPISODE:]
        is_mix = len(self._scenarios) > 1  # Otherwise the recipes are those of one scenario's instances.
        scenario = self._scenarios[episode_view(simulation.memory)["recipe"] if is_mix else 0]
        waits, starts = waits_and_starts.tolist()
        return Trial(directions, excesses, starts + waits, waits, id(scenario))
