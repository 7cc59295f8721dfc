"""Episodes of the single env, step by step."""

import copy
import pickle
from functools import partial
from itertools import cycle

import gymnasium as gym
import numpy as np

from guard.sets import Cases
from guard.values import attributes, is_improving, of_batch, of_instance, of_order, of_picker, of_tour, of_warehouse
from oobp_env import State, load_instances, make_policy

cases = Cases()

SHORT = {"orders": 10, "horizon": 2000}
# With a queue of several batches, batchers and selections differ.
BUSY = {"warehouse": "W2", "orders": 22, "horizon": 900, "pickers": 1}
ACTIONS = {
    "discrete": [0, 0, 1, 0, 1, 1, 0],
    "select": [0, 2, 0, 1, 2, 0],
    "window": [np.array([seconds]) for seconds in (45.5, 0.0, 400.0, 7.25, 0.0)],
}
TRACES = {
    "default": {},
    "vnd": BUSY | {"batching": "vnd"},
    "ils": BUSY | {"batching": "ils", "search_seed": 5},
    "gvns": BUSY | {"batching": "gvns", "routing": "combined"},
    "oldest": BUSY | {"selection": "oldest"},
    "select": BUSY | {"action_mode": "select", "batching": "vnd", "pickers": 2},
    "window": SHORT | {"action_mode": "window"},
    "window_cutoff": SHORT | {"action_mode": "window", "stream_end": "cutoff", "pickers": 3},
    "cutoff": SHORT | {"stream_end": "cutoff", "max_wait": 300},
    "largest_gap": SHORT | {"routing": "largest_gap", "objective": "picking_time"},
    "combined": SHORT | {"routing": "combined", "objective": "completion_time"},
    "exact": SHORT | {"routing": "exact", "objective": "max_turnover"},
    "mean_turnover": SHORT | {"objective": "mean_turnover", "reward_scale": 50},
    "weights": SHORT | {"objective": {"picking_time": 1, "max_turnover": 2, "mean_turnover": 0.5}},
    "sparse": SHORT | {"reward": "sparse", "objective": "picking_time=1+completion_time=3"},
    "vector_reward": SHORT | {"id": "MO-OOBP-v0"},
    "sparse_vector_reward": SHORT | {"vector_reward": True, "reward": "sparse", "disable_env_checker": True},
    "W1": SHORT | {"warehouse": "W1", "depot": "corner", "id": "oobp_env:OOBP-v0"},
    "W3": SHORT | {"warehouse": "W3", "storage": "random", "pickers": 5},
    "W4": SHORT | {"warehouse": "W4", "capacity": 100, "arrival_profile": [1, 0, 3]},
    "replayed": {"instances": "instances"},
    "ties": {"instances": ["bare.json"], "arrivals": "file", "pickers": 3},
    "poisson": {"instances": ["instances"], "arrivals": "poisson"},
    "resampled": {"instances": ["instances"], "resample": True, "stream_end": "cutoff"},
    "no_decision": {"orders": 1},
}


def finish(env, action_mode="discrete", is_sparse=False):
    """How a shaped reward is spread over the steps may change."""
    steps = []
    for action in cycle(ACTIONS[action_mode]):
        observation, reward, terminated, truncated, info = env.step(action)
        steps.append([observation, reward if is_sparse else None, terminated, truncated, info])
        if terminated or truncated:
            return steps


def trace(arguments):
    env = gym.make(**{"id": "OOBP-v0"} | arguments)
    play = partial(finish, env, arguments.get("action_mode", "discrete"), arguments.get("reward") == "sparse")
    values = {"reset": env.reset(seed=7), "steps": play()}
    values["tours"] = [of_tour(tour) for tour in env.unwrapped.tours]
    env.reset()
    return values | {"end of the next episode": play()[-1]}


cases |= {name: partial(trace, arguments) for name, arguments in TRACES.items()}


def of_space(space):
    names = "n start" if isinstance(space, gym.spaces.Discrete) else "low high"
    return attributes(space, f"shape {names}") | {"type": space.dtype.name}


