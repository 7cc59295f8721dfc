"""The shortest tour, by Ratliff and Rosenthal's (1983) dynamic program.

It sweeps from left to right, and keeps the least metres for each way in which the part of a tour so far can meet the
two ends of the current aisle. The depot counts as an aisle that can only be touched from the front. Aisles without
picks are left out: no shortest way between two picks leads through one.
"""

import math
from typing import TypeAlias

import numpy as np

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.routing.stops import gather_stops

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
    stop_count = gather_stops(episode, member_count, True)
    return length_through(episode, stops_of(episode)[:stop_count])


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
