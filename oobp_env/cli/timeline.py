"""Draw one episode under two policies, side by side: tours, waits and the queue. A .gif shows it in motion."""

import argparse
from pathlib import Path

from oobp_env.cli.console import progress, say
from oobp_env.cli.options import add_flags, add_output_file_flags, add_scenario_flags, given
from oobp_env.evaluation.settings import TimelineSettings
from oobp_env.problem.errors import InputError, check_choice, check_increasing
from oobp_env.problem.limits import MAX_SECONDS
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import notes_on
from oobp_env.storage.files import check_free


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, TimelineSettings)
    add_output_file_flags(parser, "where to write", Path("timeline.png"))
    meaning = "for a .gif, the seconds to show. A short stretch moves more smoothly (default: the whole episode)"
    parser.add_argument("--span", type=float, nargs=2, metavar=("FROM", "TO"), help=meaning)
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.evaluation.figures import play_one_episode
    from oobp_env.rendering.animation import save_animation
    from oobp_env.rendering.plotting import save_figure
    from oobp_env.rendering.timeline import draw_timeline

    is_animated = check_choice("file type", arguments.out.suffix, (".png", ".svg", ".pdf", ".gif")) == ".gif"
    if arguments.span and not is_animated:
        raise InputError("--span is for an animation. Name a .gif with --out")
    span = arguments.span and check_increasing("--span", arguments.span, 0, MAX_SECONDS, 2)
    check_free(arguments.out, arguments.overwrite)
    played = play_one_episode(TimelineSettings(**given(arguments, TimelineSettings)), given(arguments, Scenario))
    if is_animated:
        with progress("drawing") as show:
            save_animation(played, span, arguments.out, arguments.overwrite, show)
    else:
        save_figure(draw_timeline(played), arguments.out, arguments.overwrite)
    say(*notes_on([Scenario.from_options(given(arguments, Scenario))]), f"Written to {arguments.out}")
