import json
import shutil

import numpy as np
import pytest

from cases import ROOT, played, python
from oobp_env import Dispatcher, InputError, Start, evaluate, make_policy
from oobp_env.agents.evolution import Evolution
from oobp_env.agents.menu_composer import MenuComposer
from oobp_env.agents.settings import Run
from oobp_env.cli import main
from oobp_env.scenario.scenario import Scenario

QUICK = ["train", "--algo", "composer", "--pairs", "16", "--orders", "20", "--validation-orders", "2000"]


def means(policies, **options):
    return evaluate(policies, jobs=1, **options).groupby("policy").mean(numeric_only=True)


@pytest.mark.parametrize(("objective", "rule", "gain"), [("balanced", "M1", 0.018), ("max_turnover", "NW", 0.1)])
def test_the_shipped_weights_beat_the_rules_and_ppo(objective, rule, gain):
    scores = means([rule, "PPO", "COMPOSER"], episodes=400, objective=objective)["objective"]
    assert scores["COMPOSER"] < min((1 - gain) * scores[rule], scores["PPO"])


def test_it_heeds_due_times():
    scores = means(["B3", "COMPOSER"], task="trucks", episodes=1)
    assert scores["objective"]["COMPOSER"] < scores["objective"]["B3"]
    assert scores["late_orders"]["COMPOSER"] <= 24


def test_it_follows_the_weights():
    quick, thrifty = "COMPOSER:mean_turnover=1", "COMPOSER:picking_time=1,max_turnover=0.05"
    scores = means([quick, thrifty], episodes=50)
    assert scores["mean_turnover"][quick] < 0.9 * scores["mean_turnover"][thrifty]
    assert scores["picking_time"][thrifty] < 0.9 * scores["picking_time"][quick]


def test_a_tiny_weight_on_a_deadline_leaves_the_rest_in_charge():
    scores = means(
        ["NW", "COMPOSER"], task="full-day", orders=200, episodes=2, objective="mean_turnover=1+overtime=0.001"
    )
    assert scores["objective"]["COMPOSER"] < 1.05 * scores["objective"]["NW"]


def test_it_builds_its_own_carts_whatever_the_batcher():
    by_batcher = [played("COMPOSER", task="overload", batching=batching).tours() for batching in ("fcfs", "vnd")]
    assert by_batcher[0] == by_batcher[1]


def test_it_runs_without_torch():
    code = "import sys, oobp_env; oobp_env.evaluate('COMPOSER', episodes=1); print('torch' in sys.modules)"
    assert python("-c", code).strip() == "False"


@pytest.mark.parametrize("policy", ["COMPOSER", "PLAN", "BAND"])
def test_the_dispatcher_makes_the_simulators_tours(policy):
    simulation = played(policy, orders=30, stream_end="cutoff", batching="vnd")
    day = simulation.instance("day")
    live = Dispatcher(
        policy, day.warehouse, day.picker, horizon=day.horizon, arrival_rate=day.arrival_rate, batching="vnd"
    )
    orders, returns, tours, now = list(day.orders), [], [], 0.0
    while now < np.inf:
        while orders and orders[0].arrival <= now:
            live.order_arrives(orders.pop(0))
        while returns and returns[0][0] <= now:
            live.picker_returns(*reversed(returns.pop(0)))
        while isinstance(answer := live.decide(now), Start):
            tours.append((answer.picker, now, answer.orders))
            returns = sorted([*returns, (answer.due_back, answer.picker)])
        now = min(answer.until, orders[0].arrival if orders else np.inf, returns[0][0] if returns else np.inf)
    assert tours == [(tour.picker, tour.start, tour.orders) for tour in simulation.tours()]


def test_training_improves_on_its_start_and_repeats(tmp_path, monkeypatch):
    flags = [*QUICK, "--start", "random", "--hidden-units", "4", "--steps", "150000"]
    for name, cores in (("a", 1), ("b", 2)):
        monkeypatch.setattr("oobp_env.agents.evolution.usable_cores", lambda cores=cores: cores)
        assert main([*flags, "--out", str(tmp_path / name)]) == 0
    curve = json.loads((tmp_path / "a" / "run.json").read_text())["run"]["curve"]
    assert min(point["objective"] for point in curve) < 0.999 * curve[0]["objective"]
    assert make_policy(tmp_path / "a").fingerprint() == make_policy(tmp_path / "b").fingerprint()
    assert (tmp_path / "a" / "curve.png").is_file()


@pytest.mark.parametrize("flags", [[], ["--objective", "mean_turnover"], ["--conditioned"], ["--departures", "9000"]])
def test_a_run_from_the_shipped_weights_resumes(tmp_path, monkeypatch, flags):
    monkeypatch.setattr("oobp_env.agents.mix.MIX_SIZE", 20)
    assert main([*QUICK, *flags, "--steps", "3000", "--out", str(tmp_path)]) == 0
    before = json.loads((tmp_path / "run.json").read_text())["run"]["steps_done"]
    assert main(["train", "--resume", "--steps", "3000", "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "run.json").read_text())["run"]["steps_done"] >= before + 3000
    assert make_policy(tmp_path).chooses_orders


def test_dearer_decisions_get_fewer_steps_and_pairs():
    quick, slow = (
        Evolution(Run.new(Scenario.from_options(options), options, {}, algo="composer", validation_orders=100)).run
        for options in ({"task": "default"}, {"task": "overload"})
    )
    assert slow.steps < quick.steps / 10
    assert slow.learner["pairs"] < quick.learner["pairs"]
    assert slow.learner["learning_rate"] < quick.learner["learning_rate"]


def test_a_run_of_a_menu_composer_goes_on_as_one(tmp_path):
    shutil.copytree(ROOT / "tests" / "guard" / "v2" / "stored" / "agents" / "composer", tmp_path, dirs_exist_ok=True)
    before = json.loads((tmp_path / "run.json").read_text())["run"]["steps_done"]
    assert main(["train", "--resume", "--steps", "3000", "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "run.json").read_text())["run"]["steps_done"] >= before + 3000
    assert isinstance(make_policy(tmp_path), MenuComposer)


def test_weights_of_the_wrong_shape_are_refused(tmp_path):
    shutil.copytree(ROOT / "agents" / "shipped" / "composer_balanced", tmp_path, dirs_exist_ok=True)
    layers = dict(np.load(tmp_path / "weights.npz"))
    np.savez(tmp_path / "weights.npz", **(layers | {"layer1": np.tile(layers["layer1"], 2)}))
    with pytest.raises(InputError, match=r"weights\.npz: .*17 outputs"):
        make_policy(tmp_path)
