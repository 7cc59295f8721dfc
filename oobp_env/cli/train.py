"""Train an agent, or tune the rules, for a scenario and an objective.

The run folder is a policy: give it to `oobp evaluate --policies`. Ctrl-C saves a network, and --resume goes on.
"""

import argparse
import shlex
from dataclasses import Field
from pathlib import Path

from oobp_env.agents.settings import FILES_OF_SOME_RUNS, FORMAT, LEARNER_SETTINGS, RUN_FILE, Run
from oobp_env.cli import options
from oobp_env.cli.console import print_table, progress, say, warn
from oobp_env.cli.options import given
from oobp_env.problem.errors import InputError, warn_of_no_effect
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import notes_on, warn_of_unused
from oobp_env.storage.folders import UNFINISHED, check_same_kind, finish, output_folder, working_folder

_KEPT_AS_TYPED = ("instances", "objective")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_flags(parser, Run)
    options.add_output_flags(parser, "runs/ALGO")
    parser.add_argument("--resume", action="store_true", help="go on with the run in --out, or else the latest")
    options.add_scenario_flags(parser)
    _add_learner_flags(parser)


def _add_learner_flags(parser: argparse.ArgumentParser) -> None:
    """The learners share some settings, but not their defaults."""
    declarations: dict[str, dict[str, Field]] = {}
    for algo, settings in LEARNER_SETTINGS.items():
        for declared in options.declared_settings(settings):
            declarations.setdefault(declared.name, {})[algo] = declared
    group = parser.add_argument_group("PPO, DQN and COMPOSER")
    for by_algo in declarations.values():
        in_words = {algo: options.default_in_words(declared.default) for algo, declared in by_algo.items()}
        defaults = ", ".join(f"{words or 'chosen by the run'} for {algo}" for algo, words in in_words.items())
        options.add_flag(group, next(iter(by_algo.values())), defaults)


def run(arguments: argparse.Namespace) -> None:
    if arguments.steps is not None and arguments.steps < 1:
        raise InputError(f"steps must be at least 1, not {arguments.steps}")
    if arguments.resume:
        with output_folder(arguments.out or _latest_run(), "", overwrite=True) as folder:
            _train(_resumed(working_folder(folder, starts_afresh=False), arguments), folder, arguments)
        return
    training = _new(arguments)
    with output_folder(arguments.out, f"runs/{training.algo}", arguments.overwrite) as folder:
        check_same_kind(folder, FORMAT)
        training.folder = working_folder(folder, starts_afresh=True)
        _train(training, folder, arguments)


def _train(training: Run, folder: Path, arguments: argparse.Namespace) -> None:
    from oobp_env.agents.training import check_episode_length, train

    scenario = Scenario.from_options(training.scenario)
    if warning := check_episode_length(training, scenario):
        warn(warning)
    _warn_of_unused(training, scenario, arguments)
    say(*notes_on([scenario]), f"Training ({training.algo}) into {folder}")
    with progress("training") as show:
        outcome = train(training, show)
    typed_folder = shlex.quote(str(folder))
    if outcome.was_interrupted:
        say(f"Saved after {training.steps_done:,} steps. To go on: oobp train --resume --out {typed_folder}")
        raise KeyboardInterrupt
    finish(folder, training.folder, stale=FILES_OF_SOME_RUNS)
    best_rule = min(outcome.rules, key=outcome.rules.__getitem__)
    scores = sorted((outcome.rules | outcome.trained).items(), key=lambda item: item[1])
    print_table(
        f"On {outcome.episodes:,} validation episodes, which also chose the result:",
        ("policy", "objective", f"against {best_rule}"),
        [(name, f"{score:,.1f}", f"{score / outcome.rules[best_rule] - 1:+.2%}") for name, score in scores],
    )
    if outcome.warning:
        warn(outcome.warning)
    say("", f"Saved in {typed_folder}. To test it, give the same scenario to:")
    say(f"  oobp evaluate --policies M1 FA {typed_folder}")


def _warn_of_unused(training: Run, scenario: Scenario, arguments: argparse.Namespace) -> None:
    typed = given(arguments, Run, Scenario)
    if not training.mix:
        warn_of_unused(typed, [scenario])
    for name in training.algorithm.unused:
        if name in typed:
            warn_of_no_effect(name, f"--algo {training.algo} does not use it")
    if arguments.hidden_units is not None and training.learner.get("start") == "shipped":
        warn_of_no_effect("hidden_units", "the shipped weights bring their own width. Add --start random")


def _scenario_of(arguments: argparse.Namespace) -> dict:
    scenario = given(arguments, Scenario)
    if "instances" in scenario:
        scenario["instances"] = [str(Path(path).resolve()) for path in scenario["instances"]]
        scenario.setdefault("resample", True)  # Or the agent would learn a few days by heart.
    return scenario


def _new(arguments: argparse.Namespace) -> Run:
    typed = _scenario_of(arguments)
    # With every default and the task spelt out, so that a later release resumes the same scenario.
    checked = Scenario.from_options(typed)
    scenario = checked.as_json() | {name: typed[name] for name in typed if name in _KEPT_AS_TYPED}
    learner = given(arguments, *LEARNER_SETTINGS.values())
    return Run.new(checked, scenario, learner, command=arguments.typed, **given(arguments, Run))


def _resumed(folder: Path, arguments: argparse.Namespace) -> Run:
    from oobp_env.agents.store import load_agent

    training = Run.load(folder)
    if not training.algorithm.settings:
        raise InputError(f"{training.folder}: a run of {training.algo} has nothing to resume")
    for name in ("batching", "routing"):  # Reading a run folder never runs code.
        own = str(training.scenario.get(name))
        if ":" in own and getattr(arguments, name) != own:
            raise InputError(f"this run has your own {name}. To run that code, repeat --{name} {shlex.quote(own)}")
    _check_unchanged(training, arguments)
    try:
        load_agent(folder, None, Scenario.objective)
    except InputError as error:
        warn(f"{error}. The best agent so far is lost, so the best from now on takes its place")
        training.first_kept_point = len(training.curve)
    if arguments.steps or training.steps_done >= training.steps:
        training.steps = training.steps_done + (arguments.steps or training.algorithm.steps)
    return training


def _latest_run() -> Path:
    files = [*Path("runs").glob(f"*/{RUN_FILE}"), *Path("runs").glob(f"*/{UNFINISHED}/{RUN_FILE}")]
    if not files:
        raise InputError("there is no run to resume in runs/. Name its folder with --out")
    latest = max(files, key=lambda file: file.stat().st_mtime).parent
    return latest.parent if latest.name == UNFINISHED else latest


def _check_unchanged(training: Run, arguments: argparse.Namespace) -> None:
    """Flags may repeat what the run has, but only --steps may differ."""
    stored = training.scenario | vars(training) | training.learner
    scenario = _scenario_of(arguments)
    checked = Scenario.from_options(training.scenario | scenario).as_json()
    typed = {name: value if name in _KEPT_AS_TYPED else checked[name] for name, value in scenario.items()}
    typed |= given(arguments, Run, *LEARNER_SETTINGS.values())
    typed.pop("steps", None)
    if arguments.resample is None:
        typed.pop("resample", None)
    for name, value in typed.items():
        own = stored.get(name, getattr(Scenario, name, None))
        if value != (list(own) if isinstance(own, tuple) else own):
            raise InputError(f"{training.folder}: this run has {name} = {own}, and --resume cannot make it {value}")
