"""Turn an order log into one JSON instance for each day or shift."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from oobp_env.cli.console import say
from oobp_env.cli.options import add_layout_flag, add_log_arguments, add_output_flags, log_flags
from oobp_env.storage.folders import output_folder

if TYPE_CHECKING:
    from oobp_env.logs.importing import ImportedLog

_DEFAULT_OUT = "results/days"
_EXCEPTIONS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_layout_flag(parser, is_required=True)
    add_output_flags(parser, _DEFAULT_OUT)
    add_log_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from oobp_env.logs.importing import import_log
    from oobp_env.logs.layout import load_layout

    with output_folder(arguments.out, _DEFAULT_OUT, arguments.overwrite) as folder:
        log = import_log(arguments.log, load_layout(arguments.layout), log_flags(arguments))
        log.save(folder)
    print_account(log, folder)
    say(f"Written to {folder}")


def print_account(log: "ImportedLog", folder: Path) -> None:
    from oobp_env.logs.importing import EXCEPTIONS_FILE

    say(log.account)
    if log.columns:
        say(f"Columns: {', '.join(f'{name} = {header!r}' for name, header in log.columns.items())}.")
    for line, _, action, reason in log.exceptions[:_EXCEPTIONS_SHOWN]:
        say(f"  line {line} {action}: {reason}")
    if log.exceptions:
        say(f"  {folder / EXCEPTIONS_FILE} lists every such line.")
    for note in log.notes:
        say(note)
