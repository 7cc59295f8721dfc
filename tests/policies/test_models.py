import io
import statistics
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from cases import played
from oobp_env import InputError, as_policy, evaluate, make_policy

SMALL = {"orders": 15}
TINY = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0, "device": "cpu"}
ACTS = {
    "discrete": lambda seen: int(seen[0] > 0.7),
    "select": lambda seen: 0 if seen[0] < 0.7 else 1 + (seen[8] > 0.5),
    "window": lambda seen: np.array([200.0 if seen[0] < 0.7 else 0.0]),
    "continuous": lambda seen: np.array([0.7 - seen[0]], np.float32),
    "menu": lambda seen: int(seen["candidate_mask"].sum()) if seen["features"][3] > 0.6 else 0,
    "orders": lambda seen: (seen["orders"][:, 1] > 0.3).astype(np.int8),
}


def tours_in_the_env(env, act):
    observation, info = env.reset(seed=0)
    while "objective" not in info:
        observation, _, _, _, info = env.step(act(observation))
    return env.unwrapped.tours


def make(mode, **options):
    return gym.make("OOBP-Compose-v0" if mode in ("menu", "orders") else "OOBP-v0", action_mode=mode, **options)


@pytest.mark.parametrize("mode", ACTS)
def test_a_function_plays_as_in_its_env(mode):
    options = {} if mode == "window" else {"max_wait": 70}
    env = make(mode, **options)
    tours = tours_in_the_env(env, ACTS[mode])
    assert played(as_policy(ACTS[mode], action_mode=mode, **options), env.unwrapped.instance).tours() == tours
    assert len(tours) < 45


@pytest.mark.parametrize("mode", ["select", "continuous", "orders"])
def test_a_model_needs_no_arguments(mode):
    env = make(mode, **SMALL, **({"order_rows": 4} if mode == "orders" else {}))
    model = PPO("MultiInputPolicy" if mode == "orders" else "MlpPolicy", env, **TINY).learn(32)
    tours = tours_in_the_env(env, lambda seen: model.predict(seen, deterministic=True)[0])
    assert played(as_policy(model), env.unwrapped.instance).tours() == tours


@pytest.mark.parametrize("mode", ["menu", "orders"])
def test_a_maskable_model_trains_and_gets_its_masks(mode):
    env = make(mode, **SMALL)
    model = MaskablePPO("MultiInputPolicy", env, **TINY).learn(32)
    masks = env.unwrapped.action_masks
    tours = tours_in_the_env(env, lambda seen: model.predict(seen, deterministic=True, action_masks=masks())[0])
    assert played(as_policy(model), env.unwrapped.instance).tours() == tours


def test_a_recurrent_model_remembers_within_an_episode_only():
    env = make("continuous", **SMALL)
    model, remembered = RecurrentPPO("MlpLstmPolicy", env, **TINY), [None]
    model.policy.action_net.weight.data *= 300

    def act(seen):
        action, remembered[0] = model.predict(seen, state=remembered[0], deterministic=True)
        return action

    tours, policy = tours_in_the_env(env, act), as_policy(model)
    for _ in range(2):
        starts = [tour.start for tour in played(policy, env.unwrapped.instance).tours()]
        assert starts == pytest.approx([tour.start for tour in tours])


def test_a_model_keeps_its_normaliser_and_travels_to_workers(monkeypatch):
    normalised = VecNormalize(DummyVecEnv([lambda: make("discrete", **SMALL)]))
    model, env = PPO("MlpPolicy", normalised, **TINY).learn(64), make("discrete", **SMALL)
    tours = tours_in_the_env(env, lambda seen: model.predict(normalised.normalize_obs(seen), deterministic=True)[0])
    assert played(as_policy(model), env.unwrapped.instance).tours() == tours
    monkeypatch.setattr("oobp_env.evaluation.jobs._SECONDS_WORTH_WORKERS", 0)
    here, there = (evaluate(["NW", as_policy(model)], episodes=4, jobs=jobs, **SMALL) for jobs in (1, 2))
    assert here.equals(there) and set(here["policy"]) == {"NW", "PPO-model"}


