"""Benchmarking policies on the same test episodes."""

import hashlib
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from oobp_env import __version__
from oobp_env.evaluation.grid import Grid, as_list
from oobp_env.evaluation.growing_table import GrowingTable
from oobp_env.evaluation.jobs import KEYS, TOUR_FIELDS, Job
from oobp_env.evaluation.partial_csv import PartialCsv
from oobp_env.evaluation.settings import DEFAULT_EPISODES, EvaluationSettings, WorkerSettings
from oobp_env.evaluation.statistics import summarise
from oobp_env.evaluation.workers import run_jobs
from oobp_env.instances.fingerprint import whole_fingerprint
from oobp_env.policies.lookup import Policies, as_typed, labelled, policy_for
from oobp_env.problem.errors import InputError, warn_of_no_effect
from oobp_env.problem.model import Instance
from oobp_env.problem.progress import Show, show_nothing
from oobp_env.simulation.policy import Player
from oobp_env.simulation.unused import RANDOM_BATCHINGS, draws_arrivals, notes_on, warn_of_unused
from oobp_env.storage.files import relative_path, write_csv, write_json
from oobp_env.storage.folders import check_same_kind, output_folder
from oobp_env.storage.publishing import publishing
from oobp_env.storage.versions import library_versions

FORMAT = "oobp-evaluation"
VERSION = 1
MAX_ROWS = 20_000_000
_JOBS_PER_SETTING = 100
_MOST_ROWS_OF_A_JOB = 2000
_FILES_OF_SOME_RUNS = ("tours.csv", "tours.partial.csv", "gains.png")


def evaluate(
    policies: Policies = EvaluationSettings.policies,
    *,
    episodes: int | None = EvaluationSettings.episodes,
    replications: int = EvaluationSettings.replications,
    seed: int = EvaluationSettings.seed,
    jobs: int | None = WorkerSettings.jobs,
    scheduler: str | None = WorkerSettings.scheduler,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    tours: bool = EvaluationSettings.tours,
    **scenario: Any,
) -> pd.DataFrame:
    """Play every policy on the same test episodes.

    Args:
        policies: Names, run folders, functions or classes, or a dict of them by label.
        episodes: How many episodes to generate. Instances are each played once, unless they are resampled.
        replications: Draws of the arrivals and searches for each episode.
        seed: The seed of the test episodes.
        jobs: Worker processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run there instead.
        out: A folder for results.csv, summary.csv, run.json and a figure. Without it, nothing is written.
        overwrite: Whether to replace the results that `out` holds.
        tours: Whether to write tours.csv too.
        **scenario: The env's arguments. `pickers`, `batching`, `routing` and `selection` may be lists, and so may
            others, such as `orders`. One of those that varies gets a column, such as `scenario_orders`.

    Returns:
        A row for each policy in each episode, as in results.csv.

    Raises:
        InputError: If an argument cannot be used, or a policy gives an answer that cannot.
    """
    if tours and out is None:
        raise InputError("tours are written to a file, so tours=True needs out=")
    workers = WorkerSettings(jobs, scheduler)
    with nullcontext() if out is None else output_folder(out, "", overwrite) as folder:
        evaluation = Evaluation(EvaluationSettings(policies, episodes, replications, seed, tours), scenario)
        evaluation.warn_of_unused()
        evaluation.run(workers, folder=folder)
    return evaluation.results


