"""The features of an order and of a candidate batch. As in `observation.py`, times are in solo tours.

Stored agents know them by name, so a name keeps its meaning for good.
"""

import math

import numpy as np

from oobp_env.batching.partition import bulk, fits
from oobp_env.features.menu import holds, urgent_of
from oobp_env.features.observation import squash, squash_time, time_unit
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import aisle_x_of, features_reader, lines_of, members_of, orders_of
from oobp_env.kernels.records import MASK_BITS, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import line_count, service_time, tour_length
from oobp_env.simulation.booking import seconds_off_duty
from oobp_env.simulation.crew import longest_idle, next_return
from oobp_env.simulation.loads import share_that_could_join

ORDER_FEATURES = (
    "cart_share",
    "age",
    "due_slack",
    "solo_service_time",
    "leftmost",
    "rightmost",
    "deepest",
    "is_selected",
)
CANDIDATE_FEATURES = (
    "batch_fill",
    "batch_room_fits",
    "batch_service_time",
    "batch_waste",
    "batch_oldest_age",
    "batch_mean_age",
    "batch_turnover_margin",
    "batch_holds_most_urgent",
    "batch_share_of_pending",
    "rest_load",
    "rest_waste",
    "rest_largest_load",
    "rest_oldest_age",
    "rest_turnover_margin",
    "batch_due_slack",
    "batch_urgent_share",
    "batch_late_share",
    "rest_due_slack",
    "batch_overtime",
)

_order_features_in = features_reader(ORDER_FEATURES)
_candidate_features_in = features_reader(CANDIDATE_FEATURES)


@kernel
def observe_order(episode: Record, order: Record, row: np.ndarray) -> None:
    features = _order_features_in(row)
    features.is_selected = order.batch == episode.selected
    describe_order(episode, order, features)


@inlined
def describe_order(episode: Record, order: Record, features: Record) -> None:
    """What every mode shows of it."""
    unit, aisle_x = time_unit(episode), aisle_x_of(episode)
    features.cart_share = min(bulk(episode, order.load, 1) / episode.capacity, 1.0)
    features.age = squash((episode.now - order.arrival) / unit)
    features.due_slack = squash_time(order.due - episode.now - order.solo_service, 4.0 * unit)
    features.solo_service_time = squash(order.solo_service / unit)
    leftmost, rightmost, deepest = episode.aisle_count, 0, 0.0
    for line in lines_of(episode)[order.first_line : order.end_line]:
        leftmost, rightmost = min(leftmost, line.aisle), max(rightmost, line.aisle)
        deepest = max(deepest, line.position)
    width = max(aisle_x[episode.aisle_count - 1] - episode.depot_x, episode.depot_x - aisle_x[0], TOLERANCE)
    features.leftmost = (aisle_x[leftmost] - episode.depot_x) / width
    features.rightmost = (aisle_x[rightmost] - episode.depot_x) / width
    features.deepest = deepest / episode.aisle_length


@kernel
def observe_candidate(episode: Record, menu: Record, candidate: Record, row: np.ndarray) -> None:
    features, unit, now = _candidate_features_in(row), time_unit(episode), episode.now
    end = now + candidate.service
    features.batch_fill = min(bulk(episode, candidate.load, candidate.size) / episode.capacity, 1.0)
    features.batch_room_fits = share_that_could_join(episode, candidate)
    features.batch_service_time = squash(candidate.service / unit)
    features.batch_waste = squash(4.0 * (candidate.service - candidate.price) / unit)
    features.batch_oldest_age = squash((now - candidate.first_arrival) / unit)
    features.batch_mean_age = squash((now - candidate.arrival_sum / candidate.size) / unit)
    features.batch_turnover_margin = _turnover_margin(episode, end - candidate.first_arrival, unit)
    features.batch_holds_most_urgent = candidate.holds_most_urgent
    features.batch_share_of_pending = candidate.size / episode.pending
    features.batch_due_slack = squash_time(candidate.due - end, 4.0 * unit)
    features.batch_overtime = 0.0
    if episode.has_crew:
        features.batch_overtime = squash(seconds_off_duty(episode, longest_idle(episode).index, now, end) / unit)
    _observe_the_rest(episode, menu, candidate, features, unit)


@inlined
def _turnover_margin(episode: Record, turnover: float, unit: float) -> float:
    return squash(2.0 * (episode.results.max_turnover - turnover) / unit)


@inlined
def _observe_the_rest(episode: Record, menu: Record, candidate: Record, features: Record, unit: float) -> None:
    """What stays behind, as far as it is among the urgent orders."""
    orders, now = orders_of(episode), episode.now
    first_due = orders[urgent_of(menu)[0].index].due
    count = lines = urgent = late = 0
    items = price = largest = 0.0
    first_arrival = due = math.inf
    for place in range(min(menu.urgent_count, MASK_BITS)):
        order = orders[urgent_of(menu)[place].index]
        if holds(candidate, order, place):
            urgent += order.due <= first_due < math.inf
            late += now + candidate.service > order.due + TOLERANCE
            continue
        members_of(episode)[count] = order.index
        count, lines, items = count + 1, lines + line_count(order), items + order.items
        price += urgent_of(menu)[place].price
        largest, first_arrival, due = max(largest, order.load), min(first_arrival, order.arrival), min(due, order.due)
    features.batch_urgent_share, features.batch_late_share = urgent / candidate.size, late / candidate.size
    size, load = episode.pending - candidate.size, max(episode.pending_load - candidate.load, 0.0)
    service = episode.pending_service / episode.batch_count
    features.rest_waste = 0.0
    if 0 < count == size <= episode.max_orders and fits(episode, load):
        service = service_time(episode, tour_length(episode, count), items, lines)
        features.rest_waste = squash(4.0 * (service - price) / unit)
    next_start = now if episode.idle_count > 1 else min(max(next_return(episode), now), now + candidate.service)
    features.rest_load = squash(bulk(episode, load, size) / episode.capacity)
    features.rest_largest_load = min(largest / episode.capacity, 1.0)
    features.rest_due_slack = squash_time(due - next_start - service, 4.0 * unit)
    features.rest_oldest_age, features.rest_turnover_margin = 0.0, 1.0
    if count:
        features.rest_oldest_age = squash((now - first_arrival) / unit)
        features.rest_turnover_margin = _turnover_margin(episode, next_start + service - first_arrival, unit)