@cases.add
def spaces():
    envs = {mode: gym.make("OOBP-v0", action_mode=mode, horizon=5000) for mode in ACTIONS}
    many_rewards = gym.make("MO-OOBP-v0").unwrapped
    return {
        "actions": {mode: of_space(env.action_space) for mode, env in envs.items()},
        "observation": of_space(envs["discrete"].observation_space),
        "feature_names": envs["discrete"].unwrapped.feature_names,
        "reward_space": of_space(many_rewards.reward_space),
        "reward_dim": many_rewards.reward_dim,
    }


@cases.add
def generated_instances():
    values = {}
    for warehouse in ("W1", "W2", "W3", "W4", "W5"):
        env = gym.make("OOBP-v0", warehouse=warehouse, orders=2)
        env.reset(seed=1)
        values[warehouse] = of_instance(env.unwrapped.instance)
    return values


@cases.add
def choosing_an_instance():
    env = gym.make("OOBP-v0", instances=load_instances("instances"))
    return [env.reset(seed=0, options={"instance": chosen}) for chosen in ("monday", "tuesday", 0, 1)]


def of_state(state):
    assert isinstance(state, State)
    setting = "now horizon arrival_rate capacity pickers"
    queue = "batch_count pending_count oldest_age idle_pickers idle_since returns"
    past = "arrived_count mean_load previous_start max_turnover"
    return attributes(state, f"{setting} {queue} {past}") | {
        "warehouse": of_warehouse(state.warehouse),
        "picker": of_picker(state.picker),
        "batch": of_batch(state.batch),
        "batches": [of_batch(batch) for batch in state.batches],
        "share_that_fits": [state.share_that_fits(4), state.share_that_fits(room=7.5)],
        "arrived": [order.id for order in state.arrived],
        "latest order": of_order(state.arrived[-1]),
        "tours": [of_tour(tour) for tour in state.tours],
    }


@cases.add
def states():
    env = gym.make("OOBP-v0", **BUSY | {"pickers": 3, "batching": "vnd", "capacity": 14, "horizon": 1500})
    env.reset(seed=2)
    seen = []
    for action in cycle(ACTIONS["discrete"]):
        seen.append(of_state(env.unwrapped.state))
        if env.step(action)[2]:
            return seen


@cases.add
def actions_of_policies():
    values = {}
    for action_mode, source in [
        ("discrete", "M1"),
        ("discrete", "PPO"),
        ("discrete", "own_rules:EveryOther"),
        ("window", "HE"),
        ("window", "FA:age=200"),
        ("select", "own_rules:oldest_when_late"),
        ("select", "agents/select"),
    ]:
        env, policy = gym.make("OOBP-v0", action_mode=action_mode, **SHORT), make_policy(source)
        env.reset(seed=3)
        actions = [env.unwrapped.action_of(policy=policy)]
        while not env.step(actions[-1])[2]:
            actions.append(env.unwrapped.action_of(policy))
        values[source] = None if is_improving(source) else actions
    return values


@cases.add
def copies_in_mid_episode():
    env = gym.make("OOBP-v0", **BUSY, batching="gvns")
    env.reset(seed=4)
    env.step(1)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    return [finish(one)[-1] for one in (env, *copies)]


@cases.add
def truncation():
    """Without the reward, which later releases put right."""
    env = gym.make("OOBP-v0", action_mode="window").unwrapped
    env.reset(seed=0)
    tiny_wait = np.array([1e-3])
    for steps in range(1, 200_000):
        _, _, terminated, truncated, _ = env.step(tiny_wait)
        if terminated or truncated:
            return [steps, terminated, truncated]


@cases.add
def frames():
    """Only their kind, since fonts and wording may change."""
    drawn = []
    for render_mode in (None, "ansi", "rgb_array"):
        env = gym.make("OOBP-v0", render_mode=render_mode).unwrapped
        env.reset(seed=0)
        drawn.append(env.render())
    nothing, text, image = drawn
    return [nothing, type(text).__name__, image.dtype.name, image.shape[2:]]
