"""What a learner relies on: that `PLAN`'s labels play as well as `PLAN`, and that the reward does not pay for delay."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from oobp_env import evaluate, make_policy
from oobp_env.evaluation.statistics import paired_gain

FIRST_SEED = 1_000_000


def play(env: Any, policy: Callable, seed: int) -> tuple[np.ndarray, float]:
    """The rewards and the objective."""
    rewards, (_, info) = [], env.reset(seed=seed)
    while "objective" not in info:
        _, reward, _, _, info = env.step(env.action_of(policy))
        rewards.append(reward)
    return np.array(rewards), info["objective"]


def labels(task: str, episodes: int) -> str:
    env, built, days = gym.make("OOBP-Compose-v0", task=task, action_mode="build").unwrapped, [], []
    for seed in range(FIRST_SEED, FIRST_SEED + episodes):
        built.append(play(env, make_policy("PLAN"), seed)[1])
        days.append(env.instance)  # type: ignore[attr-defined]
    evaluated = evaluate(["PLAN"], task=task, instances=days, jobs=1).objective.to_numpy()
    return f"{task}: PLAN through build is {paired_gain(np.array(built), evaluated).text()}% below PLAN in evaluate"


def rewards_of(task: str, rule: str, episodes: int) -> list[np.ndarray]:
    env = gym.make("OOBP-v0", task=task).unwrapped
    return [play(env, make_policy(rule), seed)[0] for seed in range(FIRST_SEED, FIRST_SEED + episodes)]


def discounted(task: str) -> str:
    no_wait, for_ever = (
        np.array([np.polyval(rewards[::-1], 0.99) for rewards in rewards_of(task, rule, 200)]) for rule in ("NW", "ALL")
    )
    ahead = f"NW is ahead in {(no_wait > for_ever).mean():.0%} of the episodes"
    return f"{task}: discounted at 0.99, NW earns {no_wait.mean():.1f} and ALL {for_ever.mean():.1f}. {ahead}"


def last_step(task: str) -> str:
    shares = [abs(rewards[-1] / rewards.sum()) for rewards in rewards_of(task, "ALL", 10)]
    return f"{task}: always waiting, the last step has {np.mean(shares):.1%} of the return, at most {max(shares):.1%}"


if __name__ == "__main__":
    for task in ("default", "turnover", "overload"):
        print(discounted(task), flush=True)
    print(last_step("trucks"), flush=True)
    for task, episodes in {"overload": 100, "trucks": 30, "full-day": 10}.items():
        print(labels(task, episodes), flush=True)
