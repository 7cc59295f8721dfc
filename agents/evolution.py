"""Training COMPOSER by evolution strategies (Salimans et al. 2017).

They try opposite changes to the weights, and move towards the better.
"""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from oobp_env.agents.aims import aim_inputs
from oobp_env.agents.builtin import shipped_composer
from oobp_env.agents.composer import KNOWN_FEATURES, Composer
from oobp_env.agents.mix import quick_mix
from oobp_env.agents.run_folder import Run
from oobp_env.agents.settings import ComposerSettings
from oobp_env.agents.store import known_names
from oobp_env.agents.training import NetworkTrainer
from oobp_env.features.observation import STREAM_ENDED
from oobp_env.features.rows import CANDIDATE_FEATURES
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.problem.results import CREW, DUE_TIMES
from oobp_env.problem.running import Show, show_nothing, usable_cores
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

_KEPT = ("weights", "mean_slope", "mean_square", "updates")
_PAIRS_OF_AN_EPISODE = 8
_MOST_DEVIATIONS = 3.0  # One freak episode must not decide an update.
_MOMENTUM, _SLOW_MOMENTUM = 0.9, 0.99
_LAST_SHARE_OF_THE_RATE = 0.03
_LEAST_SHARE_OF_WAITS, _PUSH_TO_WAIT, _PUSHING_UNTIL = 0.25, 10.0, 0.5
_VALIDATIONS_PER_RUN = 12

_OF_EVERY_EPISODE = (
    "pending_load",
    "worst_turnover",
    "other_idle_pickers",
    "next_return",
    "last_return",
    "horizon_gone",
    "horizon_left",
    "workload",
    "arrival_rate",
    "mean_load",
    "picker_share",
    STREAM_ENDED,
)
_OF_DEADLINES = ("due_slack", "crew_slack", "due_work", "urgent_share", "pool_size", "shift_work")
_OF_CANDIDATES_WITH_DEADLINES = (
    "batch_due_slack",
    "batch_urgent_share",
    "batch_late_share",
    "rest_due_slack",
    "batch_overtime",
)
_FIRST_GUESS = {"batch_fill": 1.0, "batch_waste": -0.3, "batch_oldest_age": 0.3, "crew_slack": -0.3}
_FIRST_GUESS_TO_START = 0.8
_ALWAYS_ACTIVE = 2.0  # A bias that keeps the guess's unit above 0.


class Trial(NamedTuple):
    """What one episode says of the slope."""

    directions: np.ndarray
    excesses: np.ndarray  # by how much each direction did worse than its opposite
    decisions: int
    waits: int
    scenario: int  # the same for episodes of the same one


