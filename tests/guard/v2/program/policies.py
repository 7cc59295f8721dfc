"""Results on real days, of POOL, of a user's own methods and models, and of the agents that the release stored."""

from functools import partial

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from guard.sets import Cases
from guard.v2.common import AIM, CREW, DAY, PLAIN, POOL, TRUCKS
from guard.values import attributes, of_frame
from oobp_env import Policy, as_policy, evaluate, make_policy, timeline

cases = Cases()

RULES = ["NW", "B1", "ZH", "HE", "M1", "M2", "ZH-fill", "CT", "QO", "FA", "WAVE:every=400", "ALL"]
IMPROVING = [
    "PLAN",
    "PLAN:effort=2,seed=1",
    "COMPOSER",
    "COMPOSER:objective=max_turnover",
    "POOL",
    "POOL:pool=3",
    "PPO",
]
FORMER_DEFAULTS = "POOL:pool=20,margin=900,age=1800"
BUSY = DAY | {"orders": 30, "batching": "vnd"}
SWEEP = {"orders": [5, 8], "warehouse": ["W1", "W2"], "stream_end": ["last_order", "cutoff"]}
RUNS = {
    "rules_on_a_day": {"policies": [*RULES, "HINDSIGHT:width=2"], "episodes": 2} | DAY,
    "pool": {"policies": [POOL, FORMER_DEFAULTS, "POOL:pool=1,margin=0,age=100"], "episodes": 3} | BUSY,
    "pool_without_due_times": {"policies": [POOL, FORMER_DEFAULTS], "episodes": 2, "batching": "vnd"},
    "strategies_on_a_day": {"policies": "B2", "episodes": 1}
    | BUSY
    | {"batching": ["fcfs", "vnd", "ils", "gvns"], "routing": ["s_shape", "combined", "exact", "sequence"]},
    "improving": {"policies": [*IMPROVING, "HINDSIGHT-PLAN:effort=1,seed=2"], "episodes": 1} | DAY,
    "task_default": {"policies": "M1", "episodes": 2, "task": "default"},
    "task_turnover": {"policies": "M1", "episodes": 2, "task": "turnover", "pickers": 3},
    "task_overload": {"policies": ["M2", POOL], "episodes": 1, "task": "overload"},
    "task_trucks": {"policies": ["B3", FORMER_DEFAULTS], "episodes": 1, "task": "trucks", "seed": 7000},
    "task_full_day": {"policies": "B3", "episodes": 1, "task": "full-day", "batching": "fcfs"},
    "files_with_different_crews": {"policies": ["FA", POOL], "instances": ["day.json", "instances"]},
    "own_policies": {"policies": ["mine:newest_two", "mine:by_chance", "mine.py:half_full"], "episodes": 2}
    | DAY
    | {"replications": 2},
    "own_strategies": {"policies": "B1", "episodes": 1}
    | BUSY
    | {"batching": ["fcfs", "mine.py:ByAisle:size=3"], "routing": ["mine:right_to_left", "mine:in_metres"]},
    "own_router_in_a_search": {"policies": "B1", "episodes": 1}
    | PLAIN
    | {"batching": "vnd", "routing": "mine:as_a_route"},
    "sweep": {"policies": "M1", "episodes": 1} | SWEEP,
}


def results(arguments):
    return of_frame(evaluate(jobs=1, **arguments))


cases |= {name: partial(results, arguments) for name, arguments in RUNS.items()}


@cases.add
def every_argument_that_sweeps():
    lists = {"backlog": [0, 2], "capacity": [30, 45], "horizon": [900, 1200], "lead": [0, 400], "tour_noise": [0, 0.3]}
    lists |= {"max_wait": [30, 60], "search_seed": [0, 1], "storage": ["abc", "random"], "depot": ["centre", "corner"]}
    scenario = {"policies": "agents/deadlines", "episodes": 1, "orders": 6, "batching": "ils"} | TRUCKS | CREW
    values = {name: results(scenario | {name: items}) for name, items in lists.items()}
    return values | {"arrivals": results({"policies": "M1", "instances": "day.json", "arrivals": ["file", "poisson"]})}


