"""Sweeps, and what else spares work in a step, give what the plain computation gives."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from oobp_env import Picker, Warehouse, evaluate
from oobp_env.envs.reward import update_potential
from oobp_env.evaluation import jobs
from oobp_env.generator import source
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in, episode_view, per_result_view, table_view

UNEVEN = [0, 3, 4, 9, 15, 16, 30]
IN_BLOCKS = {
    "totes": {"task": "full-day", "orders": 20, "backlog": 30},
    "heavy orders": {"warehouse": Warehouse(UNEVEN, 25, 8, [5, 12.3, 20]), "order_lines": [4, 2, 1], "capacity": 9},
    "more orders than lanes": {"warehouse": Warehouse(UNEVEN, 25, -2, [9]), "order_lines": [3, 1], "capacity": 21},
    "one aisle": {"warehouse": Warehouse([4], 30, 0, [10]), "order_lines": [1, 1], "picker": Picker(5)},
    "many aisles": {"warehouse": Warehouse(list(range(0, 210, 3)), 30, 70, [10]), "order_lines": [2, 1], "capacity": 8},
}


def with_and_without_sweeps(monkeypatch, play):
    jobs._generated_source.cache_clear()
    with_them = play()
    jobs._generated_source.cache_clear()
    monkeypatch.setattr(source, "room_for_sweeps", lambda *sizes: {})
    without_them = play()
    jobs._generated_source.cache_clear()
    return with_them, without_them


@pytest.mark.parametrize("name", IN_BLOCKS)
def test_screening_changes_no_result(monkeypatch, name):
    def results():
        options = {"routing": "combined", "orders": 40, "jobs": 1} | IN_BLOCKS[name]
        descents = evaluate("ALL", episodes=2, batching="vnd", **options)
        return pd.concat([descents, evaluate("B2", episodes=1, batching=["ils", "gvns"], **options)])

    screened, plain = with_and_without_sweeps(monkeypatch, results)
    assert screened.equals(plain)


def building(steps, **options):
    """The env and its observation after each random action. Orders gather, since most carts begin with a wait."""
    env, random = gym.make("OOBP-Compose-v0", action_mode="build", **options).unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(steps):
        allowed = np.flatnonzero(env.action_masks())
        waits = allowed[0] == 0 and random.random() < 0.9
        observation, _, has_ended, _, _ = env.step(0 if waits else random.choice(allowed))
        if has_ended:
            env.reset()
        yield env, observation


@pytest.mark.parametrize("name", IN_BLOCKS)
def test_sweeps_give_the_time_that_a_row_would_add(monkeypatch, name):
    def rows():
        envs, seen = zip(*building(300, **{"routing": "combined"} | IN_BLOCKS[name]), strict=True)
        return len(table_view(envs[0]._simulation.memory, "sweeps")), np.array([one["orders"] for one in seen])

    (room, swept), (no_room, routed) = with_and_without_sweeps(monkeypatch, rows)
    assert room > no_room == 0
    np.testing.assert_allclose(swept, routed, atol=1e-6)


def test_an_open_cart_keeps_the_forecast_that_would_be_made_afresh():
    @entry
    def forecast(memory):
        update_potential(episode_in(memory))

    threatened = 0
    for env, _ in building(400, task="full-day", backlog=1500, order_rows=32):
        memory, afresh = env._simulation.memory.copy(), env._simulation.memory.copy()
        episode_view(afresh)["decision"]["is_open"] = False
        forecast(afresh)
        assert list(per_result_view(afresh, "potential")) == list(per_result_view(memory, "potential"))
        threat = episode_view(afresh)["threat"]
        threatened += bool(env.cart) and min(threat["late_orders"], threat["overtime"]) > 0
    assert threatened > 50
