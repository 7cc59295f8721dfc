"""Write a commented starter layout from an order log."""

import argparse
from pathlib import Path

from oobp_env.cli.log_options import add_log_flags, log_options
from oobp_env.storage.files import check_free, write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, help="CSV, TSV or xlsx, with a row for each order line")
    parser.add_argument("--out", type=Path, default=Path("layout.toml"), metavar="FILE", help="(layout.toml)")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    add_log_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.logs.starter import starter_layout

    check_free(arguments.out, arguments.overwrite)
    write_text(arguments.out, starter_layout(arguments.log, log_options(arguments)))
    print(f"Written to {arguments.out}. Replace each value marked GUESS: the advice is only as good as these.")
