"""The results of the built-in policies and of a user's own, through `evaluate`, `make_policy` and `timeline`."""

from functools import partial
from pathlib import Path

import gymnasium as gym
import pytest
from matplotlib.figure import Figure

from guard.commands import files_in, read_table
from guard.sets import Cases
from guard.values import of_frame
from oobp_env import InputError, evaluate, load_instances, make_policy, timeline

cases = Cases()

RULES = ["NW", "B1", "B2", "B3", "ZH", "HE", "M1", "M2", "ZH-fill", "M2-item", "CT", "QO", "FA", "WAVE", "ALL"]
WITH_PARAMETERS = [
    "B1:batches=4",
    "ZH:beta=8",
    "ZH-fill:beta=0.5",
    "HE:alpha=2",
    "M1:threshold=0.2",
    "M2:threshold=0.8",
    "M2-item:threshold=0.1",
    "CT:seconds=700",
    "QO:orders=2",
    "FA:fill=0.7,batches=2,age=600",
    "WAVE:every=900,offset=200",
]
SPELLINGS = ["m1", "vtw_m1", "FTW_ZH", "zh_fill"]
SHIPPED = ["PPO", "PPO:objective=completion_time", "PPO:objective=max_turnover", "PPO:picking_time=1,max_turnover=3"]
OWN = ["own_rules:half_full", "own_rules.py:half_full:share=0.8", "own_rules:EveryOther:period=3"]
BATCHINGS = ["fcfs", "vnd", "ils", "gvns"]
ROUTINGS = ["s_shape", "largest_gap", "combined", "exact"]
SETTING = {"warehouse": "W2", "storage": "random", "depot": "corner", "capacity": 30, "orders": 30, "horizon": 3000}
STRATEGY = {"pickers": 3, "batching": "ils", "routing": "combined", "selection": "oldest", "search_seed": 4}
AIM = {"stream_end": "cutoff", "objective": "max_turnover", "max_wait": 60}
EVERYTHING = SETTING | STRATEGY | AIM | {"arrival_profile": [1, 3, 2]}
FILES = {"instances": "instances", "arrivals": "poisson", "resample": True}
RUNS = {
    "rules": {"policies": RULES, "episodes": 2, "pickers": [1, 3]},
    "rules_under_cutoff": {"policies": RULES, "episodes": 1, "seed": 9} | EVERYTHING,
    "parameters_and_spellings": {"policies": WITH_PARAMETERS + SPELLINGS, "episodes": 2},
    "shipped_agents": {"policies": SHIPPED, "episodes": 4},
    "shipped_agents_elsewhere": {"policies": SHIPPED, "episodes": 3} | EVERYTHING,
    "shipped_agent_aimed_by_the_run": {"policies": "PPO", "episodes": 3, "objective": "mean_turnover"},
    "mm": {"policies": ["MM"], "episodes": 8},
    "mm_on_files": {"policies": ["MM:objective=max_turnover"], "instances": ["instances", "paper/abc1"]},
    "hindsight": {"policies": ["HINDSIGHT", "HINDSIGHT:width=2"], "episodes": 2, "batching": ["fcfs", "vnd"]},
    "own_by_name": {"policies": [*OWN, "own_rules:oldest_when_late"], "episodes": 2},
    "batchers_and_routers": {
        "policies": ["B2"],
        "episodes": 1,
        "orders": 40,
        "horizon": 4000,
        "batching": BATCHINGS,
        "routing": ROUTINGS,
        "selection": ["fullest", "oldest"],
    },
    "replayed": {"policies": ["NW", "FA"], "instances": "instances", "replications": 2, "batching": "gvns"},
    "poisson": {"policies": ["M2"], "instances": ["instances"], "replications": 2, "arrivals": "poisson"},
    "resampled": {"policies": ["M2"], "episodes": 3} | FILES,
    "paper_files": {"policies": ["HE"], "instances": Path("paper"), "horizon": 7200},
}


def results(arguments):
    return of_frame(evaluate(jobs=1, **arguments))


cases |= {name: partial(results, arguments) for name, arguments in RUNS.items()}


@cases.add
def every_preset():
    return {
        f"{warehouse} {storage} {depot}": evaluate(
            "M1", episodes=1, warehouse=warehouse, storage=storage, depot=depot
        ).iloc[0]["objective"]
        for warehouse in ("W1", "W2", "W3", "W4", "W5")
        for storage in ("abc", "random")
        for depot in ("centre", "corner")
    }


@cases.add
def defaults():
    frame = evaluate(jobs=1)
    means = frame.groupby("policy", sort=False)["objective"].mean()
    return {"rows": len(frame), "policies": list(means.index), "means": means.drop(["MM", "PPO"]).to_dict()}


def three_orders(state):
    return state.now if state.pending_count >= 3 else state.now - state.oldest_age + 500


class Patient:
    def __init__(self, age=400):
        self.age = age

    def __call__(self, state):
        return state.now - state.oldest_age + self.age


@cases.add
def own_objects():
    listed = evaluate([three_orders, Patient], episodes=1)
    by_label = {"object": Patient(700), "made": make_policy("QO"), "folder": Path("agents/rule")}
    return [of_frame(listed), of_frame(evaluate(by_label, instances=load_instances("instances")))]


@cases.add
def writing_files():
    evaluate(["NW"], episodes=1, out="written", tours=False, scheduler=None)
    with pytest.raises(InputError):
        evaluate(["NW"], episodes=1, out="written", overwrite=False)
    evaluate(["B1"], episodes=1, orders=8, out=Path("written"), overwrite=True, tours=True, jobs=2)
    return [files_in("written"), read_table("written/results.csv"), read_table("written/tours.csv")]


@cases.add
def answers_of_made_policies():
    policies = {
        "name": make_policy("CT"),
        "function": make_policy(three_orders),
        "class": make_policy(source=Patient),
        "folder": make_policy(Path("agents/ppo")),
    }
    improving = [make_policy("PPO", **EVERYTHING), make_policy("PPO", **FILES), make_policy("MM")]
    env = gym.make("OOBP-v0")
    env.reset(seed=1)
    answers = []
    for _ in range(10):
        answers.append({kind: policy(env.unwrapped.state) for kind, policy in policies.items()})
        assert all(policy(env.unwrapped.state) >= 0 for policy in improving)
        env.step(0)
    return answers


@cases.add
def timelines():
    """How they look is not guarded."""
    figures = [
        timeline(),
        timeline(["M1"], episode=2, seed=1, **EVERYTHING),
        timeline(policies={"mine": three_orders}, **FILES),
    ]
    return [isinstance(figure, Figure) for figure in figures]
