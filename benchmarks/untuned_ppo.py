"""Stable-Baselines3's PPO, with all its defaults: how far below NW it gets. Name trials to run only those."""

import sys
from typing import NamedTuple

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from oobp_env import as_policy, evaluate
from oobp_env.evaluation.statistics import paired_gain
from oobp_env.problem.choices import COMPOSE_MODES

FIRST_SEED = 9  # Those before it were used to work out the reward.


class Trial(NamedTuple):
    task: str
    mode: str
    steps: int
    seeds: int
    episodes: int


TRIALS = {
    "overload": Trial("overload", "discrete", 20_000, 3, 200),
    "trucks": Trial("trucks", "discrete", 200_000, 3, 30),
    "build": Trial("default", "build", 300_000, 3, 300),
}


def gain(trial: Trial, seed: int) -> str:
    composes = trial.mode in COMPOSE_MODES
    env = gym.make("OOBP-Compose-v0" if composes else "OOBP-v0", task=trial.task, action_mode=trial.mode)
    algorithm = MaskablePPO if trial.mode == "build" else PPO
    model = algorithm("MultiInputPolicy" if composes else "MlpPolicy", env, seed=seed, device="cpu").learn(trial.steps)
    policies = {"learned": as_policy(model), "NW": "NW"}
    rows = evaluate(policies, task=trial.task, episodes=trial.episodes, seed=FIRST_SEED, jobs=1)
    objectives = rows.groupby("policy").objective
    return paired_gain(objectives.get_group("learned").to_numpy(), objectives.get_group("NW").to_numpy()).text()


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name in sys.argv[1:] or TRIALS:
        for seed in range(FIRST_SEED, FIRST_SEED + TRIALS[name].seeds):
            print(f"{name}, seed {seed}: {gain(TRIALS[name], seed)}% below NW", flush=True)
