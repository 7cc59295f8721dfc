"""Jobs, and running them here, on all cores, or on a Dask cluster. A job's result is the same wherever it runs."""

import json
import logging
import os
import pickle
import sys
import threading
import time
import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

import cloudpickle

from oobp_env import __version__
from oobp_env.agents.episodes import EpisodeKey, Episodes
from oobp_env.evaluation.settings import COMPARED, WorkerSettings
from oobp_env.generator.drawing import Source
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.problem.errors import InputError
from oobp_env.problem.results import RESULT_NAMES, Result
from oobp_env.problem.running import usable_cores
from oobp_env.protocol.policy import Player
from oobp_env.protocol.simulation import Tour
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.contents import packed

KEYS = ("instance", "replication", "policy", *COMPARED)
TOUR_FIELDS = ("picker", "start", "end", "distance", "orders")
_SECONDS_WORTH_WORKERS = 4.0
_SECONDS_TO_CONNECT = 5
_JOBS_IN_FLIGHT = 2000
_SECONDS_BETWEEN_LOOKS_AT_A_JOB, _SECONDS_BETWEEN_LOOKS_AT_THE_CLUSTER = 0.01, 2.0
_SECONDS_BETWEEN_LOOKS_AT_THE_PARENT = 0.2
_WHY_WORKERS_DIE = "It may have run out of memory, or a policy may have crashed it."

Rows = list[tuple[Any, ...]]
Finished = Iterator[tuple[Rows, Rows, Rows]]


@dataclass(frozen=True)
class Job:
    """Some episodes of one scenario, each played by every policy. It carries all that a worker needs.

    `episodes` are pairs of number and replication. With a `name`, the stream and the rows are that instance's.
    """

    scenario: Scenario
    policies: Mapping[str, Player]
    seed: int
    episodes: Sequence[tuple[int, int]]
    name: str = ""
    with_tours: bool = False
    more_keys: tuple[Any, ...] = ()
    results: Sequence[Result] = ()  # if not just the scenario's

    def run(self) -> tuple[Rows, Rows, Rows]:
        """Rows of results, of `TOUR_FIELDS` and of `ITINERARY_FIELDS`. Each begins with the `KEYS` and `more_keys`."""
        names = {number: self.name or f"episode-{number}" for number, _ in self.episodes}
        keys = [
            EpisodeKey(f"{names[number]}, replication {again}" if again else names[number], number, again)
            for number, again in self.episodes
        ]
        stream = episode_stream(Purpose.TEST, self.seed, self.name)
        heads: Rows = []
        tours: Rows = []
        visits: Rows = []
        values: list[list[float]] = []
        setting: list[Any] = [*(str(getattr(self.scenario, name)) for name in COMPARED), *self.more_keys]
        pickers_at = COMPARED.index("pickers")
        episodes = Episodes(self.scenario, _source_of(self.scenario), stream, keys)
        for key, label, simulation in episodes.played(self.policies):
            setting[pickers_at] = simulation.episode.pickers  # Resampled instances may differ in it.
            heads.append((names[key.number], key.replication, label, *setting))
            values.append(simulation.episode.results)
            if self.with_tours:
                tours += [(*heads[-1], *_tour_row(tour)) for tour in simulation.tours()]
                visits += [(*heads[-1], *visit) for visit in simulation.itinerary()]
        # Whole columns are quicker to convert than `Simulation.results` of each episode.
        by_name = dict(zip(RESULT_NAMES, zip(*values, strict=True), strict=True))
        columns = [map(result.kind, by_name[result.name]) for result in self.results or self.scenario.results]
        return [head + own for head, own in zip(heads, zip(*columns, strict=True), strict=True)], tours, visits

    def __str__(self) -> str:
        (first, _), (last, _) = self.episodes[0], self.episodes[-1]
        return f"{', '.join(self.policies)} on {self.name or f'episodes {first} to {last}'}"

    def packed(self) -> bytes:
        """With the user's own code inside, since a worker may not have their files."""
        try:
            return packed(self)
        except (pickle.PicklingError, TypeError, RuntimeError) as error:
            raise InputError(
                f"a policy, batcher or router cannot be sent to workers ({error}). Run it with --jobs 1"
            ) from None