def test_a_model_sees_the_features_that_it_was_trained_on():
    sizes = set()

    def act(seen):
        sizes.add(len(seen))
        return 1

    played(as_policy(act, task="trucks"), **SMALL)
    assert sizes == {34}
    assert played(as_policy(PPO("MlpPolicy", make("discrete"), **TINY)), departures=[9000], **SMALL).episode.done


def test_mistakes_are_named():
    with pytest.raises(InputError, match="a model with predict"):
        as_policy("model.zip")
    with pytest.raises(InputError, match="max_wait"):
        as_policy(ACTS["discrete"], maxwait=3)
    with pytest.raises(InputError, match="spaces are those of 'select'"):
        as_policy(PPO("MlpPolicy", make("select"), **TINY), action_mode="discrete")
    with pytest.raises(InputError, match="behind a wrapper"):
        as_policy(PPO("MlpPolicy", "CartPole-v1", **TINY))
    with pytest.raises(InputError, match=r"invalid action 0\.5.*action_mode='discrete'"):
        played(as_policy(lambda seen: 0.5))


def test_a_rerun_notices_another_model(oobp, tmp_path):
    (tmp_path / "mine.py").write_text("from oobp_env import as_policy\npolicy = as_policy(lambda seen: 1)")
    oobp("evaluate --policies mine.py:policy --episodes 1 --out first")
    (tmp_path / "mine.py").write_text(
        "from oobp_env import as_policy\npolicy = as_policy(lambda seen: int(seen[0] > 0.5))"
    )
    assert "has changed" in oobp("evaluate --rerun first --out second", status=2)


def test_common_mistakes_point_to_as_policy(tmp_path):
    class Model:
        def predict(self, observation):
            return 1, None

    (tmp_path / "model.zip").touch()
    for mistake in (Model(), str(tmp_path / "model.zip")):
        with pytest.raises(InputError, match="as_policy"):
            evaluate(mistake, episodes=1)
    with pytest.raises(InputError, match=r"only 0 and 1.*as_policy"):
        evaluate(lambda state: int(state.observation[0] > 0.3), episodes=1)
    assert len(evaluate(as_policy(Model().predict), episodes=1)) == 1


def test_a_models_hash_follows_its_own_code_and_the_envs_options():
    def hash_of(model, **options):
        return make_policy(as_policy(model, **options)).fingerprint()

    def starts(observation):
        return 1

    assert hash_of(starts) == hash_of(starts, pickers=3)
    assert len({hash_of(starts), hash_of(starts, action_mode="select"), hash_of(statistics.median_low)}) == 3


def envs(mode="discrete"):
    return DummyVecEnv([lambda: make(mode, **SMALL)])


def trained(env, kind=PPO, **changes):
    settings = {"learning_starts": 100, "buffer_size": 100, "seed": 0} if kind is DQN else TINY
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    return kind(policy, env, **settings | changes).learn(32)


def saved_and_loaded(model, **arguments):
    model.save(file := io.BytesIO())
    file.seek(0)
    return type(model).load(file, **arguments)


def fingerprint(model, **options):
    return make_policy(as_policy(model, **options)).fingerprint()


@pytest.mark.parametrize(
    ("mode", "wrap"),
    [
        ("discrete", wrappers.NormalizeObservation),
        ("discrete", partial(wrappers.RescaleObservation, min_obs=np.float32(0), max_obs=np.float32(1))),
        ("discrete", partial(wrappers.TransformObservation, func=np.tanh, observation_space=None)),
        ("discrete", partial(wrappers.DelayObservation, delay=1)),
        ("discrete", lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2)),
        ("menu", lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2)),
        ("window", partial(wrappers.RescaleAction, min_action=-1.0, max_action=1.0)),
    ],
)
def test_a_model_from_behind_a_wrapper_is_refused(mode, wrap):
    model = PPO("MultiInputPolicy" if mode == "menu" else "MlpPolicy", wrap(make(mode)), **TINY)
    with pytest.raises(InputError, match="a function that does the wrapper's work"):
        as_policy(model)


