"""The shortest tour through two to four blocks: Ratliff and Rosenthal's dynamic program, with more states.

This module works out its tables when it is imported, so it is imported only when such a tour is first wanted.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import (
    aisles_of,
    bins_of,
    cross_aisles_of,
    lines_of,
    members_of,
    orders_of,
    stops_of,
    tour_states_of,
)
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse
from oobp_env.routing.exact import Edge, euler_tour
from oobp_env.routing.tour_states import (
    FROM_BACK,
    FROM_BOTH,
    FROM_FRONT,
    IMPOSSIBLE,
    SKIP,
    START,
    THROUGH,
    TWICE,
    transitions,
)
from oobp_env.routing.walks import FRONT, Point, Stop, all_cross_aisles, gather_stops

_SERVE_2, _CROSS_2, _IS_WHOLE_2 = transitions(2)
_SERVE_3, _CROSS_3, _IS_WHOLE_3 = transitions(3)
_SERVE_4, _CROSS_4, _IS_WHOLE_4 = transitions(4)
_TOUCHING_THE_FRONT = math.inf, math.inf, math.inf, 0.0, math.inf, math.inf


@on_demand
def length(episode: Record, member_count: int) -> float:
    stop_count = gather_stops(episode, member_count, False)
    stops = stops_of(episode)[:stop_count]
    _sort_positions(episode, member_count, stops)
    if episode.cross_aisle_count == 1:
        return _shortest(episode, stops, _SERVE_2, _CROSS_2, _IS_WHOLE_2)
    if episode.cross_aisle_count == 2:
        return _shortest(episode, stops, _SERVE_3, _CROSS_3, _IS_WHOLE_3)
    return _shortest(episode, stops, _SERVE_4, _CROSS_4, _IS_WHOLE_4)


@kernel
def _sort_positions(episode: Record, member_count: int, stops: np.ndarray) -> None:
    """Put each stop's positions in order into the `low` of the table of bins, one stop after another."""
    aisles, bins, first = aisles_of(episode), bins_of(episode), 0
    for stop in stops:
        aisles[stop.aisle].first_bin = first
        first += stop.picks
    for member in members_of(episode)[:member_count]:
        order = orders_of(episode)[member]
        for line in lines_of(episode)[order.first_line : order.end_line]:
            aisle = aisles[line.aisle]
            place = aisle.first_bin + aisle.picks
            while place > aisle.first_bin and bins[place - 1].low > line.position:
                bins[place].low = bins[place - 1].low
                place -= 1
            bins[place].low = line.position
            aisle.picks += 1
    for stop in stops:
        aisles[stop.aisle].picks = 0


@kernel
def _shortest(episode: Record, stops: np.ndarray, serve: np.ndarray, cross: np.ndarray, is_whole: np.ndarray) -> float:
    state_count = len(is_whole)
    costs, spare = tour_states_of(episode)[:state_count], tour_states_of(episode)[state_count : 2 * state_count]
    costs[:] = math.inf
    costs[START] = 0.0
    x, depot_is_ahead = min(episode.depot_x, stops[0].x), True
    for index in range(len(stops) + 1):
        if depot_is_ahead and (index == len(stops) or episode.depot_x <= stops[index].x):
            _go_on(costs, spare, cross, episode.depot_x - x)
            _step(costs, spare, serve[0], _TOUCHING_THE_FRONT)
            x, depot_is_ahead = episode.depot_x, False
        if index < len(stops):
            _go_on(costs, spare, cross, stops[index].x - x)
            _serve_aisle(episode, costs, spare, serve, stops[index])
            x = stops[index].x
    least = math.inf
    for state in range(state_count):
        if is_whole[state]:
            least = min(least, costs[state])
    return least


@kernel
def _go_on(costs: np.ndarray, spare: np.ndarray, cross: np.ndarray, metres: float) -> None:
    for row in range(len(cross)):
        _step(costs, spare, cross[row], (0.0, metres, 2.0 * metres, math.inf, math.inf, math.inf))


