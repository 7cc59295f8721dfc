import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from oobp_env import InputError, Instance, Line, Order, Picker, Warehouse, as_policy, evaluate, make_policy
from oobp_env.problem.choices import FIRST_ROW, SEND

SMALL = {"task": "express", "orders": 50, "horizon": 1000}
REAL = SMALL | {
    "tour_noise": 0.3,
    "departures": [700, 1400],
    "lead": 200,
    "batching": "vnd",
    "stream_end": "last_order",
}
REAL |= {"crew": [{"count": 2, "hours": [(0, 400), (500, 1200)]}], "objective": "mean_turnover=1+late_orders=5"}
MODES = [("OOBP-v0", "discrete"), *(("OOBP-Compose-v0", mode) for mode in ("menu", "build"))]


def building(**options):
    env = gym.make("OOBP-Compose-v0", action_mode="build", **SMALL | options).unwrapped
    return env, env.reset(seed=0)[0]


def at_an_offer(**options):
    env, observation = building(**options)
    while not env.state.offer:
        observation = env.step(env.action_of(make_policy("NW")))[0]
    return env, observation


def any_allowed(env, random):
    return (
        int(random.choice(np.flatnonzero(env.action_masks()))) if hasattr(env, "action_masks") else random.integers(2)
    )


@pytest.mark.parametrize(("name", "mode"), MODES)
def test_gymnasium_accepts_it(name, mode):
    env = gym.make(name, action_mode=mode, **REAL).unwrapped
    check_env(env, skip_render_check=True)
    assert "open_room" in env.feature_names


@pytest.mark.parametrize("options", [SMALL, REAL])
@pytest.mark.parametrize(("name", "mode"), MODES)
def test_shaped_and_sparse_returns_differ_by_a_constant(name, mode, options):
    env, gaps, objectives = gym.make(name, action_mode=mode, **options).unwrapped, [], set()
    for random in np.random.default_rng(0).spawn(4):
        env.reset(seed=3)
        total, is_over = 0.0, False
        while not is_over:
            observation, reward, is_over, _, info = env.step(any_allowed(env, random))
            assert observation in env.observation_space
            total += reward
        assert info["joined_orders"] > 0
        gaps.append(500 * total + info["objective"])
        objectives.add(info["objective"])
    assert len(objectives) == 4 and np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("options", [SMALL, REAL])
@pytest.mark.parametrize(("name", "mode"), MODES)
def test_the_vector_env_equals_the_single_one(name, mode, options):
    native, singles = (
        gym.make_vec(name, 3, kind, action_mode=mode, **options) for kind in ("vector_entry_point", "sync")
    )
    np.testing.assert_equal(native.reset(seed=1)[0], singles.reset(seed=1)[0])
    native.action_space.seed(0)
    ends = 0
    for _ in range(400):
        actions = native.action_space.sample() % 8  # Forbidden ones too.
        ours, theirs = native.step(actions), singles.step(actions)
        np.testing.assert_equal(ours[:4], theirs[:4])
        ends += ours[2].sum()
    assert ends >= 3


def test_the_observation_shows_the_tours_under_way():
    env = gym.make("OOBP-v0", **SMALL, joining="detour:share=0").unwrapped
    observation, _ = env.reset(seed=0)
    assert len(observation) == 31 and not observation[26:].any()
    while not env.state.returns:
        observation = env.step(1)[0]
    seen = dict(zip(env.feature_names, observation, strict=True))
    assert seen["open_tour_share"] == pytest.approx(len(env.state.returns) / 3)
    assert min(seen["open_room"], seen["open_time"]) > 0


def test_an_offer_opens_that_tours_cart():
    env, observation = at_an_offer()
    offer, masks = env.state.offer, env.action_masks()
    row = env.order_ids.index(offer.new_order.id)
    assert env.cart == list(offer.orders) and not masks[:SEND].any() and masks[SEND] and masks[FIRST_ROW + row]
    assert observation["features"][env.feature_names.index("is_offer")] == 1
    shown = 4 * offer.added_time([offer.new_order]) / env._simulation.episode.orders["solo_service"].mean()
    assert observation["orders"][row, env.order_feature_names.index("added_time")] == pytest.approx(
        2 * shown / (2 + shown)
    )
    refusing, by_mistake = copy.deepcopy(env), copy.deepcopy(env)
    np.testing.assert_equal(refusing.step(SEND), by_mistake.step(0))
    assert all(offer.new_order.id not in tour.orders for tour in refusing.tours)
    env.step(FIRST_ROW + row)
    assert any({offer.new_order.id, *offer.orders} == set(tour.orders) for tour in env.tours)


