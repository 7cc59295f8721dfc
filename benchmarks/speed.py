"""Steps a second, start-up and the cost of agents, each against a yardstick in the same run."""

import os
import subprocess
import sys
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from measuring import best_seconds, print_markdown
from oobp_env import evaluate, make_policy

ENVS = 256


def step_one(env: gym.Env, actions: list[int], episodes: dict[Any, int]) -> None:
    env.reset(seed=0)
    ended = 0
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
            ended += 1
    episodes[env] = ended


def step_many(env: gym.vector.VectorEnv, actions: np.ndarray, episodes: dict[Any, int]) -> None:
    env.reset(seed=0)
    steps = (env.step(row) for row in actions)
    episodes[env] = int(np.sum([terminated for _, _, terminated, _, _ in steps]))


def compare_envs(envs: dict[str, Any], step: Any, actions: Any) -> None:
    episodes: dict[Any, int] = {}
    seconds = best_seconds({name: partial(step, env, actions, episodes) for name, env in envs.items()}, rounds=9)
    yardstick = next(iter(seconds.values()))  # CartPole comes first.
    steps = np.size(actions)
    print_markdown(
        ("env", "steps a second", "episodes a second", "against CartPole"),
        (
            (name, f"{steps / taken:,.0f}", f"{episodes[envs[name]] / taken:,.0f}", f"{yardstick / taken:.2f}×")
            for name, taken in seconds.items()
        ),
    )


def compare_on_a_busy_machine(actions: np.ndarray) -> None:
    count = actions.shape[1]
    envs = {str(threads): gym.make_vec("OOBP-v0", count, threads=threads) for threads in (1, None)}
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(os.cpu_count() or 1)]
    try:
        seconds = best_seconds({name: partial(step_many, env, actions, {}) for name, env in envs.items()}, rounds=9)
    finally:
        for other in others:
            other.kill()
    one_thread, by_default = seconds.values()
    print(f"\n{count} envs, with every core busy: {one_thread / by_default:.2f} of the rate with threads=1")


def compare_start_up() -> None:
    def first_step(env_id: str) -> None:
        code = f"import gymnasium as gym; env = gym.make('{env_id}'); env.reset(seed=0); env.step(0)"
        subprocess.run([sys.executable, "-c", code], check=True)

    seconds = best_seconds({env_id: partial(first_step, env_id) for env_id in ("CartPole-v1", "oobp_env:OOBP-v0")})
    rows = ((name, f"{taken:.2f}", f"{taken / seconds['CartPole-v1']:.1f}×") for name, taken in seconds.items())
    print_markdown(("import and first step", "seconds", "against CartPole"), rows)


def compare_policies() -> None:
    policies = {name: make_policy(name) for name in ("M1", "MM", "PPO", "PPO:picking_time=1,max_turnover=2")}
    seconds = best_seconds({name: partial(evaluate, [one], episodes=5000, jobs=1) for name, one in policies.items()})
    rows = ((name, f"{5000 / taken:,.0f}", f"{taken / seconds['M1']:.1f}×") for name, taken in seconds.items())
    print_markdown(("`evaluate` on one core", "episodes a second", "cost against M1"), rows)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    single = {env_id: gym.make(env_id) for env_id in ("CartPole-v1", "OOBP-v0", "OOBP-Compose-v0")}
    compare_envs(single, step_one, random.integers(2, size=50_000).tolist())
    for count in (ENVS, 16 * ENVS):
        vectors = {
            f"CartPole-v1 × {count}": gym.make_vec("CartPole-v1", count),
            f"OOBP-v0 × {count}": gym.make_vec("OOBP-v0", count),
            f"OOBP-v0 × {count}, vnd": gym.make_vec("OOBP-v0", count, batching="vnd"),
        }
        actions = random.integers(2, size=(1_000_000 // count, count))
        compare_envs(vectors, step_many, actions)
        compare_on_a_busy_machine(actions)
    compare_start_up()
    compare_policies()
