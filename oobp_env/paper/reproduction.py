"""Which episodes the paper's tables need, and playing those that a folder does not yet hold."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from oobp_env.baselines.start_times import PAPER_RULES
from oobp_env.evaluation.jobs import Job, Rows
from oobp_env.evaluation.settings import WorkerSettings
from oobp_env.evaluation.workers import run_jobs
from oobp_env.instances.fingerprint import fingerprint
from oobp_env.instances.loading import load_instances
from oobp_env.paper.design import BASE, DESIGNS, SETTINGS, Setting
from oobp_env.paper.journal import COLUMNS, Journal
from oobp_env.paper.published import published
from oobp_env.paper.settings import ReproductionSettings
from oobp_env.policies.lookup import labelled, policy_for
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import Instance
from oobp_env.problem.progress import Show, show_nothing
from oobp_env.problem.wording import counted, marked
from oobp_env.simulation.policy import Player
from oobp_env.simulation.scenario import Scenario

_QUICK_EXTRAS = ("H_abc1_100_69", "H_ran2_100_56")  # Table F1 has no Henn instance of 100 orders.
_QUICK_ORDERS_FOR_ROUTERS = 60


@dataclass(frozen=True)
class Reproduction:
    """`policies` maps each of the user's own policies to the label that reports show."""

    results: pd.DataFrame
    policies: Mapping[str, str]
    clairvoyant: Sequence[str]
    notes: Sequence[str]


def reproduce(
    folder: Path,
    settings: ReproductionSettings,
    workers: WorkerSettings,
    starts_afresh: bool = False,
    show: Show = show_nothing,
) -> Reproduction:
    study = _Study(settings)
    basis = {"seed": settings.seed, "instances": "files" if study.files else "generated"}
    hashes = {name: fingerprint(study.files[name]) for name in study.names if study.files}
    journal = Journal(folder, basis, hashes, starts_afresh)
    wanted, jobs = study.keys_and_jobs(journal)
    done = len(wanted) - sum(len(job.policies) for job in jobs)
    for _, (rows, _) in run_jobs(jobs, workers):
        journal.add(rows)
        done += len(rows)
        show(done, len(wanted))
    results = pd.DataFrame([journal.rows[key] for key in wanted], columns=COLUMNS).astype({"tours": int})
    results["policy"] = results["policy"].map({stored: label for label, stored in study.stored_as.items()})

    notes = _notes(bool(study.files), len(study.names), settings.replications, settings.quick)
    notes += [f"{label}: {policy.note}." for label, policy in study.own.items() if policy.note]
    shown = {label: marked(label, policy.is_clairvoyant) for label, policy in study.own.items()}
    clairvoyant = [label for label, policy in study.own.items() if policy.is_clairvoyant]
    return Reproduction(results, shown, clairvoyant, notes)


class _Study:
    """The instances and the policies of a reproduction."""

    def __init__(self, settings: ReproductionSettings) -> None:
        self._settings = settings
        self.files = _paper_instances(settings.data) if settings.data else {}
        self.names = _instance_names(self.files, settings.quick)
        requested = labelled(settings.policies) if settings.policies else {}
        self._labels = list(dict.fromkeys((*PAPER_RULES, *requested)))
        self._variants = list(published("parameter_means")["policy"].unique())
        self._players = {setting: self._players_in(setting) for setting in SETTINGS}
        self.own = {label: self._players[BASE][label] for label in requested if label not in PAPER_RULES}
        # Episodes are kept under a policy's hash, so one that was edited or trained further is played again.
        self.stored_as = {label: label for label in self._players[BASE]}
        self.stored_as |= {label: f"{label}@{policy.fingerprint()}" for label, policy in self.own.items()}

    def _players_in(self, setting: Setting) -> dict[str, Player]:
        labels = self._labels + self._variants if setting == BASE else self._labels
        return {label: policy_for(label, Scenario(**setting._asdict()), is_generated=False) for label in labels}

    def keys_and_jobs(self, journal: Journal) -> tuple[Rows, list[Job]]:
        """The key of every episode that the tables need, and jobs for those that the journal lacks."""
        keys: Rows = []
        jobs = []
        for replication in range(self._settings.replications):
            for name, setting, labels in self._runs_needed():
                missing = {}
                for label in dict.fromkeys(labels):
                    key = (name, replication, self.stored_as[label], *setting, "fullest")
                    keys.append(key)
                    if key not in journal.rows:
                        missing[self.stored_as[label]] = self._players[setting][label]
                if missing:
                    source = {"instances": [self.files[name]]} if self.files else DESIGNS[name].options
                    scenario = Scenario(**source, **setting._asdict(), arrivals="poisson")
                    jobs.append(Job(scenario, missing, self._settings.seed, [(0, replication)], name))
        return keys, jobs

    def _runs_needed(self) -> Iterator[tuple[str, Setting, list[str]]]:
        """Each instance in each setting, with the policies to play there."""
        with_variants = set(published("largest_solved")["instance"])
        for name in self.names:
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


def _notes(from_files: bool, count: int, replications: int, quick: bool) -> list[str]:
    source = (
        "of the paper's own instances" if from_files else "generated instances of the paper's design, not its files"
    )
    notes = [f"{count} {source}, with {counted(replications, 'replication')} of Poisson arrivals."]
    if count < len(DESIGNS):
        notes.append(f"The published means are over all {len(DESIGNS)} instances, so they do not compare with these.")
    if quick:
        notes.append(f"A quick run compares routers only on instances of up to {_QUICK_ORDERS_FOR_ROUTERS} orders.")
    notes.append("The paper does not name the 24 instances behind Tables A1–A4. Those of its Table F1 stand in.")
    return notes
