"""POOL: let orders gather, send efficient batches while there is slack, and urgent ones when there is none."""

import math

import numpy as np

from oobp_env.batching.partition import fits, overhead_per_load
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, crew_of, members_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import tour_length
from oobp_env.simulation.crew import end_of_period, longest_idle
from oobp_env.simulation.deadlines import assess_pressure, next_due_time
from oobp_env.simulation.loop import choose_list, choose_order, may_wait

_SHORTEST_WAIT = 1.0  # Less slack than this counts as none.
_SHARE_OF_MARGIN_BEFORE_REPACKING = 0.5
_URGENT_IN_THE_BATCH, _URGENT_ELSEWHERE, _NOT_URGENT, _NO_CANDIDATE = range(4)  # The cart is packed in this order.


@on_demand
def decide_by_pool(episode: Record, parameters: Record, decision: Record) -> None:
    margin = _margin_for_its_tours(episode) if math.isnan(parameters.margin) else parameters.margin
    pressure, batches = assess_pressure(episode, margin), batches_of(episode)
    if pressure.slack < _SHORTEST_WAIT:
        due = next_due_time(episode, -math.inf)
        batch = _most_efficient(episode, due)
        if due < math.inf and pressure.slack < -_SHARE_OF_MARGIN_BEFORE_REPACKING * margin:
            _pack_with_urgent_orders(episode, batch, due, decision)
        else:
            choose_list(episode, decision, batches[batch].first)
        return
    oldest, best = _oldest_without_a_due_time(episode), batches[_most_efficient(episode, math.inf)]
    too_old_at = math.inf if oldest == NONE else orders_of(episode)[oldest].arrival + parameters.age
    if too_old_at <= episode.now + TOLERANCE:
        choose_list(episode, decision, batches[orders_of(episode)[oldest].batch].first)
    elif not may_wait(episode) or (episode.batch_count >= parameters.pool and _ends_within_hours(episode, best)):
        choose_list(episode, decision, best.first)
    else:
        decision.until = min(episode.now + pressure.slack, too_old_at)


@inlined
def _margin_for_its_tours(episode: Record) -> float:
    """Work does not divide evenly among the pickers: one may have to start a whole tour after the others."""
    longest = 0.0
    for batch in batches_of(episode)[: episode.batch_count]:
        longest = max(longest, batch.service)
    return longest * (1.0 + episode.tour_noise)


@kernel
def _pack_with_urgent_orders(episode: Record, batch_index: int, due: float, decision: Record) -> None:
    """Keep a batch's urgent orders, and fill the cart with the other urgent ones that add the least walk.

    The batcher knows no due times, so it spreads the last urgent orders thinly over many batches.
    """
    pending, members = orders_of(episode)[episode.oldest_pending : episode.arrived], members_of(episode)
    count, load = 0, 0.0
    while count < episode.max_orders:
        best, least = NONE, (_NO_CANDIDATE, 0.0)
        for order in pending:
            is_candidate = order.tour == NONE and (order.due <= due or order.batch == batch_index)
            if is_candidate and fits(episode, load + order.load) and not _is_among(order.index, members[:count]):
                members[count] = order.index
                if order.due > due:
                    rank = (_NOT_URGENT, 0.0)
                elif order.batch == batch_index:
                    rank = (_URGENT_IN_THE_BATCH, 0.0)
                else:
                    rank = (_URGENT_ELSEWHERE, tour_length(episode, count + 1))
                if rank < least:
                    best, least = order.index, rank
        if best == NONE:
            break
        members[count] = best
        choose_order(episode, decision, best)
        load += orders_of(episode)[best].load
        count += 1


@inlined
def _is_among(index: int, indices: np.ndarray) -> bool:
    for other in indices:  # noqa: SIM110
        if other == index:
            return True
    return False


@kernel
def _most_efficient(episode: Record, due_by: float) -> int:
    """Of the batches that are due by then, the one with the least setup and walk for what it carries."""
    best, least = NONE, math.inf
    for index, batch in enumerate(batches_of(episode)[: episode.batch_count]):
        seconds = overhead_per_load(episode, batch)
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
