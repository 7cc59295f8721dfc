"""One tour by itself, outside any episode: its length and its path, by a built-in router or a user's own."""

import math
import reprlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import (
    allocate,
    blank_episode,
    episode_in,
    fill_tables,
    lines_of,
    members_of,
    orders_of,
    read_table,
)
from oobp_env.problem.choices import DEFAULT_ROUTING, EXACT, ROUTINGS, SEQUENCE
from oobp_env.problem.errors import InputError, check_number, located
from oobp_env.problem.limits import MAX_SECONDS, TOLERANCE
from oobp_env.problem.model import Line, Warehouse
from oobp_env.routing.choosing import check_router, check_routing
from oobp_env.routing.routers import (
    PATHS,
    line_row,
    put_picks_in_order,
    room_for_picks,
    scratch_space,
    set_aisles,
    set_order,
    solo_length,
)
from oobp_env.routing.walks import FRONT, Point, Route, Stop, best_cross_aisle
from oobp_env.storage.users_code import UsersCode


def route(warehouse: Warehouse, lines: Iterable[Line], routing: str | Callable[..., Any] = DEFAULT_ROUTING) -> Route:
    """The tour that picks `lines`.

    Args:
        warehouse: Where the lines lie.
        lines: What to pick, from any number of orders.
        routing: The router: `"s_shape"`, `"largest_gap"`, `"combined"`, `"exact"`, `"sequence"`, or your own.

    Returns:
        The tour's `distance`, which is the one that the simulation charges, its `path` and its `sequence`.

    Raises:
        InputError: If the router is unknown or cannot take so many blocks, a line lies outside the warehouse, or
            your own router gives an answer that cannot be used.
    """
    return route_by(check_router("routing", routing), warehouse, lines)


def route_by(routing: str | UsersCode, warehouse: Warehouse, lines: Iterable[Line]) -> Route:
    check_routing(warehouse, routing)
    lines = list(lines)
    for line in lines:
        if line.aisle >= len(warehouse.aisle_x) or line.position > warehouse.aisle_length + TOLERANCE:
            raise InputError(f"aisle {line.aisle}, position {line.position:g} is outside the warehouse")
    depot = (warehouse.depot_x, FRONT)
    if not lines:
        return Route(0.0, (depot,), ())
    if isinstance(routing, UsersCode):
        return _own_route(routing, warehouse, lines)
    router = ROUTINGS.index(routing)
    places = [(warehouse.aisle_x[line.aisle], line.position) for line in lines]
    memory = _episode_of_one_order(warehouse, lines, router)
    distance = _length_of_all_lines(memory, np.array(warehouse.aisle_x))
    points = _exact_path(memory) if router == EXACT else PATHS[router](_stops_at(places), warehouse)
    path = _without_repeats([depot, *points, depot])
    sequence = _printed_sequence(lines) if router == SEQUENCE else _sequence_along(places, path)
    return Route(distance, path, sequence)


def points_of_picks(warehouse: Warehouse, lines: Sequence[Line], walked: Route) -> list[int]:
    """For each line, the index in the route's path at which it is picked."""
    points, point = [0] * len(lines), 0
    for index in walked.sequence:
        with suppress(ValueError):  # A user's own path may lack it.
            point = walked.path.index((warehouse.aisle_x[lines[index].aisle], lines[index].position), point)
        points[index] = point
    return points


def metres_along(path: Sequence[Point]) -> np.ndarray:
    """To each of its points."""
    return np.cumsum([0.0, *(math.dist(*leg) for leg in pairwise(path))])


def _stops_at(places: Sequence[Point]) -> list[Stop]:
    positions_at = defaultdict(set)
    for x, position in places:
        positions_at[x].add(position)
    return [Stop(x, sorted(positions_at[x])) for x in sorted(positions_at)]


def _sequence_along(places: Sequence[Point], path: Sequence[Point]) -> tuple[int, ...]:
    first_passed = {point: step for step, point in reversed(list(enumerate(path)))}
    return tuple(sorted(range(len(places)), key=lambda index: first_passed[places[index]]))


def _episode_of_one_order(warehouse: Warehouse, lines: Sequence[Line], router: int) -> np.ndarray:
    """So that the simulation's own kernels measure the tour."""
    aisle_count = len(warehouse.aisle_x)
    episode = blank_episode(
        orders=1,
        lines=len(lines),
        aisles=aisle_count,
        pickers=0,
        remember_routes=False,
        **scratch_space(warehouse, ROUTINGS[router]),
        **room_for_picks(aisle_count, len(warehouse.cross_aisle_y) + 1, len(lines), router == EXACT),
    )
    episode["aisle_count"], episode["aisle_length"] = aisle_count, warehouse.aisle_length
    episode["depot_x"], episode["routing"] = warehouse.depot_x, router
    episode["cross_aisle_count"] = len(warehouse.cross_aisle_y)
    memory = allocate(episode)
    fill_tables(memory, cross_aisles=warehouse.cross_aisle_y, lines=[line_row(line) for line in lines])
    return memory


@entry
def _length_of_all_lines(memory: np.ndarray, aisle_x: np.ndarray) -> float:
    episode = episode_in(memory)
    set_aisles(episode, aisle_x)
    set_order(episode, 0, 0, len(lines_of(episode)))
    return solo_length(episode, orders_of(episode)[0])


