"""POOL: let orders gather, send efficient batches while there is slack, and urgent ones when there is none."""

import math

import numpy as np

from oobp_env.baselines.parameters import parameters_in
from oobp_env.batching.partition import bulk
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import batches_of, crew_of, episode_in, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.crew import longest_idle
from oobp_env.simulation.deadlines import assess_pressure, next_due_time
from oobp_env.simulation.hours import end_of_period
from oobp_env.simulation.loop import advance, may_wait, start_batch, wait

_SHORTEST_WAIT = 1.0  # Less slack than this counts as none.


@kernel
def _decide(episode: Record, parameters: Record) -> tuple[int, float]:
    """The batch to start now, or else NONE and the time until which to wait."""
    now = episode.now
    slack = assess_pressure(episode, parameters.margin).slack
    if slack < _SHORTEST_WAIT:
        return _most_efficient(episode, next_due_time(episode, -math.inf)), now
    oldest = _oldest_without_a_due_time(episode)
    too_old_at = math.inf if oldest == NONE else orders_of(episode)[oldest].arrival + parameters.age
    if too_old_at <= now + TOLERANCE:
        return orders_of(episode)[oldest].batch, now
    best = _most_efficient(episode, math.inf)
    is_large_enough = episode.batch_count >= parameters.pool
    if not may_wait(episode) or (is_large_enough and _ends_within_hours(episode, batches_of(episode)[best])):
        return best, now
    return NONE, min(now + slack, too_old_at)


@kernel
def _most_efficient(episode: Record, due_by: float) -> int:
    """Of the batches that are due by then, the one with the least setup and walk for what it carries."""
    best, least = NONE, math.inf
    for index, batch in enumerate(batches_of(episode)[: episode.batch_count]):
        seconds = (episode.setup_time + batch.distance / episode.speed) / bulk(episode, batch.load, batch.size)
        if seconds < least and (due_by == math.inf or batch.due <= due_by):
            best, least = index, seconds
    return best


@inlined
def _oldest_without_a_due_time(episode: Record) -> int:
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE and order.due == math.inf:
            return order.index
    return NONE


@inlined
def _ends_within_hours(episode: Record, batch: Record) -> bool:
    if not episode.has_crew:
        return True
    member = crew_of(episode)[longest_idle(episode).index]
    return episode.now + batch.service <= end_of_period(episode, member, member.period)


@entry
def ask_pool(memory: np.ndarray, parameters: np.ndarray) -> tuple[int, float]:
    return _decide(episode_in(memory), parameters_in(parameters))


@entry
def play_pool(memory: np.ndarray, parameters: np.ndarray) -> None:
    episode = episode_in(memory)
    episode.asks_to_the_end = True
    advance(episode)
    while not episode.done:
        batch, until = _decide(episode, parameters_in(parameters))
        if batch == NONE:
            wait(episode, until)
        else:
            start_batch(episode, batch)
        advance(episode)
