"""Many episodes stepped by one compiled call: the engine of the vector envs and of their adapter for SB3."""

import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from oobp_env.envs.actions import Actions
from oobp_env.envs.compose.layout import ObservationLayout
from oobp_env.envs.engine_kernels import (
    ALONE,
    CACHE_LINE_WORDS,
    FIRST_CLAIM,
    PARTS_DONE,
    SLOT,
    Buffers,
    StepRules,
    work,
)
from oobp_env.envs.labels import Labeller
from oobp_env.envs.options import ComposeOptions, EnvOptions
from oobp_env.envs.reward import cost_of_stalling, term_indices
from oobp_env.features.observation import feature_names, observation_space
from oobp_env.generator.drawing import Source, without_room_for_lines
from oobp_env.generator.source import build_source
from oobp_env.kernels.jit import with_fixed_types
from oobp_env.kernels.memory import WORD, allocate, allocate_for_envs, copy_out, owned, records_in
from oobp_env.kernels.turns import TakesTurns, in_turn
from oobp_env.problem.choices import BUILD, MENU
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.results import RESULTS
from oobp_env.problem.running import usable_cores
from oobp_env.protocol.policy import Answer
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation.driver import FINISHED, RUNNING

_SECONDS_OF_A_ROUND, _FEWEST_STEPS_OF_A_ROUND = 0.02, 8
_MOST_GROWTH = 1.5  # One stall must not decide many rounds.
_FEWEST_ROUNDS_BETWEEN_TRIALS, _MOST_ROUNDS_BETWEEN_TRIALS = 2, 32
_ROUNDS_OF_PROBATION = 16
_WEIGHT_OF_THE_LATEST = 0.4
_LEAST_SPEED_UP = 1.15


class Pacer:
    """It times the steps in rounds. Most rounds take the way that has been quicker, and a few try the other.

    A short slow spell can make it leave a proven way, so it soon tries that way again.
    One lucky trial can make it take up a bad way, so a new way is on probation: its stalls count in full.
    """

    def __init__(self) -> None:
        self.wants_helpers = self._helpers_pay = True
        self._step_seconds: dict[bool, float] = {}  # with helpers, and without
        self._seconds, self._steps = 0.0, 0
        self._is_first_round = True
        self._rounds_between_trials, self._rounds_until_trial = _MOST_ROUNDS_BETWEEN_TRIALS, 1
        self._rounds_until_proven = 0

    def note_step(self, seconds: float) -> None:
        self._seconds += seconds
        self._steps += 1
        if self._seconds < _SECONDS_OF_A_ROUND or self._steps < _FEWEST_STEPS_OF_A_ROUND:
            return
        if not self._is_first_round:  # The first may have waited for the compiler.
            self._note_round(self._seconds / self._steps)
            self._choose_the_next_way()
        self._seconds, self._steps, self._is_first_round = 0.0, 0, False

    def _note_round(self, latest: float) -> None:
        way = self.wants_helpers
        before = self._step_seconds.get(way, latest)
        capped = min(latest, _MOST_GROWTH * before)
        if way != self._helpers_pay:
            self._step_seconds[way] = capped  # What was known of this way is out of date.
            self._plan_a_trial_in(2 * self._rounds_between_trials)
            return
        counted = latest if self._rounds_until_proven else capped
        self._step_seconds[way] = before + _WEIGHT_OF_THE_LATEST * (counted - before)
        self._rounds_until_trial -= 1
        self._rounds_until_proven = max(self._rounds_until_proven - 1, 0)

    def _choose_the_next_way(self) -> None:
        if len(self._step_seconds) == 2:
            helpers_pay = _LEAST_SPEED_UP * self._step_seconds[True] < self._step_seconds[False]
            if helpers_pay != self._helpers_pay:
                self._helpers_pay = helpers_pay
                was_proven = not self._rounds_until_proven
                self._plan_a_trial_in(_FEWEST_ROUNDS_BETWEEN_TRIALS if was_proven else self._rounds_between_trials)
                self._rounds_until_proven = _ROUNDS_OF_PROBATION
        self.wants_helpers = self._helpers_pay if self._rounds_until_trial else not self._helpers_pay

    def _plan_a_trial_in(self, rounds: int) -> None:
        self._rounds_until_trial = self._rounds_between_trials = min(rounds, _MOST_ROUNDS_BETWEEN_TRIALS)


