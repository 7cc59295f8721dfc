import math
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import corridor, played, real_instances
from oobp_env import Instance, Line, Order, Picker, Warehouse, evaluate
from oobp_env.problem.choices import BATCHINGS


@pytest.mark.parametrize(
    ("selection", "batches"), [("fullest", [("1", "2"), ("0", "3")]), ("oldest", [("0",), ("1", "2"), ("3",)])]
)
def test_next_fit_is_rebuilt_after_each_start(selection, batches):
    instance = corridor((0, 4), (0, 7), (0, 3), (0, 5))
    assert [tour.orders for tour in played("NW", instance, pickers=1, selection=selection).tours()] == batches


def test_due_fills_carts_by_due_time_and_then_by_arrival():
    day = corridor(*[(0, 5)] * 5, (50, 5))
    due_times = [None, 900, 500, 900, 900, 300]
    day = replace(day, orders=[replace(order, due=due) for order, due in zip(day.orders, due_times, strict=True)])
    tours = played("NW", day, pickers=1, batching="due", selection="earliest_due").tours()
    assert [tour.orders for tour in tours] == [("1", "2"), ("3", "5"), ("0", "4")]


@given(real_instances(most_orders=40), st.integers(0, 99))
def test_due_is_next_fit_made_afresh_whatever_has_left(instance, seed):
    def checking(state):
        carts = [[]]
        for order in sorted(state.pending, key=lambda order: math.inf if order.due is None else order.due):
            is_too_heavy = sum(one.load for one in carts[-1]) + order.load > state.capacity + 1e-6
            if is_too_heavy or len(carts[-1]) == state.picker.max_orders:
                carts.append([])
            carts[-1].append(order)
        assert [set(batch.orders) for batch in state.batches] == [set(cart) for cart in carts]
        any_order = state.pending[state.rng.integers(state.pending_count)]
        return [math.inf, math.inf, "fullest", "oldest", "earliest_due", [any_order.id]][state.rng.integers(6)]

    played(checking, instance, seed, batching="due", stream_end="cutoff")


def test_without_due_times_due_is_fcfs():
    results = evaluate(["B2", "PPO"], episodes=5, batching=["fcfs", "due"], jobs=1).groupby("batching")["objective"]
    assert list(results.get_group("due")) == list(results.get_group("fcfs"))


@pytest.mark.parametrize("batching", ["vnd", "ils", "gvns"])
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