@kernel
def _serve_aisle(episode: Record, costs: np.ndarray, spare: np.ndarray, serve: np.ndarray, stop: Record) -> None:
    bins = bins_of(episode)
    place = aisles_of(episode)[stop.aisle].first_bin
    end, front = place + stop.picks, 0.0
    for block in range(len(serve)):
        is_last = block == episode.cross_aisle_count
        back = episode.aisle_length if is_last else cross_aisles_of(episode)[block]
        through, first_place = back - front, place
        deepest, largest_gap = front, 0.0
        while place < end and (is_last or bins[place].low <= back):
            largest_gap = max(largest_gap, bins[place].low - deepest)
            deepest = bins[place].low
            place += 1
        if place == first_place:
            metres = 0.0, through, 2.0 * through, math.inf, math.inf, math.inf
        else:
            from_front, from_back = 2.0 * (deepest - front), 2.0 * (back - bins[first_place].low)
            metres = math.inf, through, 2.0 * through, from_front, from_back, 2.0 * (through - largest_gap)
        _step(costs, spare, serve[block], metres)
        front = back


@kernel
def _step(costs: np.ndarray, spare: np.ndarray, table: np.ndarray, metres: tuple[float, ...]) -> None:
    """Go from each state in each way. `metres` has the length of each way, in the order of the table's columns."""
    for state in range(len(costs)):
        spare[state], costs[state] = costs[state], math.inf
    for state in range(len(costs)):
        if spare[state] < math.inf:
            for way in range(table.shape[1]):
                after = table[state, way]
                if after != IMPOSSIBLE:
                    costs[after] = min(costs[after], spare[state] + metres[way])


_Best = dict[int, tuple[float, tuple]]
"""For each state, the least metres and their edges, as a chain of pairs: the edges before, and those just added."""


def path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    rows = all_cross_aisles(warehouse)
    serve, cross, is_whole = transitions(len(rows) - 1)
    columns = sorted([*stops, Stop(warehouse.depot_x, [])])
    best: _Best = {START: (0.0, ())}
    for previous, stop in pairwise([columns[0], *columns]):
        for row, y in enumerate(rows):
            best = _step_with_edges(
                best, cross[row], {count: [((previous.x, y), (stop.x, y))] * count for count in range(3)}
            )
        if not stop.positions:  # The depot.
            best = _step_with_edges(best, serve[0], {FROM_FRONT: []})
            continue
        left = stop.positions
        for block, (front, back) in enumerate(pairwise(rows)):
            inside = [position for position in left if position <= back or back == rows[-1]]
            left = left[len(inside) :]
            best = _step_with_edges(best, serve[block], _ways(stop.x, [front, *inside, back]))
    _, chain = min((way for state, way in best.items() if is_whole[state]), key=lambda way: way[0])
    edges: list[Edge] = []
    while chain:
        chain, added = chain
        edges += added
    return euler_tour(edges, (warehouse.depot_x, FRONT))


def _step_with_edges(best: _Best, table: np.ndarray, edges_of_way: Mapping[int, list[Edge]]) -> _Best:
    after: _Best = {}
    for way, edges in edges_of_way.items():
        added, state_after = sum(math.dist(*edge) for edge in edges), table[:, way].tolist()
        for state, (metres, chain) in best.items():
            reached = state_after[state]
            if reached != IMPOSSIBLE and (reached not in after or metres + added < after[reached][0]):
                after[reached] = metres + added, (chain, edges)
    return after


def _ways(x: float, positions: list[float]) -> dict[int, list[Edge]]:
    """`positions` are a block's front, its picks and its back."""
    edges = list(pairwise((x, position) for position in positions))
    ways = {THROUGH: edges, TWICE: 2 * edges}
    if len(edges) == 1:
        return ways | {SKIP: []}
    widest = max(range(len(edges) - 1), key=lambda index: math.dist(*edges[index]))
    return ways | {
        FROM_FRONT: 2 * edges[:-1],
        FROM_BACK: 2 * edges[1:],
        FROM_BOTH: 2 * (edges[:widest] + edges[widest + 1 :]),
    }
