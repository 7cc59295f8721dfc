"""Steps of the native vector env and of the adapter for Stable-Baselines3."""

from functools import partial

import gymnasium as gym
import numpy as np

from guard.sets import Cases
from oobp_env import make_sb3_env

cases = Cases()

# So short that envs end and begin again within the trace.
SHORT = {"orders": 5, "horizon": 900}
STEPS = 12
ACTIONS = {"discrete": [0, 1, 1, 0, 1], "select": [0, 2, 1, 0, 2], "window": [[30.5], [0.0], [0.0], [200.0], [0.0]]}
SETTING = {"warehouse": "W2", "storage": "random", "depot": "corner", "capacity": 12, "arrival_profile": [2, 1]}
STRATEGY = {"pickers": 1, "batching": "ils", "routing": "exact", "selection": "oldest", "search_seed": 2}
AIM = {"objective": "max_turnover", "max_wait": 45, "reward_scale": 100}
EVERYTHING = SHORT | SETTING | STRATEGY | AIM | {"action_mode": "select", "threads": 2}
FILES = {"instances": "bare.json", "arrivals": "poisson", "resample": True, "stream_end": "cutoff"}
SPARSE_WINDOWS = FILES | {"action_mode": "window", "reward": "sparse", "threads": None}


def actions_for(count, arguments):
    choices = ACTIONS[arguments.get("action_mode", "discrete")]
    return [np.array([choices[(step + 2 * row) % len(choices)] for row in range(count)]) for step in range(STEPS)]


def with_any_type_of_tours(info):
    """The first release gave this count as a float."""
    return {key: np.float64(value) if key == "tours" else value for key, value in info.items()}


def where_valid(info):
    """An entry means nothing unless its mask says so."""
    info = with_any_type_of_tours(info)
    return {key: value if key.startswith("_") else value[info[f"_{key}"]] for key, value in info.items()}


def with_only_sparse_rewards(arrays, arguments):
    """How a shaped reward is spread over the steps may change."""
    observations, rewards, *ends = (array.copy() for array in arrays)
    return [observations, rewards if arguments.get("reward") == "sparse" else None, *ends]


def native(env_id, count, seed, arguments):
    env = gym.make_vec(env_id, count, **arguments)
    values = {"reset": env.reset(seed=seed), "steps": []}
    for actions in actions_for(count, arguments):
        *arrays, info = env.step(actions)
        values["steps"].append([*with_only_sparse_rewards(arrays, arguments), where_valid(info)])
    values["next reset"] = env.reset()
    spaces = env.single_observation_space, env.single_action_space, env.observation_space, env.action_space
    env.close()
    return values | {"shapes": [space.shape for space in spaces], "num_envs": env.num_envs}


def adapted(make, arguments):
    env = make(**arguments)
    env.seed(5)
    values = {"reset": env.reset(), "steps": []}
    for actions in actions_for(env.num_envs, arguments):
        *arrays, infos = env.step(actions)
        infos = [with_any_type_of_tours(one) for one in infos]
        values["steps"].append([*with_only_sparse_rewards(arrays, arguments), infos])
    env.close()
    return values | {"shapes": [env.observation_space.shape, env.action_space.shape]}


cases["native"] = partial(native, "OOBP-v0", 3, 11, SHORT | {"render_mode": None})
cases["native_with_every_argument"] = partial(native, "OOBP-v0", 2, [9, 4], EVERYTHING)
cases["native_on_files"] = partial(native, "OOBP-v0", 2, 0, SPARSE_WINDOWS | {"vector_reward": False})
cases["native_vector_reward"] = partial(native, "MO-OOBP-v0", 2, 1, SHORT)
cases["sb3"] = partial(adapted, partial(make_sb3_env, 3), SHORT)
cases["sb3_with_every_argument"] = partial(adapted, partial(make_sb3_env, num_envs=2), EVERYTHING)
cases["sb3_on_files"] = partial(adapted, partial(make_sb3_env, 2), SPARSE_WINDOWS)


@cases.add
def sb3_defaults():
    from stable_baselines3.common.vec_env import VecEnv

    env = make_sb3_env()
    env.close()
    return [isinstance(env, VecEnv), env.num_envs]
