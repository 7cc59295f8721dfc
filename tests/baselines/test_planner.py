import json
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import REAL_SETTINGS, ROOT, SETTINGS, corridor, instances, played, real_instances
from oobp_env import InputError, Instance, Line, Order, Picker, Warehouse, evaluate, load_instances, make_policy, solve
from oobp_env.baselines.planner import policy as planner
from oobp_env.problem.results import PAPER_OBJECTIVES, TERMS

QUICK = "PLAN:effort=0.1"
OBJECTIVES = st.sampled_from(["balanced", "max_turnover", "picking_time", "mean_turnover", "completion_time"])
OPTIMA = ROOT.parent / "shared" / "data" / "optima"
TWO_AISLES = Warehouse([0, 100], 10, 0)


def batches_of(simulation):
    return [sorted(tour.orders) for tour in simulation.tours()]


def at_once(*aisles_and_dues, **day):
    orders = [Order(str(index), 0, [Line(aisle, 5)], due) for index, (aisle, due) in enumerate(aisles_and_dues)]
    return Instance(TWO_AISLES, Picker(9, 1, 0, 10, max_orders=2), orders, 1000, **day)


def test_it_pairs_orders_of_one_aisle():
    day = at_once((0, None), (1, None), (0, None), (1, None))
    simulation = played("PLAN", day, pickers=1, objective="picking_time")
    assert sorted(batches_of(simulation)) == [["0", "2"], ["1", "3"]]
    assert simulation.results()["picking_time"] == 20 + 220


@pytest.mark.parametrize(("weight", "first", "late"), [(1000, ["0", "1"], 0), (100, ["0", "2"], 1)])
def test_it_walks_further_to_be_on_time_only_if_that_pays(weight, first, late):
    day = at_once((0, 230), (1, 230), (0, None), (1, None))  # Both urgent ones fit only one tour, of 230 s.
    simulation = played("PLAN", day, pickers=1, objective={"picking_time": 1, "late_orders": weight})
    assert simulation.results()["late_orders"] == late
    assert first in batches_of(simulation)


def test_it_shares_the_last_orders_among_idle_pickers():
    day = replace(at_once((0, None), (0, None)), picker=Picker(9, 1, 100, 10))
    assert len(played("PLAN", day, pickers=2, objective="completion_time").tours()) == 2
    assert len(played("PLAN", day, pickers=2, objective="picking_time").tours()) == 1


def test_a_short_tour_goes_before_a_break_and_a_long_one_after():
    day = at_once((1, None), (1, None), (0, None), (0, None), crew=[{"hours": [[0, 20], [500, 900]]}])
    simulation = played("PLAN", day, objective="picking_time=1+overtime=1")
    assert batches_of(simulation) == [["2", "3"], ["0", "1"]]
    assert simulation.results()["overtime"] == 0


def test_it_waits_for_a_truck_as_long_as_it_safely_can():
    day = replace(corridor((0, 1), (300, 1), (600, 1), horizon=700, arrival_rate=0.004), departures=[2000], lead=1300)
    simulation = played("PLAN", day, pickers=1, stream_end="cutoff", objective="picking_time=1+late_orders=600")
    assert batches_of(simulation) == [["0", "1", "2"]]


@pytest.mark.parametrize("objective", PAPER_OBJECTIVES)
@pytest.mark.parametrize("number", range(3))
def test_it_finds_the_optimum_of_small_static_instances(objective, number):
    day = played("NW", number=number, orders=7).instance("small")
    day = replace(day, orders=[replace(order, arrival=0) for order in day.orders])
    value = played("PLAN", day, pickers=2, objective=objective).results()[objective]
    assert value == pytest.approx(solve(day, objective, pickers=2).value, rel=2e-3)


def test_it_orders_its_tours_as_brute_force_does():
    orders = [Order(str(index), 0, [Line(0, 5, items)]) for index, items in enumerate((9, 6, 8, 7))]
    day = Instance(TWO_AISLES, Picker(9, 1, 10, 10), orders, 1000)
    least = min(np.cumsum([20 + 10 * order.items for order in one]).mean() for one in permutations(orders))
    assert played("PLAN", day, pickers=1, objective="mean_turnover").results()["mean_turnover"] == pytest.approx(least)


