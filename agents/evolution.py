"""Training COMPOSER by evolution strategies (Salimans et al. 2017).

They try opposite changes to the weights, and move towards the better.
"""

import copy
import math
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from oobp_env.agents.aims import aim_inputs
from oobp_env.agents.builtin import SHIPPED, shipped_composer
from oobp_env.agents.composer import INPUTS, OUTPUTS, Composer, steps_spent
from oobp_env.agents.menu_composer import KNOWN_FEATURES, MenuComposer
from oobp_env.agents.mix import quick_mix
from oobp_env.agents.network import LayeredAgent
from oobp_env.agents.settings import Run
from oobp_env.agents.store import known_names, load_agent
from oobp_env.agents.training import NetworkTrainer
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.problem.running import Show, show_nothing, usable_cores
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

_KEPT = ("weights", "mean_slope", "mean_square", "updates")
_PAIRS_OF_AN_EPISODE = 8
_MOST_DEVIATIONS = 5.0  # One freak episode must not decide an update.
_SMALL_EXCESS = 0.003
_MOMENTUM, _SLOW_MOMENTUM = 0.9, 0.99
_LAST_SHARE_OF_THE_RATE = 0.03
_VALIDATIONS_PER_RUN = 8
_LEAST_STEPS_IN_A_TRIAL = 1000.0  # What is learned with a hasty search holds for a thorough one.
_WORK_OF_A_RUN, _WORK_OF_A_DECISION = 3e10, 400  # in steps of the search. That is about ten minutes on two cores.
_WORK_OF_A_MENU = 1100
_WORK_OF_OTHER_ROUTERS = 1.8  # than S-shape, for a step
_WORK_OF_AN_ORDERS_OFFERS = 600
_EPISODES_TO_JUDGE_THE_WORK, _ORDERS_TO_JUDGE_THE_WORK = 200, 10_000
_UPDATES, _FEWEST_PAIRS, _MOST_PAIRS = 150, 16, 1024
_RATE_FOR_THE_MOST_PAIRS = 0.08
_DECAY = 0.04  # A weight that gains nothing shrinks, so in an unfamiliar scenario the network stays near PLAN.


class Trial(NamedTuple):
    """What one episode says of the slope."""

    directions: np.ndarray
    excesses: np.ndarray  # the logarithm of how much worse each direction did than its opposite
    decisions: int


