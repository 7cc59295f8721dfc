"""Play the same episode through Gymnasium with random actions, two rules and the shipped agent."""

import gymnasium as gym

from oobp_env import make_policy

env = gym.make("OOBP-v0")
env.action_space.seed(0)
for name in ("random", "NW", "FA", "PPO"):
    policy = None if name == "random" else make_policy(name)
    env.reset(seed=0)
    terminated = truncated = False
    while not (terminated or truncated):
        action = env.unwrapped.action_of(policy) if policy else env.action_space.sample()
        observation, reward, terminated, truncated, info = env.step(action)
    print(f"{name:6}  {info['tours']} tours, objective {info['objective']:,.0f}")
