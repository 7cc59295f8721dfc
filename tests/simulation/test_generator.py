import gymnasium as gym
import numpy as np
import pytest

from cases import corridor


def episodes(count, **options):
    env = gym.make("OOBP-v0", **options).unwrapped
    for seed in range(count):
        env.reset(seed=seed)
        yield env.instance


def test_cutoff_draws_a_poisson_count_that_follows_the_profile():
    days = list(episodes(200, stream_end="cutoff", orders=40, warehouse="W1", arrival_profile=[1, 0, 3]))
    counts = [len(day.orders) for day in days]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((40, 40), rel=0.25)
    thirds, _ = np.histogram([order.arrival for day in days for order in day.orders], 3, (0, 14400))
    assert thirds / sum(counts) == pytest.approx([0.25, 0, 0.75], abs=0.02)


def test_generated_orders_fit_the_cart():
    loads = {order.load for day in episodes(10, capacity=10) for order in day.orders}
    assert loads == {5, 6, 7, 8, 9, 10}


def test_instances_replay_unchanged_unless_resampled():
    day = corridor((0, 1), (10, 2), (20, 3), (900, 4))
    assert {one.orders for one in episodes(3, instances=[day])} == {day.orders}
    drawn = [[order.load for order in one.orders] for one in episodes(20, instances=[day], resample=True)]
    assert len(set(map(tuple, drawn))) > 10
    assert set(np.ravel(drawn)) == {1, 2, 3, 4}
