"""The shaped reward charges a cost when it becomes likely, and its return is the sparse one and a constant."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import REAL_SETTINGS, real_instances
from oobp_env import make_policy


def rewards_of(env, act, seed=0):
    rewards, (_, info) = [], env.reset(seed=seed)
    while "objective" not in info:
        _, reward, _, _, info = env.step(act())
        rewards.append(reward)
    return np.array(rewards), info


def rewards_of_a_rule(env, name, seed=0):
    rule = make_policy(name)
    return rewards_of(env, lambda: env.action_of(rule), seed)[0]


@settings(max_examples=60)
@given(real_instances(), REAL_SETTINGS, st.sampled_from(["discrete", "menu", "orders", "build"]))
def test_each_terms_return_is_its_result_and_a_constant(day, options, mode):
    arguments = options | {"vector_reward": True, "reward_scale": 1, "action_mode": mode}
    env = gym.make("OOBP-v0" if mode == "discrete" else "OOBP-Compose-v0", instances=[day], **arguments).unwrapped
    env.action_space.seed(0)
    constants = []
    for act in (env.action_space.sample, env.action_space.sample, lambda: 0 * env.action_space.sample()):
        rewards, info = rewards_of(env, act)
        constants.append(rewards.sum(0) + np.array([info[term] for term in env._scenario.terms]))
    np.testing.assert_allclose(constants, [constants[0]] * 3, atol=1e-5)


@pytest.mark.parametrize("task", ["default", "turnover", "overload"])
def test_a_discount_does_not_make_waiting_for_ever_pay(task):
    env = gym.make("OOBP-v0", task=task).unwrapped
    for seed in range(5):
        no_wait, for_ever = (rewards_of_a_rule(env, name, seed) for name in ("NW", "ALL"))
        assert np.polyval(no_wait[::-1], 0.99) > np.polyval(for_ever[::-1], 0.99)


def test_the_allowance_lets_a_thrifty_policy_earn_a_positive_reward():
    rewards = rewards_of_a_rule(gym.make("OOBP-v0").unwrapped, "FA")
    assert rewards[: len(rewards) // 2].sum() > 0


def test_lateness_at_every_truck_is_charged_before_the_end():
    rewards, _ = rewards_of(gym.make("OOBP-v0", task="trucks", batching="fcfs"), lambda: 0)
    assert abs(rewards[-1]) < 0.1 * abs(rewards.sum())


def test_missing_the_second_truck_is_charged_before_it_leaves():
    options = {"orders": 100, "departures": [7200, 14400], "objective": "late_orders", "reward_scale": 1}
    env = gym.make("OOBP-v0", **options).unwrapped
    times = []
    rewards, info = rewards_of(env, lambda: times.append(env.state.now) or 0)
    charged_by_then = -rewards[np.array(times) < 14_000].sum()
    assert info["late_orders"] > 70 and charged_by_then > 0.95 * -rewards.sum() > 50


def test_an_order_that_suits_the_cart_earns_more_than_one_that_does_not():
    env = gym.make("OOBP-Compose-v0", action_mode="build", task="trucks", objective="picking_time").unwrapped
    rewards = []
    for choose in (np.nanargmin, np.nanargmax):
        env.reset(seed=0)
        while len(env.order_ids) < 30:
            env.step(0)
        observation = env.step(5)[0]
        waste = observation["orders"][:, env.order_feature_names.index("added_waste")]
        rewards.append(env.step(5 + choose(np.where(env.action_masks()[5:], waste, np.nan)))[1])
    assert rewards[0] > rewards[1]
