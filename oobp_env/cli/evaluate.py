"""Benchmark policies on the same test episodes, generated or from files.

With no arguments: the paper's eight rules, FA and the shipped agents, on the default scenario.
"""

import argparse
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING

from oobp_env.cli.console import print_table, progress, say
from oobp_env.cli.options import add_flags, add_output_flags, add_scenario_flags, given
from oobp_env.evaluation.settings import COMPARED, SWEPT, EvaluationSettings, WorkerSettings
from oobp_env.problem.errors import InputError
from oobp_env.problem.results import PAPER_OBJECTIVES
from oobp_env.problem.settings import flag_of
from oobp_env.problem.wording import marked
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.folders import output_folder

if TYPE_CHECKING:
    import pandas as pd

    from oobp_env.evaluation.evaluation import Evaluation

_DEFAULT_OUT = "results/evaluation"
_PAPER_PROTOCOL = {"pickers": 1, "arrivals": "poisson", "batching": "gvns"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, EvaluationSettings)
    parser.add_argument("--paper", action="store_true", help="the paper's protocol: one picker, Poisson arrivals, gvns")
    parser.add_argument(
        "--rerun", type=Path, metavar="RUN.JSON", help="run an earlier evaluation again, or say what has changed"
    )
    add_flags(parser, WorkerSettings)
    add_output_flags(parser, _DEFAULT_OUT)
    add_scenario_flags(parser, several=(*COMPARED, *SWEPT))


def run(arguments: argparse.Namespace) -> None:
    workers = WorkerSettings(**given(arguments, WorkerSettings))
    typed = [*given(arguments, EvaluationSettings, Scenario), *(["paper"] if arguments.paper else [])]
    if arguments.rerun and typed:
        raise InputError(f"--rerun takes every setting from its run.json, so it does not go with {flag_of(typed[0])}")
    with output_folder(arguments.out, _DEFAULT_OUT, arguments.overwrite) as folder:
        from oobp_env.evaluation.evaluation import Evaluation, Rerun
        from oobp_env.evaluation.grid import by_setting

        rerun = Rerun(arguments.rerun, folder) if arguments.rerun else None
        if rerun:
            evaluation = rerun.evaluation
        else:
            options = (_PAPER_PROTOCOL if arguments.paper else {}) | given(arguments, Scenario)
            evaluation = Evaluation(EvaluationSettings(**given(arguments, EvaluationSettings)), options)
            evaluation.warn_of_unused()
        target = folder.absolute() if rerun else folder
        with progress("evaluating") as show, chdir(evaluation.working_folder):  # A policy may open files as it plays.
            evaluation.play_and_save(target, workers, show)
    for setting, part in by_setting(evaluation.summary):
        _print_setting(evaluation, setting, part, arguments.paper)
    say(
        "",
        *evaluation.notes,
        *(f"{label}: {policy.note}" for label, policy in evaluation.policies.items() if policy.note),
        f"Means are {_units(evaluation.scenario)}. "
        f"Dev %: mean excess over the best policy on each of {evaluation.summary['units'][0]:,} episodes or instances.",
        "#Best: how often it was the best. Gain: per cent below the policy named, with its paired 95% interval.",
        f"Written to {folder}",
    )
    if rerun:
        say(rerun.outcome())


def _print_setting(evaluation: "Evaluation", setting: dict, summary: "pd.DataFrame", with_paper: bool) -> None:
    from oobp_env.evaluation.grid import describe_setting
    from oobp_env.evaluation.statistics import Interval
    from oobp_env.paper.design import means_for

    objective = evaluation.scenario.objective.name
    names = [day.name for day in evaluation.scenario.instances]
    published = means_for(names, *setting.values()) if with_paper and tuple(setting) == COMPARED else {}
    terms = [*PAPER_OBJECTIVES, *(one.name for one in evaluation.scenario.results if one.needs and one.is_term)]
    for measure in ("objective", *(term for term in terms if term != objective)):
        rows = summary[summary["measure"] == measure].sort_values("mean", kind="stable")
        name, rival = objective if measure == "objective" else measure, rows["rival"].iloc[0]
        gains = zip(rows["policy"], rows["gain_percent"], rows["gain_low"], rows["gain_high"], strict=True)
        columns = {
            "policy": list(map(marked, rows["policy"], rows["clairvoyant"])),
            "mean": _cells(rows["mean"], ",.1f"),
            "Dev %": _cells(rows["dev_percent"], ".2f"),
            "#Best": _cells(rows["best_count"].astype(float), ",.0f"),
            f"gain % over {rival}": ["" if label == rival else Interval(*gain).text() for label, *gain in gains],
            "% of gap closed": _cells(rows["gap_closed_percent"].where(rows["gain_percent"] > 0), ".0f"),
        }
        rule_names = rows["policy"].map(lambda label: str(evaluation.policies[label]))
        theirs = rule_names.map(published.get(name, {})).astype(float)
        columns |= {"published": _cells(theirs, ",.0f"), "ours, %": _cells(100 * (rows["mean"] / theirs - 1), "+.2f")}
        shown = {header: list(cells) for header, cells in columns.items() if any(cells)}
        print_table(f"{name} ({describe_setting(setting)})", list(shown), zip(*shown.values(), strict=True))
    if with_paper and not published and tuple(setting) == COMPARED:
        say("\nThe paper has no means for these instances in this setting.")


def _cells(values: "pd.Series", style: str) -> list[str]:
    return ["" if is_missing else format(value, style) for value, is_missing in zip(values, values.isna(), strict=True)]


def _units(scenario: Scenario) -> str:
    others = [f"{one.name} counts {one.unit}" for one in scenario.results if one.is_term and one.unit != "seconds"]
    return f"seconds, but {' and '.join(others)}" if others else "seconds"