class Evaluation:
    results: pd.DataFrame
    # After a run with a folder:
    summary: pd.DataFrame
    results_hash: str

    def __init__(self, settings: EvaluationSettings, options: Mapping[str, Any]) -> None:
        """`options` are the scenario's arguments, where those in `COMPARED` and `SWEPT` may be lists."""
        self._settings, self._options = settings, options
        self.working_folder = Path.cwd()  # Its paths count from here.
        self._grid = Grid(options)
        self.scenario, self._scenarios = self._grid.first, self._grid.scenarios
        self._replays = bool(self.scenario.instances) and not self.scenario.resample
        if self._replays and settings.episodes is not None:
            raise InputError("episodes counts generated episodes. To play instances more often, use replications")
        self.episodes = len(self.scenario.instances) if self._replays else settings.episodes or DEFAULT_EPISODES
        self._sources = sources = labelled(settings.policies)
        rows = self.episodes * settings.replications * len(self._scenarios) * len(sources)
        if rows > MAX_ROWS:
            raise InputError(f"this would play {rows:,} episodes, and the limit for one run is {MAX_ROWS:,}")
        self._policies_by_setting = [
            {label: policy_for(source, scenario) for label, source in sources.items()} for scenario in self._scenarios
        ]
        # Now, before anyone edits a file.
        self._hashes = {
            label: {"sha256": self._hash(label, "fingerprint"), "base_sha256": self._hash(label, "base_hash")}
            for label in sources
        }
        self._own_code = {
            code.label: {"source": code.typed, "sha256": code.base_hash()}
            for scenario in self._scenarios
            for code in scenario.own_code
        }

    @property
    def notes(self) -> list[str]:
        return notes_on(self._scenarios)

    @property
    def policies(self) -> dict[str, Player]:
        return self._policies_by_setting[0]

    def warn_of_unused(self) -> None:
        warn_of_unused(self._options, self._scenarios)
        may_draw = (
            any(draws_arrivals(scenario) or scenario.tour_noise for scenario in self._scenarios)
            or any(scenario.batching in RANDOM_BATCHINGS or scenario.own_code for scenario in self._scenarios)
            or any(policy.may_draw for policy in self.policies.values())
        )
        if self._settings.replications > 1 and not may_draw:
            warn_of_no_effect("replications", "each plays the same episode again, which makes the intervals too narrow")

    def run(
        self,
        workers: WorkerSettings,
        show: Show = show_nothing,
        folder: Path | None = None,
    ) -> None:
        """With a `folder`, rows are written as they come, and the final files together at the end."""
        keys = (*KEYS, *self._grid.swept_columns)
        columns = (*keys, *(result.name for result in self.scenario.results))
        result_file = tour_file = None
        if folder:
            check_same_kind(folder, FORMAT)
            result_file = PartialCsv(folder, "results.csv", columns)
            tour_file = PartialCsv(folder, "tours.csv", (*keys, *TOUR_FIELDS)) if self._settings.tours else None
        jobs = list(self._jobs())
        table, finished = GrowingTable(columns), 0
        try:
            for index, (results, tours) in run_jobs(jobs, workers):
                finished += 1
                table.add(index, results)
                if result_file:
                    result_file.add(index, results)
                if tour_file:
                    tour_file.add(index, tours)
                show(finished, len(jobs))
            self.results = table.whole()
            if folder:
                self._save(folder, [file for file in (result_file, tour_file) if file])
        except BaseException as error:
            if result_file and finished:
                error.add_note(f"The episodes that finished are in {result_file.path}")
            raise

    def _save(self, folder: Path, files: list[PartialCsv]) -> None:
        from oobp_env.evaluation.gains_figure import draw_gains  # Matplotlib is slow to import.
        from oobp_env.evaluation.trade_off import draw_trade_off

        self.summary = summarise(self.results, self.policies)
        with publishing(folder, stale=[*_FILES_OF_SOME_RUNS, *(file.path.name for file in files)]) as new:
            for file in files:
                file.copy_to(new)
            write_csv(new / "summary.csv", self.summary)
            draw_trade_off(self.summary, self.policies, new / "trade_off.png")
            if self._grid.swept_columns:
                draw_gains(self.summary, new / "gains.png")
            with (new / "results.csv").open("rb") as written:
                self.results_hash = hashlib.file_digest(written, "sha256").hexdigest()
            where = {"working_folder": relative_path(self.working_folder, folder), "results_sha256": self.results_hash}
            write_json(new / "run.json", self.description() | where)

    def _jobs(self) -> Iterator[Job]:
        settings = self._settings
        episodes = list(product(range(1 if self._replays else self.episodes), range(settings.replications)))
        for (scenario, swept), policies in zip(self._grid.settings, self._policies_by_setting, strict=True):
            by_name = {"": scenario}
            if self._replays:
                by_name = {instance.name: replace(scenario, instances=[instance]) for instance in scenario.instances}
            size = math.ceil(len(episodes) * len(by_name) / _JOBS_PER_SETTING)
            size = min(size, math.ceil(_MOST_ROWS_OF_A_JOB / len(policies)))
            for name, own in by_name.items():
                for first in range(0, len(episodes), size):
                    part = episodes[first : first + size]
                    yield Job(own, policies, settings.seed, part, name, settings.tours, tuple(swept.values()))

    def description(self) -> dict[str, Any]:
        sources = as_list("instances", self._options["instances"]) if self.scenario.instances else []
        return {
            "format": FORMAT,
            "version": VERSION,
            "package_version": __version__,
            "policies": list(self.policies),
            "episodes": None if self._replays else self.episodes,
            "replications": self._settings.replications,
            "seed": self._settings.seed,
            "tours": self._settings.tours,
            "scenario": self._grid.as_json(),
            "instance_paths": [str(source) for source in sources if not isinstance(source, Instance)],
            "instance_sha256": {instance.name: whole_fingerprint(instance) for instance in self.scenario.instances},
            "objective_weights": dict(self.scenario.objective.weighted_terms),
            "sources": {
                label: {"source": as_typed(source), **self._hashes[label]} for label, source in self._sources.items()
            },
            "versions": library_versions("numpy", "numba", "scipy"),
            "agents": {
                label: {"note": policy.note, **self._hashes[label]}
                for label, policy in self.policies.items()
                if policy.note
            },
        } | ({"own_code": self._own_code} if self._own_code else {})

    def _hash(self, label: str, kind: str) -> str | None:
        """MM is solved anew for each setting, and then its hash covers all its tables."""
        hashes = list(dict.fromkeys(getattr(policies[label], kind)() for policies in self._policies_by_setting))
        return hashes[0] if len(hashes) == 1 else hashlib.sha256(str(hashes).encode()).hexdigest()