def _source_of(scenario: Scenario) -> Source:
    """Many short jobs share one generated scenario. Instances are slow to hash, and large to keep."""
    return build_source([scenario]) if scenario.instances else _generated_source(scenario)


@lru_cache(maxsize=1)
def _generated_source(scenario: Scenario) -> Source:
    return build_source([scenario])


def _tour_row(tour: Tour) -> tuple[Any, ...]:
    return tour.picker, tour.start, tour.end, tour.distance, json.dumps(tour.orders, ensure_ascii=False)


def versions_that_must_match() -> dict[str, str]:
    """A job carries Python's bytecode, which another version of Python would misread."""
    return {"oobp-env": __version__, "Python": "{}.{}".format(*sys.version_info)}


def run_packed(job: bytes, senders_versions: dict[str, str]) -> tuple[Rows, Rows, Rows]:
    for name, version in versions_that_must_match().items():
        if senders_versions[name] != version:
            raise InputError(
                f"a worker has {name} {version}, and this machine {senders_versions[name]}. They must match"
            )
    try:
        return pickle.loads(job).run()
    except ModuleNotFoundError as error:
        raise InputError(f"a worker has no module {error.name!r}. Install it there, or use --jobs 1") from error
    except Exception as error:
        try:
            pickle.loads(cloudpickle.dumps(error))
        except Exception:  # It could not travel back, and the run would end without a word of it.
            raise RuntimeError("".join(traceback.format_exception_only(error))) from error
        raise


def run_jobs(jobs: Sequence[Job], workers: WorkerSettings) -> Finished:
    """Each job's result, in the jobs' order. One that finishes early waits, so for no longer than a job takes."""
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
                yield from _in_processes(jobs[index:], min(processes, left))
                return
        yield job.run()
        began = began or time.perf_counter()


def _in_processes(jobs: Sequence[Job], processes: int) -> Finished:
    from joblib import Parallel, delayed, parallel_config
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    # An earlier run's workers are used again only if these arguments are the same, and they must find the libraries.
    with parallel_config("loky", initializer=_end_with_parent, initargs=(os.getpid(), tuple(sys.path))):
        parallel = Parallel(processes, return_as="generator", batch_size=1)
    try:
        yield from parallel(delayed(run_packed)(job.packed(), versions_that_must_match()) for job in jobs)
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


def _on_cluster(jobs: Sequence[Job], address: str) -> Finished:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs an extra: pip install 'oobp-env[cluster]'") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    logging.getLogger("distributed.client").setLevel(logging.ERROR)
    with client:
        unsent, awaited = enumerate(jobs), dict[Any, Job]()
        for _ in jobs:  # Dask itself runs again whatever a lost worker held.
            for index, job in islice(unsent, _JOBS_IN_FLIGHT - len(awaited)):
                sent = client.submit(run_packed, job.packed(), versions_that_must_match(), pure=False, priority=-index)
                awaited[sent] = job
            future = _first_or_failed(awaited, client, address)
            job = awaited.pop(future)
            if future.cancelled():
                raise InputError(f"the scheduler at {address} was lost, or it cancelled the run")
            try:
                yield future.result()
            except KilledWorker:
                raise InputError(f"each worker that played {job} died. {_WHY_WORKERS_DIE}") from None


def _first_or_failed(futures: Iterable[Any], client: Any, address: str) -> Any:
    """Wait for the first to end. Say so if that would be for ever, as when a job has killed every worker."""
    first, has_said_so = next(iter(futures)), False
    look_at = time.monotonic() + _SECONDS_BETWEEN_LOOKS_AT_THE_CLUSTER
    while not first.done():
        time.sleep(_SECONDS_BETWEEN_LOOKS_AT_A_JOB)
        if time.monotonic() > look_at and client.status == "running":
            look_at = time.monotonic() + _SECONDS_BETWEEN_LOOKS_AT_THE_CLUSTER
            if failed := [future for future in futures if future.status == "error"]:
                return failed[0]
            with suppress(OSError):  # A lost scheduler cancels the jobs.
                if not has_said_so and not client.nthreads():
                    print(f"oobp: the scheduler at {address} has no workers. Waiting for one.", file=sys.stderr)
                    has_said_so = True
    return first
