"""The vector envs' new options, that of `OOBP-Compose-v0`, and what the adapter for Stable-Baselines3 has gained.

Rewards are sparse or left out, since how a shaped one is spread over the steps may change.
"""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from guard.sets import Cases
from guard.v2.common import DAY
from guard.values import of_tour
from oobp_env import InputError, make_policy, make_sb3_env

cases = Cases()

# So short that envs end and begin again within the trace.
SHORT = {"orders": 4, "horizon": 700, "reward": "sparse"}
COMPOSE = {"id": "OOBP-Compose-v0", "order_rows": 3, "menu_size": 2}
STEPS = 8
ACTIONS = {
    "discrete": np.array([0, 1, 1, 0, 1]),
    "continuous": np.float32([[0.5], [-1], [0], [1], [-0.3]]),
    "menu": np.array([0, 2, 1, 0, 1]),
    "orders": np.int8([[0, 0, 0], [1, 1, 1], [1, 0, 1], [0, 1, 0], [1, 1, 0]]),
}
TRACES = {
    "day": DAY | SHORT | {"action_mode": "continuous"},
    "same_step": SHORT | {"autoreset_mode": "SameStep"},
    "disabled": SHORT | {"autoreset_mode": AutoresetMode.DISABLED},
    "constant_info": SHORT | {"constant_info": True, "autoreset_mode": AutoresetMode.NEXT_STEP},
    "time_limit": {"max_episode_steps": 3},
    "menu": DAY | SHORT | COMPOSE | {"action_mode": "menu", "threads": 2},
    "orders": SHORT | COMPOSE | {"action_mode": "orders", "autoreset_mode": "SameStep"},
    "sync_with_own_code": SHORT | {"vectorization_mode": "sync", "batching": "mine:ByAisle"},
}


def actions_at(step, action_mode):
    return ACTIONS[action_mode][[step % 5, (step + 2) % 5]]


def where_valid(info):
    """An entry means nothing unless its mask says so."""

    def valid(key, value):
        if isinstance(value, dict):
            return where_valid(value)
        kept = value if key.startswith("_") else value[info[f"_{key}"]]
        return list(kept) if kept.dtype == object else kept

    return {key: valid(key, value) for key, value in info.items()}


def trace(arguments):
    env = gym.make_vec(**{"id": "OOBP-v0", "num_envs": 2} | arguments)
    values = {"reset": copy.deepcopy(env.reset(seed=11)), "steps": []}
    for step in range(STEPS):
        answer = copy.deepcopy(env.step(actions_at(step, arguments.get("action_mode", "discrete"))))
        observations, rewards, terminated, truncated, info = answer
        seen = [observations, rewards if "reward" in arguments else None, terminated, truncated, where_valid(info)]
        if env.metadata["autoreset_mode"] == AutoresetMode.DISABLED and terminated.any():
            seen.append(env.reset(options={"reset_mask": terminated})[0].copy())
        if "menu_size" in arguments:
            seen.append(env.action_masks().copy())
        values["steps"].append(seen)
    env.close()
    return values


cases |= {name: partial(trace, arguments) for name, arguments in TRACES.items()}


def sb3_steps(env):
    env.seed(5)
    env.reset()
    steps = [copy.deepcopy(env.step(actions_at(step, "discrete"))) for step in range(STEPS)]
    for info in (info for *_, infos in steps for info in infos if "episode" in info):
        assert info["episode"].pop("t") >= 0
    return steps


@cases.add
def sb3_on_a_day():
    env = make_sb3_env(2, **DAY | SHORT, render_mode="rgb_array")
    values = {"steps": sb3_steps(env), "now": [state.now for state in env.get_attr("state")]}
    values["tours"] = [[of_tour(tour) for tour in tours] for tours in env.get_attr("tours", indices=[1])]
    values["actions"] = env.env_method("action_of", make_policy("M1"))
    values["images"] = [image.shape[2:] for image in env.get_images()]
    with pytest.raises(InputError):
        env.set_attr("pickers", 3)
    env.close()
    return values


@cases.add
def sb3_time_limit():
    env = make_sb3_env(2, max_episode_steps=3)
    steps = sb3_steps(env)
    env.close()
    return [[dones, [info.get("TimeLimit.truncated") for info in infos]] for *_, dones, infos in steps]
