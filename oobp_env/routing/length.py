"""The length and the service time of a tour, under the episode's router."""

import numpy as np

from oobp_env.kernels.bits import count_bits, highest_bit, lowest_bit, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import aisles_of, orders_of, picks_of, stops_of
from oobp_env.kernels.records import MASK_BITS, NONE, Record
from oobp_env.problem.choices import EXACT, LARGEST_GAP, S_SHAPE
from oobp_env.routing.exact import shortest_tour
from oobp_env.routing.heuristics import combined, cross_aisle_walk, largest_gap, s_shape
from oobp_env.routing.stops import gather_stops


@kernel
def summarise_order(episode: Record, index: int, first_pick: int, end_pick: int) -> None:
    """Make order `index` of these picks: its totals, and the bit set and reach from which S-shape follows at once."""
    load, items, aisles, reach = 0.0, 0, np.uint64(0), 0.0
    for pick in picks_of(episode)[first_pick:end_pick]:
        load += pick.quantity * pick.weight
        items += pick.quantity
        aisles |= np.uint64(1) << np.uint64(pick.aisle & (MASK_BITS - 1))
        reach = max(reach, _reach_of_front(episode, pick.aisle) + pick.position)
    order = orders_of(episode)[index]
    order.index, order.first_pick, order.end_pick, order.tour = index, first_pick, end_pick, NONE
    order.load, order.items, order.aisles, order.reach = load, items, aisles, reach
    order.signature = random_bits(0, index)


@inlined
def _reach_of_front(episode: Record, aisle: int) -> float:
    return (aisle + 1) * (episode.aisle_length + 1.0)


@inlined
def length_from_masks(episode: Record, visited: np.uint64, reach: float) -> float:
    """The S-shape length over a bit set of aisles that is not empty. Valid where `episode.masks_suffice`."""
    aisles, rightmost = aisles_of(episode), highest_bit(visited)
    outside = cross_aisle_walk(aisles[lowest_bit(visited)].x, aisles[rightmost].x, episode.depot_x)
    return outside + s_shape(count_bits(visited), reach - _reach_of_front(episode, rightmost), episode.aisle_length)


@kernel
def length_of_members(episode: Record, member_count: int) -> float:
    """The length of one tour for the first `member_count` orders in the table of members."""
    with_gaps = episode.routing == LARGEST_GAP or episode.routing == EXACT
    stops = stops_of(episode)[: gather_stops(episode, member_count, with_gaps)]
    if episode.routing == EXACT:
        return shortest_tour(stops, episode.aisle_length, episode.depot_x)
    outside = cross_aisle_walk(stops[0].x, stops[-1].x, episode.depot_x)
    if episode.routing == S_SHAPE:
        return outside + s_shape(len(stops), stops[-1].deepest, episode.aisle_length)
    if episode.routing == LARGEST_GAP:
        return outside + largest_gap(stops, episode.aisle_length)
    return outside + combined(stops, episode.aisle_length)


@inlined
def service_time(episode: Record, distance: float, items: float) -> float:
    return distance / episode.speed + episode.pick_time * items + episode.setup_time
