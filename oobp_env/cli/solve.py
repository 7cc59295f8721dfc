"""Find the best schedule for an instance, with all its arrivals known: the paper's exact model."""

import argparse
from dataclasses import asdict
from pathlib import Path

from oobp_env.baselines.exact.settings import SolverSettings
from oobp_env.cli.console import print_table, say
from oobp_env.cli.options import add_flags, add_output_file_flags, add_refusal_of_joining, given
from oobp_env.problem.errors import InputError, warn_of_no_effect
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import notes_on
from oobp_env.storage.files import check_free, write_json

FORMAT = "oobp-solution"
VERSION = 1
_MOST_TOURS_SHOWN = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", type=Path, help="a file in any supported format")
    add_flags(parser, SolverSettings)
    add_flags(parser, Scenario, only=["horizon"])
    add_refusal_of_joining(parser)
    add_output_file_flags(parser, "write the solution as JSON too")


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.baselines.exact.solver import solve
    from oobp_env.instances.loading import load_instances

    if arguments.out:
        check_free(arguments.out, arguments.overwrite)
    horizon = Scenario.horizon if arguments.horizon is None else arguments.horizon
    instance, *others = load_instances(arguments.instance, horizon=horizon)
    if others:
        raise InputError(f"{arguments.instance}: this folder has {1 + len(others)} instances. Name one file")
    if instance.horizon != horizon and arguments.horizon is not None:
        warn_of_no_effect("horizon", "the instance brings its own")
    settings = given(arguments, SolverSettings)
    solution = solve(instance, **settings)
    if arguments.out:
        document = {"format": FORMAT, "version": VERSION, "instance": instance.name, "settings": settings}
        document |= asdict(solution) | {"tours": [tour._asdict() for tour in solution.tours]}
        write_json(arguments.out, document, arguments.overwrite)
    rows = [
        (str(picker), f"{start:,.1f}", f"{end:,.1f}", f"{distance:,.1f}", " ".join(orders))
        for picker, start, end, distance, orders in solution.tours[:_MOST_TOURS_SHOWN]
    ]
    shown = "" if len(rows) == len(solution.tours) else f" (the first {len(rows)}; --out writes all)"
    title = f"{instance.name}: {len(solution.tours):,} tours{shown}"
    print_table(title, ("picker", "start", "end", "metres", "orders"), rows)
    gap = 1 - solution.lower_bound / solution.value if solution.value else 0.0
    say(f"\n{solution.objective}: {solution.value:,.2f} s\nlower bound: {solution.lower_bound:,.2f} s (gap {gap:.2%})")
    routing = SolverSettings(**settings).routing
    say(f"status: {solution.status}", *notes_on([Scenario(instances=[instance], routing=routing)]))
