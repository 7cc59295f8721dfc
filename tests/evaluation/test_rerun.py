import json
import shutil
from pathlib import Path

import pytest

from cases import ROOT, corridor
from oobp_env import evaluate, save_instance
from oobp_env.agents.builtin import SHIPPED


@pytest.fixture
def first(oobp):
    """An evaluation in `first`, of policies and an instance that all lie in files."""
    save_instance(corridor((0, 1), (50, 2), (400, 6), (900, 1)), "days/day.json")
    shutil.copytree(SHIPPED / "balanced", "agent")
    Path("mine.py").write_text("def rule(state):\n    return state.now + 50 * state.rng.integers(2)\n")
    policies = {"FA": "FA:fill=0.5,age=300", "learned": Path("agent"), "mine": "mine.py:rule"}
    evaluate(policies, instances="days", pickers=[1, 2], objective={"picking_time": 1 / 3}, seed=4, out="first")


def test_it_gives_the_same_results_from_any_folder(first, oobp, tmp_path, monkeypatch):
    monkeypatch.chdir("days")
    assert "is the same" in oobp("evaluate --rerun ../first/run.json --out ../again")
    assert (tmp_path / "again" / "results.csv").read_bytes() == (tmp_path / "first" / "results.csv").read_bytes()
    assert "is the same" in oobp("evaluate --rerun ../again --out ../third")


def test_it_says_what_has_changed(first, oobp):
    save_instance(corridor((0, 1)), "days/day.json", overwrite=True)
    shutil.copy(SHIPPED / "max_turnover" / "weights.npz", "agent")
    Path("mine.py").write_text("def rule(state):\n    return 0\n")
    printed = oobp("evaluate --rerun first/run.json --out again", status=2)
    assert all(name in printed for name in ("instance 'corridor'", "policy 'learned'", "policy 'mine'"))
    assert "'FA'" not in printed
    assert not Path("again").exists()


def test_it_says_when_results_differ_for_no_known_cause(oobp):
    Path("wild.py").write_text("import random\ndef rule(state):\n    return state.now + random.choice([0, 9])\n")
    oobp("evaluate --policies wild.py:rule --episodes 3 --out first")
    assert "without state.rng" in oobp("evaluate --rerun first --out again", status=2)


def test_what_cannot_be_run_again(oobp):
    evaluate({"mine": lambda state: 0}, episodes=2, out="first")
    assert "'mine' was an object in a Python program" in oobp("evaluate --rerun first", status=2)
    assert "does not go with --seed" in oobp("evaluate --rerun first --seed 1", status=2)
    Path("first/run.json").write_text(json.dumps({"format": "oobp-evaluation", "version": 1}))
    assert "damaged" in oobp("evaluate --rerun first", status=2)


def test_a_run_of_the_first_release(oobp):
    oobp("evaluate --policies M1 FA:fill=0.5 PPO --episodes 3 --out first")
    record = json.loads(Path("first/run.json").read_text())
    stored = json.loads((ROOT / "tests/guard/v1/stored/outputs/evaluation/run.json").read_text())
    Path("first/run.json").write_text(json.dumps({key: record[key] for key in stored}))
    assert "is the same" in oobp("evaluate --rerun first")


def test_a_rerun_never_replaces_the_run_that_it_checks(first, oobp):
    assert "must not replace" in oobp("evaluate --rerun first --out first --overwrite", status=2)


def edit_json(path, change):
    document = json.loads(Path(path).read_text())
    change(document)
    Path(path).write_text(json.dumps(document))


@pytest.mark.parametrize(
    "change",
    [lambda agent: agent.update(max_wait=5), lambda agent: agent["features"].reverse()],
    ids=["wait", "inputs"],
)
def test_it_notices_a_change_beside_an_agents_weights(first, oobp, change):
    edit_json("agent/agent.json", change)
    assert "policy 'learned' (./agent) has changed" in oobp("evaluate --rerun first --out again", status=2)


def test_what_a_policy_loads_is_named_only_if_the_results_differ(oobp):
    Path("wait.txt").write_text("0")
    code = "import pathlib, time\nWAIT, BEGAN = float(pathlib.Path('wait.txt').read_text()), time.time()\n"
    Path("mine.py").write_text(code + "def rule(state):\n    return BEGAN and WAIT\n")
    oobp("evaluate --policies mine.py:rule --episodes 1 --out first")
    assert "is the same" in oobp("evaluate --rerun first --out again")
    Path("wait.txt").write_text("5000")
    assert "(mine.py:rule) has changed" in oobp("evaluate --rerun first --out third", status=2)
