import pandas as pd
import pytest

from cases import corridor, played
from oobp_env import Instance, Line, Order, Picker, Warehouse, evaluate
from oobp_env.problem.choices import BATCHINGS


@pytest.mark.parametrize(
    ("selection", "batches"), [("fullest", [("1", "2"), ("0", "3")]), ("oldest", [("0",), ("1", "2"), ("3",)])]
)
def test_next_fit_is_rebuilt_after_each_start(selection, batches):
    instance = corridor((0, 4), (0, 7), (0, 3), (0, 5))
    assert [tour.orders for tour in played("NW", instance, pickers=1, selection=selection).tours()] == batches


@pytest.mark.parametrize("batching", BATCHINGS[1:])
def test_searches_put_neighbours_together(batching):
    orders = [Order(str(index), 0, [Line(index % 2, 20)]) for index in range(4)]
    instance = Instance(Warehouse([0, 30], 40, 15), Picker(2), orders, 100)
    assert {tour.orders for tour in played("NW", instance, batching=batching).tours()} == {("0", "2"), ("1", "3")}


def test_searches_repeat_and_beat_their_simpler_kin():
    options = {"episodes": 20, "pickers": 1, "batching": BATCHINGS, "jobs": 1}
    results = evaluate("B3", **options)
    means = results.groupby("batching")["picking_time"].mean()
    assert max(means["gvns"], means["ils"]) < means["vnd"] < 0.95 * means["fcfs"]
    pd.testing.assert_frame_equal(results, evaluate("B3", **options))
