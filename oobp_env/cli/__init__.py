"""The `oobp` command. Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`.

Those modules import anything heavy, such as Numba or pandas, inside `run`, so that `--help` answers at once.
"""

import argparse
import importlib
import io
import shlex
import sys
from collections.abc import Sequence

from oobp_env import __version__
from oobp_env.cli.console import INTERRUPTED, complain, stopping_on_ctrl_c, warnings_about_flags
from oobp_env.problem.errors import InputError

_MODULES = ("evaluate", "benchmark", "train", "reproduce", "solve", "layout", "import_log", "advise", "timeline")


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal that lacks a letter must not stop a run.
    parser = argparse.ArgumentParser(prog="oobp", description="When should an idle picker leave, and when wait?")
    parser.add_argument("--version", action="version", version=f"oobp-env {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for module_name in _MODULES:
        module = importlib.import_module(f"{__name__}.{module_name}")
        name = module_name.removesuffix("_log")  # No module can be named `import`.
        summary = str(module.__doc__).splitlines()[0]
        # Abbreviated flags would break as soon as a new flag shared their start.
        command = commands.add_parser(name, help=summary, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    words = sys.argv[1:] if argv is None else list(argv)
    arguments = parser.parse_args(words)
    arguments.typed = shlex.join(["oobp", *words])
    name = f"oobp {arguments.command}"
    try:
        with stopping_on_ctrl_c(f"{name}: interrupted"), warnings_about_flags():
            arguments.run(arguments)
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        return 141
    except (InputError, OSError) as error:
        complain(f"{name}: error: {error}", *getattr(error, "__notes__", ()))
        return 2
    except KeyboardInterrupt as error:
        complain(f"{name}: interrupted", *getattr(error, "__notes__", ()))
        return INTERRUPTED
    return 0
