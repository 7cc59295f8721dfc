"""The terminal: messages, tables, progress bars and Ctrl-C.

A user's text is never read as markup, and any escape codes in it are shown as plain letters.
"""

import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from oobp_env.problem.errors import NoEffectWarning
from oobp_env.problem.settings import flag_of
from oobp_env.problem.wording import printable

INTERRUPTED = 130
_SECONDS_TO_STOP_IN_GOOD_ORDER = 1.5
_SHOW_THE_CURSOR = "\x1b[?25h\n"  # A progress bar hides it.
_SECONDS_BETWEEN_LOG_LINES = 20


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


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(printable(name), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    say("", title)
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with how much is done, and of how much. A log file gets a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = *Progress.get_default_columns(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last_line = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last_line
        if time.monotonic() > last_line + _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            print(f"{title}: {min(done / total, 1):.0%}", file=sys.stderr, flush=True)

    yield log


@contextmanager
def stopping_on_ctrl_c(message: str) -> Iterator[None]:
    """End the process if the command outlasts Ctrl-C, which compiled code cannot hear. Files are safe from this."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals, signal_writer = socket.socketpair()
    signal_writer.setblocking(False)
    has_ended = threading.Event()

    def watch() -> None:
        with signals:
            while numbers := signals.recv(64):
                if signal.SIGINT in numbers and not has_ended.wait(_SECONDS_TO_STOP_IN_GOOD_ORDER):
                    os.write(2, f"{_SHOW_THE_CURSOR if sys.stderr.isatty() else ''}{message}\n".encode())
                    os._exit(INTERRUPTED)

    previous = signal.set_wakeup_fd(signal_writer.fileno())
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
        signal.set_wakeup_fd(previous)
        signal_writer.close()
