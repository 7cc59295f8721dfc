"""Stable-Baselines3's PPO, with all its defaults, on the continuous action: how far below NW it gets."""

import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from oobp_env import make_policy
from oobp_env.evaluation.statistics import paired_gain

STEPS = 200_000
TEST_SEEDS = range(1_000_000, 1_000_300)


def objectives(env: gym.Env, act: Callable[[Any], Any]) -> list[float]:
    values = []
    for seed in TEST_SEEDS:
        observation, info = env.reset(seed=seed)
        while "objective" not in info:
            observation, _, _, truncated, info = env.step(act(observation))
            assert not truncated, "the agent stalled"
        values.append(info["objective"])
    return values


def gain(seed: int) -> str:
    env, no_wait = gym.make("OOBP-v0", action_mode="continuous"), make_policy("NW")
    model = PPO("MlpPolicy", env, seed=seed, device="cpu").learn(STEPS)
    learned = objectives(env, lambda observation: model.predict(observation, deterministic=True)[0])
    return paired_gain(learned, objectives(env, lambda _: env.unwrapped.action_of(no_wait))).text()


if __name__ == "__main__":
    torch.set_num_threads(1)
    for seed in map(int, sys.argv[1:] or ["0", "1", "2"]):
        print(f"seed {seed}: {gain(seed)}% below NW", flush=True)
