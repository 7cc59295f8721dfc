"""One training run, from its settings to its finished folder. `ALGORITHMS` names the `Trainer` of each algorithm."""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import cast

import numpy as np
import pandas as pd

from oobp_env.agents.episodes import Validation, affordable_episodes
from oobp_env.agents.figures import draw_learning_curve, draw_regions
from oobp_env.agents.mdp import fit_table
from oobp_env.agents.mix import TABLE_MIX_SIZE, broad_mix, scenarios_of
from oobp_env.agents.network import LayeredAgent
from oobp_env.agents.settings import CHECKPOINT_FILE, CURVE_FILES, FILES_OF_SOME_RUNS, Run, has_long_days
from oobp_env.agents.store import load_agent, save_agent
from oobp_env.agents.tuning import TUNABLE_RULES, first_share, tune_rule
from oobp_env.baselines.rules import PAPER_RULES, Rule
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.results import TERMS
from oobp_env.problem.running import Show, show_nothing
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.files import read_arrays, write_arrays, write_csv
from oobp_env.storage.folders import publishing

_ORDERS_TO_VALIDATE, _ORDERS_TO_VALIDATE_A_MIX = 120_000, 900_000
_SHARE_OF_THEM_ON_LONG_DAYS = 0.3
_COLLAPSED_SHARE = 0.002
_MOST_WAITS_IN_A_HORIZON = 100_000  # An agent that only waited would count as stalled.
_MANY_WAITS_IN_A_HORIZON = 5_000


@dataclass
class Outcome:
    """Mean objectives on the validation episodes."""

    episodes: int
    rules: dict[str, float]
    trained: dict[str, float] = field(default_factory=dict)
    warning: str = ""
    was_interrupted: bool = False


def train(run: Run, show: Show = show_nothing) -> Outcome:
    trainer: Trainer = resolve_name(f"oobp_env.agents.{run.algorithm.trainer}")(run, show)
    trainer.train()
    return trainer.outcome


def check_episode_length(run: Run, scenario: Scenario) -> str:
    """Refuse episodes of so many decisions that training would never get on. Returns any warning."""
    horizon = scenario.longest_horizon
    waits = horizon / scenario.max_wait
    if "max_wait" in run.algorithm.unused or waits <= _MANY_WAITS_IN_A_HORIZON:
        return ""
    cause = f"a horizon of {horizon:g} s holds {waits:,.0f} waits of {scenario.max_wait:g} s"
    remedy = "Shorten --horizon, or raise --max-wait"
    if waits > _MOST_WAITS_IN_A_HORIZON:
        raise InputError(f"{cause}, and the limit for training is {_MOST_WAITS_IN_A_HORIZON:,}. {remedy}")
    return f"{cause}, so training will be slow. {remedy}"


class Trainer(ABC):
    """It trains on `scenarios`, which derive from the run's `own`, and fills the run's folder and `outcome`."""

    def __init__(self, run: Run, show: Show = show_nothing) -> None:
        self.run, self.show = run, show
        self.own = own = Scenario.from_options(run.scenario)
        if own.own_code and (run.mix or not run.algorithm.runs_own_code):
            raise InputError(
                f"{own.own_code[0]} is Python code, which only --algo tune and composer can run, without --mix. "
                'For other methods, train on gymnasium.make("OOBP-v0", ...) yourself, and evaluate with as_policy'
            )
        self.scenarios = scenarios_of(run, own, self.mix)
        orders = _ORDERS_TO_VALIDATE if len(self.scenarios) == 1 else _ORDERS_TO_VALIDATE_A_MIX
        if has_long_days(own) or run.mix in ("deadlines", "shifts"):
            orders = round(orders * _SHARE_OF_THEM_ON_LONG_DAYS)
        count = affordable_episodes(self.scenarios, run.validation_orders or orders)
        self.validation = Validation(self.scenarios, run.seed, count)
        rivals = (*PAPER_RULES, "FA", "POOL") if own.has_deadlines else (*PAPER_RULES, "FA")
        self.outcome = Outcome(count, {name: self.validation.mean_objective(Rule(name)) for name in rivals})

    def mix(self, own: Scenario) -> list[Scenario]:
        return broad_mix(own, TABLE_MIX_SIZE)

    @abstractmethod
    def train(self) -> None: ...


class TableTrainer(Trainer):
    def train(self) -> None:
        run, own = self.run, self.own
        agent, is_known = fit_table(self.scenarios, own.objective, run.seed, run.steps, own.has_deadlines)
        self.outcome.trained = {"MM": self.validation.mean_objective(agent)}
        with publishing(run.folder, stale=FILES_OF_SOME_RUNS) as new:
            save_agent(agent, new)
            draw_regions(agent, is_known, new / "regions.png")
            run.save(new)


class Tuner(Trainer):
    def train(self) -> None:
        # The paper's problem is only when to start, so there POOL, which also chooses orders, must be asked for.
        names = self.run.rules or [name for name in TUNABLE_RULES if name != "POOL" or self.own.parts]
        share = first_share(self.own)
        names = [*names, "BAND"] if share is not None and not self.run.rules else names  # Its share is all it has.
        scores = dict([tune_rule("NW", self.validation.mean_objective, share)])
        for done, name in enumerate(names, start=1):
            rule, score = tune_rule(name, self.validation.mean_objective, share)
            scores[rule] = score
            self.show(done, len(names))
        ranked = sorted(scores, key=scores.__getitem__)
        self.outcome.trained = {str(rule): scores[rule] for rule in ranked}
        with publishing(self.run.folder, stale=FILES_OF_SOME_RUNS) as new:
            save_agent(ranked[0], new)
            write_csv(new / "tuned.csv", pd.DataFrame(self.outcome.trained.items(), columns=["policy", "objective"]))
            self.run.save(new)


