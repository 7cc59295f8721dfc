"""The same days with a change: more orders, another crew, another cart or picker, or later due times."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from oobp_env.advice.days import with_crew_of
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.limits import MAX_ORDERS
from oobp_env.problem.model import Instance, Picker, due_time
from oobp_env.scenario.scenario import Scenario

BUSIER = "volume=1.3"
_LARGER_CARTS = 1.5
_DOUBT = {"speed": 1.3, "setup_time": 0.5, "pick_time": 1.6, "line_time": 1.6}  # by which a guess may be off
_SECONDS_OF_JITTER = 60.0  # so that a new order does not come in the same instant as its model


def larger_carts(picker: Picker) -> str:
    totes = f",max_orders={round(_LARGER_CARTS * picker.max_orders)}" if picker.max_orders else ""
    return f"capacity={_LARGER_CARTS * picker.capacity:g}{totes}"


def other_guesses(picker: Picker, guessed: Sequence[str]) -> list[str]:
    """Two changes to the times that are guessed: one in which walking and setup count most, and one least."""
    return [
        ",".join(
            f"{name}={getattr(picker, name) * factor**sign:g}" for name, factor in _DOUBT.items() if name in guessed
        )
        for sign in (1, -1)
    ]


def changed(scenario: Scenario, change: Mapping[str, Any], seed: int) -> Scenario:
    random, days = np.random.default_rng(seed), list(scenario.instances)
    if of_the_picker := {name: value for name, value in change.items() if name not in ("volume", "pickers", "due")}:
        days = [replace(day, picker=replace(day.picker, **of_the_picker)) for day in days]
    if "due" in change:
        if not any(day.has_due_times for day in days):
            raise InputError("the log has no due times to move")
        days = [_due_later(day, change["due"]) for day in days]
    if "volume" in change:
        days = [_with_volume(day, change["volume"], random) for day in days]
    scenario = replace(scenario, instances=days)
    return with_crew_of(scenario, int(change["pickers"])) if "pickers" in change else scenario


def _due_later(day: Instance, seconds: float) -> Instance:
    """The trucks move too, and each order keeps its truck."""
    dues = (due_time(order, day.departures, day.lead) for order in day.orders)
    orders = [
        replace(one, due=None if due is None else due + seconds) for one, due in zip(day.orders, dues, strict=True)
    ]
    departures = [departure + seconds for departure in day.departures if departure + seconds >= 0]
    return replace(day, orders=orders, departures=departures, lead=max(day.lead + seconds, 0.0) * bool(departures))


def _with_volume(day: Instance, factor: float, random: np.random.Generator) -> Instance:
    """A new order comes and is due about when one of the day's does, with another's lines. The backlog grows too."""
    count = check_integer("the orders of a day", max(round(factor * len(day.orders)), 1), 1, MAX_ORDERS)
    orders = [day.orders[index] for index in sorted(random.permutation(len(day.orders))[:count])]
    for number, (timed, filled) in enumerate(random.integers(len(day.orders), size=(count - len(orders), 2))):
        model = day.orders[timed]
        arrival = model.arrival - random.uniform(0, min(_SECONDS_OF_JITTER, model.arrival / 2))
        due = due_time(model, day.departures, day.lead)
        orders.append(
            replace(model, id=f"{model.id} +{number}", arrival=arrival, lines=day.orders[filled].lines, due=due)
        )
    return replace(day, orders=orders, arrival_rate=factor * day.arrival_rate)
