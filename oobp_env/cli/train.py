"""Train an agent, or tune the rules, for a scenario and an objective.

The run folder is a policy: give it to `oobp evaluate --policies`. Ctrl-C saves a network, and --resume goes on.
"""

import argparse
import shlex
from dataclasses import Field
from pathlib import Path

from oobp_env.agents.neural.settings import SETTINGS_OF_ALGO
from oobp_env.agents.run_folder import DEFAULT_STEPS, FORMAT, RUN_FILE, Run
from oobp_env.cli.options import (
    add_flag,
    add_flags,
    add_output_flags,
    add_scenario_flags,
    declared_settings,
    default_in_words,
    given,
    warn,
)
from oobp_env.problem.errors import InputError
from oobp_env.simulation.scenario import Scenario
from oobp_env.storage.files import check_same_kind, output_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, Run)
    add_output_flags(parser, "runs/ALGO")
    parser.add_argument("--resume", action="store_true", help="go on with the run in --out, or else the latest")
    add_scenario_flags(parser)
    _add_learner_flags(parser)


def _add_learner_flags(parser: argparse.ArgumentParser) -> None:
    """PPO and DQN share some settings, but not their defaults."""
    declarations: dict[str, dict[str, Field]] = {}
    for algo, settings in SETTINGS_OF_ALGO.items():
        for declared in declared_settings(settings):
            declarations.setdefault(declared.name, {})[algo] = declared
    group = parser.add_argument_group("PPO and DQN")
    for by_algo in declarations.values():
        defaults = ", ".join(f"{default_in_words(declared.default)} for {algo}" for algo, declared in by_algo.items())
        add_flag(group, next(iter(by_algo.values())), defaults)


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
    scenario = given(arguments, Scenario)
    if "instances" in scenario:
        scenario["instances"] = [str(Path(path).resolve()) for path in scenario["instances"]]
        scenario.setdefault("resample", True)  # Or the agent would learn a few days by heart.
    return scenario


def _new(arguments: argparse.Namespace) -> Run:
    scenario = _scenario_of(arguments)
    defaults = {name: value for name, value in Scenario().as_json().items() if name not in scenario}
    learner = given(arguments, *SETTINGS_OF_ALGO.values())
    training = Run(Path(), defaults | scenario, learner=learner, command=arguments.typed, **given(arguments, Run))
    training.folder = output_folder(arguments.out, f"runs/{training.algo}", arguments.overwrite)
    check_same_kind(training.folder, FORMAT)
    return training


def _resumed(arguments: argparse.Namespace) -> Run:
    training = Run.load(arguments.out or _latest_run())
    if not training.is_network:
        raise InputError(f"{training.folder}: a run of {training.algo} has nothing to resume")
    _check_unchanged(training, arguments)
    if arguments.steps or training.steps_done >= training.steps:
        training.steps = training.steps_done + (arguments.steps or DEFAULT_STEPS[training.algo])
    return training


def _latest_run() -> Path:
    files = list(Path("runs").glob(f"*/{RUN_FILE}"))
    if not files:
        raise InputError("there is no run to resume in runs/. Name its folder with --out")
    return max(files, key=lambda file: file.stat().st_mtime).parent


def _check_unchanged(training: Run, arguments: argparse.Namespace) -> None:
    """Flags may repeat what the run has, but only --steps may differ."""
    stored = training.scenario | vars(training) | training.learner
    typed = _scenario_of(arguments) | given(arguments, Run, *SETTINGS_OF_ALGO.values())
    typed.pop("steps", None)
    if arguments.resample is None:
        typed.pop("resample", None)
    for name, value in typed.items():
        own = stored.get(name)
        if value != (list(own) if isinstance(own, tuple) else own):
            raise InputError(f"{training.folder}: this run has {name} = {own}, and --resume cannot make it {value}")
