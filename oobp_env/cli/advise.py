"""From an order log to advice: should pickers wait, for how long, and what does it save and cost?

It tunes on the log's earlier days and tests on the later ones. With no log, it runs on a generated example.
"""

import argparse
import re
from pathlib import Path

from oobp_env.cli.import_log import print_account
from oobp_env.cli.log_options import add_log_flags, log_options
from oobp_env.cli.options import add_output_flags, add_scenario_flags, given
from oobp_env.problem.errors import InputError
from oobp_env.storage.files import output_folder

_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*(s|sec|seconds|m|min|minutes|h|hours?|)", re.IGNORECASE)
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, nargs="?", help="CSV, TSV or xlsx, with a row for each order line")
    parser.add_argument("--layout", type=Path, metavar="FILE", help="`oobp layout` writes a starter")
    parser.add_argument("--pickers", type=int, metavar="N", help="how many work the shift")
    parser.add_argument(
        "--promise",
        metavar="TIME",
        help="within which 95%% of orders must be picked: 90m, 2h or seconds (today's 95th percentile plus 10%%)",
    )
    parser.add_argument("--current", metavar="POLICY", help="today's practice, such as WAVE:every=1800 (NW)")
    parser.add_argument("--selection", help="which batch leaves first today: fullest (the default) or oldest")
    parser.add_argument("--seed", type=int, metavar="S", help="(0)")
    add_output_flags(parser, "results/advice")
    add_scenario_flags(parser, only="batching routing")
    add_log_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.advice.analysis import advise
    from oobp_env.advice.example import EXAMPLE_PICKERS, example_log
    from oobp_env.advice.report import Report
    from oobp_env.cli.console import print_table, progress
    from oobp_env.logs.importing import import_log
    from oobp_env.logs.layout import read_layout

    folder = output_folder(arguments.out, "results/advice", arguments.overwrite)
    settings = given(arguments, "pickers", "current", "selection", "batching", "routing", "seed")
    if arguments.promise is not None:
        settings["promise"] = _seconds(arguments.promise)
    if arguments.log:
        if not arguments.layout or arguments.pickers is None:
            raise InputError(
                f"a log needs --layout and --pickers. `oobp layout {arguments.log}` writes a starter layout"
            )
        log = import_log(arguments.log, read_layout(arguments.layout), log_options(arguments))
    elif arguments.layout:
        raise InputError("--layout describes a log, and none is named")
    else:
        log, settings = example_log(), {"pickers": EXAMPLE_PICKERS} | settings
    with progress("trying rules") as show:
        report = Report(advise(log.days, show=show, **settings), log)
    report.save(folder)
    print_account(log, folder)
    print("", *report.lead, sep="\n")
    for title, (header, *rows) in report.tables.items():
        print_table(title, header, rows)
    print("", *report.remarks, f"The report is {folder / 'report.html'}", sep="\n")


def _seconds(text: str) -> float:
    if not (match := _DURATION.fullmatch(text.strip())):
        raise InputError(f"--promise {text!r}: write it as in 90m, 2h or 5400s")
    return float(match[1]) * _SECONDS_IN[match[2][:1].lower()]