def test_the_new_order_always_has_a_row():
    env, _ = building(order_rows=2, orders=150, joining="detour:share=0")
    crowded = 0
    while "objective" not in env.step(SEND if env.cart else FIRST_ROW)[-1]:
        if offer := env.state.offer:
            assert offer.new_order.id in env.order_ids
            crowded += env.state.pending_count > 2
    assert crowded > 20


class TakesTheNewestFirst:
    def __call__(self, state):
        return state.now

    def join(self, state):
        return state.pending[::-1][: min(state.arrived_count % 3, 6 - len(state.offer.orders))]


@pytest.mark.parametrize("source", ["NW", "BAND:share=0.5", TakesTheNewestFirst])
def test_action_of_plays_as_the_policy_does(source):
    (env, _), policy, info = building(stream_end="last_order"), make_policy(source), {}
    envs = gym.make_vec("OOBP-Compose-v0", 2, action_mode="build", **SMALL, stream_end="last_order")
    envs.reset(seed=0)
    while "objective" not in info:
        action, actions = env.action_of(policy), envs.action_of(policy)
        assert action == actions[0]
        info = env.step(action)[-1]
        envs.step(actions)
    own = evaluate(source, instances=[env.instance], task="express", stream_end="last_order")
    assert info["joined_orders"] > 0 and info["objective"] == pytest.approx(own["objective"][0])


def test_plan_survives_answers_that_are_not_its_own():
    (env, _), plan, random, info = building(), make_policy("PLAN:effort=0.1"), np.random.default_rng(0), {}
    while "objective" not in info:
        action = env.action_of(plan)
        assert env.action_masks()[action]
        info = env.step(action if random.random() < 0.6 else any_allowed(env, random))[-1]
    assert info["joined_orders"] > 0


def test_only_a_model_that_builds_answers_offers():
    def refusing(observation):
        return SEND if observation["cart"][0] else FIRST_ROW

    models = {"builds": as_policy(refusing, action_mode="build"), "waits": as_policy(lambda observation: 1), "NW": "NW"}
    joined = evaluate(models, episodes=1, **SMALL).set_index("policy")["joined_orders"]
    assert joined["builds"] == 0 < joined["waits"] == joined["NW"]


@pytest.mark.parametrize("options", [{}, {"tour_noise": 0.5}])
def test_an_imagined_future_keeps_joining(options):
    env, observation = at_an_offer(**options)
    with pytest.raises(InputError, match="at an offer, imagine needs"):
        env.state.imagine(0)
    for seed in range(5):
        dream, info = env.state.imagine(seed, action_mode="build"), {}
        assert (dream.state.offer.place, dream.state.offer.end) == (env.state.offer.place, env.state.offer.end)
        np.testing.assert_equal(dream.reset()[0], observation)
        while "objective" not in info:
            info = dream.step(dream.action_of(make_policy("NW:share=inf")))[-1]
        assert info["joined_orders"] > 0
    while env.state.offer:
        env.step(SEND)
    dream, info = env.state.imagine(0), {}
    while "objective" not in info:
        info = dream.step(1)[-1]
    assert info["joined_orders"] > 0


def test_the_observation_does_not_tell_how_slow_a_tour_is():
    lines = [Line(aisle, 2) for aisle in range(5)]
    orders = [Order("A", 0, lines), Order("B", 35, [Line(4, 3)]), Order("C", 40, [Line(0, 20)]), Order("D", 999, lines)]
    day = Instance(Warehouse([0, 10, 20, 30, 40], 20, 0), Picker(20, 1, 5, 0), orders, 1000, 0.01, "day")
    env, seen = (
        gym.make("OOBP-v0", instances=[day], routing="sequence", joining="detour:share=0.1", tour_noise=0.3),
        set(),
    )
    for seed in range(30):
        env.reset(seed=seed)
        observation, state = env.step(1)[0], env.unwrapped.state
        if state.now == 40 and state.returns == [132]:
            seen.add((seed, observation.tobytes()))
    assert len(seen) > 10 and len({observation for _, observation in seen}) == 1
