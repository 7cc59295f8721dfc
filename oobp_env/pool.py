"""Many episodes stepped by one compiled call: the engine of the vector env and of its adapter for SB3."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oobp_env.errors import InputError, check_integer
from oobp_env.memory import allocate
from oobp_env.objective import RESULTS, TERMS
from oobp_env.observation import FEATURES
from oobp_env.records import EPISODE
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.source import build_source
from oobp_env.spaces import Interface
from oobp_env.stepping import SLOT, TERMINATED, step_all

MAX_ENVS = 1_000_000
MAX_BYTES = 16e9
_ENVS_WORTH_A_THREAD = {"fcfs": 512, "vnd": 256, "ils": 8, "gvns": 8}
"""With fewer, handing work to a thread takes longer than doing it."""


class Step(NamedTuple):
    features: np.ndarray  # (envs, FEATURES)
    rewards: np.ndarray  # (envs,) or (envs, TERMS)
    outcomes: np.ndarray  # (1 + RESULTS + 1, envs): elapsed; and where terminated, the results and the objective
    flags: np.ndarray  # (3, envs): stepped, terminated, truncated
    ended: int


class Pool:
    def __init__(self, scenarios: Sequence[Scenario], interface: Interface, size: int, threads: int | None) -> None:
        """Each episode comes from one of `scenarios`, at random."""
        self.interface, self.size = interface, check_integer("num_envs", size, 1, MAX_ENVS)
        self.source = build_source(scenarios)
        if (needed := allocate(self.source.first_states[0]).nbytes * size) > MAX_BYTES:
            raise InputError(f"{size:,} such envs need {needed / 1e9:,.0f} GB, and the limit is {MAX_BYTES / 1e9:.0f}")
        self._memories = allocate(self.source.first_states[0], size)
        self._slots = np.zeros(size, SLOT)
        if threads is None:
            worthwhile = size // min(_ENVS_WORTH_A_THREAD[scenario.batching] for scenario in scenarios)
            threads = max(1, min(worthwhile, os.cpu_count() or 1))
        edges = np.linspace(0, size, min(check_integer("threads", threads, 1, 1024), size) + 1).astype(int).tolist()
        self._parts = [slice(first, end) for first, end in pairwise(edges)]
        self._workers: tuple[int, ThreadPoolExecutor] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_workers": None}

    def seed(self, row: int, stream: int) -> None:
        self._slots[row] = stream, 0, TERMINATED

    def recipes(self) -> np.ndarray:
        """Which recipe each env's episode came from."""
        return np.ndarray(self.size, EPISODE, self._memories, strides=self._memories.strides[:1])["recipe"]

    def reset(self) -> np.ndarray:
        self._slots["status"] = TERMINATED
        return self.step(np.zeros(self.size), resets_at_once=False).features

    def step(self, actions: np.ndarray, resets_at_once: bool) -> Step:
        """Take checked actions. An env that has ended ignores its own, and resets."""
        features = np.empty((self.size, len(FEATURES)), np.float32)
        rewards = np.zeros((self.size, len(TERMS) if self.interface.vector_reward else 1))
        outcomes, flags = np.zeros((len(RESULTS) + 2, self.size)), np.zeros((3, self.size), np.bool_)
        interface = self.interface

        def step_part(part: slice) -> int:
            return step_all(
                *(self._memories, self._slots, part.start, part.stop, self.source, interface.mode, actions),
                *(interface.is_shaped, interface.reward_scale, resets_at_once, features, rewards, outcomes, flags),
            )

        if len(self._parts) == 1:
            ended = step_part(self._parts[0])
        else:
            others = [self._executor().submit(step_part, part) for part in self._parts[1:]]
            ended = step_part(self._parts[0]) + sum(other.result() for other in others)
        return Step(features, rewards if interface.vector_reward else rewards[:, 0], outcomes, flags, ended)

    def close(self) -> None:
        if self._workers and self._workers[0] == os.getpid():
            self._workers[1].shutdown()
        self._workers = None

    def _executor(self) -> ThreadPoolExecutor:
        # A forked process inherits the executor, but none of its threads.
        if self._workers is None or self._workers[0] != os.getpid():
            self._workers = os.getpid(), ThreadPoolExecutor(len(self._parts) - 1)
        return self._workers[1]
