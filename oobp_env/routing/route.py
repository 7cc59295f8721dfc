"""One tour by itself, outside any episode: its length and its path."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import allocate, blank_episode, episode_in, lines_of, orders_of, table_view
from oobp_env.problem.choices import DEFAULT_ROUTING, ROUTINGS, SEQUENCE
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Line, Warehouse
from oobp_env.routing.choosing import check_router, check_routing
from oobp_env.routing.orders import line_row, set_aisles, set_order
from oobp_env.routing.own import own_route
from oobp_env.routing.routers import PATHS, PATHS_IN_SEVERAL_BLOCKS, scratch_space, solo_length
from oobp_env.routing.walks import FRONT, Point, Route, Stop, printed_sequence, without_repeats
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
        return own_route(routing, warehouse, lines)
    router = ROUTINGS.index(routing)
    places = [(warehouse.aisle_x[line.aisle], line.position) for line in lines]
    paths = PATHS_IN_SEVERAL_BLOCKS if warehouse.cross_aisle_y else PATHS
    path = without_repeats([depot, *paths[router](_stops_at(places), warehouse), depot])
    sequence = printed_sequence(lines) if router == SEQUENCE else _sequence(places, path)
    return Route(_distance(warehouse, lines, router), path, sequence)


def _stops_at(places: Sequence[Point]) -> list[Stop]:
    positions_at = defaultdict(set)
    for x, position in places:
        positions_at[x].add(position)
    return [Stop(x, sorted(positions_at[x])) for x in sorted(positions_at)]


def _sequence(places: Sequence[Point], path: Sequence[Point]) -> tuple[int, ...]:
    first_passed: dict[Point, int] = {}
    for step, point in enumerate(path):
        first_passed.setdefault(point, step)
    return tuple(sorted(range(len(places)), key=lambda index: first_passed[places[index]]))


def _distance(warehouse: Warehouse, lines: Sequence[Line], router: int) -> float:
    """Measured by the simulation's own kernel, in an episode with these lines as its only order."""
    aisle_count = len(warehouse.aisle_x)
    episode = blank_episode(
        orders=1,
        lines=len(lines),
        aisles=aisle_count,
        pickers=0,
        remember_routes=False,
        **scratch_space(warehouse, ROUTINGS[router]),
    )
    episode["aisle_count"], episode["aisle_length"] = aisle_count, warehouse.aisle_length
    episode["depot_x"], episode["routing"] = warehouse.depot_x, router
    episode["cross_aisle_count"] = len(warehouse.cross_aisle_y)
    memory = allocate(episode)
    table_view(memory, "cross_aisles")[:] = warehouse.cross_aisle_y
    table_view(memory, "lines")[:] = [line_row(line) for line in lines]
    return _length_of_all_lines(memory, np.array(warehouse.aisle_x))


@entry
def _length_of_all_lines(memory: np.ndarray, aisle_x: np.ndarray) -> float:
    episode = episode_in(memory)
    set_aisles(episode, aisle_x)
    set_order(episode, 0, 0, len(lines_of(episode)))
    return solo_length(episode, orders_of(episode)[0])