class NetworkTrainer(Trainer):
    """It resumes a run, validates the agent now and then, keeps the best, and saves all that the next leg needs.

    A subclass has the network and the way in which it learns.
    """

    steps_between_validations: int
    validates_its_start = False  # If so, the result is never worse than the start.

    def __init__(self, run: Run, show: Show = show_nothing) -> None:
        super().__init__(run, show)
        self.aim = None if run.conditioned else self.own.objective
        self.terms = (TERMS if run.mix == "sweep" else self.own.terms) if run.conditioned else ()
        if not run.legs:
            run.grades_deadlines = run.conditioned and (self.own.has_deadlines or run.mix == "sweep")
        self.steps_before = self._steps_when_kept = run.steps_done
        self.interrupted = threading.Event()

    @abstractmethod
    def agent(self) -> LayeredAgent: ...

    @abstractmethod
    def checkpoint(self) -> dict[str, np.ndarray]: ...

    @abstractmethod
    def restore(self, checkpoint: Mapping[str, np.ndarray]) -> None:
        """Raises `ValueError`, `IndexError` or `RuntimeError` if it is of another network."""

    @abstractmethod
    def learn(self) -> None:
        """Until `run.steps` are done or `interrupted` is set. It calls `before_update` and `count_steps`."""

    def train(self) -> None:
        run = self.run
        if run.legs:
            with located(run.folder / CHECKPOINT_FILE):
                try:
                    self.restore(read_arrays(run.folder / CHECKPOINT_FILE))
                except (RuntimeError, IndexError, ValueError) as error:
                    raise InputError(f"cannot resume from it: {error}") from None
            if run.conditioned and self.own.has_deadlines and not run.grades_deadlines and run.best_point:
                self._validate_the_saved_agent_again()
        run.legs += 1
        with _noting_ctrl_c(self.interrupted):
            if self.validates_its_start and not run.curve:
                self.keep(validates=True)
            self.learn()
            self.outcome.was_interrupted = self.interrupted.is_set()
            self.keep(validates=not self.outcome.was_interrupted)  # Ctrl-C does not wait for a validation.
        if not self.outcome.was_interrupted and run.best_point:
            self._sum_up(run.best_point)

    def _validate_the_saved_agent_again(self) -> None:
        """A run of version 1 drew other weights for deadlines, so its curve is on another scale."""
        saved = cast(LayeredAgent, load_agent(self.run.folder, None, self.own.objective))
        self.run.first_kept_point = len(self.run.curve)
        self.run.curve.append(self._point_of(saved))

    def before_update(self) -> None:
        is_due = self.run.steps_done >= self._steps_when_kept + self.steps_between_validations
        if is_due and not self.interrupted.is_set():
            self.keep(validates=True)

    def count_steps(self, steps_done: int) -> None:
        self.run.steps_done = steps_done
        self.show(min(steps_done, self.run.steps), self.run.steps)

    def keep(self, validates: bool) -> None:
        """With a validation, the curve gains a point."""
        run, agent = self.run, self.agent()
        if validates:
            agent, point = self.best_variant(agent)
            run.curve.append(point)
        with publishing(run.folder, stale=CURVE_FILES) as new:
            if run.best_point is None or (validates and run.best_point is run.curve[-1]):
                save_agent(agent, new)
            write_arrays(new / CHECKPOINT_FILE, self.checkpoint())
            run.save(new)
        self._steps_when_kept = run.steps_done

    def best_variant(self, agent: LayeredAgent) -> tuple[LayeredAgent, dict[str, float]]:
        """The agent as it would be saved, and its point on the curve."""
        return agent, self._point_of(agent)

    def _point_of(self, agent: LayeredAgent) -> dict[str, float]:
        rows = [(*agent.play_and_count(one), one.results()["objective"]) for _, one in self.validation.loaded()]
        waits, starts, objective = np.mean(rows, axis=0).tolist()
        start_share = starts / (waits + starts) if starts else 0.0
        return {"steps": self.run.steps_done, "objective": objective, "start_share": start_share}

    def _sum_up(self, best: Mapping[str, float]) -> None:
        curve, name = pd.DataFrame(self.run.curve), self.run.algo.upper()
        with publishing(self.run.folder) as new:
            write_csv(new / "curve.csv", curve)
            draw_learning_curve(curve, self.outcome.rules, name, new / "curve.png")
        self.outcome.trained = {name: best["objective"]}
        if not _COLLAPSED_SHARE < best["start_share"] < 1 - _COLLAPSED_SHARE:
            action = "starts" if best["start_share"] > 0.5 else "waits"
            self.outcome.warning = (
                f"the agent has collapsed to one action: it always {action}. "
                "It may need more steps, or that may be the best there is for this objective and load."
            )


@contextmanager
def _noting_ctrl_c(interrupted: threading.Event) -> Iterator[None]:
    """Note Ctrl-C in the event, so that it lands between two updates and not inside one."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
