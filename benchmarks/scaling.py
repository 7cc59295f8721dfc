"""How an episode's time and memory grow with its orders."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from measuring import best_seconds, print_markdown


def play(**options: Any) -> None:
    """Make the env and play one episode, starting at every third question."""
    env, steps = gym.make("oobp_env:OOBP-v0", **options), 0
    env.reset(seed=0)
    while not env.step(int(steps % 3 == 0))[2]:
        steps += 1


def peak_megabytes(**options: Any) -> float:
    tracemalloc.start()
    play(**options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(batching: str, pickers_by_orders: dict[int, int], horizon: float) -> Iterator[tuple[object, ...]]:
    previous = None
    for orders, pickers in pickers_by_orders.items():
        options = {"orders": orders, "pickers": pickers, "batching": batching, "horizon": horizon}
        cost = best_seconds({"": partial(play, **options)}, rounds=3)[""], peak_megabytes(**options)
        ratios = [f"{now / before:.1f}×" for now, before in zip(cost, previous or (), strict=False)] or ["", ""]
        yield batching, f"{orders:,}", pickers, f"{cost[0]:.3f}", ratios[0], f"{cost[1]:.1f}", ratios[1]
        previous = cost


if __name__ == "__main__":
    header = "batcher", "orders", "pickers", "seconds", "growth", "MB", "growth"
    play()
    # The default scenario's load: 30 orders for each picker in four hours.
    same_load, overloaded = {1000: 5, 10_000: 50, 100_000: 500}, {1000: 2, 10_000: 2}
    for crews, horizon in ((same_load, 14400 * 200 / 30), (overloaded, 14400)):
        print_markdown(header, (row for batching in ("fcfs", "vnd") for row in growth(batching, crews, horizon)))
