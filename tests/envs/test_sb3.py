import gymnasium as gym
import numpy as np


def test_the_sb3_adapter_resets_within_the_step():
    from oobp_env import make_sb3_env

    adapter, env = make_sb3_env(1, orders=8), gym.make("OOBP-v0", orders=8)
    adapter.seed(4)
    assert np.array_equal(adapter.reset()[0], env.reset(seed=4)[0])
    for _ in range(40):
        observations, rewards, dones, infos = adapter.step(np.array([1]))
        observation, reward, terminated, _, info = env.step(1)
        assert (rewards[0], dones[0], infos[0].get("objective")) == (
            np.float32(reward),
            terminated,
            info.get("objective"),
        )
        assert np.array_equal(observations[0], env.reset()[0] if terminated else observation)
