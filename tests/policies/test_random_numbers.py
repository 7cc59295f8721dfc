import math

import gymnasium as gym
import pytest

from cases import corridor
from oobp_env import evaluate


def tosses_a_coin(state):
    return state.now if state.rng.random() < 0.5 else math.inf


def test_each_replication_has_its_own_numbers_and_each_policy_the_same():
    day = corridor(*[(37 * index, 1) for index in range(30)])
    options = {"instances": [day], "replications": 8, "jobs": 1}
    results = evaluate({"one": tosses_a_coin, "other": tosses_a_coin}, **options)
    one, other = (list(rows["objective"]) for _, rows in results.groupby("policy"))
    assert one == other == list(evaluate(tosses_a_coin, **options)["objective"])
    assert len(set(one)) >= 6
    assert one != list(evaluate(tosses_a_coin, seed=1, **options)["objective"])


def test_the_envs_numbers_follow_its_seed():
    env = gym.make("OOBP-v0")
    draws = [env.reset(seed=seed) and env.unwrapped.state.rng.random() for seed in (0, None, 0)]
    assert draws[0] == draws[2] != pytest.approx(draws[1])
