"""Making sure that Ctrl-C stops a command, even inside compiled code, where Python cannot hear it."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_SECONDS_TO_STOP_IN_GOOD_ORDER = 1.5
_SHOW_THE_CURSOR = "\x1b[?25h\n"  # A progress bar hides it.


@contextmanager
def stopping_on_ctrl_c(message: str) -> Iterator[None]:
    """If the command has not ended soon after Ctrl-C, end the process. Files are written so that this is safe."""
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
