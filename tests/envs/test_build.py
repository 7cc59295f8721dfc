"""The mode `build` of `OOBP-Compose-v0`."""

import copy
import pickle
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import REAL_SETTINGS, corridor, real_instances
from oobp_env import Dispatcher, Instance, Line, Order, Picker, Warehouse, as_policy, evaluate, make_sb3_env
from oobp_env.problem.errors import NoEffectWarning

SEND, FIRST_ROW = 4, 5
SMALL_DAY = {"task": "full-day", "orders": 60, "backlog": 10}


def make(**options):
    return gym.make("OOBP-Compose-v0", action_mode="build", **options).unwrapped


def begun(day, **options):
    env = make(instances=[day], pickers=1, **options)
    return env, env.reset(seed=0)[0]


def column(env, observation, name):
    return observation["orders"][observation["order_mask"] > 0, env.order_feature_names.index(name)]


def any_allowed(masks, random):
    return (random.random(masks.shape) * masks).argmax(-1)


@pytest.mark.parametrize("options", [{}, SMALL_DAY])
def test_it_passes_the_checkers(options):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(make(**options), skip_render_check=bool(options))
    with warnings.catch_warnings(action="ignore"):  # It would rather have flat arrays.
        check_for_sb3(make(**options))


def test_time_passes_only_when_the_cart_leaves():
    env, _ = begun(corridor((0, 2), (0, 3), (0, 4), (900, 1)), order_rows=4)
    assert env.action_masks().tolist() == [True] * 4 + [False, True, True, True, False]
    assert env.step(FIRST_ROW + 2)[-1]["elapsed"] == 0 and env.cart == ["2"]
    assert env.action_masks().tolist() == [False] * 4 + [True, True, True, False, False]
    assert env.step(FIRST_ROW)[-1]["elapsed"] == 0 and env.order_ids == ["0", "1", "2"] and not env.tours
    assert env.step(SEND)[-1]["elapsed"] == 100
    assert env.tours[0].orders == ("0", "2") and env.order_ids == ["1"] and env.cart == []


def test_a_cart_leaves_by_itself_when_nothing_shown_fits():
    env, _ = begun(corridor((0, 6), (0, 5), (0, 3), (0, 1), (900, 1)), order_rows=3)
    assert env.step(FIRST_ROW)[-1] == {"elapsed": 0, "hidden_orders": 1}
    assert env.action_masks()[FIRST_ROW:].tolist() == [False, False, True]
    assert env.step(FIRST_ROW + 2)[-1] == {"elapsed": 100, "hidden_orders": 0}
    assert env.tours[0].orders == ("0", "2")


@pytest.mark.parametrize(("action", "seconds"), [(0, 128), (1, 32), (2, 8), (3, 2)])
def test_the_waits(action, seconds):
    env, _ = begun(corridor((0, 1), (900, 1)), max_wait=128)
    assert env.step(action)[-1]["elapsed"] == seconds


@pytest.mark.parametrize("forbidden", [0, FIRST_ROW, FIRST_ROW + 1, FIRST_ROW + 20])
def test_a_forbidden_action_puts_in_the_first_order_that_fits(forbidden):
    env, _ = begun(corridor((0, 6), (0, 5), (0, 1), (0, 1), (900, 1)))
    env.step(FIRST_ROW)
    env.step(forbidden)
    assert env.cart == ["0", "2"]


def test_a_row_shows_the_aisles_their_depth_and_the_seconds_added():
    picks = [[Line(0, 10), Line(0, 30)], [Line(0, 20)], [Line(2, 40)]]
    orders = [Order(str(index), 0, lines) for index, lines in enumerate(picks)]
    env, observation = begun(Instance(Warehouse([0, 5, 10], 40, 0), Picker(10, 1, 0, 50), orders, 100, 0.01, "day"))
    aisles = np.stack([column(env, observation, f"aisle_{aisle}") for aisle in range(4)], 1)
    assert aisles.tolist() == [[1.75, 0, 0, 0], [1.5, 0, 0, 0], [0, 0, 2, 0]]
    observation = env.step(FIRST_ROW)[0]
    assert observation["cart"][env.cart_feature_names.index("aisle_0")] == 1.75
    in_the_cart, on_the_way, far = column(env, observation, "added_time")
    assert in_the_cart == on_the_way == 0 < far


