import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from cases import corridor
from oobp_env import Order, evaluate, save_instance
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.generator.seeds import Purpose, episode_stream

OWN_RULE = """
import math
from own_helper import is_full

def half_full(state, share=0.5):
    return state.now if is_full(state, share) else math.inf
"""


def test_default_benchmark(oobp, tmp_path):
    printed = oobp("evaluate --episodes 300 --jobs 1")
    folder = tmp_path / "results" / "evaluation-1"
    results = pd.read_csv(folder / "results.csv")
    assert ",".join(results.columns) == (
        "instance,replication,policy,pickers,batching,routing,selection,"
        "picking_time,completion_time,max_turnover,mean_turnover,tours,objective"
    )
    means = results.groupby("policy")["objective"].mean()
    assert max(means["PPO"], means["MM"]) < means[list(PAPER_RULES)].min()
    assert all(
        word in printed for word in ("Dev %", "#Best", "gain % over FA", "PPO: aims at balanced", f"{means['M1']:,.1f}")
    )
    assert len(json.loads((folder / "run.json").read_text())["agents"]["PPO"]["sha256"]) == 64
    assert (folder / "trade_off.png").stat().st_size > 10_000


def test_any_number_of_jobs_gives_the_same_files(oobp, tmp_path, monkeypatch):
    monkeypatch.setattr("oobp_env.evaluation.jobs._SECONDS_WORTH_WORKERS", 0)
    (tmp_path / "own_rule.py").write_text(OWN_RULE)
    (tmp_path / "own_helper.py").write_text("def is_full(state, share):\n    return state.batch.fill >= share\n")
    flags = "--policies M1 own_rule:half_full:share=0.7 --episodes 6 --replications 2 --batching fcfs gvns --tours"
    for jobs in (1, 2):
        oobp(f"evaluate {flags} --jobs {jobs} --out {jobs}")
    for name in ("results.csv", "tours.csv", "summary.csv", "run.json"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()
    assert len(pd.read_csv(tmp_path / "1" / "results.csv")) == 2 * 6 * 2 * 2


def test_a_policy_has_the_same_episodes_in_any_company():
    alone, among = evaluate("M1", episodes=5, jobs=1), evaluate(["NW", "M1"], episodes=9, pickers=[1, 2], jobs=1)
    assert list(alone["objective"]) == list(among.query("policy == 'M1' and pickers == 2")["objective"][:5])


def test_evaluation_never_plays_a_training_episode():
    assert [episode_stream(purpose, 0) >> 61 for purpose in Purpose] == [0, 1, 2]
    env = gym.make("OOBP-v0")
    env.reset(seed=0)
    trained_on = evaluate("NW", instances=[env.unwrapped.instance], jobs=1)["objective"][0]
    assert trained_on not in set(evaluate("NW", episodes=50, jobs=1)["objective"])


def test_run_json_is_enough_to_run_again(tmp_path):
    first = evaluate(["NW", "FA:age=300"], episodes=4, seed=9, warehouse="W2", pickers=[1, 3], out=tmp_path, jobs=1)
    run = json.loads((tmp_path / "run.json").read_text())
    counts = {name: run[name] for name in ("episodes", "replications", "seed")}
    pd.testing.assert_frame_equal(first, evaluate(run["policies"], **counts, **run["scenario"], jobs=1))


def test_results_are_not_overwritten_unasked(oobp, tmp_path):
    oobp("evaluate --policies NW --episodes 2 --tours --out here")
    assert "not empty" in oobp("evaluate --policies M1 --episodes 2 --out here", status=2)
    oobp("evaluate --policies M1 --episodes 2 --out here --overwrite")
    assert not (tmp_path / "here" / "tours.csv").exists()
    assert "not a run of the same command" in oobp("train --algo mdp --out here --overwrite", status=2)


def test_users_text_stays_text(oobp, tmp_path):
    day = corridor((0, 1))
    save_instance(replace(day, name="=1+1", orders=[Order("=2+2", 0, day.orders[0].lines)]), "day.json")
    oobp("evaluate --instances day.json --policies NW --tours --out here")
    tours = pd.read_csv(tmp_path / "here" / "tours.csv")
    assert (tours["instance"][0], json.loads(tours["orders"][0])) == ("'=1+1", ["=2+2"])


def test_hindsight_is_labelled_and_sets_the_gap(oobp, tmp_path):
    printed = oobp("evaluate --policies M1 FA PPO HINDSIGHT:width=4 --episodes 30 --jobs 1 --out here")
    assert "HINDSIGHT:width=4 (clairvoyant)" in printed
    rows = pd.read_csv(tmp_path / "here" / "summary.csv").query("measure == 'objective'").set_index("policy")
    rule, agent, best = rows["mean"][[rows["rival"].iloc[0], "PPO", "HINDSIGHT:width=4"]]
    assert rows["gap_closed_percent"]["PPO"] == pytest.approx(100 * (rule - agent) / (rule - best))
    assert rows["best_count"].sum() >= 30
    assert np.isnan(rows["best_count"]["HINDSIGHT:width=4"])


def test_paper_flag_prints_published_means(oobp, paper_folder):
    printed = oobp("evaluate --paper --batching fcfs --policies VTW_B3 --instances", paper_folder)
    assert "49,582" in printed


def test_replications_that_are_all_the_same_do_not_narrow_the_intervals(tmp_path):
    days = [replace(corridor((0, 1), (gap, 1)), name=f"day-{gap}") for gap in (20, 60, 500)]
    run = {"policies": ["NW", "B1"], "instances": days, "pickers": 1, "jobs": 1}
    evaluate(out=tmp_path / "once", **run)
    with pytest.warns(UserWarning, match="replications has no effect"):
        assert len(evaluate(out=tmp_path / "often", replications=5, **run)) == 2 * 3 * 5
    once, often = (pd.read_csv(tmp_path / name / "summary.csv") for name in ("once", "often"))
    assert (once["gain_low"] < once["gain_high"]).any()
    pd.testing.assert_frame_equal(often, once)
