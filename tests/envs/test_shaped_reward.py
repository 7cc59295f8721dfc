"""The shaped reward charges a cost when it becomes likely, and its return is the sparse one and a constant."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from cases import REAL_SETTINGS, real_instances
from oobp_env import make_policy

EVERY_TERM = "picking_time=1+completion_time=1+max_turnover=1+mean_turnover=1+late_orders=1+tardiness=1+overtime=1"


def rewards_of(env, act, seed=0):
    rewards, (_, info) = [], env.reset(seed=seed)
    while "objective" not in info:
        _, reward, _, _, info = env.step(act())
        rewards.append(reward)
    return np.array(rewards), info


def rewards_of_a_rule(env, name, seed=0):
    rule = make_policy(name)
    return rewards_of(env, lambda: env.action_of(rule), seed)[0]


@settings(max_examples=30)
@given(real_instances(), REAL_SETTINGS)
def test_each_terms_return_is_its_result_and_a_constant_in_any_mode(day, options):
    constants = []
    for mode in ("discrete", "menu", "orders", "build"):
        arguments = options | {"objective": EVERY_TERM, "vector_reward": True, "reward_scale": 1, "action_mode": mode}
        env = gym.make("OOBP-v0" if mode == "discrete" else "OOBP-Compose-v0", instances=[day], **arguments).unwrapped
        env.action_space.seed(0)
        rewards, info = rewards_of(env, env.action_space.sample)
        constants.append(rewards.sum(0) + [info[term] for term in env._scenario.terms])
    np.testing.assert_allclose(constants, [constants[0]] * 4, atol=1e-5)


@pytest.mark.parametrize("task", ["default", "turnover", "overload"])
def test_a_discount_does_not_make_waiting_for_ever_pay(task):
    env = gym.make("OOBP-v0", task=task).unwrapped
    for seed in range(5):
        no_wait, for_ever = (rewards_of_a_rule(env, name, seed) for name in ("NW", "ALL"))
        assert np.polyval(no_wait[::-1], 0.99) > np.polyval(for_ever[::-1], 0.99)


def test_lateness_at_every_truck_is_charged_before_the_end():
    rewards, _ = rewards_of(gym.make("OOBP-v0", task="trucks", batching="fcfs"), lambda: 0)
    assert abs(rewards[-1]) < 0.1 * abs(rewards.sum())


def test_missing_the_second_truck_is_charged_before_it_leaves():
    options = {"orders": 100, "departures": [7200, 14400], "objective": "late_orders", "reward_scale": 1}
    env = gym.make("OOBP-v0", **options).unwrapped
    times = []
    rewards, info = rewards_of(env, lambda: times.append(env.state.now) or 0)
    charged_by_then = -rewards[np.array(times) < 14_000].sum()
    assert info["late_orders"] > 70 and charged_by_then > 0.8 * info["late_orders"]


def test_an_order_that_suits_the_cart_earns_more_than_one_that_does_not():
    env = gym.make("OOBP-Compose-v0", action_mode="build", task="trucks", objective="picking_time").unwrapped
    rewards = []
    for choose in (np.nanargmin, np.nanargmax):
        env.reset(seed=0)
        observation = env.step(5)[0]
        waste = observation["orders"][:, env.order_feature_names.index("added_waste")]
        rewards.append(env.step(5 + choose(np.where(env.action_masks()[5:], waste, np.nan)))[1])
    assert rewards[0] > rewards[1]