def test_more_than_32_aisles_share_the_bins():
    orders = [Order(str(aisle), 0, [Line(aisle, 0)]) for aisle in (0, 1, 2, 63)]
    env, observation = begun(Instance(Warehouse(range(64), 40, 0), Picker(10, 1, 0, 50), orders, 100, 0.01, "wide"))
    bins = observation["orders"][:4, env.order_feature_names.index("aisle_0") :]
    assert bins.shape == (4, 32) and bins.argmax(1).tolist() == [0, 0, 1, 31]


def test_the_default_rows_follow_the_scenario():
    rows = {task: make(task=task).action_space.n - FIRST_ROW for task in ("default", "overload", "trucks", "full-day")}
    assert rows == {"default": 64, "overload": 128, "trucks": 512, "full-day": 704}
    with pytest.warns(NoEffectWarning, match="menu_size"):
        make(menu_size=3)


def test_the_most_urgent_are_shown_and_the_rest_counted():
    day = corridor((0, 1), (0, 1), (0, 1), (0, 1))
    dues = zip(day.orders, (None, 900, 500, 900), strict=True)
    env = make(instances=[replace(day, orders=[replace(order, due=due) for order, due in dues])], order_rows=3)
    assert env.reset(seed=0)[1] == {"hidden_orders": 1} and env.order_ids == ["2", "1", "3"]


@settings(max_examples=40)
@given(real_instances(), REAL_SETTINGS, st.integers(1, 30), st.booleans())
def test_every_action_is_legal_and_the_batcher_does_not_matter(day, options, rows, heeds_the_mask):
    env, other = (make(instances=[day], order_rows=rows, **options | {"batching": b}) for b in ("fcfs", "gvns"))
    (observation, _), _, random, is_over = env.reset(seed=0), other.reset(seed=0), np.random.default_rng(0), False
    while not is_over:
        assert observation in env.observation_space
        masks, cart, ids, before = env.action_masks(), env.cart, env.order_ids, len(env.tours)
        action = any_allowed(masks | (not heeds_the_mask), random)
        assert len(other.state.batches) > 0  # This runs its batcher.
        observation, _, is_over, _, _ = stepped = env.step(action)
        np.testing.assert_equal(stepped, other.step(action))
        if masks[action] and action >= SEND:
            expected = sorted(cart + ([ids[action - FIRST_ROW]] if action > SEND else []))
            assert sorted(env.cart or env.tours[before].orders) == expected
    assert sorted(order for tour in env.tours for order in tour.orders) == sorted(order.id for order in day.orders)


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_the_vector_env_plays_as_single_envs_do(autoreset):
    options = {"action_mode": "build", "orders": 12, "order_rows": 2, "departures": [9000], "vector_reward": True}
    native = gym.make_vec("OOBP-Compose-v0", 3, autoreset_mode=autoreset, threads=2, **options)
    singles = [make(**{name: value for name, value in options.items() if name != "action_mode"}) for _ in range(3)]
    observations, infos = native.reset(seed=4)
    theirs = [(*single.reset(seed=4 + index), False) for index, single in enumerate(singles)]
    random, ended, hidden = np.random.default_rng(0), 0, 0
    for _ in range(250):
        masks = np.array(native.call("action_masks"))
        for index, (observation, info, _) in enumerate(theirs):
            np.testing.assert_equal({key: part[index] for key, part in observations.items()}, observation)
            assert infos["hidden_orders"][index] == info["hidden_orders"]
            assert masks[index].tolist() == singles[index].action_masks().tolist()
        actions = any_allowed(masks, random) * (random.random(3) < 0.1)
        observations, rewards, terminated, _, infos = native.step(actions)
        for index, single in enumerate(singles):
            if theirs[index][2]:
                theirs[index] = (*single.reset(), False)
                continue
            observation, reward, is_over, _, info = single.step(actions[index])
            assert rewards[index].tolist() == reward.tolist() and terminated[index] == is_over
            is_reset = is_over and autoreset == "SameStep"
            theirs[index] = (*single.reset(), False) if is_reset else (observation, info, is_over)
        ended, hidden = ended + terminated.sum(), hidden + infos["hidden_orders"].sum()
    assert ended > 3 and hidden > 0


