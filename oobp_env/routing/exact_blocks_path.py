"""The path of the shortest tour through several blocks: the same dynamic program, keeping the edges."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from oobp_env.problem.model import Warehouse
from oobp_env.routing import tour_states
from oobp_env.routing.exact_path import Edge, euler_tour
from oobp_env.routing.walks import FRONT, Point, Stop, all_cross_aisles

_Best = dict[int, tuple[float, tuple]]
"""For each state, the least metres and their edges, as a chain of pairs: the edges before, and those just added."""


def path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    rows = all_cross_aisles(warehouse)
    serve, cross, is_whole = tour_states.transitions(len(rows) - 1)
    columns = sorted([*stops, Stop(warehouse.depot_x, [])])
    best: _Best = {tour_states.START: (0.0, ())}
    for previous, stop in pairwise([columns[0], *columns]):
        for row, y in enumerate(rows):
            best = _step(best, cross[row], {count: [((previous.x, y), (stop.x, y))] * count for count in range(3)})
        if not stop.positions:  # The depot.
            best = _step(best, serve[0], {tour_states.FROM_FRONT: []})
            continue
        left = stop.positions
        for block, (front, back) in enumerate(pairwise(rows)):
            inside = [position for position in left if position <= back or back == rows[-1]]
            left = left[len(inside) :]
            best = _step(best, serve[block], _ways(stop.x, [front, *inside, back]))
    _, chain = min((way for state, way in best.items() if is_whole[state]), key=lambda way: way[0])
    edges: list[Edge] = []
    while chain:
        chain, added = chain
        edges += added
    return euler_tour(edges, (warehouse.depot_x, FRONT))


def _step(best: _Best, table: np.ndarray, edges_of_way: Mapping[int, list[Edge]]) -> _Best:
    after: _Best = {}
    for way, edges in edges_of_way.items():
        added, state_after = sum(math.dist(*edge) for edge in edges), table[:, way].tolist()
        for state, (metres, chain) in best.items():
            reached = state_after[state]
            if reached != tour_states.IMPOSSIBLE and (reached not in after or metres + added < after[reached][0]):
                after[reached] = metres + added, (chain, edges)
    return after


def _ways(x: float, positions: list[float]) -> dict[int, list[Edge]]:
    """`positions` are a block's front, its picks and its back."""
    edges = list(pairwise((x, position) for position in positions))
    ways = {tour_states.THROUGH: edges, tour_states.TWICE: 2 * edges}
    if len(edges) == 1:
        return ways | {tour_states.SKIP: []}
    widest = max(range(len(edges) - 1), key=lambda index: math.dist(*edges[index]))
    return ways | {
        tour_states.FROM_FRONT: 2 * edges[:-1],
        tour_states.FROM_BACK: 2 * edges[1:],
        tour_states.FROM_BOTH: 2 * (edges[:widest] + edges[widest + 1 :]),
    }
