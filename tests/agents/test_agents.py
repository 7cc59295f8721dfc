import json
import os
import shutil
import signal
from itertools import product

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from cases import corridor
from oobp_env import InputError, evaluate, make_policy, save_instance
from oobp_env.agents import training
from oobp_env.agents.builtin import SHIPPED
from oobp_env.agents.mdp import solve_mdp
from oobp_env.agents.sb3 import DQNTrainer, PPOTrainer
from oobp_env.agents.settings import Run
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.problem.results import PAPER_OBJECTIVES

VALIDATION = "--validation-orders 12000"
BRIEFLY = "--validation-orders 100"


def means(policies, measure="objective", episodes=400, **options):
    return evaluate(policies, episodes=episodes, jobs=1, **options).groupby("policy")[measure].mean()


@pytest.mark.parametrize("seed", range(5))
def test_mdp_values_equal_the_best_of_all_policies(seed):
    random, states = np.random.default_rng(seed), np.arange(6)
    chances, costs = random.dirichlet([1] * 6 + [0.02], (2, 6))[..., :6] * 0.9999, random.normal(size=(2, 6))
    every = [
        np.linalg.solve(np.eye(6) - chances[list(policy), states], costs[list(policy), states])
        for policy in product((0, 1), repeat=6)
    ]
    actions, values = solve_mdp([sparse.csr_array(matrix) for matrix in chances], costs)
    assert values == pytest.approx(np.min(every, axis=0))
    assert values == pytest.approx(every[int("".join(map(str, actions)), 2)])


@pytest.mark.parametrize("objective", ["balanced", "max_turnover", "completion_time"])
def test_mm_beats_the_eight_rules(oobp, tmp_path, objective):
    oobp(f"train --algo mdp --objective {objective} {BRIEFLY} --out mm")
    scores = means([*PAPER_RULES, "./mm"], objective=objective)
    assert scores.idxmin() == "./mm"
    assert (tmp_path / "mm" / "regions.png").is_file()


def test_mm_is_solved_where_orders_join_and_the_batcher_searches(oobp):
    scenario = "--routing sequence --joining detour --batching vnd"
    oobp(f"train --algo mdp --steps 20000 {BRIEFLY} --out mm {scenario}")
    results = evaluate(["NW", "mm"], episodes=100, jobs=1, routing="sequence", joining="detour", batching="vnd")
    means = results.groupby("policy")[["objective", "joined_orders"]].mean()
    assert means["objective"]["mm"] < means["objective"]["NW"]
    assert means["joined_orders"]["mm"] > 0


def test_ppo_learns_and_its_folder_describes_it(oobp, tmp_path):
    oobp(f"train --steps 300000 --seed 3 --tensorboard {VALIDATION}")
    folder = tmp_path / "runs" / "ppo-1"
    run = json.loads((folder / "run.json").read_text())
    assert (run["run"]["seed"], run["run"]["scenario"]["orders"], "torch" in run["versions"]) == (3, 60, True)
    assert {"curve.png", "agent.json", "weights.npz", "tensorboard"} <= set(os.listdir(folder))
    scores = means(["NW", "runs/ppo-1"])
    assert scores["runs/ppo-1"] < 0.95 * scores["NW"]
    assert "cannot make it 3" in oobp("train --resume --pickers 3", status=2)


def test_ctrl_c_saves_and_resume_goes_on(oobp, tmp_path):
    def press_ctrl_c(done, total):
        if done >= 40_000:
            signal.raise_signal(signal.SIGINT)

    run = Run(tmp_path / "run", steps=100_000, validation_orders=100, learner={"n_epochs": 1, "net_arch": [8]})
    assert training.train(run, press_ctrl_c).was_interrupted
    assert 40_000 <= Run.load(tmp_path / "run").steps_done < 41_000
    oobp("train --resume --out run")
    run = Run.load(tmp_path / "run")
    assert (run.legs, run.steps) == (2, 100_000)
    assert pd.read_csv(tmp_path / "run" / "curve.csv")["steps"].is_monotonic_increasing
    assert run.steps_done >= 100_000


def test_each_leg_has_new_episodes_and_the_old_weights(tmp_path):
    first, second = (
        PPOTrainer(Run(tmp_path, legs=legs, validation_orders=1, learner={"n_steps": 8})) for legs in (0, 1)
    )
    seen = {row.tobytes() for row in first.model.env.reset()}
    assert len(seen & {row.tobytes() for row in second.model.env.reset()}) < 5
    first.model.learn(1)
    second.restore(first.checkpoint())
    assert all(np.array_equal(array, second.checkpoint()[name]) for name, array in first.checkpoint().items())


