"""A user's own router. It answers with the lines in the order in which to pick them, or with the tour's metres."""

import reprlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

from oobp_env.problem.errors import InputError, check_number, located
from oobp_env.problem.limits import MAX_SECONDS, TOLERANCE
from oobp_env.problem.model import Line, Warehouse
from oobp_env.routing.walks import FRONT, Point, Route, best_cross_aisle, printed_sequence, without_repeats
from oobp_env.storage.users_code import UsersCode


def own_route(code: UsersCode, warehouse: Warehouse, lines: Sequence[Line]) -> Route:
    """If the router gives only metres, the path and the sequence are those of the router `sequence`."""
    with located(f"routing {code}"):
        answer = code.fresh()(warehouse, list(lines))
        distance, sequence = _read(answer, warehouse, lines)
    if isinstance(answer, Route):
        return answer
    sequence = sequence or printed_sequence(lines)
    return Route(distance, _path(warehouse, [lines[index] for index in sequence]), sequence)


def own_distance(code: UsersCode, router: Callable[..., Any], warehouse: Warehouse, lines: Sequence[Line]) -> float:
    """`router` is this episode's copy of `code`."""
    with located(f"routing {code}"):
        return _read(router(warehouse, list(lines)), warehouse, lines)[0]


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
    path = _path(warehouse, [lines[index] for index in sequence])
    return sum(abs(x - next_x) + abs(y - next_y) for (x, y), (next_x, next_y) in pairwise(path)), sequence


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


def _path(warehouse: Warehouse, lines: Sequence[Line]) -> tuple[Point, ...]:
    """By the shortest way from each pick to the next."""
    depot = warehouse.depot_x, FRONT
    points = [depot]
    for next_x, next_y in [*((warehouse.aisle_x[line.aisle], line.position) for line in lines), depot]:
        x, y = points[-1]
        if next_x != x:
            crossing = best_cross_aisle(warehouse, y, next_y)
            points += [(x, crossing), (next_x, crossing)]
        points.append((next_x, next_y))
    return without_repeats(points)