MAX_ENVS = 1_000_000
MAX_BYTES = 16e9
_PARTS_PER_THREAD = 8
_AFTER_A_FAILURE = 2**62  # in place of the count of parts done. It is so high that no thread waits for more
_MOST_THREADS_BY_DEFAULT = 8
_ENVS_WORTH_A_THREAD = {"fcfs": 128, "due": 128, "vnd": 128, "ils": 8, "gvns": 8}
_CARTS_WORTH_A_THREAD = 8
_SPARSE_AND_CUT_SHORT = (
    'with reward="sparse", an episode that max_episode_steps cuts short costs nothing, '
    'so an agent may learn to dawdle. Use reward="shaped"'
)


_work_quickly = with_fixed_types(work)


def _work_or_note_failure(buffers: Buffers, source: Source, rules: StepRules, thread: int, threads: int) -> None:
    try:
        _work_quickly(buffers, source, rules, thread, threads)
    except Exception:
        buffers.counters[PARTS_DONE] = _AFTER_A_FAILURE  # Or thread 0 would wait for ever for this thread's part.
        raise


class Step(NamedTuple):
    """Each array has a row for each env."""

    observations: Any  # with a layout, a dict of arrays
    rewards: np.ndarray
    elapsed: np.ndarray
    stepped: np.ndarray  # false where the env only reset
    terminated: np.ndarray
    truncated: np.ndarray
    results: dict[str, np.ndarray]  # 0 but where an episode terminated, and empty if none did
    final_observations: np.ndarray | None  # if an env was reset within the step, what each showed before that
    hidden_orders: np.ndarray | None  # in the mode `build`, and before any such reset


