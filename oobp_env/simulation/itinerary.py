"""Where a picker is on a tour, and what another order would add to it.

With joining, each tour is a linked list of visits. Their times are as planned, in seconds from the tour's start. With
random tour times, one factor stretches them all. Visits that follow each other at one place are one stop.

To try orders on a tour, `list_rest` copies what is left of it into the table `rest`. Only `keep_the_rest` changes
the tour.
"""

import math

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    aisle_x_of,
    crew_of,
    cross_aisles_of,
    lines_of,
    members_of,
    orders_of,
    picks_of,
    rest_of,
    tours_of,
    visits_of,
)
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import put_picks_in_order, seconds_at_the_shelves
from oobp_env.routing.walks import FRONT, walk_to_another_aisle

LAST_VISIT, HERE, FIRST_AHEAD = range(3)
"""The first rows of `rest`. `HERE` is the picker's place, at the time from which they can walk on."""


@on_demand
def plan_visits(episode: Record, number: int) -> None:
    """Of a tour that starts."""
    tour, count = tours_of(episode)[number], 0
    member, current = crew_of(episode)[tour.picker], tour.first
    while current != NONE:
        members_of(episode)[count], current = current, orders_of(episode)[current].next
        count += 1
    picks = picks_of(episode)[: put_picks_in_order(episode, count)]
    member.first_visit, member.visit, member.changed_after = episode.visit_count, episode.visit_count, 0.0
    previous = _new_visit(episode, number)
    _describe_place(previous, episode.depot_x, FRONT)
    previous.arrive, previous.seconds = 0.0, episode.setup_time
    for pick in picks:
        if pick.line != NONE:
            visit = _new_visit(episode, number)
            _describe_line(episode, visit, pick.order, pick.line)
            previous = _link(episode, previous, visit)
    last = _new_visit(episode, number)
    _describe_place(last, episode.depot_x, FRONT)
    _link(episode, previous, last)


@inlined
def _new_visit(episode: Record, latest_tour: int) -> Record:
    visit = visits_of(episode)[episode.visit_count]
    visit.index, visit.next, visit.known_since, visit.latest_tour = episode.visit_count, NONE, episode.now, latest_tour
    episode.visit_count += 1
    return visit


@inlined
def _describe_place(visit: Record, x: float, y: float) -> None:
    visit.x, visit.y, visit.seconds, visit.order, visit.line = x, y, 0.0, NONE, NONE


@inlined
def _describe_line(episode: Record, visit: Record, order: int, index: int) -> None:
    line = lines_of(episode)[index]
    visit.x, visit.y, visit.order, visit.line = aisle_x_of(episode)[line.aisle], line.position, order, index
    visit.seconds = episode.line_time + episode.pick_time * line.quantity


@inlined
def _link(episode: Record, previous: Record, visit: Record) -> Record:
    previous.next = visit.index
    visit.arrive = previous.arrive + previous.seconds + _metres(episode, previous, visit.x, visit.y) / episode.speed
    return visit


@inlined
def _metres(episode: Record, place: Record, x: float, y: float) -> float:
    across = abs(place.x - x)
    return abs(place.y - y) if across <= TOLERANCE else across + walk_to_another_aisle(episode, place.y, y)


@inlined
def _is_same_place(one: Record, other: Record) -> bool:
    return abs(one.x - other.x) + abs(one.y - other.y) <= TOLERANCE


@kernel
def crossing_between(episode: Record, leave: float, enter: float) -> float:
    """The cross aisle of the shortest walk to another aisle: of several the nearest, and then that nearer the front."""
    shortest, best = walk_to_another_aisle(episode, leave, enter) + TOLERANCE, math.inf
    for row in range(episode.cross_aisle_count + 2):
        y = FRONT if row == 0 else episode.aisle_length
        if 0 < row <= episode.cross_aisle_count:
            y = cross_aisles_of(episode)[row - 1]
        if abs(leave - y) + abs(enter - y) <= shortest and abs(leave - y) < abs(leave - best) - TOLERANCE:
            best = y
    return best


