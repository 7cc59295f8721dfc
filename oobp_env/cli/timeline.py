"""Draw one episode under two policies, side by side: tours, waits and the queue."""

import argparse
from pathlib import Path

from oobp_env.cli.options import add_scenario_flags, given, scenario_options
from oobp_env.problem.errors import check_choice
from oobp_env.storage.files import check_free


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--policies", nargs="+", metavar="POLICY", help="up to four (NW PPO)")
    parser.add_argument("--episode", type=int, metavar="N", help="which episode or instance, from 0 (0)")
    parser.add_argument("--seed", type=int, metavar="S", help="(0)")
    parser.add_argument("--out", type=Path, default=Path("timeline.png"), metavar="FILE", help="(timeline.png)")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.evaluation.timelines import timeline
    from oobp_env.rendering.plotting import save_figure

    check_choice("file type", arguments.out.suffix, (".png", ".svg", ".pdf"))
    check_free(arguments.out, arguments.overwrite)
    save_figure(
        timeline(**given(arguments, "policies", "episode", "seed"), **scenario_options(arguments)), arguments.out
    )
    print(f"Written to {arguments.out}")
