"""Setting up what only some episodes have: middle cross aisles, trucks, due times and the crew."""

import math
from collections.abc import Sequence

import numpy as np

from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import crew_of, cross_aisles_of, departures_of, orders_of, periods_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.crew import CrewMember
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Warehouse
from oobp_env.simulation.deadlines import departure_for
from oobp_env.simulation.generator import REPLAYED, RESAMPLED, STORED_TIMES

ALWAYS = ((0.0, math.inf),)
"""The hours of a picker who has none declared."""


def as_constants(
    warehouse: Warehouse, departures: Sequence[float], hours: Sequence[Sequence[tuple[float, float]]]
) -> list[float]:
    """The numbers that `load_extras` reads. Each picker has the number of their periods, and then those."""
    constants = [*warehouse.aisle_x, *warehouse.cross_aisle_y, *departures]
    for periods in hours:
        constants += [len(periods), *(time for period in periods for time in period)]
    return constants


def hours_of(crew: Sequence[CrewMember] | None, pickers: int) -> list[Sequence[tuple[float, float]]]:
    return [member.hours for member in crew] if crew else [ALWAYS] * pickers


@on_demand
def load_extras(episode: Record, recipe: Record, constants: np.ndarray, stored_orders: np.ndarray) -> None:
    """Once the orders are drawn."""
    place = recipe.first_constant + episode.aisle_count
    for index in range(episode.cross_aisle_count):
        cross_aisles_of(episode)[index] = constants[place + index]
    place += episode.cross_aisle_count
    for index in range(episode.departure_count):
        departures_of(episode)[index] = constants[place + index]
    if episode.tracks_pickers:
        _load_crew(episode, constants[place + episode.departure_count :])
    if episode.has_due_times:
        _set_due_times(episode, recipe, stored_orders)


@kernel
def _load_crew(episode: Record, constants: np.ndarray) -> None:
    place = period_count = 0
    for member in crew_of(episode)[: episode.pickers]:
        member.first_period = member.period = period_count
        period_count += int(constants[place])
        member.end_period = period_count
        place += 1
        for period in periods_of(episode)[member.first_period : member.end_period]:
            period.start, period.end = constants[place], constants[place + 1]
            place += 2
        member.tour, member.back_at, member.is_away = NONE, 0.0, False
        member.stays = constants[place - 1] >= episode.crew_ends_at - TOLERANCE


@kernel
def _set_due_times(episode: Record, recipe: Record, stored_orders: np.ndarray) -> None:
    own = stored_orders[recipe.first_own_order : recipe.end_own_order]
    model = 0
    for index, order in enumerate(orders_of(episode)[: episode.order_count]):
        if recipe.order_source == REPLAYED:  # At a new arrival time, it is allowed as long as before.
            moved_by = 0.0 if recipe.arrival_source == STORED_TIMES else order.arrival - own[index].arrival
            order.due = own[index].due + moved_by
        elif recipe.order_source == RESAMPLED:
            if index < recipe.backlog:
                model = index
            while model < len(own) - 1 and own[model].arrival < order.arrival:
                model += 1
            order.due = _due_like(own, model, order.arrival)
        if order.due == math.inf:
            order.due = departure_for(episode, order.arrival)


@kernel
def _due_like(real_orders: np.ndarray, index: int, arrival: float) -> float:
    """A time that neighbouring orders share is a truck's, and stays. Any other is an allowance, and moves along."""
    model, moved_by = real_orders[index], arrival - real_orders[index].arrival
    for neighbour in real_orders[max(index - 1, 0) : index + 2]:
        if neighbour.due == model.due and neighbour.arrival != model.arrival:
            return model.due + max(moved_by, 0.0)
    return model.due + moved_by