@pytest.mark.parametrize(("algo", "mode"), [("ppo", "discrete"), ("ppo", "select"), ("dqn", "select")])
def test_the_compiled_network_acts_as_torch_does(tmp_path, algo, mode):
    make, few_steps = (PPOTrainer, {"n_steps": 16}) if algo == "ppo" else (DQNTrainer, {"learning_starts": 1000})
    trainer = make(Run(tmp_path, algo=algo, action_mode=mode, validation_orders=1, learner=few_steps))
    learner = trainer.model.learn(4000)
    agent, env = trainer.agent(), gym.make("OOBP-v0", action_mode=mode).unwrapped
    observation, _ = env.reset(seed=0)
    for step in range(300):
        assert env.action_of(agent) == learner.predict(observation, deterministic=True)[0]
        observation, _, is_over, *_ = env.step(int(step % 5 == 0))
        observation = env.reset()[0] if is_over else observation


def test_a_collapsed_agent_is_reported(oobp):
    assert "collapsed to one action: it always waits" in oobp(
        f"train --steps 20000 --n-envs 32 --batch-size 256 --objective picking_time --capacity 5000 {BRIEFLY}"
    )


def test_conditioned_training_on_instances(oobp, tmp_path, monkeypatch):
    monkeypatch.setattr("oobp_env.agents.mix.MIX_SIZE", 20)
    save_instance(corridor(*((40 * index, 1 + index % 4) for index in range(20))), "day.json")
    oobp(f"train --algo dqn --conditioned --instances day.json --steps 1000 --learning-starts 500 {BRIEFLY} --out run")
    assert Run.load(tmp_path / "run").scenario["resample"]
    assert make_policy("./run:picking_time=1,max_turnover=3").note.startswith("aims at picking_time=1+max_turnover=3")


def test_tuning_finds_a_better_rule(oobp, tmp_path):
    oobp(f"train --algo tune --objective max_turnover {VALIDATION} --out tuned")
    assert len(pd.read_csv(tmp_path / "tuned" / "tuned.csv")) == 12
    assert means([*PAPER_RULES, "FA", "./tuned"], objective="max_turnover").idxmin() == "./tuned"


@pytest.mark.parametrize("objective", ["balanced", *PAPER_OBJECTIVES[1:]])
def test_shipped_agents_beat_the_eight_rules(objective):
    assert means([*PAPER_RULES, "PPO"], objective=objective).idxmin() == "PPO"


def test_the_conditioned_agent_slides_along_the_trade_off():
    policies = [f"PPO:picking_time=1,max_turnover={weight}" for weight in (0.2, 2, 20)]
    assert means(policies, "picking_time", 100)[policies].is_monotonic_increasing
    assert means(policies, "max_turnover", 100)[policies].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"layer0": np.array([print], object)}, "not an archive of plain arrays"),
        ({"layer0": np.zeros((5, 2))}, "do not lead from 26 inputs"),
        ({"layer0": np.full((27, 2), np.nan)}, "finite numbers"),
    ],
)
def test_damaged_weights_are_refused(tmp_path, arrays, message):
    shutil.copy(SHIPPED / "balanced" / "agent.json", tmp_path)
    np.savez(tmp_path / "weights.npz", **arrays)
    with pytest.raises(InputError, match=rf"weights\.npz: .*{message}"):
        make_policy(tmp_path)


def test_a_specialist_keeps_its_objective():
    with pytest.raises(InputError, match="keeps the objective"):
        make_policy(f"{SHIPPED / 'balanced'}:objective=max_turnover")


def test_the_learners_settings_can_be_set_and_are_recorded(oobp, tmp_path):
    oobp(f"train --steps 512 --orders 10 --n-envs 4 --n-steps 64 --batch-size 64 --net-arch 8 {BRIEFLY} --out run")
    learner = json.loads((tmp_path / "run" / "run.json").read_text())["run"]["learner"]
    assert (learner["n_envs"], learner["net_arch"], learner["gae_lambda"]) == (4, [8], 0.85)
    assert [layer.shape[1] for layer in make_policy(tmp_path / "run").layers] == [8, 2]
    oobp("train --resume --steps 256 --net-arch 8 --out run")
    assert "this run has n_envs = 4" in oobp("train --resume --n-envs 8 --out run", status=2)
    assert "--n-epochs is not a setting of --algo dqn" in oobp("train --algo dqn --n-epochs 2", status=2)


def test_a_run_resumes_with_the_features_that_it_began_with(oobp, tmp_path):
    learner = {"n_envs": 4, "n_steps": 16, "batch_size": 64}
    settings = {"steps": 64, "validation_orders": 100, "features": ["oldest_age", "fill"]}
    training.train(Run(tmp_path / "run", {"orders": 10}, learner=learner, **settings))
    oobp("train --resume --steps 64 --out run")
    assert make_policy(tmp_path / "run").features == ("oldest_age", "fill")


def test_a_learner_that_diverges_says_so(oobp):
    command = f"train --steps 64 --orders 10 --n-envs 2 --n-steps 8 --batch-size 16 --ent-coef 1e300 {BRIEFLY}"
    assert "no longer finite" in oobp(command, status=2)


def test_the_size_of_a_validation_can_be_set(oobp):
    assert "On 25 validation episodes" in oobp("train --algo tune --rules QO --orders 20 --validation-orders 500")
