"""Many episodes stepped by one compiled call: the engine of the vector env and of its adapter for SB3."""

import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from oobp_env.envs.actions import Actions
from oobp_env.envs.observation import FEATURES
from oobp_env.envs.options import EnvOptions
from oobp_env.envs.pool_stepping import CACHE_LINE_WORDS, FIRST_CLAIM, SLOT, Buffers, StepRules, work
from oobp_env.envs.reward import term_indices
from oobp_env.envs.stepping import TERMINATED
from oobp_env.kernels.machine import usable_cores
from oobp_env.kernels.memory import allocate
from oobp_env.kernels.records import EPISODE
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.results import RESULTS
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.source import build_source

MAX_ENVS = 1_000_000
MAX_BYTES = 16e9
_PARTS_PER_THREAD = 8
_MOST_THREADS_BY_DEFAULT = 8
_ENVS_WORTH_A_THREAD = {"fcfs": 128, "vnd": 128, "ils": 8, "gvns": 8}


class Step(NamedTuple):
    """Each array has a row for each env."""

    observations: np.ndarray
    rewards: np.ndarray
    elapsed: np.ndarray
    stepped: np.ndarray  # false where the env only reset
    terminated: np.ndarray
    truncated: np.ndarray


class Pool:
    def __init__(
        self, scenarios: Sequence[Scenario], options: EnvOptions, size: int, threads: int | None, resets_at_once: bool
    ) -> None:
        """Each episode comes from one of `scenarios`, at random. The first says what the actions and results are."""
        self.size = size = check_integer("num_envs", size, 1, MAX_ENVS)
        self.actions = Actions(options.action_mode, scenarios[0])
        self.source = build_source(scenarios)
        needed_bytes = allocate(self.source.first_states[0]).nbytes * size
        if needed_bytes > MAX_BYTES:
            needed, limit = needed_bytes / 1e9, MAX_BYTES / 1e9
            raise InputError(f"{size:,} such envs need {needed:,.0f} GB, and the limit is {limit:.0f} GB")
        if threads is None:
            worthwhile = size // min(_ENVS_WORTH_A_THREAD[scenario.batching] for scenario in scenarios)
            threads = max(1, min(worthwhile, usable_cores(), _MOST_THREADS_BY_DEFAULT))
        self._threads = min(check_integer("threads", threads, 1, 1024), size)
        parts = self._threads * _PARTS_PER_THREAD if self._threads > 1 else 1
        self._rules = StepRules(
            self.actions.mode, options.is_shaped, options.reward_scale, bool(options.vector_reward), resets_at_once
        )
        self._buffers = Buffers(
            memories=allocate(self.source.first_states[0], size),
            slots=np.zeros(size, SLOT),
            actions=np.zeros(size),
            counters=np.zeros(FIRST_CLAIM + parts * CACHE_LINE_WORDS, np.int64),
            observations=np.zeros((size, len(FEATURES)), np.float32),
            rewards=np.zeros((size, len(RESULTS) if options.vector_reward else 1)),
            results=np.zeros((len(RESULTS), size)),
        )
        self._term_indices = term_indices(scenarios[0])
        self._result_indices = {result.name: RESULTS.index(result) for result in scenarios[0].results}
        self._helpers: _Helpers | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_helpers": None}

    def seed(self, env: int, stream: int) -> None:
        """Have an env's next reset begin the first episode of `stream`."""
        slot = self._buffers.slots[env]
        slot["stream"], slot["episodes"] = stream, 0

    def recipes(self) -> np.ndarray:
        """Which recipe each env's episode came from."""
        memories = self._buffers.memories
        return np.ndarray(self.size, EPISODE, memories, strides=memories.strides[:1])["recipe"]

    def reset(self) -> np.ndarray:
        self._buffers.slots["status"] = TERMINATED
        work(self._buffers, self.source, self._rules, 0, self._threads)  # Without helpers, so that it compiles once.
        return self._buffers.observations.copy()

    def step(self, actions: np.ndarray) -> Step:
        """Take checked actions. An env that has ended ignores its own, and resets."""
        buffers = self._buffers
        buffers.actions[:] = actions
        if self._threads > 1:
            self._call_helpers()
        work(buffers, self.source, self._rules, 0, self._threads)
        slots = buffers.slots
        is_vector = self._rules.vector_reward
        return Step(
            observations=buffers.observations.copy(),
            rewards=buffers.rewards.take(self._term_indices, axis=1) if is_vector else buffers.rewards.flatten(),
            elapsed=slots["elapsed"].copy(),
            stepped=slots["stepped"].copy(),
            terminated=slots["terminated"].copy(),
            truncated=slots["truncated"].copy(),
        )

    def results(self) -> dict[str, np.ndarray]:
        """By name, each env's result if its episode terminated in the last step, and otherwise 0."""
        results = self._buffers.results.copy()
        return {name: results[index] for name, index in self._result_indices.items()}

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
                running[thread] = executor.submit(work, self._buffers, self.source, self._rules, thread, self._threads)


class _Helpers(NamedTuple):
    process: int
    executor: ThreadPoolExecutor
    running: dict[int, Future[None]]
