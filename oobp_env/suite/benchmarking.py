"""Playing a user's methods on the benchmark's episodes, and scoring them beside the references that ship here."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from oobp_env.evaluation.evaluation import Evaluation
from oobp_env.evaluation.grid import as_list
from oobp_env.evaluation.journal import Journal, pointing_to
from oobp_env.evaluation.settings import EvaluationSettings, WorkerSettings
from oobp_env.evaluation.statistics import gain_over_seeds
from oobp_env.policies.lookup import Policies, PolicySource, labelled
from oobp_env.problem.errors import InputError, located, warn_of_no_effect
from oobp_env.problem.running import Show, show_nothing
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.files import library_versions, write_csv, write_json, write_text
from oobp_env.storage.folders import check_same_kind, output_folder, publishing
from oobp_env.suite.cost import cost_of
from oobp_env.suite.figure import draw_gains
from oobp_env.suite.settings import (
    BEST_OF_EIGHT,
    BEST_TUNED,
    EPISODES,
    MEASURES,
    RIVALS,
    SEED,
    STRATEGIES,
    VERSION,
    BenchmarkSettings,
)
from oobp_env.suite.tables import as_latex, as_markdown

FORMAT, FORMAT_VERSION = "oobp-benchmark", 1
_TASK_IN_A_NAME = "{task}"
FOLDER = Path(__file__).with_name("data")
_DECIMALS = 6


@dataclass(frozen=True)
class Scores:
    """A method's results on one task."""

    method: str
    policies: Sequence[str]  # one for each training seed
    options: Mapping[str, str]  # the strategies in which it differs from the task
    objectives: np.ndarray  # (seeds, episodes)
    means: Mapping[str, float]  # of those `MEASURES` that the task has
    cost: float  # the mean of the seeds'
    is_clairvoyant: bool = False
    is_reference: bool = False

    @classmethod
    def of(cls, method: str, labels: Sequence[str], played: Evaluation, task: str) -> "Scores":
        """`labels` are those of the method's seeds. This times them too."""
        scenario, usual = played.scenario, Scenario.from_options({"task": task})
        own = {name: str(getattr(scenario, name)) for name in STRATEGIES}
        rows = played.results[played.results["policy"].isin(labels)]
        return cls(
            method,
            list(labels),
            {name: value for name, value in own.items() if value != getattr(usual, name)},
            np.array([rows["objective"][rows["policy"] == label] for label in labels]),
            {name: float(rows[name].mean()) for name in MEASURES if name in rows},
            float(np.mean([cost_of(played.policies[label], label, scenario, EPISODES[task]) for label in labels])),
            any(played.policies[label].is_clairvoyant for label in labels),
        )


def reference_scores(task: str) -> list[Scores]:
    stored = json.loads((FOLDER / f"{task}.json").read_text(encoding="utf-8"))
    assert stored["benchmark_version"] == VERSION, "make the reference scores again"
    rows = stored["methods"]
    return [Scores(**(row | {"objectives": np.array(row["objectives"]), "is_reference": True})) for row in rows]


def save_reference_scores(task: str, scores: Sequence[Scores], folder: Path) -> None:
    def as_json(one: Scores) -> dict[str, Any]:
        fields = {name: value for name, value in vars(one).items() if name != "is_reference"}
        return fields | {"objectives": one.objectives.round(_DECIMALS).tolist()}

    methods = ",\n ".join(json.dumps(as_json(one)) for one in scores)
    write_text(folder / f"{task}.json", f'{{"benchmark_version": {VERSION}, "methods": [\n {methods}\n]}}\n')


def _table_of(scores_by_task: Mapping[str, Sequence[Scores]]) -> pd.DataFrame:
    rows = []
    for task, scores in scores_by_task.items():
        references = {one.method: one.objectives[0] for one in scores if one.is_reference}
        rows += [_row(task, one, references) for one in scores]
    table = pd.DataFrame(rows)
    return table.drop(columns=[name for name in MEASURES if table[name].isna().all()])


def _row(task: str, scores: Scores, references: Mapping[str, Any]) -> dict[str, Any]:
    is_a_rule = scores.is_reference and scores.method in (BEST_OF_EIGHT, BEST_TUNED)
    details = [*(scores.policies if is_a_rule else []), *(f"{name}={one}" for name, one in scores.options.items())]
    row = {
        "benchmark_version": VERSION,
        "task": task,
        "method": scores.method,
        "details": " ".join(details),
        "reference": scores.is_reference,
        "clairvoyant": scores.is_clairvoyant,
        "seeds": len(scores.objectives),
        "episodes": EPISODES[task],
        "objective": scores.objectives.mean(),
        "cost": scores.cost,
    }
    for column, rival in RIVALS.items():
        gain = gain_over_seeds(scores.objectives, references[rival])
        row |= dict(zip((column, f"{column}_low", f"{column}_high"), gain, strict=True))
    return row | {name: scores.means.get(name) for name in MEASURES}


