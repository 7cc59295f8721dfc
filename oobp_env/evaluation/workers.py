"""Running jobs here, on all cores, or on a Dask cluster. A job's result is the same wherever it runs."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from oobp_env.evaluation.jobs import Job, Rows, run_packed, versions_that_must_match
from oobp_env.evaluation.settings import WorkerSettings
from oobp_env.kernels.machine import usable_cores
from oobp_env.problem.errors import InputError

_SECONDS_WORTH_WORKERS = 4.0
_SECONDS_TO_CONNECT = 5
_JOBS_IN_FLIGHT = 2000
_SECONDS_BETWEEN_LOOKS_AT_THE_JOBS, _SECONDS_BEFORE_COUNTING_WORKERS = 0.01, 2.0
_SECONDS_BETWEEN_LOOKS_AT_THE_PARENT = 0.2
_WHY_WORKERS_DIE = "It may have run out of memory, or a policy may have crashed it."

Finished = Iterator[tuple[int, tuple[Rows, Rows]]]


def run_jobs(jobs: Sequence[Job], workers: WorkerSettings) -> Finished:
    """Each job's index and result, once, in the order in which they finish."""
    if workers.scheduler:
        return _on_cluster(jobs, workers.scheduler)
    return _on_this_machine(jobs, workers.jobs or usable_cores())


def _on_this_machine(jobs: Sequence[Job], processes: int) -> Finished:
    """The first job runs here, so that kernels compile once. So do the rest, while workers would not pay."""
    began = 0.0
    for index, job in enumerate(jobs):
        left = len(jobs) - index
        if index > 1 and min(processes, left) > 1:
            seconds_a_job = (time.perf_counter() - began) / (index - 1)
            if seconds_a_job * left > _SECONDS_WORTH_WORKERS:
                yield from _in_processes(jobs, index, min(processes, left))
                return
        yield index, job.run()
        began = began or time.perf_counter()


def _in_processes(jobs: Sequence[Job], first: int, processes: int) -> Finished:
    from joblib import Parallel, delayed, parallel_config
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    versions = versions_that_must_match()
    calls = (delayed(_run_numbered)(index, jobs[index].packed(), versions) for index in range(first, len(jobs)))
    # An earlier run's workers are used again only if these arguments are the same, and they must find the libraries.
    with parallel_config("loky", initializer=_end_with_parent, initargs=(os.getpid(), tuple(sys.path))):
        parallel = Parallel(processes, return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(calls)
    except TerminatedWorkerError:
        raise InputError(f"a worker process died. {_WHY_WORKERS_DIE} Run it with --jobs 1 to see where") from None


def _end_with_parent(parent: int, _path: object) -> None:
    """In a worker. A parent that is killed cannot stop its workers, so they watch for that."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS_AT_THE_PARENT)
        os._exit(1)

    if os.name == "posix":  # Elsewhere the parent's id outlives it.
        threading.Thread(target=watch, daemon=True).start()


def _run_numbered(index: int, job: bytes, versions: dict[str, str]) -> tuple[int, tuple[Rows, Rows]]:
    return index, run_packed(job, versions)


def _on_cluster(jobs: Sequence[Job], address: str) -> Finished:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs an extra: pip install 'oobp-env[cluster]'") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    logging.getLogger("distributed.client").setLevel(logging.ERROR)
    with client:
        unsent, running = iter(enumerate(jobs)), as_completed(loop=client.loop)
        awaited: dict[object, Job] = {}

        def send(count: int) -> None:
            for index, job in islice(unsent, count):
                future = client.submit(_run_numbered, index, job.packed(), versions_that_must_match(), pure=False)
                awaited[future.key] = job
                running.add(future)

        send(_JOBS_IN_FLIGHT)
        while awaited:  # Dask itself runs again whatever a lost worker held.
            _wait_for_one(running, client, address)
            future = next(running)
            if future.cancelled():
                raise InputError(f"the scheduler at {address} was lost, or it cancelled the run")
            if future.key in awaited:
                job = awaited.pop(future.key)
                try:
                    finished = future.result()
                except KilledWorker:
                    raise InputError(f"each worker that played {job} died. {_WHY_WORKERS_DIE}") from None
                yield finished
                send(1)


def _wait_for_one(running: Any, client: Any, address: str) -> None:
    """Say so if that would be for ever, as when a job has killed every worker."""
    count_at = time.monotonic() + _SECONDS_BEFORE_COUNTING_WORKERS
    while not running.has_ready():
        time.sleep(_SECONDS_BETWEEN_LOOKS_AT_THE_JOBS)
        if time.monotonic() > count_at and client.status == "running":
            count_at = time.monotonic() + _SECONDS_BEFORE_COUNTING_WORKERS
            with suppress(OSError):  # A lost scheduler cancels the jobs.
                if not client.nthreads():
                    print(f"oobp: the scheduler at {address} has no workers. Waiting for one.", file=sys.stderr)
                    return
