"""Every flag of `evaluate`, `train`, `timeline` and `solve`, in each spelling, and what those commands write."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from guard.commands import files_in, numbered, oobp, read_json, read_rows, read_table, refused
from guard.sets import GUARD, Cases
from guard.values import is_improving, without_improving
from oobp_env import InputError, evaluate

cases = Cases()

SETTING = "--warehouse W1 --storage random --depot corner --orders 6 --capacity 9 --horizon 1500"
STRATEGY = "--pickers 1 --batching ils --routing combined --selection oldest --objective picking_time=1+max_turnover=2"
SPELLINGS = {
    "dashes": "--arrival-profile 1 3 --stream-end cutoff --search-seed 2 --max-wait 80",
    "underscores": "--arrival_profile 2 1 --stream_end cutoff --search_seed 3 --max_wait 70",
}
RESAMPLED = "--instances instances bare.json --arrivals poisson --resample"
REPLAYED = "--instances instances/monday.json --arrivals file --no-resample"
# A searching batcher has a run validate on far fewer episodes.
QUICK = "--batching ils --warehouse W1 --orders 6 --capacity 1"


def summary_in(path):
    """The rival is the best rule. Only in a run without one can it be an agent."""
    gains = "gain_percent gain_low gain_high"
    ranks = "dev_percent best_count friedman_rank"
    has_rule = any(row["policy"] in ("NW", "M1") for row in read_rows(path))
    return without_improving(read_table(path), f"mean {gains}", ranks if has_rule else f"{ranks} rival {gains}")


def tours_in(path):
    rows = [row for row in read_rows(path) if not is_improving(row["policy"])]
    return numbered({name: [row[name] for row in rows] for name in rows[0]})


def evaluation_in(folder):
    tables = {
        "results.csv": without_improving(read_table(f"{folder}/results.csv")),
        "summary.csv": summary_in(f"{folder}/summary.csv"),
    }
    if Path(folder, "tours.csv").exists():
        tables["tours.csv"] = tours_in(f"{folder}/tours.csv")
    record = read_json(f"{folder}/run.json", without=["package_version", "note", "sha256"])
    return tables | {"run.json": record, "files": files_in(folder)}


def evaluated(flags, folder="results/evaluation-1"):
    oobp(f"evaluate --jobs 1 {flags}")
    return evaluation_in(folder)


EVALUATIONS = {
    "dashes": f"--policies NW FA HINDSIGHT --episodes 3 --seed 4 {SETTING} {STRATEGY} {SPELLINGS['dashes']}",
    "underscores": f"--policies PPO agents/table --episodes 2 {SETTING} {SPELLINGS['underscores']}",
    "lists": f"--policies B1 --episodes 1 {RESAMPLED} --pickers 1 2 --batching fcfs vnd",
    "more_lists": f"--policies B1 {REPLAYED} --routing s_shape exact --selection fullest oldest",
    "paper": "--policies NW B3 --instances paper --paper --replications 2",
}
cases |= {f"evaluate_{name}": partial(evaluated, flags) for name, flags in EVALUATIONS.items()}


@cases.add
def evaluate_over_a_stored_evaluation():
    """Its run.json holds enough to run it again, with the results that lie beside it."""
    folder = "outputs/evaluation"
    record, before = read_json(f"{folder}/run.json"), read_rows(f"{folder}/results.csv")
    settings = record["scenario"] | {"instances": record["instance_paths"]}
    again = evaluate(record["policies"], seed=record["seed"], replications=record["replications"], **settings)
    for objective, row in zip(again["objective"], before, strict=True):
        assert is_improving(row["policy"]) or objective == pytest.approx(row["objective"], rel=1e-9)
    flags = f"--policies M1 FA PPO --instances instances --tours --out {folder}"
    refused(f"evaluate {flags}", folder)
    return evaluated(f"{flags} --overwrite", folder)


@cases.add
def evaluate_on_a_cluster():
    """No such protocol exists, so these stop where they would connect."""
    refused("evaluate --policies NW --episodes 1 --scheduler nowhere://scheduler", "nowhere://scheduler")
    with pytest.raises(InputError, match="nowhere://scheduler"):
        evaluate(["NW"], episodes=1, scheduler="nowhere://scheduler")


def trained(flags, folder):
    """The run's settings and the form of its files. What it learns depends on the episodes behind its seed."""
    oobp(f"train {flags}")
    record = read_json(f"{folder}/run.json", without=["versions", "curve"])
    scenario = record["run"]["scenario"]
    scenario["instances"] = [Path(path).name for path in scenario["instances"]]
    values = {"run.json": record, "files": files_in(folder)}
    values["agent.json"] = read_json(f"{folder}/agent.json", without=["rule", "parameters"])
    for table in sorted(Path(folder).glob("*.csv")):
        values[table.name] = numbered(dict.fromkeys(read_rows(table)[0]))
    if Path(folder, "weights.npz").exists():
        with np.load(f"{folder}/weights.npz") as arrays:
            values["weights.npz"] = {name: arrays[name].shape for name in arrays}
    assert len(evaluate(folder, episodes=1)) == 1
    return values


