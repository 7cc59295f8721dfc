import copy
import pickle
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from cases import corridor, instances, played
from oobp_env import InputError, Line, Order, make_policy
from oobp_env.baselines.rules import RULES
from oobp_env.problem.choices import BATCHINGS, STREAM_ENDS
from oobp_env.scenario.scenario import Scenario


def run(env, act, seed=0):
    """The observations, the rewards and the last info of an episode."""
    observations, rewards, is_over = [env.reset(seed=seed)[0]], [], False
    while not is_over:
        observation, reward, terminated, truncated, info = env.step(act(len(rewards)))
        observations.append(observation)
        rewards.append(reward)
        is_over = terminated or truncated
    return np.array(observations), np.array(rewards), info


def every(nth):
    return lambda step: int(step % nth == 0)


@pytest.mark.parametrize("options", [{}, {"action_mode": "select"}, {"reward": "sparse", "stream_end": "cutoff"}])
def test_both_checkers_pass_without_a_warning(options):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings(action="error"):
        check_env(gym.make("OOBP-v0", **options).unwrapped)
        check_for_sb3(gym.make("OOBP-v0", **options))


def test_a_seed_names_an_episode():
    env = gym.make("OOBP-v0", batching="gvns")
    first, other, again = (run(env, every(3), seed)[0] for seed in (1, 2, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:5], other[:5])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_identically(duplicate):
    env = gym.make("OOBP-v0", batching="ils")
    env.reset(seed=3)
    for step in range(10):
        env.step(every(4)(step))
    twin = duplicate(env)
    for step in range(300):
        ours, theirs = env.step(every(4)(step)), twin.step(every(4)(step))
        assert np.array_equal(ours[0], theirs[0])
        assert ours[1:] == theirs[1:]
        if ours[2]:
            assert np.array_equal(env.reset()[0], twin.reset()[0])


@given(instances(), st.sampled_from(BATCHINGS), st.sampled_from(["change", "add", "remove"]))
def test_future_orders_change_no_earlier_observation(instance, batching, edit):
    past = [order for order in instance.orders if order.arrival < 1000] or [Order("first", 0, [Line(0, 0)])]
    future = [order for order in instance.orders if order.arrival >= 1000]
    edited = {
        "change": [Order(order.id, order.arrival + 77, [Line(0, 1, 3)]) for order in future],
        "add": future + [Order(f"new{index}", 1000 + index, [Line(0, 2)]) for index in range(100)],
        "remove": [],
    }[edit]

    def seen_before_1000(orders):
        env = gym.make("OOBP-v0", instances=[replace(instance, orders=orders)], stream_end="cutoff", batching=batching)
        seen, reward = [], 0.0
        observation, _ = env.reset(seed=0)
        while env.unwrapped.state.now < 1000 and observation.any():
            seen.append([*observation, reward])
            observation, reward, *_ = env.step(int(len(seen) % 3 == 0))
        return seen

    assert seen_before_1000(past + future) == seen_before_1000(past + edited) != []


@pytest.mark.parametrize("objective", ["balanced", *Scenario().terms, {"picking_time": 2, "mean_turnover": 30}])
@pytest.mark.parametrize("stream_end", STREAM_ENDS)
def test_shaped_and_sparse_returns_differ_by_a_constant(objective, stream_end):
    envs = [
        gym.make("OOBP-v0", objective=objective, stream_end=stream_end, reward=kind) for kind in ("shaped", "sparse")
    ]
    differences = []
    for nth in (1, 3, 10, 1000):
        (_, shaped, _), (_, sparse, info) = (run(env, every(nth)) for env in envs)
        assert sparse.sum() == sparse[-1] == pytest.approx(-info["objective"] / 500)
        differences.append(shaped.sum() - sparse.sum())
    assert np.ptp(differences) < 1e-8


def test_the_vector_reward_weighs_up_to_the_scalar():
    env = gym.make("MO-OOBP-v0")
    vectors, scalars = run(env, every(3))[1], run(gym.make("OOBP-v0"), every(3))[1]
    assert env.unwrapped.reward_space.shape == (env.unwrapped.reward_dim,) == vectors.shape[1:]
    assert vectors @ [0.5, 1, 1, 0] == pytest.approx(scalars)


@pytest.mark.parametrize("name", [*(rule for rule in RULES if rule not in ("POOL", "BAND")), "PPO", "MM"])
@pytest.mark.parametrize("stream_end", STREAM_ENDS)
def test_policies_play_the_same_through_the_env(name, stream_end):
    env, policy = gym.make("OOBP-v0", action_mode="window", stream_end=stream_end), make_policy(name)
    for seed in range(3):
        info = run(env, lambda _: env.unwrapped.action_of(policy), seed)[2]
        direct = played(policy, env.unwrapped.instance, stream_end=stream_end).results()
        assert {name: info[name] for name in direct} == pytest.approx(direct)


def test_an_own_class_begins_afresh_at_each_reset():
    class WaitsOnce:
        has_waited = False

        def __call__(self, state):
            delay, self.has_waited = 0 if self.has_waited else 60, True
            return state.now + delay

    env, policy = gym.make("OOBP-v0").unwrapped, make_policy(WaitsOnce)
    for _ in range(2):
        env.reset()
        assert [env.action_of(policy) for _ in range(2)] == [0, 1]


def test_select_chooses_the_batch():
    env = gym.make("OOBP-v0", instances=[corridor((0, 4), (0, 7), (500, 1))], action_mode="select")
    for action, orders in ((1, ("1",)), (2, ("0",))):
        env.reset()
        env.step(action)
        assert env.unwrapped.tours[0].orders == orders


def test_elapsed_adds_up_and_an_episode_without_a_decision_ends_at_once():
    env = gym.make("OOBP-v0", instances=[corridor((0, 1), (300, 1))])
    env.reset()
    assert [env.step(0)[4]["elapsed"] for _ in range(3)] == [120, 120, 160]
    assert len(run(gym.make("OOBP-v0", instances=[corridor((5, 1))]), every(1))[1]) == 1


def test_observations_stay_in_their_space_under_overload():
    env = gym.make("OOBP-v0", orders=2000, pickers=1, stream_end="cutoff")
    assert all(observation in env.observation_space for nth in (2, 5000) for observation in run(env, every(nth))[0])


def test_tiny_waits_are_truncated():
    env = gym.make("OOBP-v0", max_wait=1e-9)
    _, rewards, info = run(env, lambda _: 0)
    assert len(rewards) < 101_000
    assert "objective" not in info


@pytest.mark.parametrize(
    ("mode", "action"),
    [
        ("discrete", 2),
        ("discrete", -1),
        ("discrete", 0.5),
        ("discrete", "go"),
        ("discrete", None),
        ("window", [np.nan]),
    ],
)
def test_invalid_actions(mode, action):
    env = gym.make("OOBP-v0", action_mode=mode).unwrapped
    env.reset()
    with pytest.raises(InputError, match="invalid action"):
        env.step(action)
    assert env.step(np.array(1))[4]["elapsed"] >= 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"picker": 2}, "Did you mean 'pickers'"),
        ({"orders": 10**7}, "at most 1,000,000"),
        ({"pickers": 10**5}, "at most 10,000"),
        ({"max_wait": 0}, "must be positive"),
        ({"capacity": 2}, "too small"),
        ({"objective": {"picking_time": -1}}, "at least 0"),
    ],
)
def test_invalid_options(options, message):
    with pytest.raises(InputError, match=message):
        gym.make("OOBP-v0", **options)