class Evolution(NetworkTrainer):
    """Its results depend on the seed alone, not on the number of threads."""

    validates_its_start = True

    def __init__(self, run: Run, show: Show = show_nothing) -> None:
        super().__init__(run, show)
        self.steps_between_validations = max(run.steps // _VALIDATIONS_PER_RUN, 1)
        self._settings = ComposerSettings(**run.learner)
        self._start = start = self._first_agent()
        run.features, run.learner["hidden_units"] = list(start.features), start.layers[0].shape[1]
        self._source = build_source(self.scenarios)
        self._of_this_thread = threading.local()
        self.weights = start.weights.astype(np.float64)
        self.mean_slope, self.mean_square = np.zeros((2, len(self.weights)))  # Adam's.
        self.updates = 0

    def mix(self, own: Scenario) -> list[Scenario]:
        return quick_mix(own)

    def _first_agent(self) -> Composer:
        run, own, width = self.run, self.own, self._settings.hidden_units
        if run.legs:  # The checkpoint has the weights. A later release may ship an agent of another shape.
            features = known_names("features", run.features, KNOWN_FEATURES)
            layers = [np.zeros((len(features) + len(self.terms) + 1, width)), np.zeros((width + 1, 1))]
        elif self._settings.start == "random":
            features = _features_for(own)
            layers = _untrained([*features, *self.terms], width, np.random.default_rng(run.seed))
        else:
            shipped = cast(Composer, shipped_composer(own.objective))
            features = list(dict.fromkeys([*shipped.features, *_features_for(own)]))
            layers = _adapted(shipped, own, features, self.terms)
        return Composer(layers, own.max_wait, self.aim, features, self.terms, run.grades_deadlines)

    def agent(self) -> Composer:
        first, second = np.split(self.weights, [self._start.layers[0].size])
        return replace(self._start, layers=[first.reshape(self._start.layers[0].shape), second.reshape(-1, 1)])

    def checkpoint(self) -> dict[str, np.ndarray]:
        return {name: np.asarray(getattr(self, name)) for name in _KEPT}

    def restore(self, checkpoint: Mapping[str, np.ndarray]) -> None:
        for name, own in self.checkpoint().items():
            if name not in checkpoint or checkpoint[name].shape != own.shape:
                raise ValueError(f"{name!r} is missing, or of another network")
        self.weights, self.mean_slope, self.mean_square = (checkpoint[name].astype(np.float64) for name in _KEPT[:-1])
        self.updates = int(checkpoint["updates"])

    def learn(self) -> None:
        run = self.run
        with ThreadPoolExecutor(1 if self.own.own_code else usable_cores()) as threads:
            while run.steps_done < run.steps and not self.interrupted.is_set():
                self.before_update()
                share_done = (run.steps_done - self.steps_before) / (run.steps - self.steps_before)
                self.count_steps(run.steps_done + self._update(share_done, threads))

    def _update(self, share_done: float, threads: ThreadPoolExecutor) -> int:
        """Returns the decisions that it took. If Ctrl-C comes before its end, nothing changes."""
        count = -(-self._settings.pairs // _PAIRS_OF_AN_EPISODE)
        numbers = range(self.updates * count, (self.updates + 1) * count)
        trials = list(threads.map(self._try, numbers))
        if self.interrupted.is_set():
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

    def _try(self, number: int) -> Trial:
        if not hasattr(self._of_this_thread, "simulation"):
            self._of_this_thread.simulation = Simulation(self.scenarios[0], self._source)
        simulation: Simulation = self._of_this_thread.simulation
        simulation.load(episode_stream(Purpose.TRAINING, self.run.seed, "composer"), number)
        random = np.random.default_rng([self.run.seed, number])
        directions = random.standard_normal((_PAIRS_OF_AN_EPISODE, len(self.weights)), np.float32)
        changes = self._settings.noise * np.concatenate([directions, -directions])
        tried, (_, *rest) = (self.weights + changes).astype(np.float32), self._start.workspace_for(simulation)
        objectives, waits_and_starts = np.zeros(len(tried)), np.zeros(2, int)
        for (index, weights), _ in zip(enumerate(tried), simulation.repeats(len(tried)), strict=True):
            if not self.interrupted.is_set():
                waits_and_starts += simulation.play(self._start.kernel(), (weights, *rest), chooses_orders=True)
                objectives[index] = simulation.results()["objective"]
        excesses = objectives[:_PAIRS_OF_AN_EPISODE] - objectives[_PAIRS_OF_AN_EPISODE:]
        is_mix = len(self.scenarios) > 1  # Otherwise the recipes are those of one scenario's instances.
        scenario = self.scenarios[simulation.episode.recipe if is_mix else 0]
        waits, starts = waits_and_starts.tolist()
        return Trial(directions, excesses, starts + waits, waits, id(scenario))


# The weights to begin with


def _features_for(scenario: Scenario) -> list[str]:
    if scenario.parts & {DUE_TIMES, CREW}:
        return [*_OF_EVERY_EPISODE, *_OF_DEADLINES, *CANDIDATE_FEATURES]
    return [*_OF_EVERY_EPISODE, *(name for name in CANDIDATE_FEATURES if name not in _OF_CANDIDATES_WITH_DEADLINES)]


def _untrained(inputs: Sequence[str], width: int, random: np.random.Generator) -> list[np.ndarray]:
    """Small random weights, but for one unit that prefers full and short tours. So even these finish their day."""
    first = random.normal(0.0, 0.2, (len(inputs) + 1, width))
    second = random.normal(0.0, 0.02, (width + 1, 1))
    first[:, 0] = [*(_FIRST_GUESS.get(name, 0.0) for name in inputs), _ALWAYS_ACTIVE]
    second[0], second[-1] = 1.0, -_ALWAYS_ACTIVE - _FIRST_GUESS_TO_START
    return [first, second]


def _adapted(agent: Composer, scenario: Scenario, features: Sequence[str], terms: Sequence[str]) -> list[np.ndarray]:
    """Layers that decide as `agent` does, but have these inputs."""
    first, second = agent.layers
    row_of = dict(zip((*agent.features, *agent.terms), first, strict=False))
    bias = first[-1]
    weights = scenario.objective.weights(scenario.pickers)
    if agent.terms and not terms:  # Its aim becomes part of its bias.
        aim = aim_inputs(weights, agent.terms, scenario.pickers, agent.grades_deadlines)
        bias = bias + aim @ first[len(agent.features) : -1]
    rows = [row_of.get(name, np.zeros_like(bias)) for name in (*features, *terms)]
    return [np.array([*rows, bias]), second]
