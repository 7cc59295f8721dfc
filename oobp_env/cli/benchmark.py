"""Play your policies on the benchmark's fixed test episodes, beside its reference scores.

It writes the table as Markdown, CSV and LaTeX, with a figure. With no policy, it shows the reference scores alone.
"""

import argparse
from typing import Any

from oobp_env.cli.console import print_table, progress, say
from oobp_env.cli.options import add_flag, add_flags, add_output_flags, declared_settings, given
from oobp_env.evaluation.settings import WorkerSettings
from oobp_env.problem.errors import InputError
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.folders import output_folder
from oobp_env.suite.settings import STRATEGIES, BenchmarkSettings

_DEFAULT_OUT = "results/benchmark"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "as for evaluate. {task} in a name stands for each task's name"
    parser.add_argument("--policies", nargs="+", default=[], metavar="POLICY", help=meaning)
    meaning = "a method's name, and its policy from each training seed. It may be repeated"
    parser.add_argument("--method", nargs="+", action="append", default=[], metavar=("NAME", "POLICY"), help=meaning)
    add_flags(parser, BenchmarkSettings)
    add_flags(parser, WorkerSettings)
    add_output_flags(parser, _DEFAULT_OUT)
    group = parser.add_argument_group("for your policies")
    for declared in declared_settings(Scenario):
        if declared.name in STRATEGIES:
            add_flag(group, declared, "the task's")


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.suite.benchmarking import Benchmark
    from oobp_env.suite.tables import CAPTION, sections

    workers = WorkerSettings(**given(arguments, WorkerSettings))
    settings = BenchmarkSettings(**given(arguments, BenchmarkSettings))
    with output_folder(arguments.out, _DEFAULT_OUT, arguments.overwrite) as folder:
        benchmark = Benchmark(_methods(arguments), settings, given(arguments, Scenario))
        with progress("playing") as show:
            benchmark.play(workers, show, folder)
    for section in sections(benchmark.table):
        print_table(*section)
    say("", *benchmark.notes, CAPTION, f"Written to {folder}")


def _methods(arguments: argparse.Namespace) -> dict[str, Any]:
    methods: dict[str, Any] = {}
    for name, *seeds in [*([policy, policy] for policy in arguments.policies), *arguments.method]:
        if not seeds:
            raise InputError(f"--method takes a name and then its policies, as in --method {name} runs/0 runs/1")
        if name in methods:
            raise InputError(f"the method {name!r} is named twice")
        methods[name] = seeds
    return methods
