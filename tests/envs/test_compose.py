import copy
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import REAL_SETTINGS, ROOT, corridor, played, real_instances
from oobp_env import InputError, as_policy, make_policy

MODES = ["menu", "orders"]


def make(**options):
    return gym.make("OOBP-Compose-v0", **options).unwrapped


def begun(day, **options):
    env = make(instances=[day], pickers=1, **options)
    return env, env.reset(seed=0)[0]


def marks(*rows, width=32):
    return np.isin(np.arange(width), rows).astype(np.int8)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("options", [{}, {"task": "full-day", "orders": 60, "backlog": 10}])
def test_it_passes_the_checkers(mode, options):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(make(action_mode=mode, **options), skip_render_check=bool(options))
    with warnings.catch_warnings(action="ignore"):  # It would rather have flat arrays.
        check_for_sb3(make(action_mode=mode, **options))


def test_marked_orders_leave_in_row_order_each_if_it_fits():
    env, observation = begun(corridor((0, 6), (0, 6), (0, 3), (0, 1), (900, 1)), action_mode="orders")
    assert observation["order_mask"].tolist() == marks(0, 1, 2, 3).tolist()
    assert observation["orders"][:4, 0] == pytest.approx([0.6, 0.6, 0.3, 0.1])
    env.step(marks(0, 1, 2, 20))
    assert env.tours[0].orders == ("0", "2") and env.order_ids == ["1", "3"]
    assert env.step(marks(20))[-1]["elapsed"] == 120 and len(env.tours) == 1


def test_the_most_urgent_orders_are_shown():
    day = corridor((0, 1), (0, 1), (0, 1), (0, 1))
    dues = zip(day.orders, (None, 900, 500, 900), strict=True)
    env, _ = begun(replace(day, orders=[replace(order, due=due) for order, due in dues]), order_rows=3)
    assert env.order_ids == ["2", "1", "3"]


@pytest.mark.parametrize(("mode", "action"), [("menu", 0), ("menu", 8), ("orders", marks())])
def test_a_wait_once_waiting_is_over_or_an_empty_place_starts_the_first_candidate(mode, action):
    env, observation = begun(corridor((0, 6), (0, 7)), action_mode=mode)
    assert observation["features"][-1] == 1 and env.candidates == [["1"], ["0"]]
    assert not env.step(action)[2]
    assert env.tours[0].orders == ("1",)
    assert env.step(action)[2]


def test_the_masks():
    env, _ = begun(corridor((0, 6), (0, 7), (50, 1)), menu_size=3)
    assert env.action_masks().tolist() == [True, True, True, False]
    env.step(0)
    assert env.action_masks().tolist() == [False, True, True, True]
    env, _ = begun(corridor((0, 6), (50, 1)), action_mode="orders", order_rows=2)
    assert env.action_masks().tolist() == [True, True, True, False]


@settings(max_examples=40)
@given(real_instances(), REAL_SETTINGS, st.sampled_from(MODES), st.integers(1, 70))
def test_every_action_is_legal_and_starts_what_is_shown(day, options, mode, size):
    env = make(instances=[day], action_mode=mode, order_rows=size, menu_size=min(size, 64), **options)
    observation, _ = env.reset(seed=0)
    env.action_space.seed(0)
    is_over = False
    while not is_over:
        assert observation in env.observation_space
        menu, before = env.candidates, len(env.tours)
        assert menu[0] == [order.id for order in env.state.batch.orders]
        assert len(set(map(tuple, menu))) == len(menu) == observation["candidate_mask"].sum()
        assert all(env.state.service_time(batch) > 0 for batch in menu)
        action = env.action_space.sample()
        observation, _, is_over, _, _ = env.step(action)
        if mode == "menu" and 0 < action <= len(menu):
            assert list(env.tours[before].orders) == menu[action - 1]
    assert sorted(order for tour in env.tours for order in tour.orders) == sorted(order.id for order in day.orders)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("batching", ["fcfs", "gvns"])
def test_a_rule_has_the_same_episode_and_return_as_in_the_first_env(mode, batching):
    """Under `fullest` the constants differ, since only `OOBP-v0` must expect a poor batch to stay behind."""
    outcomes, options = [], {"batching": batching, "selection": "oldest"}
    for env in (gym.make("OOBP-v0", **options).unwrapped, make(action_mode=mode, **options)):
        env.reset(seed=3)
        total, info = 0.0, {}
        while "objective" not in info:
            _, reward, _, _, info = env.step(env.action_of(make_policy("B1")))
            total += reward
        outcomes.append((env.tours, pytest.approx(total)))
    assert outcomes[0] == outcomes[1]


def test_a_menu_composer_plays_it_as_it_plays_in_an_evaluation():
    composer = make_policy(ROOT / "tests" / "guard" / "v2" / "stored" / "agents" / "composer")
    env = make(action_mode="orders", max_wait=composer.max_wait)
    env.reset(seed=0)
    while not env.step(env.action_of(composer))[2]:
        pass
    assert env.tours == played(composer, env.instance).tours()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_the_vector_env_plays_as_single_envs_do(mode, autoreset):
    options = {"action_mode": mode, "orders": 12, "order_rows": 5, "departures": [9000], "batching": "vnd"}
    native = gym.make_vec("OOBP-Compose-v0", 3, autoreset_mode=autoreset, threads=2, **options)
    plain = gym.make_vec("OOBP-Compose-v0", 3, "sync", {"autoreset_mode": autoreset}, **options)
    assert native.observation_space == plain.observation_space and native.action_space == plain.action_space
    np.testing.assert_equal(native.reset(seed=4)[0], plain.reset(seed=4)[0])
    native.action_space.seed(0)
    ended = 0
    for _ in range(80):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), plain.step(actions)
        np.testing.assert_equal(ours[:4], theirs[:4])
        np.testing.assert_equal(native.action_masks(), np.array(plain.call("action_masks")))
        ended += ours[2].sum()
    assert ended > 3


def test_a_copy_goes_on_alike_and_observations_are_not_reused():
    env = make()
    first, _ = env.reset(seed=0)
    kept, twin = copy.deepcopy(first), copy.deepcopy(env)
    for action in (0, 0, 0, 2, 1):
        np.testing.assert_equal(env.step(action), twin.step(action))
    np.testing.assert_equal(first, kept)


def test_it_renders():
    for mode in ("ansi", "rgb_array"):
        env = make(render_mode=mode)
        env.reset(seed=0)
        env.step(1)
        assert "picker 0" in env.render() if mode == "ansi" else env.render().ndim == 3


@pytest.mark.parametrize(("mode", "action"), [("menu", 9), ("menu", -1), ("orders", 1), ("orders", np.full(32, 2))])
def test_an_action_outside_the_space_is_refused(mode, action):
    env, _ = begun(corridor((0, 1)), action_mode=mode)
    with pytest.raises(InputError, match="expected"):
        env.step(action)


def test_the_keys_are_in_the_order_of_the_space():
    env, native = make(), gym.make_vec("OOBP-Compose-v0", 2, autoreset_mode="SameStep", max_episode_steps=1)
    seen = [env.reset(seed=0)[0], env.step(0)[0], native.reset(seed=0)[0]]
    observations, *_, info = native.step([0, 0])
    seen += [observations, info["final_obs"][0], env.unwrapped.state.imagine(0, action_mode="menu").step(0)[0]]
    env.unwrapped.action_of(as_policy(lambda observation: seen.append(observation) or 0, action_mode="menu"))
    assert [list(observation) for observation in seen] == [list(env.observation_space)] * 7
