"""What a learner relies on: that `PLAN`'s labels play as well as `PLAN`, and that the reward does not pay for delay."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from oobp_env import make_policy
from oobp_env.baselines.planner.policy import Planner
from oobp_env.evaluation.statistics import paired_gain
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

FIRST_SEED = 1_000_000


def play(env: Any, policy: Callable, seed: int) -> tuple[np.ndarray, float]:
    """The rewards and the objective."""
    rewards, (_, info) = [], env.reset(seed=seed)
    while "objective" not in info:
        _, reward, _, _, info = env.step(env.action_of(policy))
        rewards.append(reward)
    return np.array(rewards), info["objective"]


def labels(task: str, episodes: int) -> str:
    """Both play the same episodes, with the same tour times."""
    env, plan = gym.make("OOBP-Compose-v0", task=task, action_mode="build").unwrapped, Planner()
    simulation, built, alone = Simulation(Scenario.from_options({"task": task})), [], []
    for seed in range(FIRST_SEED, FIRST_SEED + episodes):
        built.append(play(env, plan, seed)[1])
        simulation.load(episode_stream(Purpose.TRAINING, seed))
        plan.play(simulation)
        alone.append(simulation.results()["objective"])
    return f"{task}: PLAN through build is {paired_gain(np.array(built), np.array(alone)).text()}% below PLAN alone"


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
