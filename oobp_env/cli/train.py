"""Train an agent, or tune the rules, for a scenario and an objective.

The run folder is a policy: give it to `oobp evaluate --policies`. Ctrl-C saves a network, and --resume goes on.
"""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from oobp_env.cli.options import add_output_flags, add_scenario_flags, given, scenario_options, warn
from oobp_env.problem.errors import InputError
from oobp_env.storage.files import check_same_kind, output_folder

if TYPE_CHECKING:
    from oobp_env.agents.run_folder import Run

_SETTINGS = ("algo", "seed", "action_mode", "reward", "reward_scale", "mix", "conditioned", "tensorboard")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--algo", help="ppo (the default), dqn, mdp for VTW_MM, or tune for the rules' parameters")
    parser.add_argument("--steps", type=int, metavar="N", help="decisions to learn from; with --resume, so many more")
    parser.add_argument("--seed", type=int, metavar="S", help="(0)")
    parser.add_argument("--action-mode", "--action_mode", help="discrete (the default), or select the batch too")
    parser.add_argument("--reward", help="shaped (the default) or sparse")
    parser.add_argument("--reward-scale", "--reward_scale", type=float, metavar="X", help="divides rewards (500)")
    parser.add_argument(
        "--mix",
        nargs="?",
        const="broad",
        metavar="broad|overload",
        help="train across warehouses, loads, batchers and 1 to 5 pickers; overload adds overloaded scenarios",
    )
    parser.add_argument(
        "--conditioned", action="store_true", default=None, help="train one agent for all weights of the objective"
    )
    parser.add_argument(
        "--tensorboard", action="store_true", default=None, help="write TensorBoard logs into the run folder"
    )
    add_output_flags(parser, "runs/ALGO")
    parser.add_argument("--resume", action="store_true", help="go on with the run in --out, or else the latest")
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.agents.training import train
    from oobp_env.cli.console import print_table, progress

    if arguments.steps is not None and arguments.steps < 1:
        raise InputError(f"steps must be at least 1, not {arguments.steps}")
    training = _resumed(arguments) if arguments.resume else _new(arguments)
    print(f"Training ({training.algo}) into {training.folder}", flush=True)
    with progress("training") as show:
        outcome = train(training, show)
    best_rule = min(outcome.rules, key=outcome.rules.__getitem__)
    scores = sorted((outcome.rules | outcome.trained).items(), key=lambda item: item[1])
    print_table(
        f"On {outcome.episodes:,} validation episodes, which also chose the result:",
        ("policy", "objective", f"against {best_rule}"),
        [(name, f"{score:,.1f}", f"{score / outcome.rules[best_rule] - 1:+.2%}") for name, score in scores],
    )
    if outcome.warning:
        warn(outcome.warning)
    folder = shlex.quote(str(training.folder))
    if outcome.was_interrupted:
        print(f"\nSaved after {training.steps_done:,} steps. To go on: oobp train --resume --out {folder}")
        raise KeyboardInterrupt
    print(f"\nSaved in {folder}. To test it, give the same scenario to: oobp evaluate --policies M1 FA {folder}")


def _scenario_of(arguments: argparse.Namespace) -> dict:
    scenario = scenario_options(arguments)
    if "instances" in scenario:
        scenario["instances"] = [str(Path(path).resolve()) for path in scenario["instances"]]
        scenario.setdefault("resample", True)  # Or the agent would learn a few days by heart.
    return scenario


def _new(arguments: argparse.Namespace) -> "Run":
    from oobp_env.agents.run_folder import FORMAT, Run
    from oobp_env.simulation.scenario import Scenario

    scenario = _scenario_of(arguments)
    defaults = {name: value for name, value in Scenario().as_json().items() if name not in scenario}
    training = Run(Path(), defaults | scenario, command=arguments.typed, **given(arguments, "steps", *_SETTINGS))
    training.folder = output_folder(arguments.out, f"runs/{training.algo}", arguments.overwrite)
    check_same_kind(training.folder, FORMAT)
    return training


def _resumed(arguments: argparse.Namespace) -> "Run":
    from oobp_env.agents.run_folder import DEFAULT_STEPS, RUN_FILE, Run

    latest = max(Path("runs").glob(f"*/{RUN_FILE}"), key=lambda file: file.stat().st_mtime, default=None)
    if not (folder := arguments.out or (latest and latest.parent)):
        raise InputError("there is no run to resume in runs/. Name its folder with --out")
    training = Run.load(folder)
    if not training.is_network:
        raise InputError(f"{folder}: a run of {training.algo} has nothing to resume")
    stored = training.scenario | vars(training)
    for name, value in (_scenario_of(arguments) | given(arguments, *_SETTINGS)).items():
        if value != stored.get(name) and (name != "resample" or arguments.resample is not None):
            raise InputError(f"{folder}: this run has {name} = {stored.get(name)}, and --resume cannot make it {value}")
    if arguments.steps or training.steps_done >= training.steps:
        training.steps = training.steps_done + (arguments.steps or DEFAULT_STEPS[training.algo])
    return training
