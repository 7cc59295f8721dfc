"""Which episodes the paper's tables need, and playing those that a folder does not yet hold."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from oobp_env import __version__
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.jobs import RESULT_COLUMNS, Job, Rows
from oobp_env.evaluation.workers import check_workers, run_jobs
from oobp_env.instances.loading import load_instances
from oobp_env.paper.design import BASE, DESIGNS, SETTINGS, Setting
from oobp_env.paper.journal import Journal
from oobp_env.paper.published import published
from oobp_env.policies.lookup import labelled, policy_for
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.model import Instance
from oobp_env.simulation.scenario import Scenario

_QUICK_EXTRAS = ("H_abc1_100_69", "H_ran2_100_56")  # Table F1 has no Henn instance of 100 orders.
_QUICK_ORDERS_FOR_ROUTERS = 60


@dataclass(frozen=True)
class Reproduction:
    """`policies` are the user's own, each with the label that reports give it."""

    results: pd.DataFrame
    policies: Mapping[str, str]
    clairvoyant: Sequence[str]
    notes: Sequence[str]


def reproduce(
    folder: Path,
    data: Path | None = None,
    policies: Sequence[str] = (),
    replications: int = 1,
    seed: int = 0,
    quick: bool = False,
    overwrite: bool = False,
    processes: int | None = None,
    scheduler: str | None = None,
    show: Callable[[int, int], None] = lambda done, total: None,
) -> Reproduction:
    replications, seed = check_integer("replications", replications, 1, 1000), check_integer("seed", seed, 0)
    processes = check_workers(processes)
    files = _paper_instances(data) if data else {}
    names = _instance_names(files, quick)
    own = [label for label in labelled(policies) if label not in PAPER_RULES] if policies else []
    variants = list(published("parameter_means")["policy"].unique())
    players = {
        setting: {
            label: policy_for(label, Scenario(**setting._asdict()), is_generated=False)
            for label in dict.fromkeys((*PAPER_RULES, *own, *(variants if setting == BASE else ())))
        }
        for setting in SETTINGS
    }
    # Episodes are kept under a policy's hash, so one that was edited or trained further is played again.
    stored_as = {label: label for label in players[BASE]}
    stored_as |= {label: f"{label}@{players[BASE][label].fingerprint()}" for label in own}
    hashes = {name: _fingerprint(files[name]) for name in names if files}
    basis = {"package_version": __version__, "seed": seed, "instances": "files" if files else "generated"}
    journal, jobs = Journal(folder, basis, hashes, overwrite), []
    wanted: Rows = []
    for replication in range(replications):
        for name, setting, labels in _cells(names, [*PAPER_RULES, *own], variants, quick):
            keys = {label: (name, replication, stored_as[label], *setting, "fullest") for label in labels}
            wanted += keys.values()
            if missing := {stored_as[one]: players[setting][one] for one in keys if keys[one] not in journal.rows}:
                source = {"instances": [files[name]]} if files else DESIGNS[name].options
                scenario = Scenario(**source, **setting._asdict(), arrivals="poisson")
                jobs.append(Job(scenario, missing, seed, [(0, replication)], name))
    done = len(wanted) - sum(len(job.policies) for job in jobs)
    for _, (rows, _) in run_jobs(jobs, processes, scheduler):
        journal.add(rows)
        show(done := done + len(rows), len(wanted))
    results = pd.DataFrame([journal.rows[key] for key in wanted], columns=RESULT_COLUMNS).astype({"tours": int})
    results["policy"] = results["policy"].map({stored: label for label, stored in stored_as.items()})
    clairvoyant = [label for label in own if players[BASE][label].is_clairvoyant]
    notes = _notes(bool(files), len(names), replications, quick)
    notes += [f"{label}: {players[BASE][label].note}." for label in own if players[BASE][label].note]
    shown = {label: label + " (clairvoyant)" * (label in clairvoyant) for label in own}
    return Reproduction(results, shown, clairvoyant, notes)


def _paper_instances(data: Path) -> dict[str, Instance]:
    files = {instance.name: instance for instance in load_instances(data) if instance.name in DESIGNS}
    if not files:
        raise InputError(f"{data}: none of the paper's instances is here. For others, use `oobp evaluate --paper`")
    return files


def _instance_names(files: Mapping[str, Instance], quick: bool) -> list[str]:
    names = [name for name in DESIGNS if name in files or not files]
    few = {*published("largest_solved")["instance"], *_QUICK_EXTRAS}
    return [name for name in names if name in few] or names if quick else names


def _cells(
    names: Sequence[str], labels: list[str], variants: list[str], quick: bool
) -> Iterator[tuple[str, Setting, list[str]]]:
    """Each instance in each setting, with the policies to play there."""
    for_parameters = set(published("largest_solved")["instance"])
    for name in names:
        for setting in SETTINGS:
            if not (quick and setting.routing != BASE.routing and DESIGNS[name].orders > _QUICK_ORDERS_FOR_ROUTERS):
                yield name, setting, labels + variants * (setting == BASE and name in for_parameters)


def _fingerprint(instance: Instance) -> str:
    lines = [order.lines for order in instance.orders]
    return hashlib.sha256(repr((instance.warehouse, instance.picker, lines)).encode()).hexdigest()


def _notes(from_files: bool, count: int, replications: int, quick: bool) -> list[str]:
    source = (
        "of the paper's own instances" if from_files else "generated instances of the paper's design, not its files"
    )
    notes = [f"{count} {source}, with {replications} replication{'s' * (replications > 1)} of Poisson arrivals."]
    if count < len(DESIGNS):
        notes.append(f"The published means are over all {len(DESIGNS)} instances, so they do not compare with these.")
    if quick:
        notes.append(f"A quick run compares routers only on instances of up to {_QUICK_ORDERS_FOR_ROUTERS} orders.")
    notes.append("The paper does not name the 24 instances behind Tables A1–A4. Those of its Table F1 stand in.")
    return notes
