"""Warning of a scenario's arguments that change nothing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from oobp_env.problem.errors import warn_of_no_effect
from oobp_env.scenario.scenario import Scenario

RANDOM_BATCHINGS = ("ils", "gvns")
_KEEP_TO_THE_OUTER_CROSS_AISLES = ("s_shape", "largest_gap")
_OF_THE_GENERATOR = (
    "warehouse",
    "storage",
    "depot",
    "orders",
    "capacity",
    "picker",
    "order_lines",
    "backlog",
    "departures",
    "lead",
)


def warn_of_unused(given: Mapping[str, Any], scenarios: Sequence[Scenario]) -> None:
    """`scenarios` were made from the arguments `given`. Each of those must matter to one of them."""
    unused = [dict(unused_arguments(scenario)) for scenario in scenarios]
    for name, reason in unused[0].items():
        if given.get(name) is not None and all(name in others for others in unused):
            warn_of_no_effect(name, reason)


def unused_arguments(scenario: Scenario) -> Iterator[tuple[str, str]]:
    if scenario.batching not in RANDOM_BATCHINGS:
        yield "search_seed", f"only {' and '.join(RANDOM_BATCHINGS)} make random choices"
    if not scenario.instances:
        if not isinstance(scenario.warehouse, str):
            yield "storage", "only a preset has popular aisles"
            yield "depot", "the warehouse brings its own"
        if not scenario.departures:
            yield "lead", "there are no departures"
        return
    for name in _OF_THE_GENERATOR:
        yield name, "the instances bring their own"
    if all(instance.horizon != scenario.horizon for instance in scenario.instances):
        yield "horizon", "the instances bring their own"
    if not draws_arrivals(scenario):
        yield "arrival_profile", "the instances' own arrival times are replayed"


def draws_arrivals(scenario: Scenario) -> bool:
    has_own_times = bool(scenario.instances) and all(instance.has_arrivals for instance in scenario.instances)
    return scenario.resample or scenario.arrivals == "poisson" or not has_own_times


def notes_on(scenarios: Sequence[Scenario]) -> list[str]:
    """What a command should say of its scenarios."""
    routings = (one.routing for one in scenarios if any(warehouse.cross_aisle_y for warehouse in one.warehouses))
    return [
        f"Note: {routing} keeps to the front and back cross aisles. combined, sequence and exact use the middle ones."
        for routing in dict.fromkeys(routings)
        if routing in _KEEP_TO_THE_OUTER_CROSS_AISLES
    ]
