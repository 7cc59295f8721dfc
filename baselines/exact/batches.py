"""Every set of orders that fits the cart, with its service time.

The solver lines the orders up in the sequence that suits its objective. An order's index in that line is its place.
"""

import time

import numpy as np

from oobp_env.kernels.bits import highest_bit, lowest_bit, without_lowest_bit
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in, episode_view, members_of, orders_of, table_view
from oobp_env.kernels.records import record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import line_count, service_time, tour_length

MAX_ORDERS = 62
MAX_BATCHES = 20_000_000
_ROUTES_BETWEEN_CLOCK_CHECKS = 5_000

CANDIDATE = record(members="i8", service="f8", end_of_extensions="i8")
"""`members` is a bit set of places. A batch is followed by all that extend it with later places, up to that end."""


def enumerate_batches(memory: np.ndarray, order_at: np.ndarray, deadline: float) -> np.ndarray | None:
    """`order_at[place]` is an order's index in the episode. Returns None if there are too many, or time runs out."""
    order_loads = table_view(memory, "orders")["load"][order_at]
    room = episode_view(memory)["capacity"] + TOLERANCE
    totes = episode_view(memory)["max_orders"]
    loads, path = np.zeros(len(order_at) + 1), np.zeros(len(order_at) + 1, np.int64)
    count = _list_batches(order_loads, room, totes, loads, path, np.empty(0, CANDIDATE))
    if count > MAX_BATCHES:
        return None
    batches = np.empty(count, CANDIDATE)
    _list_batches(order_loads, room, totes, loads, path, batches)
    for first in range(0, count, _ROUTES_BETWEEN_CLOCK_CHECKS):
        if time.monotonic() > deadline:
            return None
        _route(memory, order_at, batches[first : first + _ROUTES_BETWEEN_CLOCK_CHECKS])
    return batches


@entry
def _list_batches(
    order_loads: np.ndarray, room: float, totes: int, loads: np.ndarray, path: np.ndarray, out: np.ndarray
) -> int:
    """Depth first. With an empty `out` it only counts, and stops once past the limit."""
    members, size, place, count = 0, 0, 0, 0
    while count <= MAX_BATCHES and (size or place < len(order_loads)):
        if place == len(order_loads):
            size -= 1
            if len(out):
                out[path[size]].end_of_extensions = count
            place = highest_bit(np.uint64(members))
            members ^= 1 << place
        elif loads[size] + order_loads[place] <= room and size < totes:
            members |= 1 << place
            path[size], loads[size + 1] = count, loads[size] + order_loads[place]
            if len(out):
                out[count].members = members
            size, count = size + 1, count + 1
        place += 1
    return count


@entry
def _route(memory: np.ndarray, order_at: np.ndarray, batches: np.ndarray) -> None:
    episode = episode_in(memory)
    for batch in batches:
        places, size, items, lines = batch.members, 0, 0.0, 0
        while places:
            order = orders_of(episode)[order_at[lowest_bit(np.uint64(places))]]
            places = without_lowest_bit(places)
            members_of(episode)[size] = order.index
            size += 1
            items += order.items
            lines += line_count(order)
        batch.service = service_time(episode, tour_length(episode, size), items, lines)
