"""One step of many envs, shared among threads.

A step takes less time than waking a thread does. So helpers stay in compiled code for a moment after each step,
watching for the next. The envs are cut into parts, which any thread may claim: a helper that is late holds up no one.
Ordinary threads gain nothing below about 2,000 envs.
"""

from typing import Any, NamedTuple

import numpy as np

from oobp_env.envs.actions import decide_by_action
from oobp_env.envs.compose import stepping
from oobp_env.envs.reward import seconds_since, step_cost
from oobp_env.features.observation import observe
from oobp_env.generator.drawing import ANY_RECIPE, Source, load_episode
from oobp_env.kernels.bits import atomic_add, atomic_raise, atomic_read, prefetch
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import OFFSET_OF, RECORD_WORDS, as_array, episode_of
from oobp_env.kernels.records import BATCH, DISTINCT_LOAD, LOAD_BUCKET, ORDER, TABLES, TOUR, Record, record
from oobp_env.problem.choices import BUILD, MENU
from oobp_env.simulation.driver import FINISHED, RUNNING, STALLED, begin, follow
from oobp_env.simulation.loop import blank_decision

SLOT = record(
    stream="i8",
    episodes="i8",  # how many it has begun
    steps="i8",  # in the present episode
    status="i8",
    # What its last step gave. An env that only reset has not stepped.
    elapsed="f8",
    stepped="?",
    terminated="?",
    truncated="?",
    stalled="?",
)
"""One env."""

# The threads' shared counters lie a cache line apart. A part's claim is the last step for which it was taken.
CACHE_LINE_WORDS = 8
STEP_NUMBER, PARTS_DONE, FIRST_CLAIM = 0, CACHE_LINE_WORDS, 2 * CACHE_LINE_WORDS

_RECORDS_AHEAD, _TABLES_AHEAD = 4, 2  # In envs. A record comes first, since it says where the tables lie.
_LOOKS_BEFORE_LEAVING = 300_000  # About a fifth of a millisecond.
_LOOKS_FOR_AN_ENV, _MOST_LOOKS = 300, 3_000_000  # With many envs, copying out a step's results takes longer.


ALONE = -1
"""In place of a thread's number: step all envs, and leave any helpers out of it."""


class Buffers(NamedTuple):
    memory: np.ndarray  # see allocate_for_envs
    slots: np.ndarray  # (envs,) of SLOT
    actions: np.ndarray  # (envs, the numbers in one action)
    shown: np.ndarray  # (envs, words): menus or carts, with no words unless the agent chooses orders
    counters: np.ndarray  # (FIRST_CLAIM + parts × CACHE_LINE_WORDS,)
    observations: np.ndarray  # (envs, FEATURES)
    rewards: np.ndarray  # (envs, 1), or for a vector reward (envs, RESULTS)
    results: np.ndarray  # (RESULTS, envs), which are 0 but where an episode has just terminated


class StepRules(NamedTuple):
    mode: int
    is_shaped: bool
    reward_scale: float
    vector_reward: bool
    most_steps: int  # in an episode, or 0 for no limit
    resets_at_once: bool  # but for a truncated episode, whose last observation is still wanted
    only_resets: bool = False


