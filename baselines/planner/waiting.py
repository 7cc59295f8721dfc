"""Whether the plan's first batch leaves now: it waits while a second of waiting saves more than it costs."""

import math

import numpy as np

from oobp_env.baselines.planner.records import best_sequence_of, sequence_of
from oobp_env.baselines.planner.schedule import cost_of, urgency
from oobp_env.batching.partition import bulk
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of
from oobp_env.kernels.records import Record
from oobp_env.simulation.loads import share_that_could_join
from oobp_env.simulation.loop import may_wait

_SHORTEST_WAIT, _LONGEST_WAIT = 1 / 32, 1 / 4  # in tours
_SHORTEST_SECONDS = 1e-3
_SHARE_OF_TIME_LEFT = 0.05  # Far from the horizon the outlook changes slowly, so a wait may be longer.


@kernel
def seconds_to_wait(episode: Record, pool: Record, plan: Record) -> float:
    """Unless an order comes first. It is 0 if the first batch should start."""
    if not may_wait(episode):
        return 0.0
    if not plan.is_timed:
        return math.inf
    sequence = sequence_of(plan)[: pool.batch_count]
    cost = cost_now = cost_of(pool, plan, sequence, 0.0)
    gain = _gain_of_a_second(episode, pool, plan)
    by_urgency = best_sequence_of(plan)[: pool.batch_count]  # After a wait, the urgent batches could go first.
    _sort_by_urgency(pool, plan, by_urgency)
    longest = max(_LONGEST_WAIT * plan.tour, _SHARE_OF_TIME_LEFT * abs(episode.horizon - episode.now))
    delay, step = 0.0, max(_SHORTEST_WAIT * plan.tour, _SHORTEST_SECONDS)
    while delay < longest:
        later = min(cost_of(pool, plan, sequence, delay + step), cost_of(pool, plan, by_urgency, delay + step))
        if later - cost >= gain * step:
            break
        delay, cost = delay + step, later
        step = delay
    until_change = episode.next_roster_change - episode.now
    if delay or not episode.weights.overtime or until_change > 2.0 * plan.tour:
        return delay
    # A tour that would run into a break may be better left to someone else.
    return until_change if cost_of(pool, plan, sequence, until_change) - cost_now < gain * until_change else 0.0


@inlined
def _gain_of_a_second(episode: Record, pool: Record, plan: Record) -> float:
    """A new order may fill the first cart, and it widens the choice of batches. But the picker's time is lost."""
    constants, first = plan.constants, batches_of(pool)[plan.first]
    carts = bulk(episode, episode.pending_load, episode.pending) / episode.capacity
    joins = share_that_could_join(episode, first) ** constants.joining_power
    share_saved = constants.joining_gain * joins + constants.pool_gain / max(carts, 1.0)
    saved = episode.arrival_rate * plan.price * share_saved
    return (episode.weights.picking_time + plan.queue_weight) * saved - plan.idle_weight


@kernel
def _sort_by_urgency(pool: Record, plan: Record, by_urgency: np.ndarray) -> None:
    """The sequence is nearly sorted already."""
    for count, index in enumerate(sequence_of(plan)[: pool.batch_count]):
        own, place = urgency(pool, plan, index), count
        while place > 0 and urgency(pool, plan, by_urgency[place - 1]) > own:
            by_urgency[place] = by_urgency[place - 1]
            place -= 1
        by_urgency[place] = index
