"""Which episodes the paper's tables need, and playing those that a folder does not yet hold.

In that folder, `episodes.jsonl` has the finished episodes, and `run.json` says what they depend on.
"""

from collections.abc import Container, Iterator, Mapping
from pathlib import Path

import pandas as pd

from oobp_env import __version__
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.jobs import KEYS, Job, Rows
from oobp_env.evaluation.journal import Journal, play_jobs, pointing_to
from oobp_env.evaluation.settings import WorkerSettings
from oobp_env.instances.json_format import fingerprint
from oobp_env.instances.loading import load_instances
from oobp_env.paper.design import BASE, DESIGNS, SETTINGS, Setting, published
from oobp_env.paper.settings import ReproductionSettings
from oobp_env.policies.lookup import labelled, policy_for
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.model import Instance
from oobp_env.problem.running import Show, show_nothing
from oobp_env.problem.wording import counted, marked
from oobp_env.protocol.policy import Player
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.files import check_format, read_json, write_json
from oobp_env.storage.folders import check_empty

FORMAT = "oobp-reproduction"
VERSION = 1
_COLUMNS = (*KEYS, "picking_time", "completion_time", "max_turnover", "mean_turnover", "tours", "objective")
"""Rows are stored without column names, so this order is part of the format."""

_QUICK_EXTRAS = ("H_abc1_100_69", "H_ran2_100_56")  # Table F1 has no Henn instance of 100 orders.
_QUICK_ORDERS_FOR_ROUTERS = 60


class Reproduction:
    """`policies` maps each of the user's own policies to the label that reports show."""

    results: pd.DataFrame  # once it has been played

    def __init__(self, settings: ReproductionSettings) -> None:
        self._settings = settings
        self._files = _paper_instances(settings.data) if settings.data else {}
        self._names = _instance_names(self._files, settings.quick)
        requested = labelled(settings.policies) if settings.policies else {}
        self._labels = list(dict.fromkeys((*PAPER_RULES, *requested)))
        self._variants = list(published("parameter_means")["policy"].unique())
        self._players = {setting: self._players_in(setting) for setting in SETTINGS}
        own = {label: self._players[BASE][label] for label in requested if label not in PAPER_RULES}
        # Episodes are kept under a policy's hash, so one that was edited or trained further is played again.
        self._stored_as = {label: label for label in self._players[BASE]}
        self._stored_as |= {label: f"{label}@{policy.fingerprint()}" for label, policy in own.items()}
        self.policies = {label: marked(label, policy.is_clairvoyant) for label, policy in own.items()}
        self.clairvoyant = [label for label, policy in own.items() if policy.is_clairvoyant]
        self.notes = _notes(settings, len(self._names))
        self.notes += [f"{label}: {policy.note}." for label, policy in own.items() if policy.note]

    def _players_in(self, setting: Setting) -> dict[str, Player]:
        labels = self._labels + self._variants if setting == BASE else self._labels
        return {label: policy_for(label, Scenario(**setting._asdict()), is_generated=False) for label in labels}

    def play(self, folder: Path, workers: WorkerSettings, afresh: bool = False, show: Show = show_nothing) -> None:
        journal = Journal(folder / "episodes.jsonl", _COLUMNS)
        if afresh:
            journal.path.unlink(missing_ok=True)
        self._begin_in(folder, afresh)
        rows = {row[: len(KEYS)]: row for row in journal.earlier_rows()}
        wanted, jobs = self._keys_and_jobs(rows)
        with pointing_to([journal]):
            rows |= {row[: len(KEYS)]: row for row in play_jobs(jobs, workers, show, [journal])}
        self.results = pd.DataFrame([rows[key] for key in wanted], columns=_COLUMNS).astype({"tours": int})
        self.results["policy"] = self.results["policy"].map({name: label for label, name in self._stored_as.items()})

    def _begin_in(self, folder: Path, afresh: bool) -> None:
        """Write `run.json`. An earlier run goes on only with the same seed and instances."""
        basis = {"seed": self._settings.seed, "instances": "files" if self._files else "generated"}
        hashes = {name: fingerprint(self._files[name]) for name in self._names if self._files}
        run_file, stored = folder / "run.json", {}
        if run_file.is_file() and not afresh:
            with located(run_file):
                earlier = read_json(run_file)
                check_format(earlier, FORMAT, VERSION)
                stored = earlier.get("sha256", {})
                changed = [name for name in basis if earlier.get(name) != basis[name]]
                changed += [name for name in hashes if stored.get(name, hashes[name]) != hashes[name]]
                if changed:
                    raise InputError(f"{changed[0]} differs from the run here. Name another --out, or pass --overwrite")
        elif not afresh:
            check_empty(folder)
        # The package's version is only a record: any later one may go on with the run.
        head = {"format": FORMAT, "version": VERSION, "package_version": __version__}
        write_json(run_file, {**head, **basis, "sha256": {**stored, **hashes}})

    def _keys_and_jobs(self, finished: Container[tuple]) -> tuple[Rows, list[Job]]:
        """The key of every episode that the tables need, and jobs for those that are not `finished`."""
        keys: Rows = []
        jobs = []
        for replication in range(self._settings.replications):
            for name, setting, labels in self._runs_needed():
                missing = {}
                for label in dict.fromkeys(labels):
                    keys.append((name, replication, self._stored_as[label], *setting, "fullest"))
                    if keys[-1] not in finished:
                        missing[self._stored_as[label]] = self._players[setting][label]
                if missing:
                    source = {"instances": [self._files[name]]} if self._files else DESIGNS[name].options
                    scenario = Scenario(**source, **setting._asdict(), arrivals="poisson")
                    jobs.append(Job(scenario, missing, self._settings.seed, [(0, replication)], name))
        return keys, jobs

    def _runs_needed(self) -> Iterator[tuple[str, Setting, list[str]]]:
        """Each instance in each setting, with the policies to play there."""
        with_variants = set(published("largest_solved")["instance"])
        for name in self._names:
            skips_routers = self._settings.quick and DESIGNS[name].orders > _QUICK_ORDERS_FOR_ROUTERS
            for setting in SETTINGS:
                if setting == BASE and name in with_variants:
                    yield name, setting, self._labels + self._variants
                elif setting.routing == BASE.routing or not skips_routers:
                    yield name, setting, self._labels


def _paper_instances(data: Path) -> dict[str, Instance]:
    files = {instance.name: instance for instance in load_instances(data) if instance.name in DESIGNS}
    if not files:
        raise InputError(f"{data}: none of the paper's instances is here. For others, use `oobp evaluate --paper`")
    return files


def _instance_names(files: Mapping[str, Instance], quick: bool) -> list[str]:
    names = [name for name in DESIGNS if name in files] if files else list(DESIGNS)
    if not quick:
        return names
    quick_names = {*published("largest_solved")["instance"], *_QUICK_EXTRAS}
    return [name for name in names if name in quick_names] or names


def _notes(settings: ReproductionSettings, count: int) -> list[str]:
    own, generated = "of the paper's own instances", "generated instances of the paper's design, not its files"
    replications = counted(settings.replications, "replication")
    notes = [f"{count} {own if settings.data else generated}, with {replications} of Poisson arrivals."]
    if count < len(DESIGNS):
        notes.append(f"The published means are over all {len(DESIGNS)} instances, so they do not compare with these.")
    if settings.quick:
        notes.append(f"A quick run compares routers only on instances of up to {_QUICK_ORDERS_FOR_ROUTERS} orders.")
    notes.append("The paper does not name the 24 instances behind Tables A1–A4. Those of its Table F1 stand in.")
    return notes