def benchmark(
    policies: Policies | Mapping[str, Sequence[PolicySource]] = (),
    *,
    tasks: str | Sequence[str] = BenchmarkSettings.tasks,
    jobs: int | None = WorkerSettings.jobs,
    scheduler: str | None = WorkerSettings.scheduler,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    **strategies: Any,
) -> pd.DataFrame:
    """Play your policies on the benchmark's fixed test episodes, beside its reference scores.

    Args:
        policies: As for `evaluate`. In a dict, a list stands for several training seeds of one method.
        tasks: The tasks to play. By default, all.
        jobs: Worker processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run there instead.
        out: A folder for the table as Markdown, CSV and LaTeX, and for a figure. Without it, nothing is written.
        overwrite: Whether to replace the results that `out` holds.
        **strategies: A `batching`, `selection` or `routing` for your policies, in place of the task's.

    Returns:
        A row for each task and method, as in table.csv.

    Raises:
        InputError: If an argument cannot be used, or a policy gives an answer that cannot.
    """
    workers, settings = WorkerSettings(jobs, scheduler), BenchmarkSettings(tasks)  # type: ignore[arg-type]
    with nullcontext() if out is None else output_folder(out, "", overwrite) as folder:
        run = Benchmark(labelled(policies) if policies else {}, settings, strategies)
        run.play(workers, folder=folder)
    return run.table


class Benchmark:
    table: pd.DataFrame  # once it has been played

    def __init__(self, methods: Mapping[str, Any], settings: BenchmarkSettings, strategies: Mapping[str, Any]) -> None:
        """Every policy is looked up for every task now, so that a mistake shows before anything is played."""
        for name, value in strategies.items():
            if name not in STRATEGIES:
                raise InputError(f"the benchmark fixes all but {', '.join(STRATEGIES)}. To set {name}, use evaluate")
            if isinstance(value, list | tuple | np.ndarray):
                raise InputError(f"the benchmark takes one {name}, not a list")
            if not methods:
                warn_of_no_effect(name, "it is for your own policies, and none is named")
        self._tasks, self._strategies = settings.tasks, strategies
        self._labels: dict[str, list[str]] = {}  # of each method's seeds
        sources: dict[str, PolicySource] = {}
        for method, given in methods.items():
            seeds = as_list(method, given)
            self._labels[method] = [f"{method} #{n + 1}" for n in range(len(seeds))] if len(seeds) > 1 else [method]
            if any(seeds.count(seed) > 1 for seed in seeds) or sources.keys() & self._labels[method]:
                raise InputError(f"{method}: a policy is named twice")
            sources |= dict(zip(self._labels[method], seeds, strict=True))
        self._evaluations = {task: self._evaluation(task, sources) for task in self._tasks if sources}

    def _evaluation(self, task: str, sources: Mapping[str, PolicySource]) -> Evaluation:
        policies = {label: _for_task(source, task) for label, source in sources.items()}
        with located(f"task {task}"):
            return Evaluation(
                EvaluationSettings(policies, EPISODES[task], seed=SEED), {"task": task, **self._strategies}
            )

    @property
    def notes(self) -> list[str]:
        """What the policies say of themselves, and what there is to say of the strategies."""
        notes = []
        for task, evaluation in self._evaluations.items():
            notes += [f"{task}, {label}: {policy.note}" for label, policy in evaluation.policies.items() if policy.note]
            notes += [f"{task}: {note}" for note in evaluation.notes]
        return notes

    def play(self, workers: WorkerSettings, show: Show = show_nothing, folder: Path | None = None) -> None:
        journals = {}
        if folder:
            check_same_kind(folder, FORMAT)
            for task, evaluation in self._evaluations.items():
                journals[task] = Journal(folder / f"{task}.partial.csv", evaluation.columns)
        scores = {task: reference_scores(task) for task in self._tasks}
        with pointing_to(journals.values()):
            for number, (task, evaluation) in enumerate(self._evaluations.items()):
                try:
                    evaluation.play(workers, partial(self._show_task, show, number), [journals[task]] if folder else [])
                    scores[task] += [Scores.of(*method, evaluation, task) for method in self._labels.items()]
                except BaseException as error:
                    error.add_note(f"This was in the task {task}.")
                    raise
            self.table = _table_of(scores)
            if folder:
                with publishing(folder, stale=["results.csv", *(one.path.name for one in journals.values())]) as new:
                    self._write(new)

    def _show_task(self, show: Show, number: int, done: int, total: int) -> None:
        show(number * total + done, len(self._tasks) * total)

    def _write(self, folder: Path) -> None:
        write_csv(folder / "table.csv", self.table)
        write_text(folder / "table.md", as_markdown(self.table))
        write_text(folder / "table.tex", as_latex(self.table))
        draw_gains(self.table, folder / "gains.png")
        played = self._evaluations
        if played:
            results = pd.concat({task: one.results for task, one in played.items()}, names=["task"])
            write_csv(folder / "results.csv", results.reset_index(level="task"))
        described = {task: one.description() for task, one in played.items()}
        run = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "benchmark_version": VERSION,
            "seed": SEED,
            "episodes": {task: EPISODES[task] for task in self._tasks},
            "methods": self._labels,
            "strategies": {
                task: {name: one["scenario"][name][0] for name in STRATEGIES} for task, one in described.items()
            },
            "sources": {task: one["sources"] | one.get("own_code", {}) for task, one in described.items()},
            "versions": library_versions("numpy", "numba", "scipy"),
        }
        write_json(folder / "run.json", run)


def _for_task(source: PolicySource, task: str) -> PolicySource:
    if isinstance(source, Path):
        return Path(str(source).replace(_TASK_IN_A_NAME, task))
    return source.replace(_TASK_IN_A_NAME, task) if isinstance(source, str) else source
