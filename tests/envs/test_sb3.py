import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize, VecVideoRecorder

from oobp_env import InputError, make_policy, make_sb3_env


def test_the_sb3_adapter_resets_within_the_step():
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


@pytest.mark.filterwarnings("error")
def test_returns_are_logged_and_evaluated_unscaled():
    model = PPO("MlpPolicy", make_sb3_env(4, orders=5, reward="sparse"), n_steps=64, seed=0, device="cpu").learn(256)
    assert len(model.ep_info_buffer) > 3
    plain, normalised = make_sb3_env(1, orders=5), VecNormalize(make_sb3_env(1, orders=5), norm_obs=False)
    for env in (plain, normalised):
        env.seed(1)
    assert evaluate_policy(model, plain, 3) == evaluate_policy(model, normalised, 3)


def test_each_envs_attributes_and_methods():
    adapter, env, rule = make_sb3_env(2, orders=8), gym.make("OOBP-v0", orders=8).unwrapped, make_policy("M1")
    assert adapter.get_attr("feature_names") == [env.feature_names] * 2
    assert [adapter.has_attr(name) for name in ("action_masks", "step", "state")] == [False, True, True]
    adapter.seed(4)
    adapter.reset()
    env.reset(seed=5)
    for _ in range(40):
        actions = adapter.env_method("action_of", rule)
        assert actions[1] == env.action_of(rule)
        assert adapter.get_attr("state", 1)[0].arrived == env.state.arrived
        assert adapter.env_method("get_wrapper_attr", "tours", indices=[1]) == [env.tours]
        adapter.step(np.array(actions))
        if env.step(actions[1])[2]:
            env.reset()
    assert adapter.get_attr("instance", 1) == [env.instance]
    adapter.set_attr("tag", "mine", 0)
    assert adapter.get_attr("tag", 0) == ["mine"]
    with pytest.raises(InputError, match="pickers is fixed"):
        adapter.set_attr("pickers", 3)


def test_a_video(tmp_path):
    pytest.importorskip("moviepy")
    env = VecVideoRecorder(make_sb3_env(2, render_mode="rgb_array"), str(tmp_path), lambda step: step == 0, 2)
    env.reset()
    for _ in range(3):
        env.step(np.ones(2, int))
    env.close()
    assert len(list(tmp_path.glob("*.mp4"))) == 1
