"""Measuring a tour: its metres by the episode's router, its seconds, and the aisles and orders that this needs.

The batchers, the solver and `route` all come here.
"""

import functools
import math

import numpy as np

from oobp_env.kernels.bits import random_bits
from oobp_env.kernels.callbacks import ROUTE_WANTED, SEQUENCE_WANTED, ask_python
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import aisle_x_of, aisles_of, lines_of, members_of, orders_of
from oobp_env.kernels.on_demand import on_demand_from
from oobp_env.kernels.records import MASK_BITS, NONE, Record
from oobp_env.problem.choices import COMBINED, EXACT, LARGEST_GAP, OWN, S_SHAPE, SEQUENCE
from oobp_env.problem.model import Line, Warehouse
from oobp_env.routing import exact, simple
from oobp_env.routing.edges import list_picks, sort_along_the_trail, sort_picks, walk_the_edges
from oobp_env.routing.tour_states import transitions

# That module makes its tables as it is imported, which takes a while.
_exact_length_in_several_blocks = on_demand_from("oobp_env.routing.exact_blocks", "length", float)
_exact_edges_in_several_blocks = on_demand_from("oobp_env.routing.exact_blocks", "choose_edges", None)


PATHS = {
    S_SHAPE: simple.s_shape_path,
    LARGEST_GAP: simple.largest_gap_path,
    COMBINED: simple.combined_path,
    SEQUENCE: simple.sequence_path,
}
"""Each takes the stops from left to right and the warehouse, and gives the points that it walks, without the depot."""


@kernel
def tour_length(episode: Record, member_count: int) -> float:
    """The metres of one tour for the first `member_count` orders in the table of members."""
    if episode.has_shortcut:
        return _length_by_shortcut(episode, member_count)
    if episode.routing == OWN:
        return ask_python(episode, ROUTE_WANTED, member_count)
    if episode.routing == LARGEST_GAP:
        return simple.largest_gap_length(episode, member_count)
    if episode.routing == SEQUENCE:
        return simple.sequence_length(episode, member_count)
    if episode.routing == COMBINED and episode.cross_aisle_count:
        return simple.combined_length_in_blocks(episode, member_count)
    if episode.routing == EXACT and episode.cross_aisle_count:
        return _exact_length_in_several_blocks(episode, member_count)
    if episode.routing == COMBINED:
        return simple.combined_length(episode, member_count)
    if episode.routing == EXACT:
        return exact.length(episode, member_count)
    return simple.s_shape_length(episode, member_count)


@kernel
def put_picks_in_order(episode: Record, member_count: int) -> int:
    """List the members' lines as `route` does, in the table of picks, and return their number.

    The depot is somewhere among them. This is only for routers that take the shortest walk from pick to pick.
    """
    count = list_picks(episode, member_count, episode.routing == SEQUENCE)
    if episode.routing == OWN:  # The listener writes each one's rank.
        ask_python(episode, SEQUENCE_WANTED, member_count)
        sort_picks(episode, count)
    elif episode.routing == EXACT:
        episode.edge_count = 0
        if episode.cross_aisle_count:
            _exact_edges_in_several_blocks(episode, count)
        else:
            exact.choose_edges(episode, count)
        walk_the_edges(episode)
        sort_along_the_trail(episode, count)
    return count


@inlined
def solo_length(episode: Record, order: Record) -> float:
    """The `tour_length` of one order. The shortcut does not touch the table of members, which spares the cache."""
    if episode.has_shortcut:
        return simple.shortcut_length(episode, order.aisles, order.farthest)
    members_of(episode)[0] = order.index
    return tour_length(episode, 1)


@inlined
def service_time(episode: Record, distance: float, items: float, lines: int) -> float:
    return distance / episode.speed + episode.pick_time * items + episode.setup_time + episode.line_time * lines


@kernel
def members_service(episode: Record, member_count: int) -> float:
    """The seconds of one tour for the first `member_count` orders in the table of members."""
    items, lines = 0.0, 0
    for member in members_of(episode)[:member_count]:
        items += orders_of(episode)[member].items
        lines += line_count(orders_of(episode)[member])
    return service_time(episode, tour_length(episode, member_count), items, lines)


@inlined
def _length_by_shortcut(episode: Record, member_count: int) -> float:
    aisles, farthest = np.uint64(0), 0.0
    for member in members_of(episode)[:member_count]:
        order = orders_of(episode)[member]
        aisles |= order.aisles
        farthest = max(farthest, order.farthest)
    return simple.shortcut_length(episode, aisles, farthest)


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


def room_for_picks(aisles: int, blocks: int, lines: int, is_exact: bool) -> dict[str, int]:
    """The lengths of the tables that `put_picks_in_order` needs."""
    columns = min(aisles, lines) + 1 if is_exact else 0
    choices = exact.STATE_COUNT if blocks == 1 or not is_exact else (2 * blocks + 1) * len(transitions(blocks).is_whole)
    edges = 2 * (lines + (2 * blocks + 1) * columns) if is_exact else 0
    return {"picks": lines + 2, "choices": (columns + 1) * choices, "edge_ends": 2 * edges, "trail": edges + 1}


def room_for_joining(episode: Record, orders: int, lines: int) -> dict[str, int]:
    """`episode` is read by subscript. Each order may add a tour's two depots, or a change of course."""
    if not episode["has_joining"]:
        return {}
    aisles, blocks = int(episode["aisle_count"]), int(episode["cross_aisle_count"]) + 1
    for_picks = room_for_picks(aisles, blocks, lines, episode["routing"] == EXACT)
    return for_picks | {"visits": lines + 2 * orders, "rest": lines + 3}


def line_row(line: Line) -> tuple[int, int, float, float]:
    """`line` as a row of the table of lines."""
    return line.aisle, line.quantity, line.position, line.weight


def lines_from(rows: np.ndarray) -> list[Line]:
    return list(map(_line_from, rows.tolist()))


@functools.lru_cache(maxsize=2**15)
def _line_from(row: tuple[int, int, float, float]) -> Line:
    """The same lines come again and again, and checking each anew would halve the speed of a policy in Python."""
    aisle, quantity, position, weight = row
    return Line(aisle, position, quantity, weight)


@kernel
def set_aisles(episode: Record, aisle_x: np.ndarray) -> None:
    for index in range(episode.aisle_count):
        aisle_x_of(episode)[index] = aisle_x[index]
        aisle = aisles_of(episode)[index]
        aisle.picks, aisle.nearest, aisle.deepest, aisle.gap_left = 0, math.inf, 0.0, math.inf


@kernel
def set_order(episode: Record, index: int, first_line: int, end_line: int) -> None:
    """Make order `index` of these rows of the table of lines, and work out its totals."""
    load, items, aisles, farthest = 0.0, 0, np.uint64(0), 0.0
    for line in lines_of(episode)[first_line:end_line]:
        load += line.quantity * line.weight
        items += line.quantity
        aisles |= np.uint64(1) << np.uint64(line.aisle & (MASK_BITS - 1))
        farthest = max(farthest, simple.how_far(episode, line.aisle, line.position))
    order = orders_of(episode)[index]
    order.index, order.tour, order.due = index, NONE, math.inf
    order.first_line, order.end_line = first_line, end_line
    order.load, order.items = load, items
    order.aisles, order.farthest = aisles, farthest
    order.signature = random_bits(0, index)
