"""Train with Stable-Baselines3 yourself, on the native vector env."""

import gymnasium as gym
from stable_baselines3 import PPO

from oobp_env import make_sb3_env

model = PPO("MlpPolicy", make_sb3_env(64), n_steps=128, batch_size=1024, gamma=1.0, seed=0).learn(200_000)

env = gym.make("OOBP-v0")
observation, _ = env.reset(seed=1000)
terminated = False
while not terminated:
    observation, _, terminated, _, info = env.step(model.predict(observation, deterministic=True)[0])
print(info)
