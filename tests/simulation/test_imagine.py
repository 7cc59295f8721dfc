import copy

import gymnasium as gym
import numpy as np
import pytest

from cases import corridor, played
from oobp_env import Dispatcher, InputError, make_policy


def midway(steps=30, env_id="OOBP-v0", **options):
    env = gym.make(env_id, **options).unwrapped
    observation, _ = env.reset(seed=1)
    for step in range(steps):
        observation = env.step(step % 2)[0]
    return env, observation


def finish(env):
    info = {}
    while "objective" not in info:
        info = env.step(1)[-1]
    return info


@pytest.mark.parametrize("options", [{}, {"batching": "gvns", "routing": "exact"}, {"task": "full-day", "orders": 200}])
def test_it_stands_at_the_decision_with_the_true_past(options):
    env, observation = midway(**options)
    np.testing.assert_array_equal(env.state.observation, observation)
    untouched = copy.deepcopy(env)
    dream = env.state.imagine(0)
    np.testing.assert_array_equal(dream.state.observation, observation)
    assert dream.tours == env.tours and dream.state.arrived == env.state.arrived
    assert dream.state.batches == env.state.batches and dream.state.returns == env.state.returns
    assert finish(dream)["tours"] > len(env.tours)
    assert finish(env) == finish(untouched)


def test_the_future_has_the_declared_rate_and_orders_like_those_seen():
    env, _ = midway(stream_end="cutoff")
    state = env.state
    futures = [state.imagine(seed).instance.orders[state.arrived_count :] for seed in range(200)]
    expected = state.arrival_rate * (state.horizon - state.now)
    assert np.mean(list(map(len, futures))) == pytest.approx(expected, rel=0.04)
    assert np.var(list(map(len, futures))) == pytest.approx(expected, rel=0.3)
    seen = {order.lines for order in state.arrived}
    assert {order.lines for future in futures for order in future} == seen
    assert all(state.now < order.arrival <= state.horizon for future in futures for order in future)


def test_a_seed_gives_one_future_and_reset_another():
    state = midway()[0].state
    dream = state.imagine(np.int64(3))
    first = dream.instance.orders
    assert first == state.imagine(3).instance.orders != state.imagine(4).instance.orders
    finish(dream)
    dream.reset()
    assert dream.state.now == state.now and dream.instance.orders != first


def test_future_orders_are_due_at_their_trucks():
    state = midway(task="trucks", batching="fcfs")[0].state
    for order in state.imagine(0).instance.orders:
        assert order.due == (4 * 3600 if order.arrival <= 3 * 3600 else 8 * 3600)


def test_the_rewards_of_a_future_add_up_to_its_objective():
    state = midway()[0].state
    gaps = []
    for action in (0, 1):
        dream, total, info = state.imagine(2, reward_scale=1.0), 0.0, {}
        while "objective" not in info:
            _, reward, _, _, info = dream.step(action)
            total += reward
        gaps.append(total + info["objective"])
    assert gaps[0] == pytest.approx(gaps[1])


def test_a_sparse_future_of_a_shaped_episode_pays_only_at_its_end():
    dream, rewards, info = midway()[0].state.imagine(2, reward="sparse", reward_scale=1.0), [], {}
    while "objective" not in info:
        _, reward, _, _, info = dream.step(1)
        rewards.append(reward)
    assert not any(rewards[:-1]) and rewards[-1] == pytest.approx(-info["objective"])


def test_after_the_streams_end_nothing_more_comes_and_a_wait_starts():
    def check(state):
        dream = state.imagine(0)
        assert len(dream.instance.orders) == 2 and dream.state.now == state.now
        assert dream.step(0)[2] and dream.tours[-1].start >= state.now
        return state.now

    check.chooses_orders = True
    assert played(check, corridor((5, 6), (5, 6)), pickers=1).episode.done


def test_orders_can_be_chosen_in_it():
    state = midway(steps=9, pickers=1)[0].state
    newest = [state.pending[-1].id]
    dream = state.imagine(0, action_mode="orders")
    dream.step(dream.action_of(lambda _: newest))
    assert list(dream.tours[-1].orders) == newest


def test_a_dispatchers_policy_can_imagine_and_observe():
    day, seen = corridor((0, 1), (10, 1)), []

    def policy(state):
        seen.append((len(state.observation), finish(state.imagine(0))["tours"]))
        return make_policy("NW")(state)

    live = Dispatcher(policy, day.warehouse, day.picker, horizon=1000, arrival_rate=0.01, pickers=2)
    for order in day.orders:
        live.order_arrives(order)
        live.decide(order.arrival)
    assert [size for size, _ in seen] == [26, 26] and all(tours > 2 for _, tours in seen)


@pytest.mark.parametrize(("seed", "options"), [(-1, {}), (0.5, {}), (0, {"pickers": 3}), (0, {"menu_size": 3})])
def test_bad_arguments_are_refused(seed, options):
    with pytest.raises(InputError):
        midway()[0].state.imagine(seed, **options)


def test_a_live_shift_is_imagined_from_its_decision_after_the_streams_end():
    day, seen = corridor((0, 1)), []

    def policy(state):
        dream = state.imagine(0)
        seen.append((state.stream_ended, dream.state.pending == state.pending, dream.tours))
        return state.now

    policy.chooses_orders = True
    live = Dispatcher(policy, day.warehouse, day.picker, horizon=1000, arrival_rate=0.01)
    live.order_arrives(day.orders[0], is_last=True)
    live.decide(0)
    assert seen == [(True, True, [])]
