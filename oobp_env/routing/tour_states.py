"""The states and transitions of the exact router in several blocks, after Pansart, Catusse and Cambazard (2018).

A state says how the part of a tour so far meets one aisle at each cross aisle: with an odd or an even number of edges
or with none, and which of those points it already connects.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

IMPOSSIBLE = -1
START = 0

# The ways to serve the part of an aisle between two cross aisles.
SKIP, THROUGH, TWICE, FROM_FRONT, FROM_BACK, FROM_BOTH = WAYS = range(6)
_EDGES_AT_FRONT_AND_BACK = {
    SKIP: (0, 0),
    THROUGH: (1, 1),
    TWICE: (2, 2),
    FROM_FRONT: (2, 0),
    FROM_BACK: (0, 2),
    FROM_BOTH: (2, 2),
}

_State: TypeAlias = tuple[tuple[int, bool], ...]
"""For each cross aisle: the number of the connected part that meets it there, or 0, and whether it is an odd point."""


class Transitions(NamedTuple):
    serve: np.ndarray  # (blocks, states, ways): the state after serving the aisle in that block
    cross: np.ndarray  # (cross aisles, states, 3): the state after going on along that cross aisle 0, 1 or 2 times
    is_whole: np.ndarray  # (states,): whether it is one closed walk


@cache
def transitions(blocks: int) -> Transitions:
    """Found by trying every step from every state that can be reached."""
    states: list[_State] = [((0, False),) * (blocks + 1)]
    number_of = {states[START]: START}

    def number(state: _State | None) -> int:
        if state is None:
            return IMPOSSIBLE
        if state not in number_of:
            number_of[state] = len(states)
            states.append(state)
        return number_of[state]

    serve, cross = [], []
    for state in states:  # It grows on the way.
        serve.append([[number(_served(state, block, way)) for way in WAYS] for block in range(blocks)])
        cross.append([[number(_crossed(state, row, edges)) for edges in range(3)] for row in range(blocks + 1)])
    is_whole = [max(part for part, _ in state) == 1 and not any(is_odd for _, is_odd in state) for state in states]
    by_step = (np.ascontiguousarray(np.array(table, np.int16).swapaxes(0, 1)) for table in (serve, cross))
    return Transitions(next(by_step), next(by_step), np.array(is_whole))


def _served(state: _State, block: int, way: int) -> _State:
    points = list(state)
    for row, edges in zip((block, block + 1), _EDGES_AT_FRONT_AND_BACK[way], strict=True):
        part, is_odd = points[row]
        if edges:
            points[row] = part or len(state) + 1 + row, is_odd != (edges == 1)
    if way in (THROUGH, TWICE):
        kept, joined = points[block][0], points[block + 1][0]
        points = [(kept if part == joined else part, is_odd) for part, is_odd in points]
    return _renumbered(points)


def _crossed(state: _State, row: int, edges: int) -> _State | None:
    """The point that is left behind must end with an even number of edges, and must not cut its part off."""
    part, is_odd = state[row]
    is_last_of_its_part = part != 0 and [own for own, _ in state].count(part) == 1
    if is_odd != (edges == 1) or (edges == 0 and is_last_of_its_part) or (edges and not part):
        return None
    points = list(state)
    points[row] = (part, is_odd) if edges else (0, False)
    return _renumbered(points)


def _renumbered(points: list[tuple[int, bool]]) -> _State:
    numbers = {0: 0}
    return tuple((numbers.setdefault(part, len(numbers)), is_odd) for part, is_odd in points)
