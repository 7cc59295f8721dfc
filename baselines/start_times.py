"""When each rule would start, given the present and the past. docs/rules.md states them in words."""

import math

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.model import TOLERANCE
from oobp_env.simulation.crew import longest_idle
from oobp_env.simulation.loads import share_that_fits

NO_WAIT, BATCHES, ZH, ZH_FILL, HE, M1, M2, M2_ITEM, CT, QO, FA, ALL, WAVE = range(13)
NEVER = math.inf
M2_SHORT_TOUR = 0.9


@kernel
def start_time(episode: Record, rule: int, parameters: np.ndarray) -> float:
    now, first = episode.now, parameters[0]
    batch, oldest_arrival = batches_of(episode)[episode.selected], orders_of(episode)[episode.oldest_pending].arrival
    if rule == BATCHES:
        return now if episode.batch_count > first else NEVER
    if rule == ZH or rule == ZH_FILL:
        return _zhang(episode, first, rule == ZH_FILL)
    if rule == HE:
        return now if episode.batch_count > 1 else _henn(episode, batch, first)
    if rule == M1:
        return now if _is_unlikely_to_grow(episode, batch, first) else NEVER
    if rule == M2 or rule == M2_ITEM:
        starts = _is_unlikely_to_grow(episode, batch, first) or _is_quick(episode, batch, rule == M2_ITEM)
        return now if starts else NEVER
    if rule == CT:
        return max(longest_idle(episode).free_at, oldest_arrival, episode.previous_start) + first
    if rule == QO:
        return now if episode.pending >= first else NEVER
    if rule == FA:
        is_full = batch.load >= first * episode.capacity - TOLERANCE or episode.batch_count > parameters[1]
        return now if is_full else oldest_arrival + parameters[2]
    if rule == WAVE:
        return parameters[1] + math.ceil((oldest_arrival - parameters[1] - TOLERANCE) / first) * first
    return NEVER if rule == ALL else now


@inlined
def _zhang(episode: Record, beta: float, time_to_fill: bool) -> float:
    if episode.tour_count == 0:
        return episode.now
    orders_a_cart = episode.capacity / (episode.arrived_load / episode.arrived)
    if time_to_fill:
        return episode.previous_start + beta * orders_a_cart / episode.arrival_rate
    minutes = orders_a_cart * (episode.arrival_rate * 60.0) * beta
    return episode.previous_start + minutes * 60.0


@inlined
def _henn(episode: Record, batch: Record, alpha: float) -> float:
    orders = orders_of(episode)
    longest, current = orders[batch.first], batch.first
    while current != NONE:
        order = orders[current]
        excess = order.solo_service - longest.solo_service
        if excess > TOLERANCE or (excess >= -TOLERANCE and order.index < longest.index):
            longest = order
        current = order.next
    return (1.0 + alpha) * longest.arrival + alpha * longest.solo_service - batch.service


@inlined
def _is_unlikely_to_grow(episode: Record, batch: Record, threshold: float) -> bool:
    return episode.batch_count > 1 or share_that_fits(episode, episode.capacity - batch.load) < threshold - TOLERANCE


@inlined
def _is_quick(episode: Record, batch: Record, per_item: bool) -> bool:
    latest_arrival = orders_of(episode)[episode.arrived - 1].arrival
    if batch.service < latest_arrival + latest_arrival / episode.arrived - episode.now - TOLERANCE:
        return True
    if episode.tour_count == 0:
        return False
    if per_item:
        return batch.service / batch.items <= M2_SHORT_TOUR * episode.picking_time / episode.started_items + TOLERANCE
    return batch.service <= M2_SHORT_TOUR * episode.picking_time / episode.tour_count + TOLERANCE
