"""PLAN and COMPOSER against the strongest fair rivals. Name the part to run:

choosing_orders.py trucks
choosing_orders.py paper FOLDER       the paper's 144 instances
choosing_orders.py optima FILE ...    lines of {"instance": ..., "pickers": ..., "best_known": ...}
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from measuring import gain, print_markdown, seconds_of, validation_like_the_paper
from oobp_env import evaluate, load_instances
from oobp_env.agents.episodes import Validation
from oobp_env.agents.tuning import tune_rule
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.statistics import by_unit
from oobp_env.scenario.scenario import Scenario

SEED = 2026  # Results on two earlier seeds led to changes in COMPOSER's training and PLAN's effort.
OURS = ["PLAN", "COMPOSER"]


def units(policies: Any, **options: Any) -> pd.DataFrame:
    return by_unit(evaluate(policies, **options), "objective")


def trucks() -> None:
    run = {"task": "trucks", "episodes": 30, "seed": SEED}
    rules = [rule for rule in PAPER_RULES if rule != "ZH"]  # It waits nearly all day, and is by far the worst.
    validation = Validation([Scenario.from_options({"task": "trucks"})], 0, 4)
    pool = str(tune_rule("POOL", validation.mean_objective)[0])
    plain = {"NW, `fcfs`": "NW", "full carts, `fcfs`": "FA:fill=1,age=2700"}
    results = pd.concat(
        [
            evaluate(plain, batching="fcfs", selection="oldest", **run),
            evaluate([*rules, "POOL", pool, *OURS], **run),
        ]
    )
    picking, late, objective = (by_unit(results, measure) for measure in ("picking_time", "late_orders", "objective"))
    rows = (
        (
            name,
            f"{picking[name].mean() / 3600:.1f}",
            f"{late[name].mean():.1f}",
            *(gain(picking, name, rival) for rival in plain),
            gain(objective, name, pool),
        )
        for name in (*plain, objective[rules].mean().idxmin(), "POOL", pool, *OURS)
    )
    print_markdown(("policy", "hours", "late", "% below NW", "% below full carts", f"objective, % below {pool}"), rows)


def pool_tuned_for_the_paper(pickers: int, objective: str) -> str:
    validation = validation_like_the_paper(pickers=pickers, objective=objective)
    return str(tune_rule("POOL", validation.mean_objective)[0])


def paper(folder: str) -> None:
    run = {"instances": load_instances(folder), "arrivals": "poisson", "seed": SEED}
    rows = []
    for pickers, objectives in ((1, ("balanced", "max_turnover")), (3, ("balanced",)), (5, ("balanced",))):
        rules = evaluate([*PAPER_RULES, "FA"], pickers=pickers, batching="gvns", selection=["fullest", "oldest"], **run)
        for objective in objectives:
            table = units(OURS, pickers=pickers, objective=objective, batching="vnd", **run)
            for selection, own in rules.groupby("selection"):
                of_rules = by_unit(own, "objective" if objective == "balanced" else objective)
                table[selection] = of_rules[of_rules.mean().idxmin()]
            pool = pool_tuned_for_the_paper(pickers, objective)
            table["POOL"] = units(pool, pickers=pickers, objective=objective, batching="gvns", **run).iloc[:, 0]
            gains = (gain(table, name, rival) for name in OURS for rival in ("fullest", "oldest", "POOL"))
            rows.append((pickers, objective, *gains))
    header = [cell for name in OURS for cell in (f"{name} over the best rule", "with `oldest`", "over tuned POOL")]
    print_markdown(("pickers", "objective", *header), rows)


def optima(*files: str) -> None:
    for file in files:
        cases = [json.loads(line) for line in Path(file).read_text().splitlines()]
        rows: list[pd.Series] = []
        seconds = seconds_of(lambda cases=cases, rows=rows: rows.extend(map(_solved, cases)))
        table = pd.DataFrame(rows)
        on_time = table[table["late_orders"] == 0]
        above = 100 * np.mean(on_time["picking_time"] / on_time["best_known"] - 1)
        print(f"{Path(file).name}: {len(on_time)} of {len(table)} on time, {above:.2f}% above, {seconds:.0f} s")


def _solved(case: dict[str, Any]) -> pd.Series:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "day.json").write_text(json.dumps(case["instance"]))
        (day,) = load_instances(folder)
    options = {"routing": "exact", "objective": "picking_time=1+late_orders=1000000"}
    options = options if day.has_due_times else {"objective": "picking_time"}
    result = evaluate("PLAN", instances=[day], pickers=case["pickers"], **options).iloc[0]
    return pd.Series({"late_orders": 0, **result, "best_known": case["best_known"]})


if __name__ == "__main__":
    {"trucks": trucks, "paper": paper, "optima": optima}[sys.argv[1]](*sys.argv[2:])
