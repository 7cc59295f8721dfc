"""Benchmarking policies on the same test episodes."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from oobp_env import __version__
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.jobs import RESULT_COLUMNS, SETTINGS, TOUR_COLUMNS, Job
from oobp_env.evaluation.statistics import summarise
from oobp_env.evaluation.workers import check_workers, run_jobs
from oobp_env.policies.lookup import Policies, labelled, policy_for
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.model import Instance
from oobp_env.simulation.policy import Policy
from oobp_env.simulation.scenario import Scenario
from oobp_env.storage.files import check_same_kind, output_folder, write_csv, write_json

FORMAT = "oobp-evaluation"
VERSION = 1
DEFAULT_POLICIES = (*PAPER_RULES, "FA", "MM", "PPO")
DEFAULT_EPISODES = 1000
MAX_ROWS = 20_000_000
_JOBS_A_SETTING = 100


def evaluate(
    policies: Policies = DEFAULT_POLICIES,
    *,
    episodes: int | None = None,
    replications: int = 1,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    tours: bool = False,
    **scenario: Any,
) -> pd.DataFrame:
    """Play every policy on the same episodes, and return a row for each, as in results.csv.

    `policies` are names, run folders, functions or classes, or a dict of them by label. `scenario` takes the env's
    arguments, and `pickers`, `batching`, `routing` and `selection` may be lists. Files are written only with `out`.
    """
    if tours and out is None:
        raise InputError("tours are written to a file, so tours=True needs out=")
    folder = None if out is None else output_folder(Path(out), "", overwrite)
    if folder:
        check_same_kind(folder, FORMAT)
    evaluation = Evaluation(policies, scenario, episodes, replications, seed, tours)
    evaluation.run(jobs, scheduler)
    if folder:
        evaluation.save(folder)
    return evaluation.results


class Evaluation:
    results: pd.DataFrame
    tours: pd.DataFrame

    def __init__(
        self,
        policies: Policies,
        options: Mapping[str, Any],
        episodes: int | None = None,
        replications: int = 1,
        seed: int = 0,
        with_tours: bool = False,
    ) -> None:
        self.scenario = Scenario.from_options({name: options[name] for name in options.keys() - SETTINGS})
        self._options, self._with_tours = options, with_tours
        values_of = {name: _as_list(name, options.get(name, getattr(self.scenario, name))) for name in SETTINGS}
        combinations = (dict(zip(SETTINGS, values, strict=True)) for values in product(*values_of.values()))
        self._settings = [replace(self.scenario, **combination) for combination in combinations]
        if len({tuple(getattr(setting, name) for name in SETTINGS) for setting in self._settings}) < len(
            self._settings
        ):
            raise InputError(f"a value stands twice among {', '.join(SETTINGS)}")
        self._replays = bool(self.scenario.instances) and not self.scenario.resample
        if self._replays and episodes is not None:
            raise InputError("episodes counts generated episodes. To play instances more often, use replications")
        self.episodes = len(self.scenario.instances) if self._replays else DEFAULT_EPISODES
        if episodes is not None:
            self.episodes = check_integer("episodes", episodes, 1)
        self.replications = check_integer("replications", replications, 1)
        self._seed = check_integer("seed", seed, 0)
        sources = labelled(policies)
        if (rows := self.episodes * self.replications * len(self._settings) * len(sources)) > MAX_ROWS:
            raise InputError(f"this would play {rows:,} episodes, and the limit for one run is {MAX_ROWS:,}")
        self._policies_by_setting = [
            {label: policy_for(source, setting) for label, source in sources.items()} for setting in self._settings
        ]

    @property
    def policies(self) -> dict[str, Policy]:
        return self._policies_by_setting[0]

    def run(self, processes: int | None, scheduler: str | None, show: Callable[[int, int], None] | None = None) -> None:
        jobs, finished = list(self._jobs()), {}
        for index, rows in run_jobs(jobs, check_workers(processes), scheduler):
            finished[index] = rows
            if show:
                show(len(finished), len(jobs))
        results, tours = ([row for index in sorted(finished) for row in finished[index][part]] for part in (0, 1))
        self.results = pd.DataFrame(results, columns=RESULT_COLUMNS).astype({"tours": int})
        self.tours = pd.DataFrame(tours, columns=TOUR_COLUMNS)

    def save(self, folder: Path) -> pd.DataFrame:
        """Returns the summary that it wrote."""
        from oobp_env.evaluation.trade_off import draw_trade_off  # Matplotlib is slow to import.

        write_csv(folder / "results.csv", self.results)
        write_json(folder / "run.json", self._description())
        if self._with_tours:
            write_csv(folder / "tours.csv", self.tours)
        else:
            (folder / "tours.csv").unlink(missing_ok=True)  # That of an overwritten run would pass for this one's.
        write_csv(folder / "summary.csv", summary := summarise(self.results, self.policies))
        draw_trade_off(summary, self.policies, folder / "trade_off.png")
        return summary

    def _jobs(self) -> Iterator[Job]:
        for setting, policies in zip(self._settings, self._policies_by_setting, strict=True):
            streams = {"": setting}
            if self._replays:
                streams = {day.name: replace(setting, instances=[day]) for day in setting.instances}
            episodes = list(product(range(1 if self._replays else self.episodes), range(self.replications)))
            size = -(-len(episodes) * len(streams) // _JOBS_A_SETTING)
            for (name, scenario), first in product(streams.items(), range(0, len(episodes), size)):
                yield Job(scenario, policies, self._seed, episodes[first : first + size], name, self._with_tours)

    def _description(self) -> dict[str, Any]:
        settings = {name: list(dict.fromkeys(getattr(one, name) for one in self._settings)) for name in SETTINGS}
        sources = _as_list("instances", self._options["instances"]) if self.scenario.instances else []
        return {
            "format": FORMAT,
            "version": VERSION,
            "package_version": __version__,
            "policies": list(self.policies),
            "episodes": None if self._replays else self.episodes,
            "replications": self.replications,
            "seed": self._seed,
            "tours": self._with_tours,
            "scenario": self.scenario.as_json() | settings,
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
