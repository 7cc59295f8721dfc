"""Instances and agents that the release stored must open and play, and its training runs must resume."""

import shutil
from functools import partial

from guard.commands import files_in, oobp, read_json, read_rows, refused
from guard.sets import Cases
from guard.values import of_frame, of_instance
from oobp_env import evaluate, load_instances

cases = Cases()

TRAINED_ON = {"warehouse": "W2", "orders": 40, "horizon": 5400, "pickers": 3}
AGENTS = {
    "ppo": ["agents/ppo", "agents/ppo:objective=balanced"],
    "dqn": ["agents/dqn"],
    "select": ["agents/select"],
    "conditioned": [
        "agents/conditioned",
        "agents/conditioned:objective=max_turnover",
        "agents/conditioned:picking_time=1,completion_time=2,max_turnover=3,mean_turnover=4",
    ],
    "table": ["agents/table"],
    "table_of_workloads": ["agents/table_of_workloads"],
    "rule": ["agents/rule"],
    "advised": ["outputs/advice/agent"],
}


def opened(source, shown, **arguments):
    """Each instance, with only the last `shown` of its orders in full."""
    values = {}
    for instance in load_instances(source, **arguments):
        whole = of_instance(instance)
        totals = [len(instance.orders), sum(order.load for order in instance.orders)]
        values[instance.name] = whole | {"orders": whole["orders"][-shown:], "totals": totals}
    return {"names": list(values), "instances": values}


cases["instances"] = partial(opened, ["instances", "bare.json"], 20)
cases["paper_files"] = partial(opened, "paper", 2)
cases["paper_files_over_two_hours"] = partial(opened, "paper/abc1/29s-40-30-0.txt", 1, horizon=7200)
cases["imported_days"] = partial(opened, "outputs/import", 1)


def played(policies):
    return {
        "as trained": of_frame(evaluate(policies, episodes=4, jobs=1, **TRAINED_ON)),
        "elsewhere": of_frame(evaluate(policies, episodes=1, jobs=1, pickers=[1, 2, 5], batching="vnd")),
    }


cases |= {f"agent_{name}": partial(played, policies) for name, policies in AGENTS.items()}


def resumed(folder, flags):
    """The run's record, and apart from it the validation that the new steps added."""
    earlier = read_json(f"{folder}/run.json")["run"]["curve"]
    oobp(f"train --resume --steps 1 {flags}")
    record = read_json(f"{folder}/run.json", without=["versions"])
    added = record["run"]["curve"].pop()
    assert record["run"].pop("curve") == earlier
    assert len(read_rows(f"{folder}/curve.csv")) == len(earlier) + 1
    assert len(evaluate(folder, episodes=1)) == 1
    return {"run.json": record, "files": files_in(folder)}, added["objective"] / earlier[-1]["objective"]


@cases.add
def resumed_ppo():
    refused("train --resume --out agents/ppo --pickers 4", "agents/ppo")
    values, ratio = resumed("agents/ppo", "--out agents/ppo --pickers 3 --seed 3")
    # One update at the final learning rate changes little. A network that began afresh would be far worse.
    return values | {"goes on from its checkpoint": abs(ratio - 1) < 0.01}


@cases.add
def resumed_dqn():
    shutil.copytree("agents/dqn", "runs/latest")
    values, ratio = resumed("runs/latest", "")
    # DQN first refills its buffer, so the same network has met the same validation episodes.
    return values | {"validation against the last stored": ratio}
