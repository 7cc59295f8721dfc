"""From an order log to advice: should pickers wait, for how long, and what does it save and cost?

It tunes on the log's earlier days and tests on the later ones. With no log, it runs on a generated example.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oobp_env.advice.settings import AdviceSettings
from oobp_env.cli import options
from oobp_env.cli.console import print_table, progress, say, warn
from oobp_env.cli.import_log import print_account
from oobp_env.cli.options import given, log_flags
from oobp_env.problem.choices import BATCHINGS, ROUTINGS
from oobp_env.problem.errors import InputError, check_choice, located, warn_of_no_effect
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import notes_on
from oobp_env.storage.folders import output_folder

if TYPE_CHECKING:
    from oobp_env.logs.layout import Layout

_DEFAULT_OUT = "results/advice"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_layout_flag(parser, is_required=False)
    options.add_flags(parser, AdviceSettings)
    options.add_refusal_of_joining(parser)
    options.add_output_flags(parser, _DEFAULT_OUT)
    options.add_log_arguments(parser, is_optional=True)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.advice.analysis import advise
    from oobp_env.advice.example import example_log
    from oobp_env.advice.fitting import TIMES, guesses_in
    from oobp_env.advice.measured import measure
    from oobp_env.advice.report import Report
    from oobp_env.logs.importing import import_log

    layout = _layout_of(arguments)
    settings = AdviceSettings(**_facts_in(layout, arguments.layout) | given(arguments, AdviceSettings))
    with output_folder(arguments.out, _DEFAULT_OUT, arguments.overwrite) as folder:
        log = import_log(arguments.log, layout, log_flags(arguments), True) if layout else example_log(settings.pickers)
        measured = measure(log, layout, settings.routing) if layout else None
        if layout and not (settings.pickers or layout.roster or measured):
            raise InputError("say how many pickers work the shift, with --pickers, or give the layout a [[crew]]")
        print_account(log, folder)
        say("Trying ways of working. A large log takes a few minutes.")
        guessed = guesses_in(layout, measured.fit if measured else None) if layout else []
        guessed_times = [key for key in guessed if key in TIMES]
        with progress("trying") as show:
            advice = advise(log.days, settings, bool(log.starts), show, measured, guessed_times)
        report = Report(advice, log, guessed)
        report.save(folder)
    answer = report.answer
    say(*notes_on([Scenario(instances=log.days[:1], routing=advice.routing)]), "", *filter(None, answer.headline))
    say(f"Picking hours a day: {'; '.join(f'{hours:.1f} {name}' for name, hours in answer.three_figures.items())}.")
    for caution in answer.cautions:
        warn(caution)
    for part in (*answer.parts, *answer.instructions):
        say("", f"{part.heading}: {' '.join(part.sentences)}")
    for title, (header, *rows) in report.tables.items():
        print_table(title, header, rows)
    assumptions = [sentence for sentence in answer.assumptions if sentence not in log.notes]
    say("", *assumptions, *report.remarks, "", f"The report is {folder / 'report.html'}")


def _layout_of(arguments: argparse.Namespace) -> "Layout | None":
    from oobp_env.logs.layout import load_layout

    if arguments.log and not arguments.layout:
        raise InputError(f"a log needs --layout. `oobp layout {arguments.log}` writes a starter layout")
    if arguments.layout and not arguments.log:
        raise InputError("--layout describes a log, and none is named")
    for name in () if arguments.log else dict(log_flags(arguments)):
        warn_of_no_effect(name, "no log is named")
    return arguments.layout and load_layout(arguments.layout)


def _facts_in(layout: "Layout | None", path: Path) -> dict[str, Any]:
    """Its table `[advice]`. Reading a file runs no code, so only a flag can name your own."""
    from oobp_env.policies.lookup import is_built_in

    facts = dict(layout.advice) if layout else {}
    with located(f"{path}: [advice]"):
        for name, choices in (("batching", BATCHINGS), ("routing", ROUTINGS)):
            if name in facts:
                check_choice(name, facts[name], choices)
        if "current" in facts and not (isinstance(facts["current"], str) and is_built_in(facts["current"])):
            raise InputError("current must be a built-in policy, such as WAVE:every=1800. Name your own with --current")
        AdviceSettings(**facts)
    return facts
