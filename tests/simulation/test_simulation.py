import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import SETTINGS, corridor, instances, played
from oobp_env import evaluate, route
from oobp_env.baselines.rules import PAPER_RULES, RULES
from oobp_env.paper.design import DESIGNS, means_for


@settings(max_examples=300)
@given(instances(), st.sampled_from([*RULES, "PPO", "HINDSIGHT:width=2"]), SETTINGS)
def test_every_schedule_is_feasible_and_gives_its_results(instance, policy, options):
    simulation = played(policy, instance, **options)
    tours, by_id, picker = simulation.tours(), {order.id: order for order in instance.orders}, instance.picker
    assert sorted(order for tour in tours for order in tour.orders) == sorted(by_id)
    for tour in tours:
        orders = [by_id[order] for order in tour.orders]
        assert tour.start >= max(order.arrival for order in orders) - 1e-6
        assert sum(order.load for order in orders) <= picker.capacity + 1e-6
        metres = route(
            instance.warehouse, [line for order in orders for line in order.lines], options["routing"]
        ).distance
        seconds = metres / picker.speed + picker.pick_time * sum(order.items for order in orders) + picker.setup_time
        assert (tour.distance, tour.end - tour.start) == pytest.approx((metres, seconds))
    for index in range(options["pickers"]):
        assert all(b.start >= a.end - 1e-6 for a, b in pairwise(tour for tour in tours if tour.picker == index))
    turnovers = [tour.end - by_id[order].arrival for tour in tours for order in tour.orders]
    picking, completion = sum(tour.end - tour.start for tour in tours), max(tour.end for tour in tours)
    balanced = picking / options["pickers"] + completion + max(turnovers)
    expected = {
        "picking_time": picking,
        "completion_time": completion,
        "max_turnover": max(turnovers),
        "mean_turnover": np.mean(turnovers),
        "tours": len(tours),
        "objective": balanced,
    }
    assert simulation.results() == pytest.approx(expected)


def test_the_picker_idle_longest_goes():
    tours = played("NW", corridor((0, 6), (10, 6), (300, 6), (300, 6), (300, 6)), pickers=3).tours()
    assert [tour.picker for tour in tours] == [0, 1, 2, 0, 1]


@pytest.mark.parametrize(("stream_end", "start"), [("last_order", 40), ("cutoff", 1000)])
def test_waits_end_with_the_stream(stream_end, start):
    assert played("ALL", corridor((0, 1), (40, 1)), stream_end=stream_end).tours()[0].start == start


def test_a_returning_picker_raises_no_question():
    asked = []

    def policy(state):
        asked.append(state.now)
        return state.now if state.now in (0, 500) else math.inf

    played(policy, corridor((0, 1), (20, 1), (500, 1), (900, 1)), pickers=2)
    assert asked == [0, 20, 500]


def test_reference_episodes(shared, published_instances):
    expected = pd.read_csv(shared / "reference" / "fcfs_episodes.csv").set_index(["instance", "pickers", "policy"])
    policies = list(expected.index.unique("policy"))
    ours = evaluate(policies, instances=list(published_instances.values()), pickers=[1, 3, 5], jobs=1)
    differences = ours.set_index(expected.index.names)[expected.columns] - expected
    assert len(differences) == 6048
    assert differences.abs().to_numpy().max() <= 0.01


def test_published_fcfs_means(published_instances):
    options = {"pickers": 1, "arrivals": "poisson", "replications": 10, "jobs": 1}
    ours = evaluate(PAPER_RULES, instances=list(published_instances.values()), **options).groupby("policy")
    theirs = pd.DataFrame(means_for(published_instances, 1, "fcfs", "s_shape", "fullest"))
    assert theirs.shape == (8, 3)
    assert (ours[list(theirs)].mean() / theirs - 1).abs().to_numpy().max() < 0.015


@pytest.mark.parametrize("warehouse", ["W1", "W2", "W3", "W4", "W5"])
def test_presets_resemble_the_files(published_instances, warehouse):
    names = [name for name, design in DESIGNS.items() if design.options["warehouse"] == warehouse]
    files = evaluate(
        "NW", instances=[published_instances[name] for name in names], pickers=1, arrivals="poisson", jobs=1
    )
    generated = pd.concat(evaluate("NW", episodes=10, pickers=1, jobs=1, **DESIGNS[name].options) for name in names)
    assert generated["picking_time"].mean() == pytest.approx(files["picking_time"].mean(), rel=0.03)
