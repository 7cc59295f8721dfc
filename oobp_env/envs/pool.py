"""Many episodes stepped by one compiled call: the engine of the vector env and of its adapter for SB3."""

import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from oobp_env.envs.observation import FEATURES
from oobp_env.envs.pool_stepping import CACHE_LINE_WORDS, FIRST_CLAIM, OUTCOMES, SLOT, Buffers, Conventions, work
from oobp_env.envs.spaces import Interface
from oobp_env.envs.stepping import TERMINATED
from oobp_env.kernels.machine import usable_cores
from oobp_env.kernels.memory import allocate
from oobp_env.kernels.records import EPISODE
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.objective import TERMS
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.source import build_source

MAX_ENVS = 1_000_000
MAX_BYTES = 16e9
_PARTS_A_THREAD = 8
_MOST_THREADS_UNASKED = 8
_ENVS_WORTH_A_THREAD = {"fcfs": 128, "vnd": 128, "ils": 8, "gvns": 8}


class Step(NamedTuple):
    features: np.ndarray  # (envs, FEATURES)
    rewards: np.ndarray  # (envs,) or (envs, TERMS)
    outcomes: np.ndarray  # (OUTCOMES, envs): elapsed; and where terminated, the results and the objective
    flags: np.ndarray  # (3, envs): stepped, terminated, truncated


class Pool:
    def __init__(
        self, scenarios: Sequence[Scenario], interface: Interface, size: int, threads: int | None, resets_at_once: bool
    ) -> None:
        """Each episode comes from one of `scenarios`, at random."""
        self.interface, self.size = interface, (size := check_integer("num_envs", size, 1, MAX_ENVS))
        self.source = build_source(scenarios)
        if (needed := allocate(self.source.first_states[0]).nbytes * size) > MAX_BYTES:
            raise InputError(f"{size:,} such envs need {needed / 1e9:,.0f} GB, and the limit is {MAX_BYTES / 1e9:.0f}")
        if threads is None:
            worthwhile = size // min(_ENVS_WORTH_A_THREAD[scenario.batching] for scenario in scenarios)
            threads = max(1, min(worthwhile, usable_cores(), _MOST_THREADS_UNASKED))
        self._threads = min(check_integer("threads", threads, 1, 1024), size)
        parts = self._threads * _PARTS_A_THREAD if self._threads > 1 else 1
        self._conventions = Conventions(interface.mode, interface.is_shaped, interface.reward_scale, resets_at_once)
        self._buffers = Buffers(
            memories=allocate(self.source.first_states[0], size),
            slots=np.zeros(size, SLOT),
            actions=np.zeros(size),
            board=np.zeros(FIRST_CLAIM + parts * CACHE_LINE_WORDS, np.int64),
            features=np.zeros((size, len(FEATURES)), np.float32),
            numbers=np.zeros((OUTCOMES + (len(TERMS) if interface.vector_reward else 1), size)),
            flags=np.zeros((3, size), np.bool_),
        )
        self._helpers: _Helpers | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_helpers": None}

    def seed(self, row: int, stream: int) -> None:
        self._buffers.slots[row] = stream, 0, TERMINATED

    def recipes(self) -> np.ndarray:
        """Which recipe each env's episode came from."""
        memories = self._buffers.memories
        return np.ndarray(self.size, EPISODE, memories, strides=memories.strides[:1])["recipe"]

    def reset(self) -> np.ndarray:
        self._buffers.slots["status"] = TERMINATED
        work(self._buffers, self.source, self._conventions, 0, self._threads)  # Alone, so that it compiles once.
        return self._buffers.features.copy()

    def step(self, actions: np.ndarray) -> Step:
        """Take checked actions. An env that has ended ignores its own, and resets."""
        buffers = self._buffers
        buffers.actions[:] = actions
        if self._threads > 1:
            self._call_helpers()
        work(buffers, self.source, self._conventions, 0, self._threads)
        numbers = buffers.numbers.copy()
        rewards = numbers[OUTCOMES:].T.copy() if self.interface.vector_reward else numbers[OUTCOMES]
        return Step(buffers.features.copy(), rewards, numbers[:OUTCOMES], buffers.flags.copy())

    def close(self) -> None:
        if self._helpers and self._helpers.process == os.getpid():
            self._helpers.executor.shutdown()
        self._helpers = None

    def _call_helpers(self) -> None:
        # A forked process inherits the executor, but none of its threads.
        if self._helpers is None or self._helpers.process != os.getpid():
            self._helpers = _Helpers(os.getpid(), ThreadPoolExecutor(self._threads - 1), {})
        _, executor, running = self._helpers
        for thread in range(1, self._threads):
            if thread not in running or running[thread].done():
                running[thread] = executor.submit(
                    work, self._buffers, self.source, self._conventions, thread, self._threads
                )


class _Helpers(NamedTuple):
    process: int
    executor: ThreadPoolExecutor
    running: dict[int, Future[None]]
