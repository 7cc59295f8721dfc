"""How an episode's time and memory grow with its orders."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from measuring import best_seconds, print_markdown


def play(**options: Any) -> None:
    """Make the env and play one episode, starting at every third decision."""
    env = gym.make("oobp_env:OOBP-v0", **options)
    env.reset(seed=0)
    steps = 0
    terminated = False
    while not terminated:
        _, _, terminated, _, _ = env.step(int(steps % 3 == 0))
        steps += 1


def peak_megabytes(**options: Any) -> float:
    tracemalloc.start()
    play(**options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def growth(batching: str, pickers_by_orders: dict[int, int], horizon: float) -> Iterator[tuple[object, ...]]:
    previous_seconds = previous_megabytes = 0.0
    for orders, pickers in pickers_by_orders.items():
        options = {"orders": orders, "pickers": pickers, "batching": batching, "horizon": horizon}
        seconds = best_seconds({"play": partial(play, **options)}, rounds=3)["play"]
        megabytes = peak_megabytes(**options)
        time_growth = f"{seconds / previous_seconds:.1f}×" if previous_seconds else ""
        memory_growth = f"{megabytes / previous_megabytes:.1f}×" if previous_megabytes else ""
        yield batching, f"{orders:,}", pickers, f"{seconds:.3f}", time_growth, f"{megabytes:.1f}", memory_growth
        previous_seconds = seconds
        previous_megabytes = megabytes


if __name__ == "__main__":
    header = "batcher", "orders", "pickers", "seconds", "growth", "MB", "growth"
    play()
    # The default scenario's load: 30 orders for each picker in four hours.
    same_load = {1000: 5, 10_000: 50, 100_000: 500}
    overloaded = {1000: 2, 10_000: 2}
    for crews, horizon in ((same_load, 14400 * 200 / 30), (overloaded, 14400)):
        print_markdown(header, (row for batching in ("fcfs", "vnd") for row in growth(batching, crews, horizon)))