def _exact_path(memory: np.ndarray) -> list[Point]:
    edge_count = _walk_all_lines(memory)
    trail = read_table(memory, "trail")[edge_count::-1]
    return read_table(memory, "edge_ends")[["x", "y"]][trail].tolist()


@entry
def _walk_all_lines(memory: np.ndarray) -> int:
    """Returns the number of edges."""
    episode = episode_in(memory)
    members_of(episode)[0] = 0
    count: Any = np.int64(1)  # A plain 1 would have the callee compiled a second time, for that literal.
    put_picks_in_order(episode, count)
    return episode.edge_count


def _own_route(code: UsersCode, warehouse: Warehouse, lines: Sequence[Line]) -> Route:
    """A user's router answers with the lines in the order in which to pick them, or with the tour's metres.

    If it gives only metres, the path and the sequence are those of the router `sequence`.
    """
    with located(f"routing {code}"):
        answer = code.fresh()(warehouse, list(lines))
        distance, sequence = _read(answer, warehouse, lines)
    if isinstance(answer, Route):
        return answer
    sequence = sequence or _printed_sequence(lines)
    return Route(distance, _path_through(warehouse, [lines[index] for index in sequence]), sequence)


def own_distance(code: UsersCode, router: Callable[..., Any], warehouse: Warehouse, lines: Sequence[Line]) -> float:
    """`router` is this episode's copy of `code`."""
    with located(f"routing {code}"):
        return _read(router(warehouse, list(lines)), warehouse, lines)[0]


def own_sequence(
    code: UsersCode, router: Callable[..., Any], warehouse: Warehouse, lines: Sequence[Line]
) -> tuple[int, ...]:
    """For joining, which must know where the picker is."""
    with located(f"routing {code}"):
        metres, sequence = _read(router(warehouse, list(lines)), warehouse, lines)
        if not sequence or abs(metres - _metres_through(warehouse, [lines[one] for one in sequence])) > TOLERANCE:
            raise InputError("joining needs a router that returns the lines, in the order in which to pick them")
    return sequence


def _metres_through(warehouse: Warehouse, lines: Sequence[Line]) -> float:
    path = _path_through(warehouse, lines)
    return sum(abs(x - next_x) + abs(y - next_y) for (x, y), (next_x, next_y) in pairwise(path))


def _read(answer: Any, warehouse: Warehouse, lines: Sequence[Line]) -> tuple[float, tuple[int, ...]]:
    """The metres, and the indices of the lines in their order if the answer has one."""
    if isinstance(answer, Route):
        if sorted(answer.sequence) != list(range(len(lines))):
            raise InputError(f"it returned a route of other lines than the {len(lines)} that it was given")
        return _check_metres(answer.distance, warehouse, lines), answer.sequence
    if isinstance(answer, Real):
        return _check_metres(answer, warehouse, lines), ()
    if isinstance(answer, str | Mapping | set) or not isinstance(answer, Iterable):
        raise InputError(
            f"it returned {reprlib.repr(answer)}. It must return the lines in the order to pick them, or the metres"
        )
    sequence = _indices_of(answer, lines)
    return _metres_through(warehouse, [lines[index] for index in sequence]), sequence


def _check_metres(answer: Any, warehouse: Warehouse, lines: Sequence[Line]) -> float:
    metres = check_number("the tour's length", answer, 0, MAX_SECONDS)
    least = 2 * max(abs(warehouse.aisle_x[line.aisle] - warehouse.depot_x) + line.position for line in lines)
    if metres < least - TOLERANCE:
        raise InputError(f"it returned {metres:g} m, but the way to the farthest pick and back is {least:g} m")
    return metres


def _indices_of(answer: Iterable[Any], lines: Sequence[Line]) -> tuple[int, ...]:
    unpicked = defaultdict(list)
    for index, line in reversed(list(enumerate(lines))):
        unpicked[line].append(index)
    sequence = []
    for line in answer:
        if not isinstance(line, Line):
            raise InputError(f"its list holds {reprlib.repr(line)}. It must hold the lines that it was given")
        if not unpicked[line]:
            raise InputError(f"it picks {line} {'twice' if line in lines else 'though no order wants that'}")
        sequence.append(unpicked[line].pop())
    for line, indices in unpicked.items():
        if indices:
            raise InputError(f"it leaves out {line}")
    return tuple(sequence)


def _path_through(warehouse: Warehouse, lines: Sequence[Line]) -> tuple[Point, ...]:
    """By the shortest way from each pick to the next."""
    depot = warehouse.depot_x, FRONT
    points = [depot]
    for next_x, next_y in [*((warehouse.aisle_x[line.aisle], line.position) for line in lines), depot]:
        x, y = points[-1]
        if next_x != x:
            crossing = best_cross_aisle(warehouse, y, next_y)
            points += [(x, crossing), (next_x, crossing)]
        points.append((next_x, next_y))
    return _without_repeats(points)


def _without_repeats(points: Sequence[Point]) -> tuple[Point, ...]:
    return (points[0], *(point for previous, point in pairwise(points) if point != previous))


def _printed_sequence(lines: Sequence[Line]) -> tuple[int, ...]:
    """Up the even aisles and down the odd ones, even where the way to one pick passes a later one."""
    places = [(line.aisle, -line.position if line.aisle % 2 else line.position) for line in lines]
    return tuple(sorted(range(len(lines)), key=places.__getitem__))
