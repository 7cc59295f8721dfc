import csv
from itertools import pairwise, permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import lines_in, played, warehouses
from oobp_env import InputError, Instance, Line, Order, Picker, Warehouse, route
from oobp_env.problem.choices import ROUTINGS


def charged(warehouse, lines, routing):
    instance = Instance(warehouse, Picker(1e9), [Order("a", 0, lines)], 100)
    return played("NW", instance, routing=routing).tours()[0].distance


@st.composite
def picks(draw, most_lines, most_aisles=6):
    warehouse = draw(warehouses(most_aisles))
    return warehouse, draw(st.lists(lines_in(warehouse), min_size=1, max_size=most_lines))


@pytest.mark.parametrize(("routing", "metres"), [("s_shape", 76), ("largest_gap", 64), ("combined", 64), ("exact", 64)])
def test_worked_case(routing, metres):
    lines = [Line(0, 15), Line(1, 18), Line(2, 8)]
    assert charged(Warehouse([0, 5, 10], 20, 0), lines, routing) == metres


@settings(max_examples=100)
@given(picks(most_lines=6))
def test_exact_equals_brute_force(case):
    warehouse, lines = case

    def between(one, other):
        if one[0] == other[0]:
            return abs(one[1] - other[1])
        return abs(one[0] - other[0]) + min(one[1] + other[1], 2 * warehouse.aisle_length - one[1] - other[1])

    depot, points = (warehouse.depot_x, 0), {(warehouse.aisle_x[line.aisle], line.position) for line in lines}
    shortest = min(sum(between(*leg) for leg in pairwise([depot, *order, depot])) for order in permutations(points))
    assert charged(warehouse, lines, "exact") == pytest.approx(shortest)


@settings(max_examples=100)
@given(picks(most_lines=25, most_aisles=9))
def test_paths_are_walkable_and_as_long_as_charged(case):
    warehouse, lines = case
    lengths = {}
    for routing in ROUTINGS:
        lengths[routing], path, sequence = route(warehouse, lines, routing)
        assert lengths[routing] == pytest.approx(charged(warehouse, lines, routing))
        assert path[0] == path[-1] == (warehouse.depot_x, 0)
        for (x0, y0), (x1, y1) in pairwise(path):
            assert x0 == x1 in warehouse.aisle_x or y0 == y1 in (0, warehouse.aisle_length)
        steps = [path.index((warehouse.aisle_x[lines[index].aisle], lines[index].position)) for index in sequence]
        assert sorted(sequence) == list(range(len(lines)))
        assert (
            steps == sorted(steps) or routing == "sequence"
        )  # Its list has its own order, which test_blocks.py checks.
    assert lengths["exact"] <= min(lengths.values()) + 1e-9


@given(picks(most_lines=10), st.sampled_from(ROUTINGS))
def test_no_added_pick_shortens_a_route(case, routing):
    """The solver's bounds rest on this."""
    warehouse, lines = case
    assert route(warehouse, lines[1:], routing).distance <= route(warehouse, lines, routing).distance + 1e-9


def test_s_shape_holds_past_64_aisles():
    warehouse = Warehouse(range(130), 10, 0)
    assert charged(warehouse, [Line(1, 5), Line(65, 5), Line(129, 4)], "s_shape") == 2 * 129 + 20 + 8


def test_a_line_outside_the_warehouse_is_refused():
    with pytest.raises(InputError, match="aisle 3"):
        route(Warehouse([0], 10, 0), [Line(3, 1)])


def test_reference_lengths(shared, published_instances):
    rows = list(csv.DictReader((shared / "reference" / "route_lengths.csv").read_text().splitlines()))
    assert len(rows) == 576
    for row in rows:
        instance = published_instances[row["instance"]]
        lines = [line for index in row["orders"].split() for line in instance.orders[int(index)].lines]
        for routing in (routing for routing in ("s_shape", "largest_gap", "combined", "exact") if row[routing]):
            expected = pytest.approx(float(row[routing]), abs=0.01)
            assert charged(instance.warehouse, lines, routing) == expected
            assert route(instance.warehouse, lines, routing).distance == expected
