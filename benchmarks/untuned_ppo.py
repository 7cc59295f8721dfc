"""Stable-Baselines3's PPO, with all its defaults, on three action modes: how far below NW it gets."""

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


def gain(mode: str, seed: int) -> str:
    env_id, network = ("OOBP-v0", "MlpPolicy") if mode == "continuous" else ("OOBP-Compose-v0", "MultiInputPolicy")
    env, no_wait = gym.make(env_id, action_mode=mode), make_policy("NW")
    model = PPO(network, env, seed=seed, device="cpu").learn(STEPS)
    learned = objectives(env, lambda observation: model.predict(observation, deterministic=True)[0])
    return paired_gain(learned, objectives(env, lambda _: env.unwrapped.action_of(no_wait))).text()


if __name__ == "__main__":
    torch.set_num_threads(1)
    for mode in sys.argv[1:] or ["continuous", "menu", "orders"]:
        print(f"{mode}: {gain(mode, seed=0)}% below NW", flush=True)