def check_tours(simulation, day):
    load_of = {order.id: order.load for order in day.orders}
    arrival_of = {order.id: order.arrival for order in day.orders}
    assert sorted(order for tour in simulation.tours() for order in tour.orders) == sorted(load_of)
    for tour in simulation.tours():
        assert sum(map(load_of.get, tour.orders)) <= day.picker.capacity + 1e-6
        assert len(tour.orders) <= (day.picker.max_orders or len(load_of))
        assert max(map(arrival_of.get, tour.orders)) <= tour.start + 1e-6


@settings(max_examples=40)
@given(instances(), SETTINGS, OBJECTIVES)
def test_its_tours_are_valid_and_hindsight_is_no_worse(day, options, objective):
    blind = played(QUICK, day, objective=objective, **options)
    seeing = played("HINDSIGHT-PLAN:effort=0.1", day, objective=objective, **options)
    check_tours(blind, day)
    check_tours(seeing, day)
    assert seeing.results()["objective"] <= blind.results()["objective"]


@settings(max_examples=40)
@given(real_instances(), REAL_SETTINGS, st.sampled_from(["late_orders=1", "picking_time=1+tardiness=2"]))
def test_its_tours_are_valid_in_real_warehouses(day, options, objective):
    objective += "+overtime=1" if day.crew else ""
    for policy in (QUICK, "HINDSIGHT-PLAN:effort=0.02"):
        check_tours(played(policy, day, objective=objective, **options), day)


def test_neither_the_batcher_nor_the_way_it_is_asked_matters():
    tours = played("PLAN").tours()
    assert played("PLAN", batching="gvns", selection="oldest").tours() == tours
    planner = make_policy("PLAN")

    def asking(state):
        return planner(state)

    asking.chooses_orders = True
    assert played(asking, batching="vnd").tours() == tours


def test_it_beats_the_rules_and_hindsight_beats_it():
    means = evaluate(["M1", "FA", "PLAN"], episodes=100, jobs=1).groupby("policy")["objective"].mean()
    assert means["PLAN"] < 0.99 * means["M1"] and means["PLAN"] < means["FA"]
    means = evaluate(["PLAN", "HINDSIGHT-PLAN"], episodes=4, jobs=1).groupby("policy")["objective"].mean()
    assert means["HINDSIGHT-PLAN"] < 0.99 * means["PLAN"]


def test_hindsight_is_marked_and_never_answers_a_state():
    policy = make_policy("HINDSIGHT-PLAN")
    assert policy.is_clairvoyant and "clairvoyant" in policy.note
    with pytest.raises(InputError, match="clairvoyant"):
        played(lambda state: policy(state))


@pytest.mark.parametrize("name", ["PLAN:effort=-1", "PLAN:effort=1e9", "PLAN:seed=0.5", "PLAN:efort=1"])
def test_bad_parameters_are_refused(name):
    with pytest.raises(InputError, match=r"effort|seed"):
        make_policy(name)


def test_no_effort_still_gives_a_schedule():
    assert played("PLAN:effort=0").episode.done


@pytest.mark.skipif(not OPTIMA.is_dir(), reason="needs the published optima")
def test_it_meets_proven_optima_with_due_times(tmp_path):
    for line in (OPTIMA / "due_date_batching.jsonl").read_text().splitlines()[:6]:
        case = json.loads(line)
        (tmp_path / "day.json").write_text(json.dumps(case["instance"]))
        (day,) = load_instances(tmp_path / "day.json")
        results = played("PLAN", day, routing="exact", objective="picking_time=1+late_orders=1000000").results()
        assert results["late_orders"] == 0
        assert case["best_known"] - 0.01 <= results["picking_time"] <= 1.005 * case["best_known"]


def test_it_keeps_pickers_free_for_orders_that_will_be_due_at_once():
    trucks = {"departures": [3000, 6000, 9000, 12000, 16000], "lead": 1500, "objective": "late_orders"}
    late = evaluate(["NW", "PLAN"], episodes=60, jobs=1, **trucks).groupby("policy")["late_orders"].mean()
    assert late["PLAN"] < late["NW"]


def test_it_weighs_every_term_or_refuses(monkeypatch):
    assert set(planner.WEIGHED_TERMS) == set(TERMS)
    monkeypatch.setattr(planner, "WEIGHED_TERMS", ("picking_time",))
    with pytest.raises(InputError, match="cannot weigh the objective's term max_turnover"):
        evaluate(["PLAN"], objective="max_turnover", episodes=1, jobs=1)
