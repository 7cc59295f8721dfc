"""Half-finished reproductions must keep their episodes, play the rest, and end as they did."""

import hashlib
import json
from pathlib import Path

import pytest

from guard.commands import files_in, numbered, oobp, read_json, read_rows, read_table, refused
from guard.sets import Cases
from guard.values import is_improving, without_improving

cases = Cases()

OWN = "FA:fill=0.7 PPO agents/select agents/table own_rules.py:half_full"
ON_FILES = f"reproduce --data paper --policies {OWN} --out reproductions/files"
KEYS = ("instance", "replication", "policy", "pickers", "batching", "routing", "selection")
RESULTS = ("picking_time", "completion_time", "max_turnover", "mean_turnover", "tours", "objective")
MARKED = len(KEYS) + RESULTS.index("mean_turnover")


def mark_episodes(folder):
    """Negate each stored mean turnover, which no table uses. An episode that is played again loses the mark."""
    journal = Path(folder, "episodes.jsonl")
    *lines, cut_off = journal.read_text().split("\n")
    jobs = [json.loads(line) for line in lines]
    for row in (row for job in jobs for row in job):
        row[MARKED] *= -1
    journal.write_text("".join(f"{json.dumps(job)}\n" for job in jobs) + cut_off)
    # A user's policy is stored under its name and its hash.
    rows = [[*row[:2], row[2].partition("@")[0], *row[3:]] for job in jobs for row in job]
    return {tuple(row[: len(KEYS)]): row[len(KEYS) :] for row in rows}


def table_in(path):
    """Table 8 is sorted by rank, which every policy in it can move."""
    ranks = "policy rank published friedman_p" if path.endswith("_8.csv") else "dev_percent best_count"
    return without_improving(read_table(path), "mean difference_percent", ranks)


def resumed(folder, command, tables):
    stored = mark_episodes(folder)
    oobp(command)
    rows = read_rows(f"{folder}/results.csv")
    results = {tuple(row[name] for name in KEYS): [row[name] for name in RESULTS] for row in rows}
    for key, before in stored.items():
        if key[2].startswith("agents/"):  # An agent whose hash has changed is played again, with the same results.
            assert [*map(abs, results[key])] == pytest.approx([*map(abs, before)], rel=1e-9), f"{key} has changed"
        elif not is_improving(key[2]):
            assert results[key] == before, f"the stored episode {key} was not kept"
    keys = json.dumps([[row[name] for name in KEYS] for row in rows])
    return {
        "kept": len(stored),
        "played": [None if is_improving(key[2]) else result for key, result in results.items() if key not in stored],
        "columns": numbered(dict.fromkeys(rows[0])),
        "hash of the rows' keys": hashlib.sha256(keys.encode()).hexdigest(),
        "run.json": read_json(f"{folder}/run.json", without=["package_version", "sha256"]),
        "files": files_in(folder),
        "tables": {name: table_in(f"{folder}/table_{name}.csv") for name in tables},
    }


@cases.add
def on_files():
    return resumed("reproductions/files", f"{ON_FILES} --seed 3 --replications 1 --jobs 1", ["2", "8", "A1"])


@cases.add
def on_generated_instances():
    # This is the folder that the command finds by itself.
    folder = Path("results/reproduction-generated-quick")
    folder.parent.mkdir()
    Path("reproductions/generated").rename(folder)
    tables = [*"2345678", "A1", "A2", "A3", "A4", "B1", "C2", "D3"]
    return resumed(folder, "reproduce --quick --jobs 1", tables)


@cases.add
def another_seed_is_refused():
    refused(f"{ON_FILES} --seed 4", "reproductions/files")


@cases.add
def a_changed_instance_is_refused():
    settings = Path("paper/abc1/sett29.txt")
    settings.write_text(settings.read_text().replace("cell_width: 1.5", "cell_width: 2.5"))
    refused(f"{ON_FILES} --seed 3", "reproductions/files")


@cases.add
def overwriting_on_a_cluster():
    """No such protocol exists, so the run stops where it would connect, having passed the check of its seed."""
    refused(f"{ON_FILES} --seed 4 --overwrite --scheduler nowhere://scheduler", "nowhere://scheduler")
