"""Episodes of both single envs with the new arguments, what a `State` has gained, and imagined futures.

Rewards are sparse here, since how a shaped one is spread over the steps may change.
"""

import copy
import pickle
from functools import partial
from itertools import cycle

import gymnasium as gym
import numpy as np
import pytest

from guard.sets import Cases
from guard.v2.common import CREW, DAY, PLAIN, POOL, TRUCKS, of_crew, of_instance
from guard.values import attributes, of_line, of_tour
from oobp_env import InputError, make_policy

cases = Cases()

COMPOSE = {"id": "OOBP-Compose-v0", "order_rows": 4, "menu_size": 3}
ACTIONS = {
    "discrete": [0, 1, 0, 1, 1],
    "continuous": [np.float32([share]) for share in (0.5, -0.2, 1, 0, -1)],
    "menu": [0, 2, 1, 0, 3, 1],
    "orders": [np.int8(marks) for marks in ([0, 0, 0, 0], [1, 1, 1, 1], [0, 1, 0, 1], [1, 0, 1, 0])],
}
FEW = {"orders": 7, "horizon": 700}
TRACES = {
    "day": DAY,
    "trucks_alone": PLAIN | TRUCKS | {"routing": "sequence", "batching": "vnd"},
    "crew_alone": PLAIN | CREW | {"routing": "exact"},
    "continuous": PLAIN | FEW | {"action_mode": "continuous", "max_wait": 80, "constant_info": True},
    "vector_reward": DAY | FEW | {"id": "MO-OOBP-v0"},
    "replayed": {"instances": "day.json", "tour_noise": 0.1},
    "poisson": {"instances": "day.json", "arrivals": "poisson", "crew": [{"hours": [[0, 900]]}]},
    "resampled": {"instances": "instances", "resample": True, "stream_end": "cutoff"},
    "own_code": PLAIN | FEW | {"batching": "mine:ByAisle", "routing": "mine.py:right_to_left"},
    "menu": DAY | COMPOSE | {"action_mode": "menu", "batching": "vnd"},
    "menu_of_many_orders": COMPOSE | {"action_mode": "menu", "warehouse": "W2", "capacity": 60, "backlog": 30} | FEW,
    "orders": PLAIN | FEW | COMPOSE | {"action_mode": "orders"},
}


def finish(env, actions):
    steps = []
    for action in cycle(actions):
        steps.append(env.step(action))
        if hasattr(env.unwrapped, "action_masks") and not steps[-1][2]:
            steps[-1] += (env.unwrapped.action_masks(), env.unwrapped.order_ids, env.unwrapped.candidates)
        if steps[-1][2] or steps[-1][3]:
            return steps


def trace(arguments):
    env = gym.make(**{"id": "OOBP-v0", "reward": "sparse"} | arguments)
    values = {"reset": env.reset(seed=7), "steps": finish(env, ACTIONS[arguments.get("action_mode", "discrete")])}
    return values | {"tours": [of_tour(tour) for tour in env.unwrapped.tours], "name": env.unwrapped.instance.name}


cases |= {name: partial(trace, arguments) for name, arguments in TRACES.items()}


def of_space(space):
    if isinstance(space, gym.spaces.Dict):
        return {key: of_space(part) for key, part in space.items()}
    bounds = [space.low.min(), space.high.max()] if isinstance(space, gym.spaces.Box) else space.n
    return [type(space).__name__, space.shape, space.dtype.name, bounds]


@cases.add
def spaces():
    envs = {
        "trucks": gym.make("OOBP-v0", **TRUCKS, action_mode="continuous"),
        "crew": gym.make("OOBP-v0", **CREW),
        "menu": gym.make("oobp_env:OOBP-Compose-v0"),
        "orders": gym.make("OOBP-Compose-v0", task="full-day", action_mode="orders"),
    }
    values = {
        name: [of_space(env.action_space), of_space(env.observation_space), env.unwrapped.feature_names]
        for name, env in envs.items()
    }
    values["reward_dim"] = gym.make("MO-OOBP-v0", **DAY).unwrapped.reward_dim
    return values | attributes(envs["menu"].unwrapped, "order_feature_names candidate_feature_names")


