"""What the commands print. A user's text may hold escape codes, and these reach the terminal as plain letters."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from oobp_env.problem.errors import NoEffectWarning
from oobp_env.problem.settings import flag_of
from oobp_env.problem.wording import printable


def say(*lines: object) -> None:
    print(*map(printable, lines), sep="\n", flush=True)


def complain(*lines: object) -> None:
    print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    complain(f"warning: {message}")


@contextmanager
def warnings_about_flags() -> Iterator[None]:
    """Show a warning about an argument as one about its flag."""
    show_others = warnings.showwarning

    def show(message: Any, *arguments: Any, **keywords: Any) -> None:
        if isinstance(message, NoEffectWarning):
            warn(f"{flag_of(message.name)} has no effect: {message.reason}")
        else:
            show_others(message, *arguments, **keywords)

    with warnings.catch_warnings(action="always", category=NoEffectWarning):
        warnings.showwarning = show
        yield
