"""Playing policies on the same test episodes, and doing so again from the `run.json` that this leaves."""

import hashlib
import json
import math
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, nullcontext, suppress
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import Any

import pandas as pd

from oobp_env import __version__
from oobp_env.baselines.rules import Rule
from oobp_env.evaluation.grid import Grid, as_list
from oobp_env.evaluation.jobs import KEYS, TOUR_FIELDS, Job
from oobp_env.evaluation.journal import Journal, play_jobs, pointing_to
from oobp_env.evaluation.settings import DEFAULT_EPISODES, EvaluationSettings, WorkerSettings
from oobp_env.evaluation.statistics import summarise
from oobp_env.instances.json_format import whole_fingerprint
from oobp_env.policies.lookup import Policies, as_typed, labelled, policy_for
from oobp_env.problem.errors import InputError, damaged_if_unreadable, located, warn_of_no_effect
from oobp_env.problem.model import Instance
from oobp_env.problem.running import Show, show_nothing
from oobp_env.protocol.policy import UserPolicy
from oobp_env.protocol.simulation import ITINERARY_FIELDS
from oobp_env.scenario.unused import RANDOM_BATCHINGS, draws_arrivals, notes_on, warn_of_unused
from oobp_env.storage.files import check_format, library_versions, read_json, relative_path, write_csv, write_json
from oobp_env.storage.folders import check_same_kind, output_folder, publishing
from oobp_env.storage.users_code import UsersCode, named_code

FORMAT = "oobp-evaluation"
VERSION = 1
MAX_ROWS = 20_000_000
_JOBS_PER_SETTING = 100
_MOST_ROWS_OF_A_JOB = 2000
_ROWS_WORTH_A_FRAME = 20_000  # Frames take less memory, but one for each job would be most of a short run's time.
_STALE_FILES = (
    *("results.partial.csv", "tours.partial.csv", "itinerary.partial.csv"),
    *("tours.csv", "itinerary.csv", "gains.png"),
)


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
        tours: Whether to write tours.csv too, and with joining itinerary.csv.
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
        if folder:
            evaluation.play_and_save(folder, workers)
        else:
            evaluation.play(workers)
    return evaluation.results


class Evaluation:
    results: pd.DataFrame
    # Once it is saved:
    summary: pd.DataFrame
    results_hash: str

    def __init__(self, settings: EvaluationSettings, options: Mapping[str, Any]) -> None:
        """`options` are the scenario's arguments, where those in `COMPARED` and `SWEPT` may be lists."""
        self._settings, self._options = settings, options
        self.working_folder = Path.cwd()  # Its paths count from here.
        self._grid = Grid(options)
        self.scenario, self._scenarios = self._grid.first, self._grid.scenarios
        self._keys = (*KEYS, *self._grid.swept_columns)
        self._reported = max((scenario.results for scenario in self._scenarios), key=len)  # Some may have joining.
        self.columns = (*self._keys, *(result.name for result in self._reported))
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
        self.policies = self._policies_by_setting[0]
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

    def warn_of_unused(self) -> None:
        warn_of_unused(self._options, self._scenarios)
        for label, policy in self.policies.items():
            if isinstance(policy, Rule) and policy.answers_offers and "joined_orders" not in self.columns:
                warn_of_no_effect(f"the share of {label}", "no order may join a tour. Add joining")
        if self._settings.replications > 1 and not self._may_draw:
            warn_of_no_effect("replications", "each plays the same episode again, so the summary counts it once")

    @property
    def _may_draw(self) -> bool:
        """Whether an episode's replications can differ."""
        return any(policy.may_draw for policy in self.policies.values()) or any(
            draws_arrivals(one) or one.tour_noise or one.batching in RANDOM_BATCHINGS or one.own_code
            for one in self._scenarios
        )

    def play(self, workers: WorkerSettings, show: Show = show_nothing, journals: Sequence[Journal] = ()) -> None:
        rows, frames = play_jobs(list(self._jobs()), workers, show, journals), []
        while some := list(islice(rows, _ROWS_WORTH_A_FRAME)):
            frames.append(pd.DataFrame(some, columns=self.columns))
        self.results = pd.concat(frames, ignore_index=True)

    def play_and_save(self, folder: Path, workers: WorkerSettings, show: Show = show_nothing) -> None:
        """Rows are written as they come, and the final files together at the end."""
        check_same_kind(folder, FORMAT)
        journals = [Journal(folder / "results.partial.csv", self.columns)]
        if self._settings.tours:
            journals.append(Journal(folder / "tours.partial.csv", (*self._keys, *TOUR_FIELDS)))
            if "joined_orders" in self.columns:
                journals.append(Journal(folder / "itinerary.partial.csv", (*self._keys, *ITINERARY_FIELDS)))
        with pointing_to(journals):
            self.play(workers, show, journals)
            self._save(folder, journals)

    def _save(self, folder: Path, journals: Sequence[Journal]) -> None:
        from oobp_env.evaluation.figures import draw_gains, draw_trade_off  # Matplotlib is slow to import.

        # Mere repeats would pass for further evidence, and make the intervals too narrow.
        distinct = self.results if self._may_draw else self.results[self.results["replication"] == 0]
        self.summary = summarise(distinct, self.policies)
        with publishing(folder, _STALE_FILES) as new:
            for journal in journals:
                shutil.copyfile(journal.path, new / journal.path.name.replace(".partial", ""))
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
                    part, cells = episodes[first : first + size], tuple(swept.values())
                    yield Job(own, policies, settings.seed, part, name, settings.tours, cells, self._reported)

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


