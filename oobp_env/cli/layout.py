"""Write a commented starter layout from an order log."""

import argparse
from pathlib import Path

from oobp_env.cli.console import say
from oobp_env.cli.options import add_log_arguments, add_output_file_flags, log_flags
from oobp_env.storage.files import check_free, write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_file_flags(parser, "where to write", Path("layout.toml"))
    add_log_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.advice.layout_starter import starter_layout

    check_free(arguments.out, arguments.overwrite)
    text, messages = starter_layout(arguments.log, log_flags(arguments), arguments.out.parent)
    write_text(arguments.out, text, arguments.overwrite)
    say(*messages, f"Written to {arguments.out}. Replace each value marked GUESS: the advice is only as good as these.")