@cases.add
def tasks():
    """Each with only its last order in full."""
    values = {}
    for task in ("default", "turnover", "overload", "trucks", "full-day"):
        env = gym.make("OOBP-v0", task=task)
        observation, _ = env.reset(seed=1)
        day = of_instance(env.unwrapped.instance)
        values[task] = day | {"orders": day["orders"][-1], "count": len(day["orders"]), "observation": observation}
    return values


@cases.add
def unknown_arguments():
    with pytest.raises(InputError) as raised:
        gym.make("OOBP-Compose-v0", no_such=1)
    return isinstance(raised.value, TypeError)


def of_pending(order):
    values = attributes(order, "id due arrival load items solo_service_time")
    return values | {"lines": [of_line(line) for line in order.lines]}


@cases.add
def states():
    env, seen = gym.make("OOBP-v0", **DAY), []
    env.reset(seed=2)
    for action in ACTIONS["discrete"] * 2:
        state = env.unwrapped.state
        seen.append(
            attributes(state, "stream_ended departures lead observation idle_since idle_pickers returns max_turnover")
            | {
                "crew": of_crew(state.crew),
                "pending": [order.id for order in state.pending],
                "batch": [of_pending(order) for order in state.batch.orders],
                "fill": state.batch.fill,
                "last pending": of_pending(state.pending[-1]),
                "service_time": state.service_time(ids=[order.id for order in state.pending[:2]]),
                "tours": [of_tour(tour) for tour in state.tours],
                "rng": state.rng.random(),
            }
        )
        env.step(action)
    return seen


def played_by(policy, env):
    actions, info = [], {}
    while "objective" not in info:
        actions.append(env.action_of(policy))
        info = env.step(actions[-1])[-1]
    return [actions, info]


@cases.add
def actions_of_policies():
    values = {}
    for arguments, source in [
        ({"id": "OOBP-v0", "action_mode": "continuous"}, "FA:age=200"),
        (COMPOSE | {"action_mode": "menu"}, "M1"),
        (COMPOSE | {"action_mode": "orders", "order_rows": 12}, "mine:newest_two"),
        (COMPOSE | {"action_mode": "orders", "order_rows": 12}, POOL),
    ]:
        env = gym.make(**DAY | arguments).unwrapped
        env.reset(seed=3)
        values[source] = played_by(make_policy(source), env)
    return values


@cases.add
def imagined_futures():
    env = gym.make("OOBP-v0", **DAY)
    env.reset(seed=4)
    for action in ACTIONS["discrete"]:
        env.step(action)
    state, rule = env.unwrapped.state, make_policy("QO:orders=2")
    imagined = state.imagine(5, reward="sparse", reward_scale=10)
    values = {"played": played_by(rule, imagined), "reset": imagined.reset(seed=1)}
    composing = state.imagine(seed=6, action_mode="orders", order_rows=6, reward="sparse")
    observation, _, *rest = composing.step(composing.action_of(lambda _: [state.pending[-1].id]))
    values["named orders"] = [observation, *rest]
    return values | {"the real one": finish(env, [1])[-1][-1]}


@cases.add
def copies_in_mid_episode():
    env = gym.make(**DAY | COMPOSE)
    env.reset(seed=4)
    env.step(1)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    return [finish(one, ACTIONS["menu"])[-1][-1] for one in (env, *copies)]


@cases.add
def frames():
    """Only their kind, since fonts and wording may change."""
    drawn = []
    for render_mode in ("ansi", "rgb_array"):
        env = gym.make(**DAY | COMPOSE, render_mode=render_mode).unwrapped
        env.reset(seed=0)
        drawn.append(env.render())
    text, image = drawn
    return [type(text).__name__, image.dtype.name, image.shape[2:]]
