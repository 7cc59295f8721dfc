"""Benchmarking policies on the same test episodes."""

import hashlib
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from oobp_env import __version__
from oobp_env.evaluation.jobs import TOUR_COLUMNS, Job, Rows, result_columns
from oobp_env.evaluation.settings import COMPARED, DEFAULT_EPISODES, EvaluationSettings, WorkerSettings
from oobp_env.evaluation.statistics import summarise
from oobp_env.evaluation.workers import run_jobs
from oobp_env.policies.lookup import Policies, labelled, policy_for
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import Instance
from oobp_env.simulation.policy import Player
from oobp_env.simulation.scenario import Scenario
from oobp_env.storage.files import check_same_kind, output_folder, write_csv, write_json

FORMAT = "oobp-evaluation"
VERSION = 1
MAX_ROWS = 20_000_000
_JOBS_PER_SETTING = 100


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
        **scenario: The env's arguments. `pickers`, `batching`, `routing` and `selection` may be lists.

    Returns:
        A row for each policy in each episode, as in results.csv.

    Raises:
        InputError: If an argument cannot be used, or a policy gives an answer that cannot.
    """
    if tours and out is None:
        raise InputError("tours are written to a file, so tours=True needs out=")
    folder = None if out is None else output_folder(Path(out), "", overwrite)
    if folder:
        check_same_kind(folder, FORMAT)
    evaluation = Evaluation(EvaluationSettings(policies, episodes, replications, seed, tours), scenario)
    evaluation.run(WorkerSettings(jobs, scheduler))
    if folder:
        evaluation.save(folder)
    return evaluation.results


class Evaluation:
    results: pd.DataFrame
    tours: pd.DataFrame

    def __init__(self, settings: EvaluationSettings, options: Mapping[str, Any]) -> None:
        """`options` are the scenario's arguments, where those in `COMPARED` may be lists."""
        self._settings, self._options = settings, options
        self.scenario = Scenario.from_options({name: value for name, value in options.items() if name not in COMPARED})
        self._compared = {name: self._values_of(name) for name in COMPARED}
        self._scenarios = [
            replace(self.scenario, **dict(zip(COMPARED, values, strict=True)))
            for values in product(*self._compared.values())
        ]
        self._replays = bool(self.scenario.instances) and not self.scenario.resample
        if self._replays and settings.episodes is not None:
            raise InputError("episodes counts generated episodes. To play instances more often, use replications")
        self.episodes = len(self.scenario.instances) if self._replays else settings.episodes or DEFAULT_EPISODES
        sources = labelled(settings.policies)
        rows = self.episodes * settings.replications * len(self._scenarios) * len(sources)
        if rows > MAX_ROWS:
            raise InputError(f"this would play {rows:,} episodes, and the limit for one run is {MAX_ROWS:,}")
        self._policies_by_setting = [
            {label: policy_for(source, scenario) for label, source in sources.items()} for scenario in self._scenarios
        ]

    def _values_of(self, name: str) -> list[Any]:
        """The checked values of one compared argument."""
        values = []
        for given in _as_list(name, self._options.get(name, getattr(self.scenario, name))):
            value = getattr(replace(self.scenario, **{name: given}), name)
            if value in values:
                raise InputError(f"{name} lists {value} twice")
            values.append(value)
        return values

    @property
    def policies(self) -> dict[str, Player]:
        return self._policies_by_setting[0]

    def run(self, workers: WorkerSettings, show: Callable[[int, int], None] = lambda done, total: None) -> None:
        jobs, finished = list(self._jobs()), {}
        for index, rows in run_jobs(jobs, workers):
            finished[index] = rows
            show(len(finished), len(jobs))
        results: Rows = []
        tours: Rows = []
        for _, (own_results, own_tours) in sorted(finished.items()):
            results += own_results
            tours += own_tours
        self.results = pd.DataFrame(results, columns=result_columns(self.scenario))
        self.tours = pd.DataFrame(tours, columns=TOUR_COLUMNS)

    def save(self, folder: Path) -> pd.DataFrame:
        """Returns the summary that it wrote."""
        from oobp_env.evaluation.trade_off import draw_trade_off  # Matplotlib is slow to import.

        write_csv(folder / "results.csv", self.results)
        write_json(folder / "run.json", self._description())
        if self._settings.tours:
            write_csv(folder / "tours.csv", self.tours)
        else:
            (folder / "tours.csv").unlink(missing_ok=True)  # That of an overwritten run would pass for this one's.
        summary = summarise(self.results, self.policies)
        write_csv(folder / "summary.csv", summary)
        draw_trade_off(summary, self.policies, folder / "trade_off.png")
        return summary

    def _jobs(self) -> Iterator[Job]:
        settings = self._settings
        episodes = list(product(range(1 if self._replays else self.episodes), range(settings.replications)))
        for scenario, policies in zip(self._scenarios, self._policies_by_setting, strict=True):
            by_name = {"": scenario}
            if self._replays:
                by_name = {instance.name: replace(scenario, instances=[instance]) for instance in scenario.instances}
            size = math.ceil(len(episodes) * len(by_name) / _JOBS_PER_SETTING)
            for name, own in by_name.items():
                for first in range(0, len(episodes), size):
                    yield Job(own, policies, settings.seed, episodes[first : first + size], name, settings.tours)

    def _description(self) -> dict[str, Any]:
        sources = _as_list("instances", self._options["instances"]) if self.scenario.instances else []
        return {
            "format": FORMAT,
            "version": VERSION,
            "package_version": __version__,
            "policies": list(self.policies),
            "episodes": None if self._replays else self.episodes,
            "replications": self._settings.replications,
            "seed": self._settings.seed,
            "tours": self._settings.tours,
            "scenario": self.scenario.as_json() | self._compared,
            "instance_paths": [str(source) for source in sources if not isinstance(source, Instance)],
            "agents": {
                label: {"note": policy.note, "sha256": self._fingerprint(label)}
                for label, policy in self.policies.items()
                if policy.note
            },
        }

    def _fingerprint(self, label: str) -> str | None:
        """MM is solved anew for each setting, and then its hash covers all its tables."""
        hashes = list(dict.fromkeys(policies[label].fingerprint() for policies in self._policies_by_setting))
        return hashes[0] if len(hashes) == 1 else hashlib.sha256(str(hashes).encode()).hexdigest()


def _as_list(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    if not values:
        raise InputError(f"{name} is an empty list")
    return values
