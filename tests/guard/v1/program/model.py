"""The public names and values, routes, and the solver."""

from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest

import oobp_env
from guard.commands import read_json
from guard.sets import Cases
from guard.values import attributes, of_instance, of_line, of_picker, of_route, of_tour, of_warehouse
from oobp_env import InputError, Instance, Line, Order, Picker, Warehouse, load_instances, route, save_instance, solve

cases = Cases()

ROUTINGS = ("s_shape", "largest_gap", "combined", "exact")
PLACES = {
    "none": [],
    "one": [(3, 11.5)],
    "one aisle": [(1, 25), (1, 4), (1, 25)],
    "two aisles": [(4, 3), (0, 28), (4, 17)],
    "odd count": [(2, 2), (0, 9), (5, 21), (2, 27), (3, 14), (1, 1.5)],
    "ends of aisles": [(0, 0), (1, 30), (2, 0), (2, 30), (3, 4), (4, 26), (5, 13), (4, 2)],
}


def by_position():
    lines = [Line(1, 2.5, 3, 0.5), Line(0, 7)]
    orders = [Order("b", 50, lines), Order("a", 20, lines[1:])]
    return Instance(Warehouse([0, 4], 10, 1), Picker(9, 1.2, 5, 60), orders, 600, 0.02, "own", True)


def by_keyword():
    lines = [Line(aisle=1, position=2.5, quantity=3, weight=0.5), Line(aisle=0, position=7)]
    return Instance(
        warehouse=Warehouse(aisle_x=[0, 4], aisle_length=10, depot_x=1),
        picker=Picker(capacity=9, speed=1.2, pick_time=5, setup_time=60),
        orders=[Order(id="b", arrival=50, lines=lines), Order(id="a", arrival=20, lines=lines[1:])],
        horizon=600,
        arrival_rate=0.02,
        name="own",
        has_arrivals=True,
    )


@cases.add
def public_names():
    assert isinstance(oobp_env.__version__, str)
    return {name: callable(getattr(oobp_env, name)) and name in dir(oobp_env) for name in oobp_env.__all__}


@cases.add
def values():
    instance = by_position()
    assert instance == by_keyword()
    assert hash(instance) == hash(by_keyword())
    return of_instance(instance) | {"name": instance.name}


@cases.add
def defaults():
    instance = Instance(Warehouse([0], 10, 0), Picker(5), [Order(1, 0, [Line(0, 1)])], 400)
    return [
        of_warehouse(instance.warehouse),
        of_picker(instance.picker),
        of_line(instance.orders[0].lines[0]),
        instance.orders[0].id,
        attributes(instance, "arrival_rate name has_arrivals"),
    ]


@cases.add
def values_are_frozen_and_checked():
    instance = by_position()
    order = instance.orders[0]
    for value, name in [
        (instance, "horizon"),
        (instance.warehouse, "depot_x"),
        (instance.picker, "speed"),
        (order, "arrival"),
        (order.lines[0], "aisle"),
    ]:
        with pytest.raises(FrozenInstanceError):
            setattr(value, name, 1)
    for make in [
        lambda: Warehouse([4, 0], 10, 0),
        lambda: Picker(0),
        lambda: Line(-1, 0),
        lambda: Order("a", 0, []),
        lambda: Instance(instance.warehouse, Picker(1), instance.orders, 600),
    ]:
        with pytest.raises(InputError):
            make()
    return issubclass(InputError, ValueError)


@cases.add
def saving_and_loading():
    save_instance(by_position(), "own.json")
    with pytest.raises(InputError):
        save_instance(by_position(), "own.json", overwrite=False)
    save_instance(instance=by_position(), path=Path("own.json"), overwrite=True)
    assert load_instances("own.json") == [by_position()]
    loaded = load_instances([Path("instances"), "bare.json", by_position()], horizon=100)
    return {"file": read_json("own.json"), "loaded": [[one.name, one.horizon] for one in loaded]}


@cases.add
def routes():
    values = {}
    for depot_x in (0, 9.5, 24):
        warehouse = Warehouse([0, 3, 7, 12, 16, 21], 30, depot_x)
        for name, places in PLACES.items():
            lines = [Line(*place) for place in places]
            walks = {routing: route(warehouse, lines, routing) for routing in ROUTINGS}
            assert route(warehouse, iter(lines)) == walks["s_shape"]
            assert route(warehouse=warehouse, lines=lines, routing="exact") == walks["exact"]
            values[f"{name}, depot at {depot_x}"] = {routing: of_route(walk) for routing, walk in walks.items()}
    return values


def of_solution(solution):
    """Several schedules are optimal, and which is found depends on the LP solver. So its tours are summed up."""
    tours = [of_tour(tour) for tour in solution.tours]
    totals = {
        "picking_time": sum(end - start for _, start, end, _, _ in tours),
        "completion_time": max(end for _, _, end, _, _ in tours),
    }
    return attributes(solution, "objective value lower_bound is_optimal status") | {
        "orders": sorted(order for *_, orders in tours for order in orders),
        "value of its tours": totals.get(solution.objective),
    }


@cases.add
def solutions():
    (monday,), (bare,) = load_instances("instances/monday.json"), load_instances("bare.json")
    # These take a moment, but a first compilation counts against the limit.
    ample = {"time_limit": 600}
    solved = [
        solve(monday, "completion_time", pickers=2, first=9, **ample),
        solve(instance=monday, objective="max_turnover", routing="exact", first=8, **ample),
        solve(monday, "picking_time", routing="largest_gap", first=None, **ample),
        solve(bare),
    ]
    return [of_solution(solution) for solution in solved]
