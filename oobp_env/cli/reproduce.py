"""Run the paper's study again: its tables, its figures, and a verdict on each conclusion.

Finished episodes are kept in the output folder. After an interruption, the same command goes on from them; so does
one with more replications or more policies.
"""

import argparse
from pathlib import Path

from oobp_env.cli.console import print_table, progress, say
from oobp_env.cli.options import add_flags, given
from oobp_env.evaluation.settings import WorkerSettings
from oobp_env.paper.settings import ReproductionSettings
from oobp_env.storage.folders import check_same_kind, finish, output_folder, publishing, working_folder

_DEFAULT_OUT = "results/reproduction"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, ReproductionSettings)
    add_flags(parser, WorkerSettings)
    meaning = f"where to write (default: {_DEFAULT_OUT}, with -generated and -quick where they apply)"
    parser.add_argument("--out", type=Path, metavar="DIR", help=meaning)
    parser.add_argument("--overwrite", action="store_true", help="start afresh, and replace the run in DIR at the end")


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.paper.report import report_files_in, write_report
    from oobp_env.paper.reproduction import FORMAT, Reproduction

    settings = ReproductionSettings(**given(arguments, ReproductionSettings))
    workers = WorkerSettings(**given(arguments, WorkerSettings))
    if not settings.data:
        say("No --data: running generated instances of the paper's design, not its files.")
    default = _DEFAULT_OUT + ("" if settings.data else "-generated") + ("-quick" if settings.quick else "")
    with output_folder(arguments.out or default, "", overwrite=True) as folder:
        check_same_kind(folder, FORMAT)
        working = working_folder(folder, starts_afresh=arguments.overwrite)
        reproduction = Reproduction(settings)
        with progress("reproducing") as show:
            reproduction.play(working, workers, arguments.overwrite, show)
        with publishing(working, stale=report_files_in(working)) as new:
            verdicts = write_report(reproduction, new)
        finish(folder, working, stale=report_files_in(folder))
    print_table("The paper's conclusions", ("conclusion", "verdict"), verdicts[["conclusion", "verdict"]].to_numpy())
    say("", *reproduction.notes, f"The tables, figures and evidence are in {folder / 'report.html'}")
