"""Asking a user's own batcher or router on behalf of a kernel, and checking the answer."""

import reprlib
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from oobp_env.kernels.memory import table_view
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.model import Line
from oobp_env.routing.own import own_distance
from oobp_env.simulation.day import warehouse_in
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import PendingOrder, State
from oobp_env.storage.users_code import UsersCode


def measure_route(code: UsersCode, simulation: Simulation, members: list[int]) -> float:
    lines_of: dict[int, list[Line]] = simulation.kept_for("lines", dict)
    lines_of.update({index: simulation.lines_of(index) for index in members if index not in lines_of})
    lines = [line for index in members for line in lines_of[index]]
    warehouse = simulation.kept_for("warehouse", partial(warehouse_in, simulation.memory))
    return own_distance(code, simulation.kept_for(code, code.fresh), warehouse, lines)


def assign_batches(code: UsersCode, simulation: Simulation) -> int:
    """Write each pending order's batch, and return how many batches there are. A refused answer changes nothing."""
    state = State(simulation, has_batches=False)
    with located(f"batching {code}"):
        batches = _as_list(simulation.kept_for(code, code.fresh)(state))
        batch_of: dict[int, int] = {}
        for number, batch in enumerate(batches):
            with located(f"batch {number}"):
                indices = simulation.indices_of(_as_list(batch))
                simulation.check_startable(indices)
                for index in indices:
                    if batch_of.setdefault(index, number) != number:
                        raise InputError(f"order {simulation.order_ids()[index]!r} is in batch {batch_of[index]} too")
        if len(batch_of) < state.pending_count:
            named = set(simulation.ids_of(batch_of))
            missing = next(order.id for order in state.pending if order.id not in named)
            raise InputError(f"order {missing!r} is in no batch. Every pending order must be in one")
    table_view(simulation.memory, "orders")["batch"][list(batch_of)] = list(batch_of.values())
    return len(batches)


def _as_list(answer: Any) -> list[Any]:
    if isinstance(answer, str | Mapping | PendingOrder) or not isinstance(answer, Iterable):
        raise InputError(f"{reprlib.repr(answer)} is no list. Return a list of batches, each a list of order ids")
    return list(answer)