class Evolution(NetworkTrainer):
    """Its results depend on the seed alone, not on the number of threads."""

    validates_its_start = True

    def __init__(self, run: Run, show: Show = show_nothing) -> None:
        super().__init__(run, show)
        self._start = start = self._first_agent()
        if isinstance(start, Composer):
            start.least_steps = _LEAST_STEPS_IN_A_TRIAL
        run.features, run.learner["hidden_units"] = list(start.features), start.layers[0].shape[1]
        self._source = build_source(self.scenarios)
        self._of_this_thread = threading.local()
        self.weights = start.weights.astype(np.float64)
        self.mean_slope, self.mean_square = np.zeros((2, len(self.weights)))  # Adam's.
        self.updates = 0
        self._choose_what_was_left_open()
        self.steps_between_validations = max((run.steps - run.steps_done) // _VALIDATIONS_PER_RUN, 1)

    def _choose_what_was_left_open(self) -> None:
        """A decision in a large pool can cost fifty times as much as one in a small pool, so it plays some to see."""
        run, learner = self.run, self.run.learner
        if run.steps <= run.steps_done or learner["pairs"] is None:
            decisions, work = self._decisions_and_work_of_an_episode()
            if run.steps <= run.steps_done:
                run.steps = run.steps_done + math.ceil(_WORK_OF_A_RUN / work * decisions)
            pairs = round(run.steps / decisions / 2 / _UPDATES)
            learner["pairs"] = learner["pairs"] or min(max(pairs, _FEWEST_PAIRS), _MOST_PAIRS)
        if learner["learning_rate"] is None:  # Fewer pairs give a rougher slope.
            share = min(learner["pairs"] / _MOST_PAIRS, 1)
            learner["learning_rate"] = round(_RATE_FOR_THE_MOST_PAIRS * share**0.5, 3)

    def _decisions_and_work_of_an_episode(self) -> tuple[float, float]:
        rows: list[tuple[int, float]] = []
        orders = 0
        while len(rows) < _EPISODES_TO_JUDGE_THE_WORK and orders < _ORDERS_TO_JUDGE_THE_WORK:
            simulation = self._loaded(len(rows))
            workspace = self._start.workspace_for(simulation)
            decisions = max(sum(simulation.play(self._start.kernel(), workspace, chooses_orders=True)), 1)
            searched = steps_spent(workspace) if isinstance(self._start, Composer) else _WORK_OF_A_MENU * decisions
            searched *= 1.0 if simulation.episode.has_shortcut else _WORK_OF_OTHER_ROUTERS
            searched += _WORK_OF_AN_ORDERS_OFFERS * simulation.episode.order_count * simulation.episode.has_joining
            rows.append((decisions, searched + _WORK_OF_A_DECISION * decisions))
            orders += simulation.episode.order_count
        decisions, work = np.mean(rows, axis=0).tolist()
        return decisions, work

    def mix(self, own: Scenario) -> list[Scenario]:
        return quick_mix(own)

    def _first_agent(self) -> LayeredAgent:
        run, width = self.run, self.run.learner["hidden_units"]
        make: type[LayeredAgent] = Composer
        features, outputs = list(INPUTS), len(OUTPUTS)
        if run.legs and run.features != features:
            make, features, outputs = MenuComposer, known_names("features", run.features, KNOWN_FEATURES), 1
        if run.legs or self.run.learner["start"] == "random":  # A run that goes on has its weights in the checkpoint.
            layers = _untrained(len(features) + len(self.terms), width, outputs, np.random.default_rng(run.seed))
        else:
            aim = self.own.objective
            shipped = load_agent(SHIPPED / "composer_conditioned", aim, aim) if self.terms else shipped_composer(aim)
            layers = _adapted(cast(Composer, shipped), self.own, self.terms)
        # In a mix each episode has its own objective, and the search must aim at that.
        return make(layers, self.own.max_wait, None, features, self.terms, run.grades_deadlines)

    def agent(self) -> LayeredAgent:
        parts = zip(np.split(self.weights, [self._start.layers[0].size]), self._start.layers, strict=True)
        return replace(self._start, layers=[part.reshape(layer.shape) for part, layer in parts], objective=self.aim)

    def best_variant(self, agent: LayeredAgent) -> tuple[LayeredAgent, dict[str, float]]:
        return agent, self._point_of(replace(agent, objective=None))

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
        count = -(-self.run.learner["pairs"] // _PAIRS_OF_AN_EPISODE)
        numbers = range(self.updates * count, (self.updates + 1) * count)
        trials = list(threads.map(self._try, numbers))
        if self.interrupted.is_set():
            return 0
        excesses = np.array([trial.excesses for trial in trials])
        # An episode with large differences counts for more than a quiet one, but only by their root.
        excesses /= np.sqrt(np.sqrt(np.mean(excesses**2, axis=1, keepdims=True)) + _SMALL_EXCESS)
        limit = _MOST_DEVIATIONS * excesses.std()
        excesses = np.clip(excesses, -limit, limit)
        slope = sum((own[:, None] * trial.directions).sum(axis=0) for own, trial in zip(excesses, trials, strict=True))
        self.updates += 1
        self.mean_slope += (1 - _MOMENTUM) * (slope - self.mean_slope)
        self.mean_square += (1 - _SLOW_MOMENTUM) * (slope**2 - self.mean_square)
        size = np.sqrt(self.mean_square / (1 - _SLOW_MOMENTUM**self.updates)) + 1e-8
        rate = self.run.learner["learning_rate"] * max(1 - share_done, _LAST_SHARE_OF_THE_RATE)
        decay = _DECAY if isinstance(self._start, Composer) else 0.0
        self.weights -= rate * (self.mean_slope / (1 - _MOMENTUM**self.updates) / size + decay * self.weights)
        return sum(trial.decisions for trial in trials)

    def _loaded(self, number: int) -> Simulation:
        if not hasattr(self._of_this_thread, "simulation"):
            self._of_this_thread.simulation = Simulation(self.scenarios[0], self._source)
        simulation: Simulation = self._of_this_thread.simulation
        simulation.load(episode_stream(Purpose.TRAINING, self.run.seed, "composer"), number)
        simulation.episode.spare_the_batcher(not self._start.reads_batches)
        simulation.episode.ask_offers(self._start.answers_offers)
        return simulation

    def _try(self, number: int) -> Trial:
        simulation = self._loaded(number)
        random = np.random.default_rng([self.run.seed, number])
        directions = random.standard_normal((_PAIRS_OF_AN_EPISODE, len(self.weights)), np.float32)
        changes = self.run.learner["noise"] * np.concatenate([directions, -directions])
        tried = (self.weights + changes).astype(np.float32)
        objectives, decisions = np.zeros(len(tried)), 0
        _, *blank = self._start.workspace_for(simulation)
        for (index, weights), _ in zip(enumerate(tried), simulation.repeats(len(tried)), strict=True):
            if not self.interrupted.is_set():
                workspace = (weights, *map(copy.copy, blank))
                decisions += sum(simulation.play(self._start.kernel(), workspace, chooses_orders=True))
                objectives[index] = simulation.results()["objective"]
        ups, downs = np.split(objectives + 0.01 * objectives.mean() + 1e-9, 2)  # An objective may be 0.
        return Trial(directions, np.log(ups / downs), decisions)


# The weights to begin with


def _untrained(inputs: int, width: int, outputs: int, random: np.random.Generator) -> list[np.ndarray]:
    """Its outputs are 0, so it plays as a quick PLAN does."""
    return [random.normal(0.0, 0.25, (inputs + 1, width)), np.zeros((width + 1, outputs))]


def _adapted(agent: Composer, scenario: Scenario, terms: Sequence[str]) -> list[np.ndarray]:
    """Layers that decide as `agent` does, but have inputs for these terms. Without any, its aim joins its bias."""
    first, second = agent.layers
    of_features, of_terms, bias = first[: len(INPUTS)], first[len(INPUTS) : -1], first[-1]
    if agent.terms and not terms:
        weights = scenario.objective.weights(scenario.pickers)
        bias = bias + aim_inputs(weights, agent.terms, scenario.pickers, agent.grades_deadlines) @ of_terms
    return [np.array([*of_features, *(of_terms[agent.terms.index(term)] for term in terms), bias]), second]
