"""`action_of`, in the mode `build` and on the vector envs."""

import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from cases import ONE_AISLE, corridor, played
from oobp_env import InputError, Instance, Line, Order, Picker, evaluate, make_policy, make_sb3_env

SMALL_TRUCKS = {"task": "trucks", "orders": 80, "backlog": 10}


def env_id(mode):
    return "OOBP-Compose-v0" if mode in ("menu", "orders", "build") else "OOBP-v0"


def played_by_actions(policy, **options):
    env = gym.make("OOBP-Compose-v0", action_mode="build", **options).unwrapped
    _, info = env.reset(seed=0)
    while "objective" not in info:
        action = env.action_of(policy)
        assert env.action_masks()[action]
        info = env.step(action)[-1]
    return env, info


@pytest.mark.parametrize("rule", ["NW", "B1", "ALL", "FA"])
@pytest.mark.parametrize("batching", ["fcfs", "gvns"])
def test_a_rule_without_deadlines_starts_the_same_tours(rule, batching):
    env, _ = played_by_actions(make_policy(rule), batching=batching, orders=30)
    expected = played(rule, env.instance, batching=batching).tours()
    if batching == "fcfs":  # A search's batches depend on when it ran.
        assert [tour.orders for tour in env.tours] == [tour.orders for tour in expected]
    assert env.tours[0].start == pytest.approx(expected[0].start)


@pytest.mark.parametrize("deadline", [0.5, 7, 100, 119, 333])
def test_a_wait_overshoots_by_less_than_the_shortest(deadline):
    env, _ = played_by_actions(lambda state: deadline, instances=[corridor((0, 1), (900, 1))], max_wait=128)
    assert deadline <= env.tours[0].start < deadline + 2


@pytest.mark.parametrize("options", [{"task": "overload"}, SMALL_TRUCKS])
def test_plan_plays_as_well_as_in_an_evaluation(options):
    env, info = played_by_actions(make_policy("PLAN:effort=0.1"), **options)
    rows = evaluate(["PLAN:effort=0.1"], instances=[env.instance], task=options["task"], jobs=1)
    assert info["objective"] <= 1.02 * rows.objective.item()


def test_a_policy_is_asked_once_for_a_cart_and_anew_after_another_policy():
    env = gym.make("OOBP-Compose-v0", action_mode="build", instances=[corridor(*[(0, 1)] * 5)]).unwrapped
    env.reset(seed=0)
    asked = []

    def policy(state):
        asked.append(state.now)
        return ["3", "1", "4"]

    for _ in range(2):
        env.step(env.action_of(policy))
    assert env.cart == ["1", "3"] and len(asked) == 1
    assert env.action_of(lambda _: ["1", "2"]) == 5 + 2
    assert env.action_of(lambda _: ["1"]) == 4


def test_a_cart_is_spelled_from_its_most_urgent_order_and_then_the_longest_first():
    orders = [Order(str(number), 0, [Line(0, depth, 1, 1)]) for number, depth in enumerate([9, 5, 10, 20, 15, 24])]
    instance = Instance(ONE_AISLE, Picker(10, 1, 0, 50), orders, 1000, 0.01, "depths")
    env = gym.make("OOBP-Compose-v0", action_mode="build", instances=[instance]).unwrapped
    env.reset(seed=0)
    actions = []
    for _ in range(5):
        actions.append(env.action_of(lambda _: ["4", "3", "2", "1"]))
        env.step(actions[-1])
    assert actions == [5 + 1, 5 + 3, 5 + 4, 5 + 2, 4]


def test_an_order_that_is_not_shown_is_refused():
    envs = gym.make_vec("OOBP-Compose-v0", 2, action_mode="build", instances=[corridor(*[(0, 1)] * 5)], order_rows=2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match=r"env 0: .* not among the 2 shown\. Raise order_rows"):
        envs.action_of(lambda _: ["4"])


