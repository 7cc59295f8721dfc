"""From the dynamic program of a shortest tour to its path: the picks, the choices, their edges, and a walk on those.

The program keeps a layer of `CHOICE` rows for each of its steps, with a row for each state. A row says from which state
it was reached `before`, and in which `way`. The rows also hold a list of the states in the order in which they were
reached, as `listed`. Of equally short tours, the first that is found stays.
"""

import math

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import aisle_x_of, edge_ends_of, lines_of, members_of, orders_of, picks_of, trail_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.routing.tour_states import FROM_BACK, FROM_BOTH, FROM_FRONT, SKIP, START, THROUGH


@kernel
def list_picks(episode: Record, member_count: int, alternates: bool) -> int:
    """The members' lines and the depot, from left to right. Returns their number.

    Those in one aisle run from the front, but with `alternates` only in the even aisles.
    """
    picks, count = picks_of(episode), 1
    depot = picks[0]
    depot.x, depot.y, depot.rank, depot.depth = episode.depot_x, 0.0, episode.depot_x, -math.inf
    depot.order, depot.line = NONE, NONE
    for member in members_of(episode)[:member_count]:
        order = orders_of(episode)[member]
        for index in range(order.first_line, order.end_line):
            line, pick = lines_of(episode)[index], picks[count]
            pick.x, pick.y, pick.order, pick.line = aisle_x_of(episode)[line.aisle], line.position, member, index
            pick.rank, pick.depth = pick.x, -pick.y if alternates and line.aisle % 2 else pick.y
            count += 1
    sort_picks(episode, count)
    return count


@kernel
def sort_picks(episode: Record, count: int) -> None:
    """The table's last row is spare."""
    picks = picks_of(episode)
    for place in range(1, count):
        picks[NONE] = picks[place]
        key = picks[NONE].rank, picks[NONE].depth, picks[NONE].line
        while place > 0 and (picks[place - 1].rank, picks[place - 1].depth, picks[place - 1].line) > key:
            picks[place] = picks[place - 1]
            place -= 1
        picks[place] = picks[NONE]


@inlined
def end_of_column(picks: np.ndarray, first: int) -> int:
    """A column is the picks of one aisle, or the depot."""
    end = first + 1
    while picks[first].line != NONE and end < len(picks) and picks[end].x == picks[first].x:
        end += 1
    return end


@kernel
def open_layer(layer: np.ndarray, is_first: bool) -> None:
    for row in layer:
        row.metres = math.inf
    layer[0].count = 0
    if is_first:
        reach(layer, START, 0.0, NONE, NONE)


@inlined
def reach(layer: np.ndarray, state: int, metres: float, before: int, way: int) -> None:
    row = layer[state]
    if row.metres == math.inf:
        layer[layer[0].count].listed = state
        layer[0].count += 1
    if metres < row.metres:
        row.metres, row.before, row.way = metres, before, way


@kernel
def trace_back(choices: np.ndarray, state_count: int, last_layer: int, state: int) -> None:
    """Note in each layer's first row which way the tour that ends in `state` has `taken` to it."""
    for layer in range(last_layer, 0, -1):
        row = choices[layer * state_count + state]
        choices[layer * state_count].taken, state = row.way, row.before


@kernel
def along_an_aisle(
    episode: Record, picks: np.ndarray, ends: tuple[float, float, float], way: int, metres: float, writes: bool
) -> float:
    """`metres`, plus those of serving these picks between two cross aisles in this way. It `writes` the edges too.

    `ends` has the positions of those cross aisles, and the aisle's x.
    """
    if way == SKIP or (len(picks) > 0 and picks[0].line == NONE):
        return metres
    left_out = NONE  # The gap before this pick is not walked.
    if way == FROM_BOTH:
        left_out = _after_the_largest_gap(picks, ends, episode.cross_aisle_count == 0)
    elif way == FROM_FRONT or way == FROM_BACK:
        left_out = len(picks) if way == FROM_FRONT else 0
    for _ in range(1 if way == THROUGH else 2):
        for place in range(len(picks) + 1):
            near, far = _gap_before(picks, ends, place)
            if place != left_out and (far > near or place == 0 or place == len(picks)):
                metres += far - near
                if writes:
                    add_edge(episode, ends[2], near, ends[2], far)
    return metres


@inlined
def _gap_before(picks: np.ndarray, ends: tuple[float, float, float], place: int) -> tuple[float, float]:
    return picks[place - 1].y if place else ends[0], picks[place].y if place < len(picks) else ends[1]


@inlined
def _after_the_largest_gap(picks: np.ndarray, ends: tuple[float, float, float], counts_the_last: bool) -> int:
    best, largest = 0, -1.0
    for place in range(len(picks) + counts_the_last):
        near, far = _gap_before(picks, ends, place)
        if far - near > largest:
            best, largest = place, far - near
    return best


@inlined
def add_edge(episode: Record, x: float, y: float, other_x: float, other_y: float) -> None:
    one, other = edge_ends_of(episode)[2 * episode.edge_count], edge_ends_of(episode)[2 * episode.edge_count + 1]
    one.x, one.y, one.is_used, other.x, other.y, other.is_used = x, y, False, other_x, other_y, False
    episode.edge_count += 1


@kernel
def walk_the_edges(episode: Record) -> None:
    """Hierholzer's method. The table `trail` then has the tour's points, as ends of edges, from the last to the first.

    Until then its start holds the walk so far, and its end the points that are finished.
    """
    ends, trail = edge_ends_of(episode)[: 2 * episode.edge_count], trail_of(episode)
    trail[0], length, first_finished = 0, 1, episode.edge_count + 1
    while ends[trail[0]].x != episode.depot_x or ends[trail[0]].y != 0.0:
        trail[0] += 1
    while length:
        here, leaving = ends[trail[length - 1]], len(ends) - 1
        while leaving >= 0 and not _is_free_at(ends[leaving], here):
            leaving -= 1
        if leaving == NONE:
            length, first_finished = length - 1, first_finished - 1
            trail[first_finished] = trail[length]
            continue
        ends[leaving].is_used, there, entering = True, ends[leaving ^ 1], 0
        while not (_is_free_at(ends[entering], there) and is_at(ends[entering ^ 1], here)):
            entering += 1
        ends[entering].is_used, trail[length] = True, entering
        length += 1


@inlined
def is_at(point: Record, other: Record) -> bool:
    return point.x == other.x and point.y == other.y


@inlined
def _is_free_at(end: Record, point: Record) -> bool:
    return not end.is_used and is_at(end, point)


@kernel
def sort_along_the_trail(episode: Record, count: int) -> None:
    """Put the picks in the order in which the tour first passes them."""
    ends, trail = edge_ends_of(episode), trail_of(episode)
    for pick in picks_of(episode)[:count]:
        place = episode.edge_count
        while not is_at(ends[trail[place]], pick):
            place -= 1
        pick.rank, pick.depth = -place, 0.0
    sort_picks(episode, count)
