import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from cases import ROOT, corridor
from oobp_env import InputError, make_policy


def test_an_unknown_argument_is_an_input_error_and_a_type_error():
    with pytest.raises(TypeError, match=r"unexpected keyword argument 'pikers'\. Did you mean 'pickers'") as caught:
        gym.make("OOBP-v0", pikers=3)
    assert isinstance(caught.value, InputError)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("action_mode", ["discrete", "continuous"])
def test_torchrl(action_mode):
    torchrl = pytest.importorskip("torchrl.envs")
    env = torchrl.GymEnv("OOBP-v0", orders=6, action_mode=action_mode)
    torchrl.check_env_specs(env)
    assert env.rollout(500)["next", "terminated"][-1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_torchrl_with_the_vector_env(mode):
    torchrl = pytest.importorskip("torchrl.envs")
    envs = gym.make_vec("OOBP-v0", 3, orders=4, horizon=600, autoreset_mode=mode)
    rollout = torchrl.GymWrapper(envs, categorical_action_encoding=True).rollout(60, break_when_any_done=False)
    assert rollout.shape == (3, 60)
    assert rollout["next", "terminated"].sum() > 6


@pytest.mark.filterwarnings("ignore")
def test_minari_records_the_info(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("OOBP-v0", orders=6, constant_info=True), record_infos=True)
    env.reset(seed=0)
    while not (step := env.step(1))[2]:
        pass
    dataset = env.create_dataset("oobp/no-wait-v0")
    assert dataset[0].infos["objective"][-1] == step[4]["objective"]
    assert dataset.recover_environment().reset(seed=0)[1]["objective"] == 0


@pytest.mark.filterwarnings("ignore")
def test_the_manuals_lines_record_an_expert_with_minari(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "environment.md").read_text("utf-8"), re.DOTALL)
    exec(next(block for block in blocks if "import minari" in block), {})
    dataset = minari.load_dataset("oobp/overload-plan-v0")
    assert dataset.total_episodes == 3
    env, episode = dataset.recover_environment(), dataset[2]
    env.reset(seed=2)
    for step, action in enumerate(episode.actions, 1):
        observation, *_, info = env.step(action)
        np.testing.assert_equal(observation, {key: values[step] for key, values in episode.observations.items()})
    assert info["objective"] == episode.infos["objective"][-1] > 0


@pytest.mark.filterwarnings("error")
def test_continuous_actions():
    check_env(gym.make("OOBP-v0", action_mode="continuous").unwrapped, skip_render_check=True)
    env = gym.make("OOBP-v0", action_mode="continuous", instances=corridor((0, 1), (70, 1), (900, 1)), max_wait=100)
    assert env.action_space == gym.spaces.Box(-1, 1, (1,), np.float32)
    env.reset(seed=0)
    assert env.unwrapped.action_of(make_policy("CT:seconds=25")) == np.float32(0.25)
    assert [env.step(np.float32([share]))[4]["elapsed"] for share in (0.5, 1)] == [50, 20]
    env.step(np.float32([0]))
    assert env.unwrapped.tours[0].start == 70
    env.reset()
    with pytest.raises(InputError, match="from -1 to 1"):
        env.step(np.float32([1.5]))
