"""Write a commented starter layout from an order log."""

import argparse
from pathlib import Path

from oobp_env.cli.log_options import add_log_arguments, log_options
from oobp_env.cli.messages import say, warn
from oobp_env.cli.options import add_output_file_flags
from oobp_env.storage.files import check_free, write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_file_flags(parser, "where to write", Path("layout.toml"))
    add_log_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.logs.reading import Reading
    from oobp_env.logs.starter import starter_layout

    check_free(arguments.out, arguments.overwrite)
    reading = Reading(log_options(arguments))
    write_text(arguments.out, starter_layout(arguments.log, reading), arguments.overwrite)
    for warning in reading.remarks.warnings:
        warn(warning)
    say(f"Written to {arguments.out}. Replace each value marked GUESS: the advice is only as good as these.")
