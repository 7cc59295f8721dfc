"""The routers, each tied to its length and its path. The batchers, the solver and `route` all come here."""

import math

import numpy as np

from oobp_env.kernels.callbacks import ROUTE_WANTED, ask_python
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import members_of, orders_of
from oobp_env.kernels.on_demand import on_demand_from
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import COMBINED, EXACT, LARGEST_GAP, OWN, S_SHAPE, SEQUENCE
from oobp_env.problem.model import Warehouse
from oobp_env.routing import (
    aisle_by_aisle,
    combined,
    exact,
    exact_blocks_path,
    exact_path,
    largest_gap,
    s_shape,
    sequence,
)
from oobp_env.routing.tour_states import transitions

PATHS = {
    S_SHAPE: s_shape.path,
    LARGEST_GAP: largest_gap.path,
    COMBINED: combined.path,
    EXACT: exact_path.path,
    SEQUENCE: sequence.path,
}
"""Each takes the stops from left to right and the warehouse, and gives the points that it walks, without the depot."""

PATHS_IN_SEVERAL_BLOCKS = PATHS | {COMBINED: aisle_by_aisle.path, EXACT: exact_blocks_path.path}

_exact_length_in_several_blocks = on_demand_from("oobp_env.routing.exact_blocks", "length", float)


@kernel
def tour_length(episode: Record, member_count: int) -> float:
    """The metres of one tour for the first `member_count` orders in the table of members."""
    if episode.has_shortcut:
        return _length_by_shortcut(episode, member_count)
    if episode.routing == OWN:
        return ask_python(episode, ROUTE_WANTED, member_count)
    if episode.routing == LARGEST_GAP:
        return largest_gap.length(episode, member_count)
    if episode.routing == SEQUENCE:
        return sequence.length(episode, member_count)
    if episode.routing == COMBINED and episode.cross_aisle_count:
        return aisle_by_aisle.length(episode, member_count)
    if episode.routing == EXACT and episode.cross_aisle_count:
        return _exact_length_in_several_blocks(episode, member_count)
    if episode.routing == COMBINED:
        return combined.length(episode, member_count)
    if episode.routing == EXACT:
        return exact.length(episode, member_count)
    return s_shape.length(episode, member_count)


@inlined
def solo_length(episode: Record, order: Record) -> float:
    """The `tour_length` of one order. The shortcut does not touch the table of members, which spares the cache."""
    if episode.has_shortcut:
        return s_shape.shortcut_length(episode, order.aisles, order.farthest)
    members_of(episode)[0] = order.index
    return tour_length(episode, 1)


@inlined
def service_time(episode: Record, distance: float, items: float, lines: int) -> float:
    return distance / episode.speed + episode.pick_time * items + episode.setup_time + episode.line_time * lines


@inlined
def _length_by_shortcut(episode: Record, member_count: int) -> float:
    aisles, farthest = np.uint64(0), 0.0
    for member in members_of(episode)[:member_count]:
        order = orders_of(episode)[member]
        aisles |= order.aisles
        farthest = max(farthest, order.farthest)
    return s_shape.shortcut_length(episode, aisles, farthest)


@inlined
def line_count(order: Record) -> int:
    return order.end_line - order.first_line


@inlined
def seconds_at_the_shelves(episode: Record, order: Record) -> float:
    """The part of a tour's time that an order takes on any tour."""
    return episode.pick_time * order.items + episode.line_time * line_count(order)


@inlined
def usual_overhead(episode: Record, cart_share: float, solo_walk: float) -> float:
    """An order's rough share of a full tour's setup and walk, in seconds. The walk grows as the root of the load."""
    return cart_share * episode.setup_time + math.sqrt(cart_share) * solo_walk / episode.speed


def scratch_space(warehouse: Warehouse, routing: object) -> dict[str, int]:
    """The lengths of the tables that only some routers need."""
    blocks = len(warehouse.cross_aisle_y) + 1
    states = len(transitions(blocks).is_whole) if routing == "exact" and blocks > 1 else 0
    return {"cross_aisles": blocks - 1, "tour_states": 2 * states}
