"""Run the paper's study again: its tables, its figures, and a verdict on each conclusion.

Finished episodes are kept in the output folder. After an interruption, the same command goes on from them; so does
one with more replications or more policies.
"""

import argparse
from pathlib import Path

from oobp_env.cli.options import add_worker_flags, given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the paper's instances (generated ones like them)")
    parser.add_argument("--policies", nargs="+", metavar="POLICY", help="to compare with the paper's eight rules")
    parser.add_argument("--replications", type=int, metavar="R", help="draws of arrivals for each instance (1)")
    parser.add_argument("--seed", type=int, metavar="S", help="(0)")
    parser.add_argument("--quick", action="store_true", help="26 instances in place of 144")
    add_worker_flags(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="(results/reproduction, with -generated and -quick where they apply)"
    )
    parser.add_argument("--overwrite", action="store_true", help="discard the episodes that DIR already holds")


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.cli.console import print_table, progress
    from oobp_env.paper.report import write_report
    from oobp_env.paper.reproduction import reproduce

    default = "results/reproduction" + "-generated" * (not arguments.data) + "-quick" * arguments.quick
    folder = arguments.out or Path(default)
    if not arguments.data:
        print("No --data: running generated instances of the paper's design, not its files.", flush=True)
    settings = given(arguments, "data", "policies", "replications", "seed", "quick", "overwrite", "scheduler")
    with progress("reproducing") as show:
        reproduction = reproduce(folder, processes=arguments.jobs, show=show, **settings)
    verdicts = write_report(reproduction, folder)
    print_table("The paper's conclusions", ("conclusion", "verdict"), verdicts[["conclusion", "verdict"]].to_numpy())
    print("", *reproduction.notes, f"The tables, figures and evidence are in {folder / 'report.html'}", sep="\n")