def test_the_advice_for_normalize_observation_works():
    wrapper = wrappers.NormalizeObservation(make("discrete", **SMALL))
    model = saved_and_loaded(trained(wrapper))
    with pytest.raises(InputError, match="update_running_mean = False"):
        as_policy(model)
    wrapper.update_running_mean = False
    tours = tours_in_the_env(wrapper, lambda seen: model.predict(seen, deterministic=True)[0])
    policy = as_policy(lambda seen: model.predict(wrapper.observation(seen), deterministic=True)[0])
    assert played(policy, wrapper.unwrapped.instance).tours() == tours


@pytest.mark.parametrize(("kind", "mode"), [(PPO, "discrete"), (DQN, "discrete"), (PPO, "menu")])
def test_a_model_that_has_lost_its_normaliser_is_refused(kind, mode):
    normalised = VecNormalize(envs(mode), norm_obs_keys=["orders"] if mode == "menu" else None)
    model = trained(normalised, kind)
    for env in (None, VecNormalize(envs(mode)), envs(mode)) if kind is PPO else (None,):
        with pytest.raises(InputError, match=r"VecNormalize\.load"):
            as_policy(saved_and_loaded(model, env=env))
    assert fingerprint(saved_and_loaded(model, env=normalised)) != fingerprint(model.policy)
    for env in (envs(mode), VecNormalize(envs(mode), norm_obs=False)):
        assert played(as_policy(saved_and_loaded(trained(env, kind))), **SMALL).episode.done


def test_a_subclass_is_recognised_and_may_predict_in_its_own_way():
    class Mine(PPO):
        pass

    class Eager(PPO):
        def predict(self, observation, deterministic=False):
            return np.array(1), None

    first, second = (trained(envs(), Mine, seed=seed) for seed in (0, 1))
    assert played(as_policy(first), **SMALL).tours() == played(as_policy(first.policy), **SMALL).tours()
    assert fingerprint(first) == fingerprint(trained(envs(), Mine)) != fingerprint(second)
    assert played(as_policy(trained(envs(), Eager)), **SMALL).tours() == played("NW", **SMALL).tours()


def test_a_fingerprint_follows_all_that_decides_play():
    def acting_through(held):
        return lambda seen: held

    def above(share, seen):
        return seen[0] > share

    normalised = VecNormalize(envs())
    model = trained(normalised)
    seen = [fingerprint(model), fingerprint(acting_through(model))]
    for change in (normalised.obs_rms.mean, model.policy.action_net.bias.data):
        change += 1
        seen += [fingerprint(model), fingerprint(acting_through(model))]
    seen += [fingerprint(partial(above, share)) for share in (0.5, 0.6)]
    seen += [fingerprint(ACTS["discrete"], **options) for options in ({}, {"task": "trucks"}, {"max_wait": 5})]
    seen += [fingerprint(ACTS["select"])]
    assert len(set(seen)) == len(seen)


@pytest.mark.parametrize(
    "code",
    [
        "WAIT = load()\ndef policy(state):\n    return WAIT",
        "def policy(state, wait=load()):\n    return wait",
        "class policy:\n    def __init__(self):\n        self.wait = load()\n    def __call__(self, state): ...",
    ],
    ids=["global", "default", "attribute"],
)
def test_a_fingerprint_follows_what_a_file_loads(code, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))  # Naming a file adds its folder.
    (tmp_path / "mine.py").write_text(f"import os\ndef load():\n    return float(os.environ['WAIT'])\n{code}")
    seen = []
    for wait in "112":
        monkeypatch.setenv("WAIT", wait)
        seen.append(make_policy(f"{tmp_path / 'mine.py'}:policy").fingerprint())
    assert seen[0] == seen[1] != seen[2]