class Engine(TakesTurns):
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        options: EnvOptions,
        size: int,
        threads: int | None,
        autoreset: AutoresetMode,
        max_episode_steps: int | None = None,
    ) -> None:
        """Each episode comes from one of `scenarios`, at random. The first says what the actions and results are."""
        super().__init__()
        scenario = scenarios[0]
        layout = ObservationLayout(options, scenario, scenario.parts) if isinstance(options, ComposeOptions) else None
        self._autoreset, self._scenario, self.layout = autoreset, scenario, layout
        self.size = size = check_integer("num_envs", size, 1, MAX_ENVS)
        if own_code := scenario.own_code:
            raise InputError(
                f"{own_code[0]} is Python code, which the native vector env cannot run. "
                'Use gymnasium.make_vec(..., vectorization_mode="sync"), or SB3\'s make_vec_env'
            )
        self.feature_names = layout.feature_names if layout else feature_names(scenario.parts)
        self.actions = Actions(options, scenario)
        self.observation_space = layout.space() if layout else observation_space(len(self.feature_names))
        self.source = self._whole_source = build_source(scenarios)
        if self.actions.mode < MENU:
            self.source = without_room_for_lines(self.source)
        needed_bytes = int(self.source.first_states[0]["words"]) * WORD.itemsize * size
        if needed_bytes > MAX_BYTES:
            needed, limit = needed_bytes / 1e9, MAX_BYTES / 1e9
            raise InputError(f"{size:,} such envs need {needed:,.0f} GB, and the limit is {limit:.0f} GB")
        # Steps with the other batchers are long and uneven, so helpers always pay, and timing them would mislead.
        is_paced = threads is None and (options.builds or scenario.batching in ("fcfs", "due", "vnd"))
        if threads is None:
            by_batcher = min(_ENVS_WORTH_A_THREAD[str(one.batching)] for one in scenarios)
            worthwhile = size // (_CARTS_WORTH_A_THREAD if options.builds else by_batcher)
            threads = min(worthwhile, usable_cores(), _MOST_THREADS_BY_DEFAULT) if worthwhile > 1 else 1
        self._threads = min(check_integer("threads", threads, 1, 1024), size)
        self._pacer = Pacer() if is_paced and self._threads > 1 else None
        parts = self._threads * _PARTS_PER_THREAD if self._threads > 1 else 1
        has_step_limit = max_episode_steps not in (None, -1)  # Gymnasium writes no limit in both ways.
        if has_step_limit and not options.is_shaped:
            warnings.warn(_SPARSE_AND_CUT_SHORT, stacklevel=2)
        self._rules = StepRules(
            self.actions.mode,
            options.is_shaped,
            options.reward_scale,
            bool(options.vector_reward),
            most_steps=check_integer("max_episode_steps", max_episode_steps, 1, 2**62) if has_step_limit else 0,
            resets_at_once=autoreset == AutoresetMode.SAME_STEP,
        )
        self._buffers = Buffers(
            memory=allocate_for_envs(self.source.first_states[0], size),
            slots=np.zeros(size, SLOT),
            actions=np.zeros((size, self.actions.width)),
            shown=layout.new_shown(size) if layout else np.zeros((size, 0), np.uint64),
            counters=np.zeros(FIRST_CLAIM + parts * CACHE_LINE_WORDS, np.int64),
            observations=np.zeros((size, layout.size if layout else len(self.feature_names)), np.float32),
            rewards=np.zeros((size, len(RESULTS) if options.vector_reward else 1)),
            results=np.zeros((len(RESULTS), size)),
        )
        self._term_indices = term_indices(scenario)
        self._reported = scenario.result_places
        self._helpers: _Helpers | None = None
        self._labeller = Labeller(self.actions)
        self._simulations: dict[int, Simulation] = {}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_helpers": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.source, self._whole_source = Source(*map(owned, self.source)), Source(*map(owned, self._whole_source))
        self._buffers = Buffers(*map(owned, self._buffers))

    def recipes(self) -> np.ndarray:
        """Which recipe each env's episode came from."""
        return records_in(self._buffers.memory, self.size)["recipe"]

    @in_turn
    def reset(self, streams: Mapping[int, int], mask: np.ndarray | None = None) -> Any:
        """Begin the next episode of each env in `mask`, or of all. An env in `streams` begins that stream's first."""
        slots = self._buffers.slots
        for env, stream in streams.items():
            slots[env]["stream"], slots[env]["episodes"] = stream, 0
            self._simulations.pop(env, None)  # It might take the same episode, played again, for the one that it has.
        if mask is None:
            mask = np.ones(self.size, bool)
        # The kernel resets the envs that have ended, so for a moment the status stands for the mask.
        statuses = slots["status"].copy()
        slots["status"] = np.where(mask, FINISHED, RUNNING)
        _work_quickly(self._buffers, self.source, self._rules._replace(only_resets=True), ALONE, self._threads)
        slots["status"][~mask] = statuses[~mask]
        return self._observed()

    def _observed(self) -> Any:
        latest = self._buffers.observations  # The next step overwrites them.
        return self.layout.copied(latest) if self.layout else latest.copy()

    def parts_of(self, observations: np.ndarray) -> Any:
        """Rows of flat observations, or one row, as the observation space has them."""
        return self.layout.split(observations) if self.layout else observations

    def hidden_orders(self) -> np.ndarray | None:
        """In the mode `build`, how many of each env's pending orders have no row."""
        if self.actions.mode != BUILD:
            return None
        return self.actions.hidden_orders(records_in(self._buffers.memory, self.size)["pending"])

    @in_turn
    def step(self, actions: np.ndarray) -> Step:
        """Take checked actions. Under next-step autoreset, an env that has ended ignores its own, and resets."""
        buffers, slots = self._buffers, self._buffers.slots
        if self._autoreset == AutoresetMode.DISABLED and (slots["status"] != RUNNING).any():
            ended = np.flatnonzero(slots["status"] != RUNNING)[0]
            raise ResetNeeded(f'env {ended} has ended: call reset(options={{"reset_mask": mask}}) first')
        buffers.actions.ravel()[:] = actions
        began = time.perf_counter()
        self._step_envs()
        if self._pacer:
            self._pacer.note_step(time.perf_counter() - began)
        terminated, truncated = slots["terminated"].copy(), slots["truncated"].copy()
        any_terminated, any_truncated = np.count_nonzero(terminated), np.count_nonzero(truncated)
        if any_truncated:
            self._charge_stalled_envs()
        is_vector, reported = self._rules.vector_reward, self._reported if any_terminated else ()
        step = Step(
            observations=self._observed(),
            rewards=buffers.rewards.take(self._term_indices, axis=1) if is_vector else buffers.rewards.flatten(),
            elapsed=slots["elapsed"].copy(),
            stepped=slots["stepped"].copy(),
            terminated=terminated,
            truncated=truncated,
            results={name: buffers.results[index].astype(kind) for name, kind, index in reported},
            final_observations=None,
            hidden_orders=self.hidden_orders(),
        )
        if not self._rules.resets_at_once or not (any_terminated or any_truncated):
            return step
        final_observations = buffers.observations.copy()
        final_observations[terminated] = 0.0
        if step.hidden_orders is not None:
            step.hidden_orders[terminated] = 0
        observations = self.reset({}, truncated) if any_truncated else step.observations
        return step._replace(observations=observations, final_observations=final_observations)

    def _step_envs(self) -> None:
        has_helpers = self._threads > 1 and (self._pacer is None or self._pacer.wants_helpers)
        if has_helpers:
            self._call_helpers()
        _work_or_note_failure(self._buffers, self.source, self._rules, 0 if has_helpers else ALONE, self._threads)
        if self._buffers.counters[PARTS_DONE] >= _AFTER_A_FAILURE:
            helpers = self._helpers.running.values() if self._helpers else ()
            cause = next(filter(None, (helper.exception() for helper in helpers)), None)
            raise RuntimeError("a step failed halfway, so these envs cannot go on") from cause

    def _charge_stalled_envs(self) -> None:
        rules = self._rules
        for env in np.flatnonzero(self._buffers.slots["stalled"]).tolist():
            stalled = copy_out(self._buffers.memory, env, allocate(self.source.first_states[0]))
            weighted, per_result = cost_of_stalling(stalled, rules.is_shaped)
            self._buffers.rewards[env] -= (per_result if rules.vector_reward else weighted) / rules.reward_scale

    @in_turn
    def action_masks(self) -> np.ndarray:
        return self.actions.masks(self._buffers.memory, self._buffers.shown)

    @in_turn
    def actions_of(self, policy: Callable[[State], Answer]) -> np.ndarray:
        return self._labeller.actions_of(policy, self._buffers.memory, self._buffers.shown, self._simulation_of)

    @in_turn
    def copy_of(self, env: int) -> tuple[Simulation, np.ndarray]:
        """A simulation that stands at an env's present decision, and the env's menu or cart."""
        return self._simulation_of(env), self._buffers.shown[env].copy()

    def _simulation_of(self, env: int) -> Simulation:
        """Each env keeps its own, and with it what a policy remembers of the episode."""
        if env not in self._simulations:
            self._simulations[env] = Simulation(self._scenario, self._whole_source)
        slot, simulation = self._buffers.slots[env], self._simulations[env]
        stream, number = int(slot["stream"]), int(slot["episodes"]) - 1
        if simulation.episode_key != (stream, number, 0):
            simulation.load(stream, number)
        copy_out(self._buffers.memory, env, simulation.memory, keeps_own_lines=True)  # The engine may not keep any.
        return simulation

    def close(self) -> None:
        if self._helpers and self._helpers.process == os.getpid():
            self._helpers.executor.shutdown()
        self._helpers = None

    def _call_helpers(self) -> None:
        # A forked process inherits the executor, but none of its threads.
        if self._helpers is None or self._helpers.process != os.getpid():
            self._helpers = _Helpers(os.getpid(), ThreadPoolExecutor(self._threads - 1), {})
        executor, running = self._helpers.executor, self._helpers.running
        for thread in range(1, self._threads):
            if thread not in running or running[thread].done():
                running[thread] = executor.submit(
                    _work_or_note_failure, self._buffers, self.source, self._rules, thread, self._threads
                )


class _Helpers(NamedTuple):
    process: int
    executor: ThreadPoolExecutor
    running: dict[int, Future[None]]
