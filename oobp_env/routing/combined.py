"""Combined, by Roodbergen and de Koster's (2001) dynamic program.

From left to right, each aisle is walked through or entered and left, whichever makes the whole tour shortest.
"""

import math
from collections.abc import Sequence

import numpy as np

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse
from oobp_env.routing.stops import gather_stops
from oobp_env.routing.walks import FRONT, Point, Stop, visit_in_turn, walk_between


@on_demand
def length(episode: Record, member_count: int) -> float:
    stop_count = gather_stops(episode, member_count, False)
    return length_through(episode, stops_of(episode)[:stop_count])


@inlined
def length_through(episode: Record, stops: np.ndarray) -> float:
    through = episode.aisle_length
    at_front, at_back = 0.0, math.inf  # The least metres to stand there, after the aisles so far.
    for stop in stops:
        next_front = min(at_front + 2.0 * stop.deepest, at_back + through)
        next_back = min(at_back + 2.0 * (through - stop.nearest), at_front + through)
        at_front, at_back = next_front, next_back
    return walk_between(stops, episode.depot_x) + at_front


def path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    back = warehouse.aisle_length
    best_to = {FRONT: (0.0, [FRONT])}  # By cross aisle: the least metres, and the cross aisles on the way there.
    for stop in stops:
        turning_back = {FRONT: 2 * stop.positions[-1], back: 2 * (back - stop.positions[0])}
        best_before, best_to = best_to, {}
        for leave in (FRONT, back):
            best_to[leave] = min(
                (metres + (turning_back[entry] if entry == leave else back), [*sides, leave])
                for entry, (metres, sides) in best_before.items()
            )
    _, sides = best_to[FRONT]
    return visit_in_turn(stops, sides)