@inlined
def _place_between(episode: Record, one: Record, other: Record, metres: float) -> tuple[float, float]:
    """After so many metres of the walk."""
    if abs(one.x - other.x) <= TOLERANCE:
        return one.x, _towards(one.y, other.y, metres)
    crossing = crossing_between(episode, one.y, other.y)
    past_the_corner = metres - abs(crossing - one.y)
    if past_the_corner < 0.0:
        return one.x, _towards(one.y, crossing, metres)
    into_the_aisle = max(past_the_corner - abs(other.x - one.x), 0.0)
    return _towards(one.x, other.x, past_the_corner), _towards(crossing, other.y, into_the_aisle)


@inlined
def _towards(start: float, end: float, metres: float) -> float:
    return min(start + metres, end) if end >= start else max(start - metres, end)


@kernel
def list_rest(episode: Record, picker: int, elapsed: float) -> None:
    """What is left of a picker's tour, once `elapsed` of its planned seconds are done."""
    visits, rest = visits_of(episode), rest_of(episode)
    last = visits[crew_of(episode)[picker].visit]
    while visits[last.next].next != NONE and visits[last.next].arrive <= elapsed + TOLERANCE:
        last = visits[last.next]
    rest[LAST_VISIT] = last
    here, left_at = rest[HERE], last.arrive + last.seconds
    x, y = _place_between(episode, last, visits[last.next], max(elapsed - left_at, 0.0) * episode.speed)
    _describe_place(here, x, y)
    here.arrive, here.index, episode.rest_count = max(elapsed, left_at), NONE, FIRST_AHEAD
    while last.next != NONE:
        last = visits[last.next]
        rest[episode.rest_count] = last
        episode.rest_count += 1


@kernel
def add_to_rest(episode: Record, order: Record) -> float:
    """Put each line where it adds the least walk, and return the seconds that the order adds."""
    rest, metres = rest_of(episode), 0.0
    for index in range(order.first_line, order.end_line):
        place, added = _cheapest_place(episode, lines_of(episode)[index])
        for later in range(episode.rest_count, place, -1):
            rest[later] = rest[later - 1]
        _describe_line(episode, rest[place], order.index, index)
        rest[place].index = NONE
        episode.rest_count += 1
        metres += added
    return metres / episode.speed + seconds_at_the_shelves(episode, order)


@inlined
def _cheapest_place(episode: Record, line: Record) -> tuple[int, float]:
    """The row of `rest` before which it goes, and the metres that it adds there."""
    rest, x, y = rest_of(episode), aisle_x_of(episode)[line.aisle], line.position
    best, least, from_before = NONE, math.inf, _metres(episode, rest[HERE], x, y)
    for place in range(FIRST_AHEAD, episode.rest_count):
        before, after = rest[place - 1], rest[place]
        from_after = _metres(episode, after, x, y)
        is_inside_a_stop = _is_same_place(before, after) and place < episode.rest_count - 1
        added = from_before + from_after - _metres(episode, before, after.x, after.y)
        if added < least - TOLERANCE and not is_inside_a_stop:
            best, least = place, added
        from_before = from_after
    return best, max(least, 0.0)


@kernel
def added_time(episode: Record, order: Record) -> float:
    """As `add_to_rest`, but it leaves the rest as it is."""
    seconds, rest, kept = add_to_rest(episode, order), rest_of(episode), FIRST_AHEAD
    for place in range(FIRST_AHEAD, episode.rest_count):
        if rest[place].order != order.index:
            rest[kept] = rest[place]
            kept += 1
    episode.rest_count = kept
    return seconds


@kernel
def keep_the_rest(episode: Record, picker: int, elapsed: float) -> None:
    """Make the rest, with the orders added to it, that picker's tour."""
    visits, rest, member = visits_of(episode), rest_of(episode), crew_of(episode)[picker]
    member.visit, member.changed_after = rest[LAST_VISIT].index, elapsed
    previous = visits[member.visit]
    changes_course = rest[FIRST_AHEAD].index == NONE and not _is_same_place(rest[HERE], previous)
    for tried in rest[HERE if changes_course else FIRST_AHEAD : episode.rest_count]:
        visit = _new_visit(episode, episode.tour_count - 1) if tried.index == NONE else visits[tried.index]
        visit.x, visit.y, visit.seconds = tried.x, tried.y, tried.seconds
        visit.order, visit.line = tried.order, tried.line
        previous = _link(episode, previous, visit)