AGENTS = {
    "composer": ["agents/composer"],
    "conditioned_composer": [
        "agents/conditioned_composer",
        "agents/conditioned_composer:objective=max_turnover",
        "agents/conditioned_composer:picking_time=1,completion_time=2,max_turnover=3,mean_turnover=4",
    ],
    "deadlines_composer": ["agents/deadlines_composer"],
    "deadlines": ["agents/deadlines"],
    "conditioned_deadlines": ["agents/conditioned_deadlines", "agents/conditioned_deadlines:picking_time=1,overtime=9"],
    "pool": ["agents/pool"],
}


def played(policies):
    """With many orders to a cart, a composer has other candidates than with few."""
    crowded = {"warehouse": "W2", "capacity": 80, "orders": 60, "horizon": 1500, "batching": "vnd"}
    return {
        "on the paper's problem": results({"policies": policies, "episodes": 3}),
        "on a day": results({"policies": policies, "episodes": 4} | BUSY),
        "crowded": results({"policies": policies, "episodes": 1} | crowded),
    }


cases |= {f"agent_{name}": partial(played, policies) for name, policies in AGENTS.items()}


def alone(state):
    return [[order.id] for order in state.pending]


def deepest_first(warehouse, lines):
    return sorted(lines, key=lambda line: (-line.position, line.aisle))


@cases.add
def own_strategies_as_objects():
    return results({"policies": "B1", "episodes": 1, "batching": ["fcfs", alone], "routing": deepest_first} | PLAIN)


@cases.add
def what_a_policy_says_of_itself():
    sources = ["M1", "POOL", "PLAN", "COMPOSER", "HINDSIGHT", "HINDSIGHT-PLAN", "agents/composer", "mine:newest_two"]
    policies = {source: make_policy(source, objective=AIM, **TRUCKS, **CREW) for source in sources}
    assert all(isinstance(policy, Policy) and isinstance(policy.note, str) for policy in policies.values())
    return {source: attributes(policy, "is_clairvoyant chooses_orders") for source, policy in policies.items()}


class Remembering:
    """Each episode needs a copy of its own."""

    def __init__(self):
        self.fills = []

    def __call__(self, observation):
        self.fills.append(observation[0])
        return int(len(self.fills) % 4 == 0)


class Predicting:
    def predict(self, observation):
        return int(observation[26] < 0.5)


def last_candidate(observation):
    return int(observation["candidate_mask"].sum()) if observation["order_mask"].sum() > 1 else 0


@cases.add
def models():
    policies = {
        "function": as_policy(lambda observation: int(observation[8] > 1), max_wait=45),
        "without the run's features": as_policy(lambda observation: int(len(observation) == 26), task="default"),
        "remembering": as_policy(model=Remembering()),
        "predicting": as_policy(Predicting(), **TRUCKS),
        "select": as_policy(lambda observation: 2 * int(observation[2] > 0), action_mode="select"),
        "window": as_policy(lambda observation: np.array([70.0 * (observation[0] < 0.5)]), action_mode="window"),
        "continuous": as_policy(lambda observation: np.float32([0.6 - observation[0]]), action_mode="continuous"),
        "menu": as_policy(last_candidate, action_mode="menu", menu_size=4),
        "orders": as_policy(lambda observation: observation["order_mask"], action_mode="orders", order_rows=2),
    }
    return results({"policies": policies, "episodes": 2} | DAY)


@cases.add
def models_of_stable_baselines():
    """Their weights depend on torch. So each must play as a function that asks it does."""
    from stable_baselines3 import PPO

    def asking(model):
        return lambda observation: model.predict(observation, deterministic=True)[0]

    for network, env, arguments in [
        ("MlpPolicy", "OOBP-v0", {"action_mode": "select"}),
        ("MultiInputPolicy", "OOBP-Compose-v0", {"action_mode": "menu", "order_rows": 5, "menu_size": 3}),
    ]:
        PPO(network, gym.make(env, **arguments), seed=0, device="cpu").save("model.zip")
        model = PPO.load("model.zip", device="cpu")
        policies = {"model": as_policy(model), "function": as_policy(asking(model), **arguments)}
        as_model, as_function = evaluate(policies, episodes=1, orders=6, horizon=900, jobs=1)["objective"]
        assert as_model == as_function


@cases.add
def timeline_of_a_day():
    """How it looks is not guarded."""
    return isinstance(timeline([POOL, "mine:newest_two"], **DAY | {"batching": alone}), Figure)
