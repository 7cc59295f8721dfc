"""Draw one episode under two policies, side by side: tours, waits and the queue."""

import argparse
from pathlib import Path

from oobp_env.cli.console import say
from oobp_env.cli.options import add_flags, add_output_file_flags, add_scenario_flags, given
from oobp_env.evaluation.settings import TimelineSettings
from oobp_env.problem.errors import check_choice
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import notes_on
from oobp_env.storage.files import check_free


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, TimelineSettings)
    add_output_file_flags(parser, "where to write", Path("timeline.png"))
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.evaluation.figures import timeline
    from oobp_env.rendering.plotting import save_figure

    check_choice("file type", arguments.out.suffix, (".png", ".svg", ".pdf"))
    check_free(arguments.out, arguments.overwrite)
    save_figure(timeline(**given(arguments, TimelineSettings, Scenario)), arguments.out, arguments.overwrite)
    say(*notes_on([Scenario.from_options(given(arguments, Scenario))]), f"Written to {arguments.out}")
