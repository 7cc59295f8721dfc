"""Lists for the scenario's other arguments."""

import json

import numpy as np
import pandas as pd
import pytest

from oobp_env import InputError, evaluate
from oobp_env.evaluation.statistics import gain_over_seeds, paired_gain


def test_each_setting_gives_what_it_gives_alone():
    swept = evaluate(["NW", "FA"], episodes=3, orders=[10, 20], warehouse=["W2", "W5"], pickers=[1, 2], jobs=1)
    assert list(swept.columns[6:9]) == ["selection", "scenario_orders", "scenario_warehouse"]
    for (orders, warehouse), rows in swept.groupby(["scenario_orders", "scenario_warehouse"]):
        alone = evaluate(["NW", "FA"], episodes=3, orders=orders, warehouse=warehouse, pickers=[1, 2], jobs=1)
        assert rows[alone.columns].reset_index(drop=True).equals(alone)


def test_an_argument_that_does_not_vary_gets_no_column():
    assert evaluate("NW", episodes=2, orders=[10]).equals(evaluate("NW", episodes=2, orders=10))


def test_the_command_plots_the_gain_and_can_be_run_again(oobp, tmp_path):
    printed = oobp("evaluate --policies NW FA --episodes 4 --orders 10 20 --storage abc random --tours --out first")
    assert "orders 20, storage random" in printed
    summary = pd.read_csv(tmp_path / "first/summary.csv")
    assert len(summary.groupby(["scenario_orders", "scenario_storage"])) == 4
    assert set(pd.read_csv(tmp_path / "first/tours.csv")["scenario_orders"]) == {10, 20}
    assert json.loads((tmp_path / "first/run.json").read_text())["scenario"]["orders"] == [10, 20]
    assert (tmp_path / "first/gains.png").stat().st_size
    assert "is the same" in oobp("evaluate --rerun first --out second")
    oobp("evaluate --policies NW --episodes 1 --out first --overwrite")
    assert not (tmp_path / "first/gains.png").exists()


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"horizon": [100, 100.0]}, "horizon lists 100.0 twice"),
        ({"orders": []}, "orders is an empty list"),
        ({"orders": [10, 0]}, "orders must be"),
        ({"orders": range(1, 200), "backlog": range(200)}, "limit"),
    ],
)
def test_bad_lists(lists, message):
    with pytest.raises(InputError, match=message):
        evaluate("NW", episodes=1, **lists)


@pytest.mark.parametrize("seeds", [2, 4])
def test_an_interval_over_seeds_covers_the_methods_true_gain(seeds):
    random, over_seeds, over_episodes = np.random.default_rng(0), 0, 0
    for _ in range(400):
        rival = np.full(50, 100.0)
        values = 98 + random.normal(0, 1, (seeds, 1)) + random.normal(0, 2, 50) + random.normal(0, 1, (seeds, 50))
        both, naive = gain_over_seeds(values, rival), paired_gain(values.mean(axis=0), rival)
        over_seeds += both.low <= 2 <= both.high
        over_episodes += naive.low <= 2 <= naive.high
    assert over_episodes < 330 < 375 < over_seeds < 400


@pytest.mark.parametrize("rows_worth_a_frame", [1, 5, 24, 100])
def test_a_long_run_gathers_its_rows_as_a_short_one_does(monkeypatch, rows_worth_a_frame):
    options = {"episodes": 3, "orders": [5, 8], "capacity": [30, 45.5], "jobs": 1}
    short = evaluate(["NW", "M1"], **options)
    monkeypatch.setattr("oobp_env.evaluation.evaluation._ROWS_WORTH_A_FRAME", rows_worth_a_frame)
    assert evaluate(["NW", "M1"], **options).equals(short)
    assert list(short.index) == list(range(24))
