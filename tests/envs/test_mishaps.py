"""Stalling, sharing an env among threads, and sending it to another process."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import Parallel, delayed

from cases import SETTINGS, instances, played
from oobp_env import evaluate, make_sb3_env
from oobp_env.baselines.rules import RULES
from oobp_env.kernels.memory import RECORD_WORDS, episode_view
from oobp_env.scenario.scenario import Scenario

TINY_WAIT = np.array([1e-3])


def about_to_stall(memory):
    episode_view(memory)["decisions"] = 10**9


def total_reward(env, action):
    total, is_over = 0.0, False
    while not is_over:
        _, reward, terminated, truncated, _ = env.step(action)
        total, is_over = total + reward, terminated or truncated
    return total


def test_always_waiting_a_moment_scores_worse_than_always_starting():
    env = gym.make("OOBP-v0", action_mode="window", reward="sparse").unwrapped
    stalling, starting = (env.reset(seed=0) and total_reward(env, action) for action in (TINY_WAIT, np.zeros(1)))
    assert stalling < 2 * starting < 0


@settings(max_examples=40)
@given(instances(), SETTINGS, st.sampled_from(Scenario().terms))
def test_stalling_costs_more_than_any_rule_and_shaping_only_shifts_it(instance, options, term):
    def stalling_and_starting(reward):
        env = gym.make("OOBP-v0", instances=instance, action_mode="window", reward=reward, objective=term, **options)
        env.reset(seed=0)
        twin = copy.deepcopy(env.unwrapped)
        about_to_stall(env.unwrapped._simulation.memory)
        return np.array([total_reward(env.unwrapped, TINY_WAIT), total_reward(twin, np.zeros(1))])

    sparse, shaped = map(stalling_and_starting, ("sparse", "shaped"))
    assert sparse[0] - shaped[0] == pytest.approx(sparse[1] - shaped[1], abs=1e-6)
    if sparse[0] != sparse[1]:  # Equal where there is no decision.
        assert all(-500 * sparse[0] >= played(rule, instance, **options).results()[term] for rule in RULES)


@pytest.mark.parametrize("vector_reward", [False, True])
def test_every_kind_of_env_charges_a_stall_alike(vector_reward):
    options = {"action_mode": "window", "vector_reward": vector_reward}
    single, vector = gym.make("OOBP-v0", **options).unwrapped, gym.make_vec("OOBP-v0", 3, **options)
    single.reset(seed=3)
    vector.reset(seed=1)  # Its last env has the seed 3.
    about_to_stall(single._simulation.memory)
    about_to_stall(vector._engine._buffers.memory[2 * RECORD_WORDS :])
    observation, reward, _, truncated, _ = single.step(TINY_WAIT)
    assert truncated
    assert vector.step([TINY_WAIT] * 3)[1][2] == pytest.approx(reward)
    if not vector_reward:
        adapter = make_sb3_env(1, action_mode="window")
        adapter.seed(3)
        adapter.reset()
        about_to_stall(adapter._engine._buffers.memory)
        observations, rewards, dones, (info,) = adapter.step(np.array([TINY_WAIT]))
        assert (dones[0], info["TimeLimit.truncated"], rewards[0]) == (True, True, pytest.approx(reward))
        assert np.array_equal(info["terminal_observation"], observation)
        assert np.array_equal(observations[0], single.reset()[0])


def test_a_large_env_steps_in_a_joblib_worker():
    env = gym.make("OOBP-v0", orders=1500, pickers=20).unwrapped
    env.reset(seed=0)
    assert Parallel(2)([delayed(type(env).step)(env, 1)])[0][1] == env.step(1)[1]


def test_a_vector_env_steps_when_its_arrays_arrive_read_only():
    env, buffers = gym.make_vec("OOBP-v0", 3), []
    env.reset(seed=0)
    data = pickle.dumps(env, 5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])
    assert np.array_equal(twin.step([1, 0, 1])[0], env.step([1, 0, 1])[0])


def test_two_threads_take_turns_with_a_vector_env():
    shared, alone = (gym.make_vec("OOBP-v0", 300, threads=2) for _ in range(2))
    shared.reset(seed=0)
    alone.reset(seed=0)
    starts = np.ones(300, int)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: shared.step(starts), range(1000)))
    for _ in range(1000):
        alone.step(starts)
    assert np.array_equal(shared.step(starts)[0], alone.step(starts)[0])


def test_two_threads_take_turns_with_a_single_env():
    env, picked = gym.make("OOBP-v0", batching="gvns").unwrapped, []
    env.reset(seed=0)

    def play(_):
        for step in range(3000):
            with suppress(gym.error.ResetNeeded):
                *_, terminated, _, info = env.step(step % 3 // 2)
                if terminated:
                    picked.append(info["picking_time"])
                    env.reset()

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(play, range(2)))
    assert picked and all(15_000 < seconds < 35_000 for seconds in picked)


def test_the_envs_episode_is_not_named_like_an_evaluations():
    env = gym.make("OOBP-v0")
    env.reset(seed=3)
    assert env.unwrapped.instance.name == "seed-3-reset-0" != evaluate("NW", episodes=1)["instance"][0]


def test_a_step_limit_with_a_sparse_reward_is_warned_of():
    with pytest.warns(UserWarning, match="costs nothing"):
        gym.make_vec("OOBP-v0", 1, reward="sparse", max_episode_steps=10)