class Rerun:
    """`evaluation` is ready to play. Raises `InputError` if its instances or policies are not the earlier run's."""

    def __init__(self, path: Path, out: Path) -> None:
        self._path = path / "run.json" if path.is_dir() else path
        if out.resolve() == self._path.parent.resolve():
            raise InputError(f"{out}: a rerun must not replace the run that it checks. Name another with --out")
        self._doubts: list[str] = []
        with located(self._path):
            self._record = read_json(self._path)
            check_format(self._record, FORMAT, VERSION)
            with damaged_if_unreadable():
                self.evaluation = self._evaluation_where_it_ran()
                changes = self._changes()
            if changes:
                raise InputError("\n  ".join(["it would not give the same results:", *changes]))
        self._expected_hash = self._record.get("results_sha256") or self._hash_of_stored_results()

    def outcome(self) -> str:
        """After the run. Raises `InputError` if its results differ."""
        if self._expected_hash is None:
            return f"There is no results.csv beside {self._path} to compare with."
        if self.evaluation.results_hash == self._expected_hash:
            return "results.csv is the same as the earlier run's."
        then = self._record.get("versions") or {"oobp-env": self._record.get("package_version")}
        now = self.evaluation.description()["versions"]
        causes = self._doubts + [
            f"{name} was {then[name]} and is {now[name]}" for name in now if then.get(name, now[name]) != now[name]
        ]
        if "sources" not in self._record:
            causes.append("that run.json has only the policies' labels, and no hashes of its instances")
        cause = "; ".join(causes) or "a policy may draw random numbers without state.rng, or read a file that changed"
        raise InputError(f"the results differ from the earlier run's: {cause}")

    def _evaluation_where_it_ran(self) -> Evaluation:
        """Paths count from the earlier run's working folder. If they lead nowhere from there, from the present one."""
        if "working_folder" in self._record:
            with suppress(InputError, OSError), chdir(self._path.parent / self._record["working_folder"]):
                return self._evaluation()
        return self._evaluation()

    def _evaluation(self) -> Evaluation:
        record = self._record
        sources = record.get("sources") or {label: {"source": label} for label in record["policies"]}
        policies = {label: recorded["source"] for label, recorded in sources.items()}
        for label, source in policies.items():
            if source is None:
                raise InputError(f"the policy {label!r} was an object in a Python program. Run that program again")
        scenario = record["scenario"] | {"instances": record["instance_paths"]}
        if record["scenario"]["instances"] and not record["instance_paths"]:
            raise InputError("its instances were objects in a Python program. Run that program again")
        for name in ("batching", "routing"):
            scenario[name] = [self._strategy(label) for label in scenario[name]]
        if "=" in scenario["objective"]:  # The name has the weights rounded.
            scenario["objective"] = record.get("objective_weights", scenario["objective"])
        counts = {name: record[name] for name in ("episodes", "replications", "seed", "tours")}
        return Evaluation(EvaluationSettings(policies, **counts), scenario)

    def _strategy(self, label: str) -> str | UsersCode:
        """A batcher or a router, which may be the user's own."""
        if label not in self._record.get("own_code", {}):
            return label
        source = self._record["own_code"][label]["source"]
        if source is None:
            raise InputError(f"{label!r} was an object in a Python program. Run that program again")
        with located(source):
            return replace(named_code(source), label=label)

    def _changes(self) -> list[str]:
        then, now = self._record, json.loads(json.dumps(self.evaluation.description()))
        names_then, names_now = then["scenario"]["instances"], now["scenario"]["instances"]
        changes = [f"the instance {name!r} is missing" for name in names_then if name not in names_now]
        changes += [f"the instance {name!r} is new" for name in names_now if name not in names_then]
        for label, code in then.get("own_code", {}).items():
            if now["own_code"][label]["sha256"] != code["sha256"]:
                changes.append(f"the code of {label!r} has changed")
        for name, sha256 in then.get("instance_sha256", {}).items():
            if now["instance_sha256"].get(name, sha256) != sha256:
                changes.append(f"the instance {name!r} has changed")
        recorded: dict[str, Any] = then.get("sources") or then["agents"]
        for label, policy in recorded.items():
            found = now["sources"][label]
            change = f"the policy {label!r} ({found['source']}) has changed"
            if found["base_sha256"] != policy.get("base_sha256", policy["sha256"]):  # Up to 2.0, that was the `sha256`.
                changes.append(change)
            elif "base_sha256" in policy and found["sha256"] != policy["sha256"]:
                # A user's code can hold values that do not matter, such as the time. The results will tell.
                (self._doubts if isinstance(self.evaluation.policies[label], UserPolicy) else changes).append(change)
        return changes

    def _hash_of_stored_results(self) -> str | None:
        """The first release recorded none. On Windows it also ended its lines otherwise."""
        stored = self._path.with_name("results.csv")
        return hashlib.sha256(stored.read_bytes().replace(b"\r\n", b"\n")).hexdigest() if stored.is_file() else None
