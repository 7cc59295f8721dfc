"""The new public names and values, version 2 instances and layouts, and routes through blocks."""

import pytest

import oobp_env
from guard.commands import read_json
from guard.sets import Cases
from guard.v2.common import of_instance, of_picker, of_warehouse
from guard.values import attributes, of_line, of_route
from oobp_env import (
    InputError,
    Instance,
    Line,
    Order,
    Picker,
    Warehouse,
    load_instances,
    load_layout,
    route,
    save_instance,
    solve,
)

cases = Cases()

ROUTINGS = ("s_shape", "largest_gap", "combined", "exact", "sequence")
PLACES = [(2, 2), (0, 9), (5, 21), (2, 27), (3, 14), (1, 11.5), (4, 19), (0, 29)]


@cases.add
def public_names():
    return {name: callable(getattr(oobp_env, name)) and name in dir(oobp_env) for name in oobp_env.__all__}


@cases.add
def values():
    lines = [Line(1, 2.5)]
    day = {"departures": [300, 700], "lead": 100, "crew": [{"hours": [[0, 200], [200, 400], [500, 600]], "count": 2}]}
    orders = [Order("a", 20, lines, 450), Order("b", 50, lines)]
    instance = Instance(Warehouse([0, 4], 10, 1, [5]), Picker(9, 1.2, 5, 60, 4, 3), orders, 600, **day)
    assert instance.warehouse == Warehouse([0, 4], 10, 1, cross_aisle_y=[5])
    assert instance.picker == Picker(9, 1.2, 5, 60, max_orders=4, line_time=3)
    assert orders[0] == Order("a", 20, lines, due=450)
    save_instance(instance, "own.json")
    assert load_instances(paths="own.json") == [instance]
    plain = Instance(Warehouse([0, 4], 10, 1), Picker(9), orders[1:], 600)
    return {"values": of_instance(instance), "file": read_json("own.json"), "defaults": of_instance(plain)}


@cases.add
def values_are_checked():
    for make in [lambda: Warehouse([0], 10, 0, [10]), lambda: Picker(5, max_orders=0), lambda: Picker(5, line_time=-1)]:
        with pytest.raises(InputError):
            make()


@cases.add
def stored_instances():
    return {instance.name: of_instance(instance) for instance in load_instances(["day.json", "instances"])}


@cases.add
def stored_import():
    """Each day with only its last order in full."""
    days = {day.name: of_instance(day) for day in load_instances("outputs/import")}
    return {name: day | {"orders": day["orders"][-1], "count": len(day["orders"])} for name, day in days.items()}


@cases.add
def layouts():
    values = {}
    for path in ("layout.toml", "roster.toml", "outputs/starter.toml"):
        layout = load_layout(path=path)
        lines = [layout.line("C", 12), layout.line("E", 3, 2, 0.5)]
        assert layout.line(aisle="E", position=3, quantity=2, weight=0.5) == lines[1]
        assert isinstance(lines[0], Line)
        values[path] = [of_warehouse(layout.warehouse), of_picker(layout.picker), [of_line(line) for line in lines]]
    return values


@cases.add
def routes():
    values, lines = {}, [Line(*place) for place in PLACES]
    for cross_aisle_y in ([], [15], [10, 20]):
        warehouse = Warehouse([0, 3, 7, 12, 16, 21], 30, 9.5, cross_aisle_y)
        values[len(cross_aisle_y) + 1] = {routing: of_route(route(warehouse, lines, routing)) for routing in ROUTINGS}
    own = route(warehouse, lines, routing=lambda warehouse, lines: sorted(lines, key=lambda line: line.position))
    return values | {"own": of_route(own), "named": of_route(route(warehouse, lines, "mine.py:right_to_left"))}


@cases.add
def solutions():
    (day,) = load_instances("day.json")
    with pytest.raises(InputError):
        solve(day)
    orders = [Order(order.id, order.arrival, order.lines) for order in day.orders]
    solution = solve(Instance(day.warehouse, day.picker, orders, day.horizon), routing="combined", time_limit=600)
    return attributes(solution, "value lower_bound is_optimal")
