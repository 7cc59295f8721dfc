import json
import math
from functools import partial
from itertools import pairwise, permutations

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import corridor, instances
from oobp_env import evaluate, route, save_instance, solve
from oobp_env.baselines.exact import solver
from oobp_env.baselines.rules import RULES, Rule
from oobp_env.problem.choices import ROUTINGS
from oobp_env.problem.results import PAPER_OBJECTIVES
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario


def partitions(orders):
    if not orders:
        yield []
        return
    for rest in partitions(orders[1:]):
        yield [[orders[0]], *rest]
        yield from ([*rest[:index], [orders[0], *batch], *rest[index + 1 :]] for index, batch in enumerate(rest))


def exhaustive(instance, pickers, routing):
    """Each objective's optimum, over every partition and every order of its batches."""
    best, picker = [math.inf] * 3, instance.picker
    for partition in partitions(instance.orders):
        if any(sum(order.load for order in batch) > picker.capacity + 1e-6 for batch in partition):
            continue
        tours = []
        for batch in partition:
            lines = [line for order in batch for line in order.lines]
            seconds = route(instance.warehouse, lines, routing).distance / picker.speed + picker.setup_time
            tours.append(
                (seconds + picker.pick_time * sum(line.quantity for line in lines), [o.arrival for o in batch])
            )
        for sequence in permutations(tours):
            free, worst = [0.0] * pickers, 0.0
            for seconds, arrivals in sequence:
                end = max(min(free), *arrivals) + seconds
                free[free.index(min(free))], worst = end, max(worst, end - min(arrivals))
            best = list(map(min, best, (sum(seconds for seconds, _ in tours), max(free), worst)))
    return best


def generated(orders, seed=0, **options):
    env = gym.make("OOBP-v0", orders=orders, **options).unwrapped
    env.reset(seed=seed)
    return env.instance


def check_optimal(instance, pickers, routing):
    by_id = {order.id: order for order in instance.orders}
    for objective, optimum in zip(PAPER_OBJECTIVES, exhaustive(instance, pickers, routing), strict=True):
        solution = solve(instance, objective, pickers=pickers, routing=routing)
        assert solution.is_optimal
        assert solution.value == solution.lower_bound == pytest.approx(optimum, abs=1e-4)
        assert sorted(order for tour in solution.tours for order in tour.orders) == sorted(by_id)
        assert all(tour.start >= by_id[order].arrival for tour in solution.tours for order in tour.orders)
        for picker in range(pickers):
            assert all(a.end <= b.start + 1e-9 for a, b in pairwise(t for t in solution.tours if t.picker == picker))


@settings(max_examples=30)
@given(instances(most_orders=5), st.integers(1, 3), st.sampled_from(ROUTINGS))
def test_equals_exhaustive_search(instance, pickers, routing):
    check_optimal(instance, pickers, routing)


@pytest.mark.parametrize("seed", range(12))
def test_equals_exhaustive_search_under_load_with_no_good_start(seed, monkeypatch):
    monkeypatch.setattr(solver._Problem, "try_policies", lambda *_: None)
    check_optimal(generated(6, seed, capacity=40, horizon=1500), 1 + seed % 3, "s_shape")


@pytest.mark.parametrize(("orders", "time_limit"), [(12, 60), (45, 0.2), (300, 2)])
@pytest.mark.parametrize("objective", PAPER_OBJECTIVES)
def test_no_policy_beats_the_bound(orders, time_limit, objective):
    instance = generated(orders, capacity=45)
    solution = solve(instance, objective, pickers=2, time_limit=time_limit)
    results = evaluate(list(RULES), instances=[instance], batching=["fcfs", "vnd"], jobs=1)
    assert 0 < solution.lower_bound <= min(solution.value, results[objective].min()) + 1e-6


@pytest.mark.parametrize(("orders", "status"), [(12, "optimal"), (300, "too large")])
@pytest.mark.parametrize("objective", PAPER_OBJECTIVES)
def test_the_status_says_why_it_stopped(orders, status, objective):
    assert solve(generated(orders, capacity=45), objective, pickers=2).status.startswith(status)


def test_a_search_that_runs_out_of_time_says_so(monkeypatch):
    def out_of_time(*arguments):
        raise TimeoutError

    monkeypatch.setattr(solver._Problem, "try_policies", lambda *_: None)
    monkeypatch.setattr(solver.Search, "schedule", out_of_time)
    solution = solve(generated(12, capacity=45), "picking_time")
    assert (solution.is_optimal, solution.status) == (False, "not proven within the time limit")


def test_command(oobp, tmp_path):
    save_instance(corridor((0, 4), (50, 4), (60, 4), (900, 1)), "day.json")
    assert "status: optimal" in oobp("solve day.json --first 3 --objective completion_time --out best.json")
    solution = json.loads((tmp_path / "best.json").read_text())
    assert (solution["value"], [tour["orders"] for tour in solution["tours"]]) == (200, [["0"], ["1", "2"]])
    assert "first must be at most 4" in oobp("solve day.json --first 5", status=2)


def test_the_searches_for_a_first_schedule_end_at_the_deadline():
    """Searching on would take hours."""
    simulation = Simulation(Scenario(warehouse="W3", orders=5000, batching="gvns", routing="exact"))
    simulation.episode.call_watched(partial(solver._play, Rule("ALL"), simulation), deadline=0.0)
    assert sum(len(tour.orders) for tour in simulation.tours()) == 5000
