"""The user's own code reaches workers that lack its files, and libraries do not travel."""

import sys
from pathlib import Path

import pytest

from cases import python
from oobp_env import InputError, make_policy
from oobp_env.evaluation.jobs import Job, run_packed, versions_that_must_match
from oobp_env.scenario.scenario import Scenario

FILES = {
    "ping.py": "import pong\nSHARE = 0.6\ndef is_full(seen):\n    return pong.is_above(seen[0])",
    "pong.py": "import ping\ndef is_above(fill):\n    return fill > ping.SHARE",
    "mine.py": """
import functools, gymnasium, ping, torch
from oobp_env import as_policy
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

class Doubling(FlattenExtractor):
    def forward(self, seen):
        return 2 * seen

class Holding:
    def __init__(self, model):
        self.model = model

    def __call__(self, seen):
        return self.model.predict(self.model.get_env().normalize_obs(seen), deterministic=True)[0]

@functools.cache
def share():
    return 0.7

def above(limit, seen):
    return seen[0] > limit()

env = VecNormalize(DummyVecEnv([lambda: gymnasium.make("OOBP-v0")]))
model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, seed=0, policy_kwargs={"features_extractor_class": Doubling})
extractor, holding = as_policy(model.learn(8)), as_policy(Holding(model))
partly, cyclic = as_policy(functools.partial(above, share)), as_policy(lambda seen: ping.is_full(seen))
""",
}


def job_of(*policies):
    return Job(Scenario(orders=10), {name: make_policy(name) for name in policies}, 0, [(0, 0), (1, 0)])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder. Its modules are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name in ("ping", "pong", "far", "far.parts"):
        sys.modules.pop(name, None)


def test_a_models_own_code_reaches_a_worker(folder, tmp_path_factory):
    for name, code in FILES.items():
        Path(name).write_text(code)
    job = job_of("mine.py:extractor", "mine.py:holding", "mine.py:partly", "mine.py:cyclic")
    elsewhere = tmp_path_factory.mktemp("worker")
    (elsewhere / "job").write_bytes(job.packed())
    work = "import pickle; print(pickle.load(open('job', 'rb')).run())"
    assert python("-c", work, cwd=elsewhere).strip() == str(job.run())


@pytest.mark.parametrize("installed", ["with --target", "as a working copy"])
def test_a_library_outside_site_packages_does_not_travel(folder, tmp_path_factory, installed):
    place = folder if installed == "with --target" else tmp_path_factory.mktemp("libraries")
    (place / "far").mkdir()
    (place / "far/__init__.py").write_text("import threading\nimport far.parts\nLOCK = threading.Lock()")
    (place / "far/parts.py").write_text("import far\ndef now(state):\n    with far.LOCK:\n        return state.now")
    sys.path.append(str(place))
    if installed == "with --target":
        (place / "far-1.dist-info").mkdir()
        (place / "far-1.dist-info/RECORD").write_text("far/__init__.py,,\n")
    Path("mine.py").write_text("import far\ndef rule(state):\n    return far.parts.now(state)")
    job = job_of("mine.py:rule")
    packed = job.packed()
    assert run_packed(packed, versions_that_must_match()) == job.run()
    sys.path.remove(str(place))
    del sys.modules["far"], sys.modules["far.parts"]
    with pytest.raises(InputError, match="a worker has no module 'far'"):
        run_packed(packed, versions_that_must_match())