@pytest.mark.parametrize("mode", ["build", "menu", "orders"])
def test_make_sb3_env_plays_as_a_single_env_does(mode):
    options = {"action_mode": mode, "orders": 10}
    envs, single = make_sb3_env(2, **options), gym.make("OOBP-Compose-v0", **options).unwrapped
    envs.seed(6)
    observations, (observation, _), is_over = envs.reset(), single.reset(seed=7), False
    single.action_space.seed(0)
    while not is_over:
        np.testing.assert_equal({key: part[1] for key, part in observations.items()}, observation)
        assert envs.env_method("action_masks")[1].tolist() == single.action_masks().tolist()
        assert envs.get_attr("order_ids", 1) == [single.order_ids]
        action = single.action_space.sample()
        observations, rewards, dones, infos = envs.step(np.array([action, action]))
        observation, reward, is_over, _, info = single.step(action)
        assert rewards[1] == pytest.approx(reward) and dones[1] == is_over
    assert infos[1]["objective"] == info["objective"]
    np.testing.assert_equal(infos[1]["terminal_observation"], observation)


def test_a_copy_goes_on_alike_with_its_cart_open():
    env, first = begun(corridor((0, 1), (0, 2), (0, 3), (900, 1)))
    kept = copy.deepcopy(first)
    env.step(FIRST_ROW + 1)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for action in (FIRST_ROW, SEND, 0, FIRST_ROW):
        stepped = env.step(action)
        for twin in twins:
            np.testing.assert_equal(twin.step(action), stepped)
    np.testing.assert_equal(first, kept)


class Nearest:
    """It waits for four orders, and then puts in whichever adds least."""

    def __init__(self, env):
        self.added, self.observation_space = env.order_feature_names.index("added_time"), env.observation_space

    def predict(self, observation, action_masks):
        if action_masks[0] and observation["order_mask"].sum() < 4:
            return 1
        return FIRST_ROW + np.where(action_masks[FIRST_ROW:], observation["orders"][:, self.added], np.inf).argmin()


@pytest.mark.parametrize("options", [{}, {"task": "full-day", "orders": 60, "backlog": 10, "tour_noise": 0}])
def test_a_model_plays_in_an_evaluation_as_in_the_env(options):
    """An instance holds no tour times, so random ones would differ."""
    env = make(**options)
    model, (observation, info) = Nearest(env), env.reset(seed=0)
    while "objective" not in info:
        observation, _, _, _, info = env.step(model.predict(observation, env.action_masks()))
    rows = evaluate([as_policy(model)], instances=[env.instance], task=options.get("task"), tour_noise=0, jobs=1)
    assert (rows.objective.item(), rows.tours.item()) == (info["objective"], info["tours"])


def test_a_model_dispatches():
    day = corridor((0, 4), (0, 4), (0, 4), (0, 1))
    live = Dispatcher(as_policy(Nearest(make())), day.warehouse, day.picker, horizon=1000, arrival_rate=0.01, pickers=1)
    for order in day.orders:
        live.order_arrives(order)
    assert sorted(live.decide(0).orders) == ["0", "1", "3"]


def test_an_imagined_episode_begins_with_an_empty_cart():
    env, first = begun(corridor((0, 1), (0, 2), (0, 3), (900, 1)))
    env.step(FIRST_ROW)
    dream = env.state.imagine(0, action_mode="build")
    np.testing.assert_equal(dream.reset(seed=0)[0], first)
    assert dream.cart == [] and env.cart == ["0"]


def test_the_picture_shows_the_open_cart():
    env, _ = begun(corridor((0, 1), (0, 2), (0, 3), (900, 1)), render_mode="ansi")
    env.step(FIRST_ROW + 1)
    assert "open cart" in env.render()
    env, _ = begun(corridor((0, 1), (0, 2), (900, 1)), render_mode="rgb_array")
    before = env.render()
    env.step(FIRST_ROW)
    assert (env.render() != before).any()


SEEN = []


def remember_and_wait(observation):
    SEEN.append(observation["features"].copy())
    return 1


def test_a_model_sees_in_the_dispatcher_what_it_sees_in_the_env():
    env = make(task="trucks", orders=20, backlog=40)
    (observation, _), day = env.reset(seed=0), env.instance
    policy = as_policy(remember_and_wait, action_mode="build", order_rows=64)
    facts = {"horizon": day.horizon, "arrival_rate": day.arrival_rate, "departures": day.departures, "lead": day.lead}
    live = Dispatcher(policy, day.warehouse, day.picker, pickers=6, routing="s_shape", **facts)
    for order in day.orders[:40]:
        live.order_arrives(order)
    live.decide(0)
    work = env.feature_names.index("deadline_work")
    assert SEEN[0][work] == pytest.approx(observation["features"][work])
