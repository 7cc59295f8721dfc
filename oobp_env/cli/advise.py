"""From an order log to advice: should pickers wait, for how long, and what does it save and cost?

It tunes on the log's earlier days and tests on the later ones. With no log, it runs on a generated example.
"""

import argparse
from typing import TYPE_CHECKING

from oobp_env.advice.settings import AdviceSettings
from oobp_env.cli.console import print_table, progress, say, warn
from oobp_env.cli.import_log import print_account
from oobp_env.cli.options import (
    add_flags,
    add_layout_flag,
    add_log_arguments,
    add_output_flags,
    add_refusal_of_joining,
    given,
    log_flags,
)
from oobp_env.problem.errors import InputError, warn_of_no_effect
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import notes_on
from oobp_env.storage.folders import output_folder

if TYPE_CHECKING:
    from oobp_env.logs.importing import ImportedLog

_DEFAULT_OUT = "results/advice"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_layout_flag(parser, is_required=False)
    add_flags(parser, AdviceSettings)
    add_refusal_of_joining(parser)
    add_output_flags(parser, _DEFAULT_OUT)
    add_log_arguments(parser, is_optional=True)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.advice.analysis import advise
    from oobp_env.advice.report import Report

    settings = AdviceSettings(**given(arguments, AdviceSettings))
    with output_folder(arguments.out, _DEFAULT_OUT, arguments.overwrite) as folder:
        log = _log_of(arguments)
        print_account(log, folder)
        say("Trying ways of working. A large log takes a few minutes.")
        with progress("trying") as show:
            report = Report(advise(log.days, settings, bool(log.starts), show), log)
        report.save(folder)
    answer = report.answer
    say(*notes_on([Scenario(instances=log.days[:1], routing=settings.routing)]), "", *answer.headline)
    for caution in answer.cautions:
        warn(caution)
    for part in answer.parts:
        say("", f"{part.heading}: {' '.join(part.sentences)}")
    for title, (header, *rows) in report.tables.items():
        print_table(title, header, rows)
    assumptions = [sentence for sentence in answer.assumptions if sentence not in log.notes]
    say("", *assumptions, *report.remarks, *report.technical_remarks, "", f"The report is {folder / 'report.html'}")


def _log_of(arguments: argparse.Namespace) -> "ImportedLog":
    from oobp_env.advice.example import example_log
    from oobp_env.logs.importing import import_log
    from oobp_env.logs.layout import load_layout

    if arguments.log:
        if not arguments.layout:
            raise InputError(
                f"a log needs --layout and --pickers. `oobp layout {arguments.log}` writes a starter layout"
            )
        layout = load_layout(arguments.layout)
        if arguments.pickers is None and not layout.roster:
            raise InputError("say how many pickers work the shift, with --pickers, or give the layout a [[crew]]")
        return import_log(arguments.log, layout, log_flags(arguments))
    if arguments.layout:
        raise InputError("--layout describes a log, and none is named")
    for name in dict(log_flags(arguments)):
        warn_of_no_effect(name, "no log is named")
    return example_log(arguments.pickers)
