"""The flags that say how to read an order log."""

import argparse
from pathlib import Path

from oobp_env.cli.options import add_flags, given
from oobp_env.logs.options import DECLARED, Flag, LogOptions


def add_log_arguments(parser: argparse.ArgumentParser, is_optional: bool = False) -> None:
    parser.add_argument(
        "log", type=Path, nargs="?" if is_optional else None, help="CSV, TSV or xlsx, with a row for each order line"
    )
    add_flags(parser.add_argument_group("reading the log"), LogOptions)


def add_layout_flag(parser: argparse.ArgumentParser, is_required: bool) -> None:
    meaning = "the warehouse behind the log. `oobp layout` writes one to start from"
    parser.add_argument("--layout", type=Path, required=is_required, metavar="FILE", help=meaning)


def log_flags(arguments: argparse.Namespace) -> list[Flag]:
    """Those that were typed."""
    typed = given(arguments, LogOptions)
    values_of = {key: typed[declared.name] for key, declared in DECLARED.items() if declared.name in typed}
    return [(key, one) for key, value in values_of.items() for one in (value if isinstance(value, list) else [value])]
