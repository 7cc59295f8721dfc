"""With the later orders changed or removed, everything before them is the same."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import REAL_SETTINGS, SETTINGS, instances, played, real_instances
from oobp_env import Line, Order

CUT = 1000


def other_futures(day, cut=CUT):
    """One has fewer orders and one has many more. A last order keeps the stream open in both."""
    past = [order for order in day.orders if order.arrival < cut]
    new = [Order(f"new{index}", cut + 7 * index, [Line(0, 1, 1, 0.5)] * 3) for index in range(60)]
    return [replace(day, orders=orders) for orders in ([*past, new[-1]], [*past, *new], [*day.orders, new[-1]])]


def early_tours(policy, day, options, cut=CUT):
    tours = played(policy, day, **options).tours()
    return [(tour.picker, tour.start, tour.orders) for tour in tours if tour.start < cut - 1]


def early_tours_of_a_long_day(policy, day_options, options):
    """For each of its futures."""
    env = gym.make("OOBP-v0", **day_options)
    env.reset(seed=3)
    day = env.unwrapped.instance
    cut = 0.8 * day.horizon
    return [early_tours(policy, one, options, cut) for one in other_futures(day, cut)]


TRUCKS = {"task": "trucks", "orders": 300, "backlog": 20, "departures": [7200, 14400, 28800]}
LONG_DAYS = [
    ({}, {}),
    ({"capacity": 30}, {"objective": "max_turnover", "batching": "vnd", "pickers": 3}),
    ({}, {"objective": "mean_turnover", "stream_end": "cutoff", "tour_noise": 0.2}),
    (TRUCKS, {"objective": "picking_time=1+late_orders=600"}),
]


@pytest.mark.parametrize(
    "policy", ["PLAN:effort=0.02", "COMPOSER", "PPO:objective=balanced", "POOL:pool=2", "BAND", "M2"]
)
@pytest.mark.parametrize(("day_options", "options"), LONG_DAYS)
def test_on_long_days(policy, day_options, options):
    first, *others = early_tours_of_a_long_day(policy, day_options, options)
    assert len(first) >= 10
    assert all(other == first for other in others)


@pytest.mark.parametrize("policy", ["HINDSIGHT:width=2", "HINDSIGHT-PLAN:effort=0.02"])
def test_a_clairvoyant_policy_is_found_out(policy):
    first, *others = early_tours_of_a_long_day(policy, {}, {})
    assert any(other != first for other in others)


@pytest.mark.parametrize("policy", ["PLAN:effort=0.02", "COMPOSER"])
@settings(max_examples=15)
@given(day=instances(), options=SETTINGS, objective=st.sampled_from(["balanced", "max_turnover", "mean_turnover"]))
def test_on_odd_small_days(policy, day, options, objective):
    options = options | {"objective": objective, "batching": "vnd" if options["batching"] != "fcfs" else "fcfs"}
    first, *others = (early_tours(policy, one, options) for one in other_futures(day))
    assert all(other == first for other in others)


@pytest.mark.parametrize("policy", ["PLAN:effort=0.02", "COMPOSER"])
@settings(max_examples=15)
@given(day=real_instances(), options=REAL_SETTINGS)
def test_in_odd_small_warehouses(policy, day, options):
    options = options | {"objective": "picking_time=1+late_orders=600", "batching": "fcfs"}
    first, *others = (early_tours(policy, one, options) for one in other_futures(day))
    assert all(other == first for other in others)


@settings(max_examples=25)
@given(day=real_instances(), options=REAL_SETTINGS, mode=st.sampled_from(["discrete", "menu"]))
def test_what_is_imagined(day, options, mode):
    def imagined_in(one):
        seen = []

        def imagining(state):
            if state.now < CUT - 1 and len(seen) < 3:
                env, info, rewards = state.imagine(5, action_mode=mode), {}, []
                while "objective" not in info:
                    observation, reward, _, _, info = env.step(1)
                    rewards += [reward, np.sum(observation["features"] if mode == "menu" else observation)]
                seen.append((env.instance, env.tours, rewards))
            return state.now

        played(imagining, one, **(options | {"batching": "fcfs"}))
        return seen

    first, *others = map(imagined_in, other_futures(day))
    assert all(other == first for other in others)


@settings(max_examples=25)
@given(day=real_instances(), options=REAL_SETTINGS)
def test_what_an_agent_sees_and_earns_while_it_builds(day, options):
    def seen_in(one):
        env = gym.make("OOBP-Compose-v0", action_mode="build", instances=[one], order_rows=20, **options).unwrapped
        seen, random = [env.reset(seed=0)], np.random.default_rng(0)
        while env.state.now < CUT - 1:
            seen.append(env.step((random.random(25) * env.action_masks()).argmax()))
        return seen[:-1]

    first, *others = map(seen_in, other_futures(day))
    np.testing.assert_equal(others, [first] * 2)
