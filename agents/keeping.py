"""While an agent learns: validate it now and then, keep the best, and save all that a resumed run needs."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from oobp_env.agents.layered import LayeredAgent
from oobp_env.agents.run_folder import CHECKPOINT_FILE, CURVE_FILES, Run
from oobp_env.agents.store import save_agent
from oobp_env.agents.validation import Validation
from oobp_env.storage.arrays import write_arrays
from oobp_env.storage.publishing import publishing


def keep(run: Run, agent: LayeredAgent, checkpoint: Mapping[str, np.ndarray], validation: Validation | None) -> None:
    """With a `validation`, the curve gains a point."""
    if validation:
        objective, start_share = _score(agent, validation)
        run.curve.append({"steps": run.steps_done, "objective": objective, "start_share": start_share})
    is_best = run.best_point is None or (validation and run.best_point is run.curve[-1])
    with publishing(run.folder, stale=CURVE_FILES) as new:
        if is_best:
            save_agent(agent, new)
        write_arrays(new / CHECKPOINT_FILE, checkpoint)
        run.save(new)


def _score(agent: LayeredAgent, validation: Validation) -> tuple[float, float]:
    """The mean objective, and the share of decisions that were starts."""
    rows = [
        (*agent.play_and_count(simulation), simulation.results()["objective"]) for simulation in validation.episodes()
    ]
    waits, starts, objective = np.mean(rows, axis=0).tolist()
    return objective, starts / (waits + starts) if starts else 0.0


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Note Ctrl-C in an event, so that it lands between two updates and not inside one."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    previous = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, previous)
