"""From an order log to advice: should pickers wait, for how long, and what does it save and cost?

It tunes on the log's earlier days and tests on the later ones. With no log, it runs on a generated example.
"""

import argparse

from oobp_env.advice.settings import AdviceSettings
from oobp_env.cli.import_log import print_account
from oobp_env.cli.log_options import add_layout_flag, add_log_arguments, log_options
from oobp_env.cli.options import add_flags, add_output_flags, given
from oobp_env.problem.errors import InputError
from oobp_env.storage.files import output_folder

_DEFAULT_OUT = "results/advice"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_layout_flag(parser, is_required=False)
    add_flags(parser, AdviceSettings)
    add_output_flags(parser, _DEFAULT_OUT)
    add_log_arguments(parser, is_optional=True)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.advice.analysis import advise
    from oobp_env.advice.example import EXAMPLE_PICKERS, example_log
    from oobp_env.advice.report import Report
    from oobp_env.cli.console import print_table, progress
    from oobp_env.logs.importing import import_log
    from oobp_env.logs.layout import read_layout

    folder = output_folder(arguments.out, _DEFAULT_OUT, arguments.overwrite)
    typed = given(arguments, AdviceSettings)
    typed.setdefault("pickers", EXAMPLE_PICKERS)
    settings = AdviceSettings(**typed)
    if arguments.log:
        if not arguments.layout or arguments.pickers is None:
            raise InputError(
                f"a log needs --layout and --pickers. `oobp layout {arguments.log}` writes a starter layout"
            )
        log = import_log(arguments.log, read_layout(arguments.layout), log_options(arguments))
    elif arguments.layout:
        raise InputError("--layout describes a log, and none is named")
    else:
        log = example_log()
    with progress("trying rules") as show:
        report = Report(advise(log.days, settings, show), log)
    report.save(folder)
    print_account(log, folder)
    print("", *report.lead, sep="\n")
    for title, (header, *rows) in report.tables.items():
        print_table(title, header, rows)
    print("", *report.remarks, f"The report is {folder / 'report.html'}", sep="\n")