@pytest.mark.parametrize(
    ("mode", "policy", "options"),
    [
        ("discrete", "M1", {}),
        ("window", "HE", {"batching": "vnd"}),
        ("continuous", "PPO", {}),
        ("select", "MM", {}),
        ("menu", "B1", {}),
        ("orders", "BAND", {}),
        ("build", "COMPOSER", {}),
        ("build", "POOL", SMALL_TRUCKS),
        ("build", "PLAN:effort=0.05", {}),
        ("build", lambda state: [order.id for order in state.pending[-1:]], {}),
    ],
)
def test_the_vector_env_labels_as_single_envs_do(mode, policy, options):
    options = {"action_mode": mode, "orders": 15} | options
    policy = make_policy(policy) if isinstance(policy, str) else policy
    native = gym.make_vec(env_id(mode), 3, autoreset_mode="SameStep", **options)
    plain = gym.make_vec(env_id(mode), 3, "sync", {"autoreset_mode": "SameStep"}, **options)
    native.reset(seed=2), plain.reset(seed=2)
    ended = 0
    while ended < 5:
        actions = native.action_of(policy) if ended % 2 else np.array(native.call("action_of", policy))
        assert actions in native.action_space
        np.testing.assert_equal(actions, np.array(plain.call("action_of", policy)))
        ours, theirs = native.step(actions), plain.step(actions)
        np.testing.assert_equal(ours[:4], theirs[:4])
        ended += ours[2].sum()


def test_an_env_that_has_just_ended_gets_an_action_too():
    envs, policy, ended = gym.make_vec("OOBP-Compose-v0", 2, action_mode="build", orders=5), make_policy("NW"), 0
    envs.reset(seed=0)
    for _ in range(40):
        assert envs.action_masks().any(1).all()
        ended += envs.step(envs.action_of(policy))[2].sum()
    assert ended > 4


def test_sb3_envs_give_labels():
    envs, native = make_sb3_env(3, action_mode="build"), gym.make_vec("OOBP-Compose-v0", 3, action_mode="build")
    envs.seed(0)
    envs.reset(), native.reset(seed=0)
    for _ in range(30):
        actions = native.action_of(make_policy("B1"))
        assert envs.env_method("action_of", make_policy("B1")) == actions.tolist()
        envs.step(actions), native.step(actions)


def test_a_name_is_no_policy():
    envs = gym.make_vec("OOBP-v0", 2)
    with pytest.raises(gym.error.ResetNeeded):
        envs.action_of(make_policy("NW"))
    envs.reset(seed=0)
    with pytest.raises(InputError, match=r"make_policy\('NW'\)"):
        envs.action_of("NW")


def test_labels_follow_each_envs_own_crew():
    days, source = [], gym.make("OOBP-v0", orders=40).unwrapped
    for count in (1, 6):
        source.reset(seed=count)
        days.append(replace(source.instance, name=str(count), crew=[{"hours": [(0, 40_000)], "count": count}]))
    options = {"instances": days, "objective": "picking_time=1+max_turnover=1"}
    policy, native = make_policy("PPO", **options), gym.make_vec("OOBP-v0", 4, **options)
    single = gym.make_vec("OOBP-v0", 4, "sync", **options)
    native.reset(seed=0), single.reset(seed=0)
    for _ in range(30):
        actions = native.action_of(policy)
        assert actions.tolist() == list(single.call("action_of", policy))
        native.step(actions), single.step(actions)


def test_a_copy_goes_on_with_the_answer_for_the_open_cart():
    answers = iter([["0", "1"], ["2", "3"]])

    def policy(_):
        return next(answers)

    env = gym.make("OOBP-Compose-v0", action_mode="build", task="trucks", orders=10, backlog=10).unwrapped
    env.reset(seed=0)
    env.step(env.action_of(policy))
    twin = copy.deepcopy(env)
    twin.step(twin.action_of(policy))
    assert sorted(twin.cart) == ["0", "1"]