TRAININGS = {
    "ppo": (f"--steps 1 {QUICK} --action-mode select --reward-scale 90 --tensorboard", "runs/ppo-1"),
    "dqn": (
        f"--algo dqn --steps 1 --seed 2 {SETTING} {STRATEGY} {SPELLINGS['underscores']} "
        "--action_mode select --reward sparse --reward_scale 70",
        "runs/dqn-1",
    ),
    "mdp": (f"--algo mdp --steps 1000 {SETTING} {STRATEGY} {SPELLINGS['dashes']}", "runs/mdp-1"),
    "tune": (f"--algo tune {QUICK} --out agents/ppo --overwrite", "agents/ppo"),
    "resampled": (f"--algo dqn --steps 1 {RESAMPLED}", "runs/dqn-1"),
    "replayed": (f"--algo dqn --steps 1 {REPLAYED}", "runs/dqn-1"),
}
cases |= {f"train_{name}": partial(trained, *arguments) for name, arguments in TRAININGS.items()}


@cases.add
def train_on_many_scenarios():
    """Such runs take long to set up. So these stop at a folder that is taken, which is checked after the settings."""
    for flags in ("--mix", "--mix broad", "--mix overload", "--conditioned", "--algo ppo --reward shaped"):
        refused(f"train {flags} --out agents/rule", "agents/rule")


@cases.add
def timelines():
    oobp(f"timeline {SETTING} {STRATEGY} {SPELLINGS['dashes']}")
    refused(f"timeline {REPLAYED}", "timeline.png")
    oobp(f"timeline --policies NW {REPLAYED} --out timeline.pdf --overwrite")
    oobp(f"timeline --policies M1 --episode 1 --seed 2 {RESAMPLED} {SPELLINGS['underscores']} --out timeline.svg")
    return [Path(f"timeline.{kind}").read_bytes()[1:4].decode() for kind in ("png", "pdf", "svg")]


def solution_in(path):
    """Several schedules are optimal, so only the keys and the orders of its tours are guarded."""
    solution = read_json(path)
    tours = solution.pop("tours")
    orders = sorted(order for tour in tours for order in tour["orders"])
    return solution | {"keys of a tour": dict.fromkeys(tours[0]), "orders": orders}


@cases.add
def solve_over_a_stored_solution():
    stored = solution_in("outputs/solution.json")
    command = "solve bare.json --objective max_turnover --time-limit 600 --out outputs/solution.json"
    refused(command, "outputs/solution.json")
    oobp(f"{command} --overwrite")
    again = solution_in("outputs/solution.json")
    assert again["value"] == pytest.approx(stored["value"], rel=1e-9)
    return again


@cases.add
def solve_a_paper_file():
    flags = "--objective completion_time --first 6 --pickers 2 --routing combined --horizon 7200 --time_limit 600"
    oobp(f"solve paper/abc1/29s-40-30-0.txt {flags} --out solution.json")
    oobp("solve bare.json")
    return solution_in("solution.json")


@cases.add
def help_and_version():
    for command in ("", "evaluate", "train", "reproduce", "solve", "layout", "import", "advise", "timeline"):
        oobp(f"{command} -h")
        oobp(f"{command} --help")
    oobp("--version")


@cases.add
def scripts():
    """Each must reach its command, and pass on the status."""
    checkout = GUARD.parents[1]
    starts = {
        "evaluate.py": [checkout / "evaluate.py", "--episodes", "1", "--out", "instances"],
        "train.py": [checkout / "train.py", "--algo", "tune", "--help"],
        "-m": ["-m", "oobp_env", "layout", "logs/orders.csv"],
    }
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    statuses = {}
    for name, words in starts.items():
        finished = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
        statuses[name] = [finished.returncode, "usage:" in finished.stderr]
    return statuses
