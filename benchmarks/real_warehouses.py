"""POOL, and any trained agents, against the rules on days with trucks: real_warehouses.py [RUN_FOLDER ...]"""

import sys

import pandas as pd

from oobp_env import evaluate
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.statistics import paired_gain

DAYS = 30
FULL_CARTS = "FA:fill=1,age=2700"


def rules_for(task: str) -> list[str]:
    """ZH waits nearly all day here, and is by far the worst. On full-day, searching its queue takes too long."""
    return [rule for rule in PAPER_RULES if rule != "ZH" or task != "full-day"]


def play(task: str, agents: list[str]) -> dict[str, pd.DataFrame]:
    """Each policy's rows. The paper's eight and POOL have the task's batcher."""
    plain = {"NW, fcfs": "NW", "full carts, fcfs": FULL_CARTS}
    tables = [
        evaluate(plain, task=task, episodes=DAYS, batching="fcfs", selection="oldest"),
        evaluate([*rules_for(task), "POOL", *agents], task=task, episodes=DAYS),
    ]
    return dict(iter(pd.concat(tables).groupby("policy", sort=False)))


def report(task: str, agents: list[str]) -> None:
    rows = play(task, agents)
    best = min(rules_for(task), key=lambda rule: rows[rule]["objective"].mean())
    print(f"\n{task}: hours, late orders a day | picking % below NW, below full carts | objective % below {best}, POOL")
    for label in ("NW, fcfs", "full carts, fcfs", best, "POOL", *agents):
        own = rows[label]
        gains = [paired_gain(own["picking_time"], rows[rival]["picking_time"]) for rival in list(rows)[:2]]
        gains += [paired_gain(own["objective"], rows[rival]["objective"]) for rival in (best, "POOL")]
        means = f"{own['picking_time'].mean() / 3600:.1f}", f"{own['late_orders'].mean():.1f}"
        print(label, *means, *(gain.text(".1f") for gain in gains), sep=" | ", flush=True)


if __name__ == "__main__":
    report("trucks", sys.argv[1:])
    report("full-day", [])
