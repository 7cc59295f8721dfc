import json
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from cases import ROOT
from oobp_env import InputError, benchmark, evaluate
from oobp_env.policies.lookup import policy_for
from oobp_env.scenario.scenario import Scenario
from oobp_env.suite import cost
from oobp_env.suite.benchmarking import Benchmark, reference_scores
from oobp_env.suite.settings import EPISODES, SEED, BenchmarkSettings
from oobp_env.suite.tables import as_latex

WHOLE_DAYS, SLOW_ON_THOSE = ("trucks", "full-day"), ("HINDSIGHT-PLAN", "PLAN:effort=4", "MM")


@pytest.mark.parametrize("task", EPISODES)
def test_a_sample_of_the_reference_scores_replays(task, monkeypatch):
    monkeypatch.chdir(ROOT)  # The trained agents are named from there.
    count, references = 1 if task in WHOLE_DAYS else 2, reference_scores(task)
    has_joining = task in ("express", "robot")
    assert [one.is_clairvoyant for one in references] == [False] * 11 + [True] * (not has_joining)
    for scores in references:
        assert scores.objectives.shape == (1, EPISODES[task])
        if not (task in WHOLE_DAYS and scores.method in SLOW_ON_THOSE):
            again = evaluate(scores.policies, task=task, episodes=count, seed=SEED, jobs=1, **scores.options)
            assert again["objective"].to_numpy() == pytest.approx(scores.objectives[0, :count]), scores.method


@pytest.mark.parametrize("task", EPISODES)
def test_a_gain_of_one_per_cent_can_be_told(task):
    rows = benchmark(tasks=task).set_index("method")
    assert rows.loc["COMPOSER", "over_plan_high"] - rows.loc["COMPOSER", "over_plan"] < 0.7
    assert rows.loc["PLAN", "over_tuned_high"] - rows.loc["PLAN", "over_tuned"] < 1


def test_the_cost_is_an_unplayed_episodes_time_over_the_yardsticks(monkeypatch):
    arrivals = []

    def takes_a_second(state):
        arrivals.append(state.now)
        return [order.id for order in state.pending[:1]]

    takes_a_second.chooses_orders = True
    monkeypatch.setattr(cost, "time", SimpleNamespace(process_time=lambda: len(arrivals)))
    monkeypatch.setattr(cost, "_seconds_of_the_yardstick", lambda: 0.5)
    scenario = Scenario.from_options({"orders": 20})
    assert cost.cost_of(policy_for(takes_a_second, scenario), "mine", scenario, first=2) == 20 / 0.5
    timed, arrivals[:] = set(arrivals), []
    evaluate(takes_a_second, orders=20, episodes=2, seed=SEED, jobs=1)
    assert arrivals and not timed & set(arrivals)


def test_a_policy_plays_the_references_episodes():
    best_of_eight = reference_scores("default")[0]
    table = benchmark({"again": best_of_eight.policies[0]}, tasks="default", jobs=1).set_index("method")
    assert table.loc["again", ["over_eight", "over_eight_low", "over_eight_high"]].tolist() == pytest.approx(
        [0] * 3, abs=1e-6
    )
    assert table["reference"].tolist() == [True] * 12 + [False]


def test_seeds_that_differ_widen_the_interval():
    table = benchmark({"both": ["NW", "FA"], "NW": "NW", "FA": "FA"}, tasks="default", jobs=1).set_index("method")
    both, alone = table.loc["both"], table.loc[["NW", "FA"], "over_eight"]
    assert (both["seeds"], both["over_eight"]) == (2, pytest.approx(alone.mean()))
    assert both["over_eight_low"] < alone.min() < alone.max() < both["over_eight_high"]


def table_with_many_characters():
    table = benchmark(tasks="default")
    codes = [*range(0xA1, 0x180), *range(0x391, 0x3D6), *range(0x2010, 0x2027), *range(0x20AC, 0x2270), 0x1F680]
    table.loc[2:3, "method"] = ["Δ≥0.5 ç 中", " ".join(map(chr, codes))]
    return as_latex(table)


def test_symbols_in_a_name_become_latex():
    assert r"$\Delta$$\geq$0.5 \c{c} \ifdefined\Umathchar 中\else\textless{}U+4E2D" in table_with_many_characters()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_table_with_any_name_compiles(tmp_path):
    head = r"\documentclass{article}\usepackage{booktabs,tabularx}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{head}\n{table_with_many_characters()}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert finished.returncode == 0, finished.stdout[-800:]


def test_the_command_writes_every_form_and_users_text_stays_text(oobp, tmp_path):
    for seed in (0, 1):
        (tmp_path / f"turnover{seed}.py").write_text(f"def policy(state):\n    return {seed} * 9000.0")
    name = r"=a|b_\input{x}%$"
    oobp(
        "benchmark --tasks turnover --selection oldest --out out --method",
        name,
        "{task}0.py:policy",
        "{task}1.py:policy",
    )
    read = {file.name: file.read_bytes().decode(errors="ignore") for file in (tmp_path / "out").iterdir()}
    assert read.keys() == {"table.md", "table.csv", "table.tex", "gains.png", "results.csv", "run.json"}
    assert r"| =a\|b\_\\input{x}%\$ (ours; selection=oldest; 2 seeds) |" in read["table.md"]
    assert "| cost | over best of eight | over tuned | over PLAN |" in read["table.md"]
    assert "& cost &" in read["table.tex"]
    assert r"=a\textbar{}b\_\textbackslash{}input\{x\}\%\$" in read["table.tex"]
    assert pd.read_csv(tmp_path / "out/table.csv")["method"].iloc[-1] == f"'{name}"
    assert json.loads(read["run.json"])["benchmark_version"] == 2
    assert "not empty" in oobp("benchmark --out out", status=2)


def test_with_no_policy_it_gives_the_reference_scores():
    table = benchmark()
    assert list(table["task"].unique()) == list(EPISODES)
    assert np.isfinite(table[["objective", "over_tuned_low"]]).all(axis=None)


def test_finished_tasks_outlast_a_failure(tmp_path):
    def fails_with_trucks(state):
        assert not state.departures
        return state.now

    with pytest.raises(AssertionError, match=r"task trucks.\nThe episodes that finished are in .*overload.partial.csv"):
        benchmark(fails_with_trucks, tasks=["overload", "trucks"], jobs=1, out=tmp_path)
    assert len(pd.read_csv(tmp_path / "overload.partial.csv")) == EPISODES["overload"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "NW", "orders": 5}, "To set orders, use evaluate"),
        ({"policies": "NW", "batching": ["fcfs", "vnd"]}, "one batching"),
        ({"policies": {"mine": ["NW", "NW"]}}, "named twice"),
        ({"policies": {"mine": []}}, "empty"),
        ({"tasks": "truck"}, "trucks"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        benchmark(**arguments)


def test_a_failure_before_any_result_leaves_the_folder_free(tmp_path):
    with pytest.raises(ZeroDivisionError):
        benchmark(lambda state: 1 / 0, tasks="default", jobs=1, out=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_it_speaks_of_strategies_that_do_less_than_they_seem():
    with pytest.warns(UserWarning, match="batching has no effect"):
        benchmark(tasks="default", batching="vnd")
    notes = Benchmark({"NW": "NW"}, BenchmarkSettings("full-day"), {"routing": "s_shape"}).notes
    assert "keeps to the front and back cross aisles" in notes[0]
