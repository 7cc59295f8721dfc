"""Blocks, totes, due times, crews and random tour times, in the simulation."""

import math
from dataclasses import replace
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import REAL_SETTINGS, corridor, played, real_instances
from oobp_env import InputError, Line, Order, Picker, Warehouse, evaluate, load_instances, make_policy, route
from oobp_env.baselines.rules import RULES
from oobp_env.problem.model import due_time

ALL_TERMS = "picking_time=1+completion_time=1+max_turnover=1+mean_turnover=1+late_orders=600+tardiness=1"


def with_crew(instance, *hours):
    return replace(instance, crew=[{"hours": periods} for periods in hours])


def starts(simulation):
    return [(tour.picker, tour.start) for tour in simulation.tours()]


@settings(max_examples=300)
@given(real_instances(), st.sampled_from([*RULES, "POOL:pool=2,margin=50", "PPO", "HINDSIGHT:width=2"]), REAL_SETTINGS)
def test_every_schedule_is_feasible_and_gives_its_results(instance, policy, options):
    simulation = played(policy, instance, **options)
    tours, by_id, picker = simulation.tours(), {order.id: order for order in instance.orders}, instance.picker
    assert sorted(order for tour in tours for order in tour.orders) == sorted(by_id)
    lateness, overtime = [], 0.0
    for tour in tours:
        orders = [by_id[order] for order in tour.orders]
        lines = [line for order in orders for line in order.lines]
        assert tour.start >= max(order.arrival for order in orders) - 1e-6
        assert sum(order.load for order in orders) <= picker.capacity + 1e-6
        assert len(orders) <= (picker.max_orders or math.inf)
        assert tour.distance == pytest.approx(route(instance.warehouse, lines, options["routing"]).distance)
        shelves = sum(picker.pick_time * line.quantity + picker.line_time for line in lines)
        if not options["tour_noise"]:
            assert tour.end - tour.start == pytest.approx(tour.distance / picker.speed + shelves + picker.setup_time)
        dues = (due_time(order, instance.departures, instance.lead) for order in orders)
        lateness += [tour.end - due for due in dues if due is not None and tour.end > due + 1e-6]
        if instance.crew:
            hours = instance.crew[tour.picker].hours
            stays = hours[-1][1] == max(member.hours[-1][1] for member in instance.crew)
            in_a_period = any(start - 1e-6 <= tour.start < end for start, end in hours)
            assert in_a_period or (stays and tour.start >= hours[-1][0])
            inside = sum(max(min(end, tour.end) - max(start, tour.start), 0) for start, end in hours)
            overtime += tour.end - tour.start - inside
    for index in {tour.picker for tour in tours}:
        assert all(b.start >= a.end - 1e-6 for a, b in pairwise(tour for tour in tours if tour.picker == index))
    results = simulation.results()
    expected = {
        "picking_time": sum(tour.end - tour.start for tour in tours),
        "completion_time": max(tour.end for tour in tours),
        "max_turnover": max(tour.end - by_id[order].arrival for tour in tours for order in tour.orders),
        "late_orders": len(lateness),
        "tardiness": sum(lateness),
    } | ({"overtime": overtime} if instance.crew else {})
    assert {name: results[name] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert ("overtime" in results) == bool(instance.crew)


def trace(instance, until=math.inf, **options):
    """The observations and rewards of fixed actions, while the clock is before `until`."""
    env = gym.make("OOBP-v0", instances=instance, objective=ALL_TERMS, **options).unwrapped
    observation, reward, is_over, seen = env.reset(seed=0)[0], 0.0, False, []
    while not is_over and env.state.now < until and (until == math.inf or not env._simulation.episode.done):
        assert env.observation_space.contains(observation)
        seen.append((observation.tolist(), reward))
        observation, reward, is_over, _, _ = env.step(len(seen) % 3 // 2)
    return seen if until < math.inf else sum(reward for _, reward in seen) + reward


@given(real_instances(), REAL_SETTINGS, st.sampled_from(["POOL", "POOL:pool=2,margin=50"]))
def test_changing_the_future_changes_nothing_before_it(instance, options, pool):
    past = [order for order in instance.orders if order.arrival < 1000]
    futures = [Order("x", 1000, [Line(0, 1)], 1001)], [Order(f"y{n}", 1500 + n, [Line(0, 2, 3)]) for n in range(30)]
    one, other = (replace(instance, orders=past + future) for future in futures)
    assert trace(one, 1000, **options) == trace(other, 1000, **options)
    tours = ([tour for tour in played(pool, own, **options).tours() if tour.start < 1000] for own in (one, other))
    assert next(tours) == next(tours)


@given(real_instances(), REAL_SETTINGS)
def test_shaped_and_sparse_returns_differ_by_a_constant(instance, options):
    def always_starting(reward):
        env = gym.make("OOBP-v0", instances=instance, objective=ALL_TERMS, reward=reward, **options)
        env.reset(seed=0)
        total, is_over = 0.0, False
        while not is_over:
            _, paid, is_over, _, _ = env.step(1)
            total += paid
        return total

    shaped, sparse = (trace(instance, reward=reward, **options) for reward in ("shaped", "sparse"))
    assert shaped - sparse == pytest.approx(always_starting("shaped") - always_starting("sparse"), abs=1e-6)


@settings(max_examples=25)
@given(real_instances(), REAL_SETTINGS)
def test_the_vector_env_equals_the_single_one(instance, options):
    options |= {"instances": instance, "vector_reward": True}
    single, vector = gym.make("MO-OOBP-v0", **options), gym.make_vec("OOBP-v0", 1, autoreset_mode="SameStep", **options)
    assert np.array_equal(single.reset(seed=1)[0], vector.reset(seed=1)[0][0])
    assert single.unwrapped.feature_names == vector.feature_names
    for step in range(80):
        observation, reward, is_over, _, _ = single.step(step % 3 // 2)
        observations, rewards, *_ = vector.step([step % 3 // 2])
        assert len(reward) == (7 if instance.crew else 6)
        assert np.array_equal(reward, rewards[0])
        assert np.array_equal(single.reset()[0] if is_over else observation, observations[0])


def test_reference_episodes(shared, tmp_path):
    for index, line in enumerate((shared / "reference" / "real_cases.jsonl").read_text().splitlines()):
        (tmp_path / f"{index}.json").write_text(line)
    by_name = {instance.name: instance for instance in load_instances(tmp_path)}
    expected = pd.read_csv(shared / "reference" / "real_episodes.csv")
    assert len(expected) == 1260
    for (name, pickers, routing, selection), rows in expected.groupby(["instance", "pickers", "routing", "selection"]):
        options = {"pickers": pickers, "routing": routing, "selection": selection, "jobs": 1}
        ours = evaluate(list(rows["policy"]), instances=[by_name[name]], **options).reindex(columns=rows.columns[5:])
        np.testing.assert_allclose(ours.to_numpy(float), rows[ours.columns], atol=0.01, rtol=0)


def test_a_wait_ends_when_any_period_begins_or_ends():
    asked = []

    def policy(state):
        asked.append((state.now, state.idle_pickers, state.idle_since))
        return math.inf

    day = with_crew(corridor((10, 1), horizon=900), [[0, 200], [300, 500]], [[100, 400]])
    simulation = played(policy, day, stream_end="cutoff")
    # The first picker stays, so nothing happens at 500. Under cutoff, the wait ends at the horizon.
    assert asked == [(10, 1, 0), (100, 2, 0), (200, 1, 100), (300, 2, 100), (400, 1, 300)]
    assert (starts(simulation), simulation.results()["overtime"]) == ([(0, 900)], 100)


def test_a_tour_is_finished_in_a_break_and_the_next_waits_for_its_end():
    simulation = played("NW", with_crew(corridor((150, 6), (160, 6)), [[0, 200], [300, 350]]))
    assert (starts(simulation), simulation.results()["overtime"]) == ([(0, 150), (0, 300)], 50 + 50)


def test_the_kth_tour_has_the_same_factor_under_every_policy_and_their_mean_is_1():
    day = corridor(*[(10 * index, 6) for index in range(4000)], horizon=40_000)
    one, other = ([(t.end - t.start) / 100 for t in played(rule, day, tour_noise=0.3).tours()] for rule in ("NW", "B3"))
    assert one == pytest.approx(other)
    assert (np.mean(one), np.std(one)) == pytest.approx((1, 0.3), abs=0.015)
    assert np.median(one) == pytest.approx(1 / math.sqrt(1.09), abs=0.015)


def test_until_a_picker_is_back_only_the_planned_time_is_known():
    day = corridor((0, 6), (5, 6), (900, 6))
    plain, noisy = (gym.make("OOBP-v0", instances=day, tour_noise=noise).unwrapped for noise in (0, 0.3))
    for env in (plain, noisy):
        env.reset(seed=0)
    assert all(np.array_equal(*pair) for pair in zip(plain.step(1)[:2], noisy.step(1)[:2], strict=True))
    assert (noisy.state.returns, noisy.state.max_turnover, noisy.tours[0].end) == ([100], 100, 100)
    noisy.step(1)
    assert noisy.tours[0].end != 100


def test_due_times_trucks_and_the_earliest_due_selection():
    plain = corridor((0, 6), (0, 6), (0, 6), (350, 6), (2000, 6))
    orders = [replace(order, due=due) for order, due in zip(plain.orders, (None, 150, -5, None, None), strict=True)]
    day = replace(plain, orders=orders, departures=[400, 1000], lead=60)
    simulation = played("NW", day, pickers=1, selection="earliest_due")
    assert [tour.orders for tour in simulation.tours()] == [("2",), ("1",), ("0",), ("3",), ("4",)]
    assert [order.due for order in simulation.instance("").orders] == [400, 150, -5, 1000, None]
    assert (simulation.results()["late_orders"], simulation.results()["tardiness"]) == (2, 105 + 50)


def test_instances_with_different_crews_in_one_run():
    days = [replace(with_crew(corridor((0, 1)), *[[[0, 50]]] * size), name=str(size)) for size in (1, 3)]
    results = evaluate("NW", instances=[*days, corridor((0, 1))])
    assert results[["pickers", "overtime"]].to_numpy().tolist() == [[1, 50], [3, 50], [2, 0]]
    assert set(evaluate("NW", instances=days, resample=True, episodes=20)["pickers"]) == {1, 3}
    with pytest.raises(InputError, match="pickers is 3, but the crew of 1 has 1 members"):
        evaluate("NW", instances=days, pickers=3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"crew": [{"hours": [[0, 100], [50, 200]]}]}, r"crew\[0\]: hours\[1\]: it overlaps"),
        ({"crew": ["3x0-100"], "pickers": 2}, "pickers is 2, but the crew has 3"),
        ({"task": "full-day", "pickers": 7}, "pickers is 7"),
        ({"departures": [200, 100]}, r"departures\[1\] = 100 follows 200"),
        ({"warehouse": Warehouse([0], 50, 0, [10, 20, 30, 40]), "routing": "exact"}, "has 5. Use combined"),
        ({"warehouse": {"aisle_x": [0], "aisle_length": 9, "depot_x": 0, "cross_aisle_y": [9]}}, "not between"),
        ({"objective": "late_orders"}, "only a scenario with due times"),
        ({"task": "trucks", "objective": "overtime"}, "only a scenario with a crew"),
        ({"order_lines": [1, 1, 1, 0], "picker": Picker(2)}, "orders of 3 lines, .* capacity is 2"),
        ({"order_lines": [1, 1], "warehouse": "W4", "capacity": 5}, "load may be 6"),
        ({"picker": "capacity=9,max_orders=0"}, "picker: max_orders must be at least 1"),
        ({"task": "truck"}, "Did you mean 'trucks'"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("OOBP-v0", **options)


def test_the_full_day_task():
    env = gym.make("OOBP-v0", task="full-day", batching="fcfs")
    env.reset(seed=0)
    day = env.unwrapped.instance
    lines = [line for order in day.orders for line in order.lines]
    assert (sum(order.arrival == 0 for order in day.orders), day.arrival_rate) == (200, 1200 / 25_200)
    assert np.bincount([len(order.lines) for order in day.orders]) / len(day.orders) == pytest.approx(
        [0, 0.5, 0.25, 0.15, 0.1], abs=0.04
    )
    assert {line.aisle for line in lines} == set(range(24))
    assert 1 <= min(line.position for line in lines) < 1.2 and 38.8 < max(line.position for line in lines) <= 39
    assert {order.due for order in day.orders if order.arrival <= 10_800} == {14_400}
    assert (day.warehouse.depot_x, day.crew[5].hours) == (40.25, ((0, 16_200), (18_000, 28_800)))
    assert len(env.unwrapped.feature_names) == 38
    assert gym.make("OOBP-v0", task="trucks", crew=["2x0-9"]).reset(seed=0)[0].shape == (38,)


def test_agents_aim_at_due_times_too():
    options = {"departures": [9000], "objective": "picking_time=1+late_orders=600", "orders": 20}
    notes = [make_policy(name, **options).note for name in ("PPO", "MM")]
    assert notes == ["aims at picking_time=1+late_orders=600, conditioned", "aims at picking_time=1+late_orders=600"]


def test_an_instances_own_crew_comes_before_a_tasks():
    days = [replace(with_crew(corridor((0, 1)), [[0, 50]]), name="own"), replace(corridor((0, 1)), departures=[900])]
    assert list(evaluate("NW", task="full-day", instances=days)["pickers"]) == [1, 6]


@pytest.mark.parametrize("are_trucks", [False, True])
def test_resampled_orders_keep_the_kind_of_their_due_times(are_trucks):
    plain = corridor(*[(0, 1)] * 3, *[(50 * step, 1) for step in range(1, 21)])
    day = replace(plain, orders=[replace(one, due=5000 if are_trucks else one.arrival + 600) for one in plain.orders])
    env = gym.make("OOBP-v0", instances=day, resample=True, stream_end="cutoff")
    env.reset(seed=0)
    orders = env.unwrapped.instance.orders
    assert sum(order.arrival == 0 for order in orders) == 3
    assert [order.due for order in orders] == pytest.approx(
        [5000 if are_trucks else one.arrival + 600 for one in orders]
    )
