"""The shortest tour, by Ratliff and Rosenthal's (1983) dynamic program.

It sweeps from left to right, and keeps the least metres for each way in which the part of a tour so far can meet the
two ends of the current aisle. The depot counts as an aisle that can only be touched from the front. Aisles without
picks are left out: no shortest way between two picks leads through one.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import choices_of, picks_of, stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.routing.edges import add_edge, along_an_aisle, end_of_column, open_layer, reach, trace_back
from oobp_env.routing.tour_states import FROM_BACK, FROM_BOTH, FROM_FRONT, THROUGH, TWICE
from oobp_env.routing.walks import FRONT, gather_stops

Costs: TypeAlias = tuple[float, float, float, float, float, float]
"""The least metres so far for each of the six states below."""

UNSTARTED = 0
ODD = 1  # one path, with an end at the front and an end at the back
FRONT_ONLY = 2  # a closed walk that touches only the front
BACK_ONLY = 3
JOINED = 4  # one closed walk that touches both
APART = 5  # two closed walks, one at each end
START: Costs = (0.0, math.inf, math.inf, math.inf, math.inf, math.inf)


@inlined
def cross(costs: Costs, metres: float) -> Costs:
    """Move on to the next aisle, `metres` to the right."""
    unstarted, odd, front_only, back_only, joined, apart = costs
    return (
        unstarted,
        odd + 2.0 * metres,
        min(front_only, joined) + 2.0 * metres,
        min(back_only, joined) + 2.0 * metres,
        joined + 4.0 * metres,
        apart + 4.0 * metres,
    )


@inlined
def serve(costs: Costs, through: float, from_front: float, from_back: float, from_both: float, twice: float) -> Costs:
    """Serve the current aisle, given the metres of each way to do so."""
    unstarted, odd, front_only, back_only, joined, apart = costs
    no_back, no_front = min(unstarted, front_only), min(unstarted, back_only)
    one_side = min(no_back, no_front)
    any_return = min(from_front, from_back, from_both)
    return (
        math.inf,
        min(odd + any_return, min(one_side, joined, apart) + through),
        no_back + from_front,
        no_front + from_back,
        min(odd + through, joined + any_return, min(one_side, apart) + twice),
        min(apart + any_return, one_side + from_both, front_only + from_back, back_only + from_front),
    )


@inlined
def _touch_depot(costs: Costs, metres: float) -> Costs:
    return serve(cross(costs, metres), math.inf, 0.0, math.inf, math.inf, math.inf)


@on_demand
def length(episode: Record, member_count: int) -> float:
    return length_through(episode, stops_of(episode)[: gather_stops(episode, member_count, True)])


@inlined
def length_through(episode: Record, stops: np.ndarray) -> float:
    aisle_length, depot_x = episode.aisle_length, episode.depot_x
    costs, x, depot_is_ahead = START, min(depot_x, stops[0].x), True
    for stop in stops:
        if depot_is_ahead and depot_x <= stop.x:
            costs, x, depot_is_ahead = _touch_depot(costs, depot_x - x), depot_x, False
        costs = serve(
            cross(costs, stop.x - x),
            aisle_length,
            2.0 * stop.deepest,
            2.0 * (aisle_length - stop.nearest),
            2.0 * (aisle_length - stop.largest_gap),
            2.0 * aisle_length,
        )
        x = stop.x
    if depot_is_ahead:
        costs = _touch_depot(costs, depot_x - x)
    return min(costs[FRONT_ONLY], costs[BACK_ONLY], costs[JOINED])


_WAYS = THROUGH, FROM_FRONT, FROM_BACK, FROM_BOTH, TWICE  # as `serve` takes them
STATE_COUNT = len(START)
_FRONT_AND_BACK_EDGES = np.array([(0, 0), (1, 1), (2, 0), (0, 2), (2, 2), (2, 2)])
"""How often a tour in each state walks the front and the back cross aisle, from one stop to the next."""


def _reached(step: Any, state: int, *metres: float) -> list[bool]:
    """Whether a step of the dynamic program can lead from `state` to each state, found by trying that step."""
    costs = tuple(0.0 if other == state else math.inf for other in range(STATE_COUNT))
    return [cost < math.inf for cost in getattr(step, "py_func", step)(costs, *metres)]


_CROSSINGS = np.array([_reached(cross, state, 0.0) for state in range(STATE_COUNT)])
_SERVINGS = np.array(
    [
        [_reached(serve, state, *(0.0 if other == way else math.inf for other in _WAYS)) for way in _WAYS]
        for state in range(STATE_COUNT)
    ]
)


@on_demand
def choose_edges(episode: Record, pick_count: int) -> None:
    """Those of a shortest tour through the table of picks."""
    picks, choices = picks_of(episode)[:pick_count], choices_of(episode)
    open_layer(choices[:STATE_COUNT], True)
    for writes in (False, True):
        first = layer = 0
        while first < len(picks):
            end, layer = end_of_column(picks, first), layer + 1
            column, previous_x = picks[first:end], picks[max(first - 1, 0)].x
            if writes:
                _write_edges(episode, column, previous_x, choices[layer * STATE_COUNT].taken)
            else:
                _extend(episode, column, previous_x, choices[(layer - 1) * STATE_COUNT :])
            first = end
        last, best = choices[layer * STATE_COUNT :], FRONT_ONLY
        for state in (JOINED, BACK_ONLY):
            best = state if last[state].metres < last[best].metres else best
        trace_back(choices, STATE_COUNT, layer, best)


@kernel
def _extend(episode: Record, column: np.ndarray, previous_x: float, choices: np.ndarray) -> None:
    """Fill the second layer of `choices`. A way there is the state after the crossing, and how the column is served."""
    before, after = choices[:STATE_COUNT], choices[STATE_COUNT : 2 * STATE_COUNT]
    open_layer(after, False)
    ends = FRONT, episode.aisle_length, column[0].x
    for listed in before[: before[0].count]:
        for crossed in range(STATE_COUNT):
            if not _CROSSINGS[listed.listed, crossed]:
                continue
            across = 0.0
            for _ in range(_FRONT_AND_BACK_EDGES[crossed, 0] + _FRONT_AND_BACK_EDGES[crossed, 1]):
                across += column[0].x - previous_x
            for place, way in enumerate(_WAYS):
                if column[0].line == NONE and way != FROM_FRONT:  # The depot.
                    continue
                metres = before[listed.listed].metres + along_an_aisle(episode, column, ends, way, across, False)
                for served in range(STATE_COUNT):
                    if _SERVINGS[crossed, place, served]:
                        reach(after, served, metres, listed.listed, way * STATE_COUNT + crossed)


@kernel
def _write_edges(episode: Record, column: np.ndarray, previous_x: float, taken: int) -> None:
    x, (way, crossed) = column[0].x, divmod(taken, STATE_COUNT)
    for side, y in enumerate((FRONT, episode.aisle_length)):
        for _ in range(_FRONT_AND_BACK_EDGES[crossed, side]):
            add_edge(episode, previous_x, y, x, y)
    along_an_aisle(episode, column, (FRONT, episode.aisle_length, x), way, 0.0, True)
