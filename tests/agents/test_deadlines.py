"""PPO and MM aim at the whole objective, with any mix of weights."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from oobp_env import InputError, evaluate, make_policy
from oobp_env.agents.aims import aim_inputs
from oobp_env.agents.mix import mix_of_shifts, on_one_scale
from oobp_env.agents.sb3 import PPOTrainer
from oobp_env.agents.settings import Run
from oobp_env.features.observation import ALL_FEATURES, observation_of
from oobp_env.problem.results import DUE_TIMES, TERMS, Objective
from oobp_env.scenario.scenario import Scenario

DAY = {"departures": [6000, 11000, 17000], "lead": 2400, "crew": ["2x0-16500"], "selection": "earliest_due"}
FLAGS = "--departures 6000 11000 17000 --lead 2400 --crew 2x0-16500 --selection earliest_due"
BRIEFLY = "--n-envs 4 --n-steps 16 --batch-size 64 --validation-orders 100"


def means(policies, objective, episodes=100, **options):
    results = evaluate(policies, episodes=episodes, jobs=1, objective=objective, **DAY | options)
    return results.groupby("policy").mean(numeric_only=True)


@pytest.mark.parametrize("name", ["PPO", "MM"])
@pytest.mark.parametrize(
    "objective",
    [
        "picking_time=1+late_orders=600",
        "picking_time=1+tardiness=2+overtime=1",
        "picking_time=1+mean_turnover=3+late_orders=600+overtime=1",
        "tardiness=1+overtime=1",
    ],
)
def test_they_beat_the_rules_on_a_day_with_trucks_and_a_crew(name, objective):
    assert means(["NW", "B3", name], objective)["objective"].idxmin() == name


@pytest.mark.parametrize("name", ["PPO", "MM"])
@pytest.mark.parametrize(("term", "weight"), [("late_orders", 3000), ("tardiness", 5), ("overtime", 5)])
def test_a_weight_on_a_deadline_lowers_it(name, term, weight):
    light, heavy = (means([name], {"picking_time": 1, term: weight * share})[term][name] for share in (1e-3, 1))
    never_waiting = means(["NW"], "picking_time")[term]["NW"]
    # PPO stops waiting as a small crew's shift ends, whatever the weight. That leaves no overtime to save.
    assert heavy < light or ((name, term) == ("PPO", "overtime") and heavy < 1.01 * never_waiting)


@pytest.mark.parametrize("name", ["PPO", "MM", "COMPOSER"])
@pytest.mark.parametrize("tiny", ["mean_turnover", "late_orders", "tardiness", "overtime"])
def test_a_tiny_weight_leaves_picking_time_in_charge(name, tiny):
    alone, beside = (means([name], {"picking_time": 1} | more, 30) for more in ({}, {tiny: 1e-9}))
    assert beside["objective"][name] == pytest.approx(alone["objective"][name], rel=0.005)


@pytest.mark.parametrize("name", ["PPO", "MM"])
@pytest.mark.parametrize("tiny", ["picking_time", "late_orders"])
def test_a_tiny_weight_leaves_the_deadlines_in_charge(name, tiny):
    alone, beside = (means([name], {"tardiness": 1, "overtime": 1} | more) for more in ({}, {tiny: 1e-9}))
    assert beside["objective"][name] == pytest.approx(alone["objective"][name], rel=0.05)


@pytest.mark.parametrize("main", TERMS)
def test_a_tiny_weight_changes_neither_the_aim_nor_the_scale_of_training(main):
    objectives = [Objective.parse(more | {main: 1}) for more in ({}, *({term: 1e-9} for term in TERMS))]
    scaled = [on_one_scale([Scenario(**DAY, objective=objective)])[0].objective.weights(2) for objective in objectives]
    aims = [aim_inputs(objective.weights(2), TERMS, 2, grades_deadlines=True) for objective in objectives]
    assert [weights[main] for weights in scaled] == pytest.approx([scaled[0][main]] * len(scaled), rel=1e-4)
    assert np.array(aims) == pytest.approx(np.array([aims[0]] * len(aims)), abs=0.01)


def test_a_heavy_deadline_leaves_the_other_terms_their_shares():
    trade_off = {"picking_time": 1, "mean_turnover": 3}
    weights = (Objective.parse(trade_off | more).weights(2) for more in ({}, {"late_orders": 5000}))
    without, beside = (aim_inputs(one, TERMS, 2, grades_deadlines=True) for one in weights)
    assert beside[:4] == pytest.approx(without[:4])


def test_the_mix_of_shifts_has_due_times_a_crew_and_both():
    shifts = mix_of_shifts(Scenario(**DAY), 30)
    assert {(bool(one.departures), bool(one.crew)) for one in shifts} == {(True, False), (False, True), (True, True)}


def test_the_mix_of_shifts_says_what_it_needs(oobp):
    assert "such as --task full-day" in oobp("train --mix shifts", status=2)


def test_a_conditioned_agent_is_told_in_play_what_it_was_told_in_training(tmp_path, monkeypatch):
    monkeypatch.setattr("oobp_env.agents.mix.MIX_SIZE", 20)
    trainer = PPOTrainer(
        Run(tmp_path, DAY, mix="shifts", conditioned=True, validation_orders=1, learner={"n_envs": 16})
    )
    env, agent = trainer.model.env, trainer.agent()
    for index, observation in enumerate(env.reset()):
        simulation, _ = env._engine.copy_of(index)
        assert agent.aim_in(simulation.episode) == pytest.approx(observation[-len(TERMS) :])


def test_a_table_for_deadlines_is_stored_as_version_2(oobp):
    objective = "picking_time=1+late_orders=600"
    oobp(f"train --algo mdp {FLAGS} --objective {objective} --steps 400000 --validation-orders 100 --out mm")
    assert json.loads(Path("mm/agent.json").read_text())["version"] == 2
    assert Path("mm/regions.png").is_file()
    assert means(["NW", "B3", "./mm"], objective)["objective"].idxmin() == "./mm"


def test_a_conditioned_run_of_version_1_keeps_its_inputs(oobp, monkeypatch):
    monkeypatch.setattr("oobp_env.agents.mix.MIX_SIZE", 20)
    oobp(f"train {FLAGS} --conditioned --steps 64 {BRIEFLY} --out run")
    assert make_policy(Path("run")).grades_deadlines
    agent, record = (json.loads(Path("run", name).read_text()) for name in ("agent.json", "run.json"))
    del agent["grades_deadlines"], record["run"]["grades_deadlines"]
    record["run"]["curve"][0]["objective"] = 0.0  # On that version's scale, which no later point may be compared with.
    for name, document in (("agent.json", agent), ("run.json", record)):
        Path("run", name).write_text(json.dumps(document | {"version": 1}))
    oobp("train --resume --steps 64 --out run")
    assert not make_policy(Path("run")).grades_deadlines
    assert Run.load(Path("run")).best_point["objective"] > 0


def test_a_damaged_description_is_refused(oobp):
    oobp(f"train --orders 10 --steps 64 {BRIEFLY} --out run")
    description = json.loads(Path("run/agent.json").read_text())
    assert description["version"] == 1
    Path("run/agent.json").write_text(json.dumps(description | {"grades_deadlines": "yes"}))
    with pytest.raises(InputError, match="must be true or false"):
        make_policy(Path("run"))


def test_mm_keeps_the_due_times_of_days_that_it_was_not_solved_for(monkeypatch):
    monkeypatch.setattr("oobp_env.agents.builtin._SHIFTS_FOR_A_TABLE", 8)
    monkeypatch.setattr("oobp_env.agents.builtin._STEPS_TIMES_ORDERS", 10_000_000)
    env, days = gym.make("OOBP-v0", **DAY).unwrapped, []
    for seed in range(20):
        env.reset(seed=seed)
        days.append(replace(env.instance, name=str(seed)))
    options = {"objective": "picking_time=1+late_orders=600", "selection": "earliest_due", "jobs": 1}
    results = evaluate(["NW", "B3", "MM"], instances=days, **options)
    assert results.groupby("policy")["objective"].mean().idxmin() == "MM"


def test_one_picker_does_not_wait_once_the_shift_is_nearly_taken_up():
    options = {"crew": [{"hours": [(0, 14400)]}], "orders": 30, "objective": "picking_time=1+overtime=20"}
    env, ppo, pressed = gym.make("OOBP-v0", **options).unwrapped, make_policy("PPO", **options), 0
    env.reset(seed=0)
    for _ in range(20):
        due_work = observation_of(env._simulation.episode, {DUE_TIMES})[ALL_FEATURES.index("due_work")]
        if due_work > 0.6:
            assert env.action_of(ppo) == 1
            pressed += 1
        env.step(0)
    assert pressed > 5
