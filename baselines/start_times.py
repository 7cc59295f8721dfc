"""The table of rules, and when each would start. docs/rules.md states them in words."""

import math
from typing import NamedTuple

from oobp_env.batching.partition import bulk
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.crew import longest_idle
from oobp_env.simulation.loads import share_that_could_join

NO_WAIT, BATCHES, ZH, ZH_FILL, HE, M1, M2, M2_ITEM, CT, QO, WAVE, FA, ALL, POOL = range(14)


class Definition(NamedTuple):
    """A rule's branch in `start_time`, and the default of each of its `PARAMETERS`."""

    branch: int
    defaults: dict[str, float]


RULES = {
    "NW": Definition(NO_WAIT, {}),
    "B1": Definition(BATCHES, {"batches": 1}),
    "B2": Definition(BATCHES, {"batches": 2}),
    "B3": Definition(BATCHES, {"batches": 3}),
    "ZH": Definition(ZH, {"beta": 1.5}),
    "ZH-fill": Definition(ZH_FILL, {"beta": 1.5}),
    "HE": Definition(HE, {"alpha": 0.5}),
    "M1": Definition(M1, {"threshold": 0.6}),
    "M2": Definition(M2, {"threshold": 0.4}),
    "M2-item": Definition(M2_ITEM, {"threshold": 0.4}),
    "CT": Definition(CT, {"seconds": 300}),
    "QO": Definition(QO, {"orders": 4}),
    "WAVE": Definition(WAVE, {"every": 1800, "offset": 0}),
    "FA": Definition(FA, {"fill": 0.85, "batches": 1, "age": 1000}),
    "ALL": Definition(ALL, {}),
    "POOL": Definition(POOL, {"pool": 20, "margin": 900, "age": 1800}),  # It names orders, so it is in pool_rule.py.
}
PAPER_RULES = ("NW", "ZH", "B1", "B2", "B3", "HE", "M1", "M2")

NEXT_ORDER = math.inf
"""As a time to start: wait until another order arrives."""

_M2_SHORT_TOUR = 0.9  # of the mean tour so far


@kernel
def start_time(episode: Record, rule: int, parameters: Record) -> float:
    """The earliest time at which a rule starts the selected batch. It may read only the present and the past."""
    now, batch = episode.now, batches_of(episode)[episode.selected]
    oldest_arrival = orders_of(episode)[episode.oldest_pending].arrival
    if rule == BATCHES:
        return now if episode.batch_count > parameters.batches else NEXT_ORDER
    if rule == ZH or rule == ZH_FILL:
        return _zhang(episode, parameters.beta, rule == ZH_FILL)
    if rule == HE:
        return now if episode.batch_count > 1 else _henn(episode, batch, parameters.alpha)
    if rule == M1:
        return now if _is_unlikely_to_grow(episode, batch, parameters.threshold) else NEXT_ORDER
    if rule == M2 or rule == M2_ITEM:
        starts = _is_unlikely_to_grow(episode, batch, parameters.threshold) or _is_quick(
            episode, batch, rule == M2_ITEM
        )
        return now if starts else NEXT_ORDER
    if rule == CT:
        return max(longest_idle(episode).free_at, oldest_arrival, episode.previous_start) + parameters.seconds
    if rule == QO:
        return now if episode.pending >= parameters.orders else NEXT_ORDER
    if rule == WAVE:
        wave = math.ceil((oldest_arrival - parameters.offset - TOLERANCE) / parameters.every)
        return parameters.offset + wave * parameters.every
    if rule == FA:
        is_full = bulk(episode, batch.load, batch.size) >= parameters.fill * episode.capacity - TOLERANCE
        return now if is_full or episode.batch_count > parameters.batches else oldest_arrival + parameters.age
    if rule == ALL:
        return NEXT_ORDER
    return now


@inlined
def _zhang(episode: Record, beta: float, time_to_fill: bool) -> float:
    if episode.tour_count == 0:
        return episode.now
    orders_per_cart = min(episode.capacity / (episode.arrived_load / episode.arrived), episode.max_orders)
    if time_to_fill:
        return episode.previous_start + beta * orders_per_cart / episode.arrival_rate
    minutes = orders_per_cart * (episode.arrival_rate * 60.0) * beta
    return episode.previous_start + minutes * 60.0


@inlined
def _henn(episode: Record, batch: Record, alpha: float) -> float:
    orders = orders_of(episode)
    longest, current = orders[batch.first], batch.first
    while current != NONE:
        order = orders[current]
        excess = order.solo_service - longest.solo_service
        wins_the_tie = excess >= -TOLERANCE and order.index < longest.index
        if excess > TOLERANCE or wins_the_tie:
            longest = order
        current = order.next
    return (1.0 + alpha) * longest.arrival + alpha * longest.solo_service - batch.service


@inlined
def _is_unlikely_to_grow(episode: Record, batch: Record, threshold: float) -> bool:
    return episode.batch_count > 1 or share_that_could_join(episode, batch) < threshold - TOLERANCE


@inlined
def _is_quick(episode: Record, batch: Record, per_item: bool) -> bool:
    """Whether the tour would be back before the next order is expected, or is short beside the tours so far."""
    latest_arrival = orders_of(episode)[episode.arrived - 1].arrival
    expected_arrival = latest_arrival + latest_arrival / episode.arrived
    if batch.service < expected_arrival - episode.now - TOLERANCE:
        return True
    if episode.tour_count == 0:
        return False
    short_total = _M2_SHORT_TOUR * episode.results.picking_time
    if per_item:
        return batch.service / batch.items <= short_total / episode.started_items + TOLERANCE
    return batch.service <= short_total / episode.tour_count + TOLERANCE
