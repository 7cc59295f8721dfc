"""The shortest tour through two to four blocks: Ratliff and Rosenthal's dynamic program, with more states.

This module works out its tables when it is imported, so it is imported only when such a tour is first wanted.
"""

import math

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    aisles_of,
    bins_of,
    choices_of,
    cross_aisles_of,
    lines_of,
    members_of,
    orders_of,
    picks_of,
    stops_of,
    tour_states_of,
)
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.routing.edges import add_edge, along_an_aisle, end_of_column, open_layer, reach, trace_back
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
from oobp_env.routing.walks import FRONT, gather_stops

_SERVE_2, _CROSS_2, _IS_WHOLE_2 = transitions(2)
_SERVE_3, _CROSS_3, _IS_WHOLE_3 = transitions(3)
_SERVE_4, _CROSS_4, _IS_WHOLE_4 = transitions(4)
_TOUCHING_THE_FRONT = math.inf, math.inf, math.inf, 0.0, math.inf, math.inf


@on_demand
def length(episode: Record, member_count: int) -> float:
    stops = stops_of(episode)[: gather_stops(episode, member_count, False)]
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


@on_demand
def choose_edges(episode: Record, pick_count: int) -> None:
    """Those of a shortest tour through the table of picks."""
    picks = picks_of(episode)[:pick_count]
    if episode.cross_aisle_count == 1:
        _choose_edges(episode, picks, _SERVE_2, _CROSS_2, _IS_WHOLE_2)
    elif episode.cross_aisle_count == 2:
        _choose_edges(episode, picks, _SERVE_3, _CROSS_3, _IS_WHOLE_3)
    else:
        _choose_edges(episode, picks, _SERVE_4, _CROSS_4, _IS_WHOLE_4)


@kernel
def _choose_edges(
    episode: Record, picks: np.ndarray, serve: np.ndarray, cross: np.ndarray, is_whole: np.ndarray
) -> None:
    """It fills a layer for each step from left to right, and then goes back and writes the edges of each."""
    choices, states = choices_of(episode), len(is_whole)
    open_layer(choices[:states], True)
    first = layer = 0
    while first < len(picks):
        end = end_of_column(picks, first)
        for step in range(_steps_of(episode, picks[first])):
            _take_step(episode, picks, (first, end, step), choices[layer * states :], (serve, cross), False)
            layer += 1
        first = end
    last, best = choices[layer * states :], NONE
    for listed in last[: last[0].count]:
        if is_whole[listed.listed] and (best == NONE or last[listed.listed].metres < last[best].metres):
            best = listed.listed
    trace_back(choices, states, layer, best)
    while first > 0:
        end, first = first, first - 1
        while first > 0 and end_of_column(picks, first - 1) == end:
            first -= 1
        for step in range(_steps_of(episode, picks[first]) - 1, -1, -1):
            layer -= 1
            _take_step(episode, picks, (first, end, step), choices[layer * states :], (serve, cross), True)


@inlined
def _steps_of(episode: Record, pick: Record) -> int:
    """Its column has one for each cross aisle to it, and one for each block. The depot has only the first."""
    blocks = episode.cross_aisle_count + 1
    return blocks + 1 + (1 if pick.line == NONE else blocks)


@inlined
def _y_of(episode: Record, row: int) -> float:
    if row > episode.cross_aisle_count:
        return episode.aisle_length
    return cross_aisles_of(episode)[row - 1] if row else FRONT


@kernel
def _take_step(
    episode: Record, picks: np.ndarray, place: tuple[int, int, int], layers: np.ndarray, tables: tuple, writes: bool
) -> None:
    """`place` has the column's first pick, its end, and the number of the step."""
    (first, end, step), (serve, cross) = place, tables
    x, previous_x, taken = picks[first].x, picks[max(first - 1, 0)].x, layers[serve.shape[1]].taken
    if step < len(cross):
        for count in range(taken if writes else 3):
            if writes:
                add_edge(episode, previous_x, _y_of(episode, step), x, _y_of(episode, step))
            else:
                _extend(layers, cross[step], count, count * (x - previous_x), count == 0)
        return
    block = step - len(cross)
    ends = _y_of(episode, block), _y_of(episode, block + 1), x
    while first < end and block > 0 and picks[first].y <= ends[0]:
        first += 1
    while end > first and block < len(serve) - 1 and picks[end - 1].y > ends[1]:
        end -= 1
    if writes:
        along_an_aisle(episode, picks[first:end], ends, taken, 0.0, True)
    elif first < end and picks[first].line == NONE:  # The depot.
        _extend(layers, serve[0], FROM_FRONT, 0.0, True)
    else:
        for way in (THROUGH, TWICE, SKIP, FROM_FRONT, FROM_BACK, FROM_BOTH):
            if way == THROUGH or way == TWICE or (way == SKIP) == (first == end):
                metres = along_an_aisle(episode, picks[first:end], ends, way, 0.0, False)
                _extend(layers, serve[block], way, metres, way == THROUGH)


@kernel
def _extend(layers: np.ndarray, table: np.ndarray, way: int, metres: float, is_first_way: bool) -> None:
    """From each state of the first layer to the second."""
    before, after = layers[: len(table)], layers[len(table) : 2 * len(table)]
    if is_first_way:
        open_layer(after, False)
    for listed in before[: before[0].count]:
        if table[listed.listed, way] != IMPOSSIBLE:
            reach(after, table[listed.listed, way], before[listed.listed].metres + metres, listed.listed, way)