@entry
def work(buffers: Buffers, source: Source, rules: StepRules, thread: int, threads: int) -> None:
    """Thread 0 begins a step and returns when it is done. Any other helps with each step until they stop coming."""
    counters, envs = buffers.counters, len(buffers.slots)
    if thread == ALONE:
        first_env: Any = np.int64(0)  # A plain 0 would have the callee compiled a second time, for that literal.
        _step_envs(buffers, source, rules, first_env, envs)
        return
    parts = (len(counters) - FIRST_CLAIM) // CACHE_LINE_WORDS
    step = atomic_add(counters, STEP_NUMBER, 1) + 1 if thread == 0 else atomic_read(counters, STEP_NUMBER)
    most_looks = min(_LOOKS_BEFORE_LEAVING + _LOOKS_FOR_AN_ENV * envs, _MOST_LOOKS)
    while True:
        done = 0
        for turn in range(parts):
            part = _part_for(thread, turn, parts // threads, parts)
            claim = FIRST_CLAIM + part * CACHE_LINE_WORDS
            if atomic_read(counters, claim) < step and atomic_raise(counters, claim, step) < step:
                _step_envs(buffers, source, rules, part * envs // parts, (part + 1) * envs // parts)
                done += 1
        atomic_add(counters, PARTS_DONE, done)
        if thread == 0:
            while atomic_read(counters, PARTS_DONE) < step * parts:
                pass
            return
        looks = 0
        while atomic_read(counters, STEP_NUMBER) == step:
            looks += 1
            if looks == most_looks:
                return
        step = atomic_read(counters, STEP_NUMBER)


@inlined
def _part_for(thread: int, turn: int, parts_per_thread: int, parts: int) -> int:
    """A thread first takes its own parts, which stay in its cache, and then the others' from the far end."""
    first_own = thread * parts_per_thread
    if turn < parts_per_thread:
        return first_own + turn
    return (first_own - 1 - (turn - parts_per_thread)) % parts


@kernel
def _step_envs(buffers: Buffers, source: Source, rules: StepRules, first_env: int, end_env: int) -> None:
    """Step each running env, and reset each that ended last time, or just now if `resets_at_once`."""
    composes = rules.mode >= MENU
    for env in range(first_env, end_env):
        slot, episode = buffers.slots[env], episode_of(buffers.memory, env)
        if env + _RECORDS_AHEAD < end_env:
            prefetch(episode_of(buffers.memory, env + _RECORDS_AHEAD), 0, _USUAL_BYTES_OF_THE_RECORD)
        if env + _TABLES_AHEAD < end_env:
            _prefetch_tables(episode_of(buffers.memory, env + _TABLES_AHEAD))
        if rules.only_resets and slot.status == RUNNING:
            continue
        if slot.terminated:
            buffers.results[:, env] = 0.0
        slot.stepped = slot.status == RUNNING
        if slot.stepped:
            before, decision = episode.now, blank_decision(episode)
            if composes:
                taken = buffers.shown[env], rules.mode, buffers.actions[env], episode.max_wait
                stepping.decide(episode, taken, decision)
            else:
                decide_by_action(episode, (rules.mode, buffers.actions[env, 0], episode.max_wait), decision)
            slot.status = follow(episode)
            slot.elapsed = seconds_since(episode, before)
            _write_rewards(episode, rules, buffers.rewards[env])
            slot.steps += 1
        else:
            slot.elapsed = 0.0
            buffers.rewards[env] = 0.0
        slot.terminated = slot.stepped and slot.status == FINISHED
        slot.stalled = slot.stepped and slot.status == STALLED
        slot.truncated = slot.stalled or (slot.stepped and slot.steps == rules.most_steps)
        if slot.truncated:
            slot.status = STALLED
        if slot.terminated:
            for index, value in enumerate(as_array(episode.results)):
                buffers.results[index, env] = value
        if not slot.stepped or (rules.resets_at_once and slot.status == FINISHED):
            memory = buffers.memory[env * RECORD_WORDS :]
            load_episode(memory, source, ANY_RECIPE, slot.stream, slot.episodes, 0, composes)
            slot.episodes += 1
            slot.status, slot.steps = RUNNING, 0
            episode.spares_batcher = episode.asks_offers = rules.mode == BUILD
            begin(episode, composes)
            step_cost(episode, rules.is_shaped)  # Rewards count from this potential.
        if composes:
            stepping.observe(episode, rules.mode, buffers.shown[env], buffers.observations[env])
        else:
            observe(episode, buffers.observations[env])


@inlined
def _write_rewards(episode: Record, rules: StepRules, rewards: np.ndarray) -> None:
    cost = step_cost(episode, rules.is_shaped)
    if rules.vector_reward:
        for index, cost_of_term in enumerate(as_array(episode.costs)):
            rewards[index] = -cost_of_term / rules.reward_scale
    else:
        rewards[0] = -cost / rules.reward_scale


_USUAL_BYTES_OF_THE_RECORD = OFFSET_OF["aisles_offset"]  # The places of the later tables are seldom needed.
_ORDER_BYTES, _BATCH_BYTES, _TOUR_BYTES = ORDER.itemsize, BATCH.itemsize, TOUR.itemsize
_BUCKET_BYTES, _LOAD_BYTES, _X_BYTES = LOAD_BUCKET.itemsize, DISTINCT_LOAD.itemsize, TABLES["aisle_x"].itemsize
_MOST_BYTES_OF_A_TABLE = 1024


@inlined
def _prefetch_tables(episode: Record) -> None:
    """This reads the record, so ask for that well before."""
    oldest_pending = episode.orders_offset + episode.oldest_pending * _ORDER_BYTES
    _prefetch_rows(episode, oldest_pending, episode.arrived + 2 - episode.oldest_pending, _ORDER_BYTES)
    _prefetch_rows(episode, episode.load_buckets_offset, episode.load_buckets_length, _BUCKET_BYTES)
    _prefetch_rows(episode, episode.distinct_loads_offset, episode.distinct_load_count + 2, _LOAD_BYTES)
    _prefetch_rows(episode, episode.batches_offset, 2, _BATCH_BYTES)
    _prefetch_rows(episode, episode.tours_offset + episode.tour_count * _TOUR_BYTES, 1, _TOUR_BYTES)
    _prefetch_rows(episode, episode.aisle_x_offset, episode.aisle_x_length, _X_BYTES)


@inlined
def _prefetch_rows(episode: Record, offset: int, rows: int, row_bytes: int) -> None:
    prefetch(episode, offset, min(rows * row_bytes, _MOST_BYTES_OF_A_TABLE))
