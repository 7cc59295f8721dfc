"""Training runs that are overwritten, interrupted or damaged."""

import json
import signal
from pathlib import Path

import pytest

from oobp_env import make_policy
from oobp_env.agents import training
from oobp_env.agents.sb3 import PPOTrainer
from oobp_env.agents.settings import Run

QUICK = "train --steps 128 --orders 10 --n-envs 4 --n-steps 16 --batch-size 64 --validation-orders 100 --out run"


def files():
    return {path.name: path.read_bytes() for path in Path("run").iterdir() if path.is_file()}


def edit_the_record(change):
    document = json.loads(Path("run/run.json").read_text())
    change(document["run"])
    Path("run/run.json").write_text(json.dumps(document))


def shared_episodes(**settings):
    runs = (Run(Path(), seed=seed, validation_orders=1, **settings) for seed in (0, 1))
    one, other = ({row.tobytes() for row in PPOTrainer(run).model.env.reset()} for run in runs)
    return len(one & other)


def test_neighbouring_seeds_share_no_episodes():
    assert shared_episodes() < 5


def test_a_run_of_the_first_release_keeps_its_episodes(oobp):
    oobp(QUICK)
    edit_the_record(lambda run: run.pop("has_own_episodes"))
    assert not Run.load(Path("run")).has_own_episodes
    assert shared_episodes(has_own_episodes=False) > 240


def test_the_old_run_survives_until_the_new_one_has_finished(oobp, monkeypatch):
    oobp(QUICK)
    old = files()
    with monkeypatch.context() as patch:
        train = training.train
        patch.setattr(training, "train", lambda run, _: train(run, lambda *_: signal.raise_signal(signal.SIGINT)))
        patch.setattr("oobp_env.cli.console._SECONDS_TO_STOP_IN_GOOD_ORDER", 1000)
        assert "--resume --out run" in oobp(f"{QUICK} --seed 1 --overwrite", status=130)
    assert files() == old
    oobp("train --resume --out run")
    assert (Run.load(Path("run")).seed, files().keys()) == (1, old.keys())
    assert len(list(Path("run").iterdir())) == len(old)


def test_resuming_without_the_weights_warns_and_saves_an_agent(oobp):
    oobp(QUICK)
    edit_the_record(lambda run: run["curve"][0].update(objective=0))
    Path("run/weights.npz").unlink()
    assert "The best agent so far is lost" in oobp("train --resume --steps 64 --out run")
    assert make_policy(Path("run")).note == "aims at balanced"


@pytest.mark.parametrize("curve", [[{"steps": 1}], [7], "none", [{"steps": 1, "objective": "x", "start_share": 0}]])
def test_a_damaged_curve_is_named(oobp, curve):
    Run(Path("run")).save(Path("run"))
    edit_the_record(lambda run: run.update(curve=curve))
    assert "run.json: curve" in oobp("train --resume --out run", status=2)


def test_an_endless_horizon_is_refused_at_once(oobp):
    assert "raise --max-wait" in oobp("train --horizon 1e9", status=2)


@pytest.mark.parametrize("more", ["--algo ppo --n-steps 16", "--algo dqn", "--conditioned --n-steps 16"])
def test_a_network_trains_resumes_and_plays_with_due_times_and_a_crew(oobp, monkeypatch, more):
    monkeypatch.setattr("oobp_env.agents.mix.MIX_SIZE", 20)
    monkeypatch.setattr("oobp_env.agents.settings._FEWEST_ORDERS_OF_A_LONG_DAY", 10)
    day = "--task full-day --orders 12 --backlog 2 --steps 64"
    oobp(f"train {day} --batch-size 64 --validation-orders 50 {more} --out run")
    oobp(f"train --resume {day} --out run")
    assert (len(make_policy(Path("run")).features), Run.load(Path("run")).learner["n_envs"]) == (38, 32)
    oobp("evaluate --policies run --episodes 2")  # Where there are no due times, its features say so.
