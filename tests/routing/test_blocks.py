import json
import math
from itertools import pairwise, permutations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import CROSS_AISLE_STEPS, lines_in, warehouses, with_blocks
from oobp_env import Line, Warehouse, route
from oobp_env.problem.choices import ROUTINGS


@st.composite
def tours(draw):
    warehouse = with_blocks(draw(warehouses()), draw(CROSS_AISLE_STEPS))
    return warehouse, draw(st.lists(lines_in(warehouse), min_size=1, max_size=6))


def cross_aisles(warehouse):
    return [0, *warehouse.cross_aisle_y, warehouse.aisle_length]


def length_through(warehouse, lines):
    depot = (warehouse.depot_x, 0)
    points = [depot, *((warehouse.aisle_x[line.aisle], line.position) for line in lines), depot]
    return sum(
        abs(y - v) if x == u else abs(x - u) + min(abs(y - c) + abs(v - c) for c in cross_aisles(warehouse))
        for (x, y), (u, v) in pairwise(points)
    )


@settings(max_examples=150)
@given(tours())
def test_exact_equals_brute_force(tour):
    shortest = min(length_through(tour[0], lines) for lines in permutations(tour[1]))
    assert route(*tour, "exact").distance == pytest.approx(shortest)


@given(tours())
def test_sequence_walks_the_printed_list(tour):
    warehouse, lines = tour
    printed = sorted(lines, key=lambda line: (line.aisle, line.position * (-1) ** line.aisle))
    walked = route(*tour, "sequence")
    assert walked.distance == pytest.approx(length_through(warehouse, printed))
    assert [lines[index] for index in walked.sequence] == printed


@given(tours())
def test_combined_is_the_best_choice_of_cross_aisles(tour):
    warehouse, lines = tour
    aisles = sorted({line.aisle for line in lines})
    spans = [sorted(line.position for line in lines if line.aisle == aisle) for aisle in aisles]

    def in_aisles(choices):
        return sum(
            span[-1] - span[0] + min(abs(a - span[0]) + abs(b - span[-1]), abs(a - span[-1]) + abs(b - span[0]))
            for span, (a, b) in zip(spans, pairwise([0, *choices, 0]), strict=True)
        )

    xs = [warehouse.depot_x, *(warehouse.aisle_x[aisle] for aisle in aisles)]
    least = min(map(in_aisles, product(cross_aisles(warehouse), repeat=len(aisles) - 1)))
    assert route(*tour, "combined").distance == pytest.approx(least + 2 * (max(xs) - min(xs)))


@settings(max_examples=150)
@given(tours(), st.sampled_from(ROUTINGS))
def test_the_path_has_its_stated_length_and_keeps_to_the_aisles(tour, routing):
    (warehouse, lines), walked = tour, route(*tour, routing)
    assert sum(math.dist(*step) for step in pairwise(walked.path)) == pytest.approx(walked.distance)
    for (x, y), (u, v) in pairwise(walked.path):
        assert (x == u and x in warehouse.aisle_x) or (y == v and y in cross_aisles(warehouse))
    assert {(warehouse.aisle_x[line.aisle], line.position) for line in lines} <= set(walked.path)


@settings(max_examples=150)
@given(tours(), st.sampled_from(ROUTINGS))
def test_a_further_pick_adds_at_least_the_way_beyond_the_span(tour, routing):
    """The descent's bounds and the solver's rest on this."""
    warehouse, lines = tour

    def inside_the_span(picks):
        xs = [warehouse.depot_x, *(warehouse.aisle_x[line.aisle] for line in picks)]
        return route(warehouse, picks, routing).distance - 2 * (max(xs) - min(xs))

    assert inside_the_span(lines) >= inside_the_span(lines[1:]) - 1e-9


def test_published_optima(shared):
    cases = [json.loads(line) for line in (shared / "data/optima/two_block_routes.jsonl").read_text().splitlines()]
    ours = [route(Warehouse(**one["warehouse"]), [Line(*pick) for pick in one["picks"]], "exact") for one in cases]
    assert len(cases) == 300
    assert [walked.distance for walked in ours] == pytest.approx([one["optimum"] for one in cases])
