"""One step of many envs, shared among threads.

A step takes less time than waking a thread does. So helpers stay in compiled code for a moment after each step,
watching for the next. The envs are cut into parts, which any thread may claim: a helper that is late holds up no one.
"""

from typing import NamedTuple

import numpy as np

from oobp_env.envs.observation import observe
from oobp_env.envs.reward import step_costs
from oobp_env.envs.stepping import OPENING, RUNNING, TERMINATED, TRUNCATED, act
from oobp_env.kernels.atomics import atomic_add, atomic_raise, atomic_read
from oobp_env.kernels.jit import entry, kernel
from oobp_env.kernels.memory import episode_in
from oobp_env.kernels.records import record
from oobp_env.simulation.loop import results, weighted
from oobp_env.simulation.reset import ANY_RECIPE, load_episode
from oobp_env.simulation.source import Source

SLOT = record(stream="i8", episodes="i8", status="i8")
"""One env: where its episodes come from, how many it has begun, and how its last step ended."""

CACHE_LINE_WORDS = 8
STEP_NUMBER, PARTS_DONE, FIRST_CLAIM = 0, CACHE_LINE_WORDS, 2 * CACHE_LINE_WORDS
"""Places on the board, a cache line apart. Each part's claim is the number of the last step for which it was taken."""

_LOOKS_BEFORE_LEAVING = 300_000  # About a fifth of a millisecond.


class Buffers(NamedTuple):
    memories: np.ndarray  # (envs, words)
    slots: np.ndarray  # (envs,)
    actions: np.ndarray  # (envs,)
    board: np.ndarray  # (FIRST_CLAIM + parts × CACHE_LINE_WORDS,)
    features: np.ndarray  # out: (envs, FEATURES)
    numbers: np.ndarray  # out: (OUTCOMES + 1 or TERMS, envs): elapsed; where terminated, results, objective; rewards
    flags: np.ndarray  # out: (3, envs): stepped, terminated, truncated


OUTCOMES = 7


class Conventions(NamedTuple):
    mode: int
    is_shaped: bool
    reward_scale: float
    resets_at_once: bool


@entry
def work(buffers: Buffers, source: Source, conventions: Conventions, thread: int, threads: int) -> None:
    """Thread 0 calls a step and returns when it is done. Any other helps with each step until they stop coming."""
    board, envs = buffers.board, len(buffers.slots)
    parts = (len(board) - FIRST_CLAIM) // CACHE_LINE_WORDS
    number = atomic_add(board, STEP_NUMBER, 1) + 1 if thread == 0 else atomic_read(board, STEP_NUMBER)
    while True:
        done = 0
        for turn in range(parts):
            # Each thread keeps to its own parts, which stay in its cache, and then takes others' from the far end.
            own = parts // threads
            part = thread * own + turn if turn < own else (thread * own - 1 - (turn - own)) % parts
            claim = FIRST_CLAIM + part * CACHE_LINE_WORDS
            if atomic_read(board, claim) < number and atomic_raise(board, claim, number) < number:
                _step_rows(buffers, source, conventions, part * envs // parts, (part + 1) * envs // parts)
                done += 1
        atomic_add(board, PARTS_DONE, done)
        if thread == 0:
            while atomic_read(board, PARTS_DONE) < number * parts:
                pass
            return
        looks = 0
        while atomic_read(board, STEP_NUMBER) == number:
            looks += 1
            if looks == _LOOKS_BEFORE_LEAVING:
                return
        number = atomic_read(board, STEP_NUMBER)


@kernel
def _step_rows(buffers: Buffers, source: Source, conventions: Conventions, first_row: int, end_row: int) -> None:
    """Step each running env, and reset each that ended last time, or just now if `resets_at_once`."""
    memories, slots, actions, _, features, numbers, flags = buffers
    mode, is_shaped, reward_scale, resets_at_once = conventions
    for field in range(len(numbers)):
        for row in range(first_row, end_row):
            numbers[field, row] = 0.0
    for row in range(first_row, end_row):
        slot, episode = slots[row], episode_in(memories[row])
        steps = slot.status == RUNNING
        if steps:
            numbers[0, row], slot.status = act(episode, mode, actions[row])
            costs = step_costs(episode, is_shaped)
            if len(numbers) == OUTCOMES + 1:
                numbers[OUTCOMES, row] = -weighted(episode, costs) / reward_scale
            else:
                for term in range(len(costs)):
                    numbers[OUTCOMES + term, row] = -costs[term] / reward_scale
            if slot.status == TERMINATED:
                terms = results(episode)
                for term in range(len(terms)):
                    numbers[1 + term, row] = terms[term]
                numbers[5, row], numbers[6, row] = episode.tour_count, weighted(episode, terms)
        flags[0, row] = steps
        flags[1, row], flags[2, row] = steps and slot.status == TERMINATED, steps and slot.status == TRUNCATED
        if not steps or (resets_at_once and slot.status != RUNNING):
            load_episode(memories[row], source, ANY_RECIPE, slot.stream, slot.episodes, 0, False)
            slot.episodes, slot.status = slot.episodes + 1, RUNNING
            act(episode, OPENING, 0.0)
            step_costs(episode, is_shaped)
        observe(episode, features[row])
