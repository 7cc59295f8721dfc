"""Ending a long compiled call early: on Ctrl-C, which Python cannot hear inside one, or at a deadline."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

import numpy as np

from oobp_env.kernels.memory import episode_view

Result = TypeVar("Result")

_SECONDS_BETWEEN_LOOKS = 0.02
_SECONDS_TO_WIND_DOWN = 0.5


def call_watched(call: Callable[[], Result], memory: np.ndarray, deadline: float = math.inf) -> Result:
    """Run `call` in another thread. From `deadline` on, the episode in `memory` is finished without searching."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    def watch(hurry_at: float, leave_at: float) -> None:
        while not outcome.done() and time.monotonic() < leave_at:
            if time.monotonic() >= hurry_at:
                episode_view(memory)["hurries"] = True  # Again and again, since `call` may restore the memory.
            wait([outcome], _SECONDS_BETWEEN_LOOKS)

    threading.Thread(target=run, daemon=True).start()
    try:
        watch(deadline, math.inf)
    except KeyboardInterrupt:
        watch(0.0, time.monotonic() + _SECONDS_TO_WIND_DOWN)
        raise
    return outcome.result()
