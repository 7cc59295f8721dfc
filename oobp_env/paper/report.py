"""A reproduction's report: the paper's tables and figures from our episodes, each with the published one beside it."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.statistics import deviations, friedman_p, mean_ranks, wilcoxon_holm
from oobp_env.paper.design import BASE, Setting, group_members, published
from oobp_env.paper.reproduction import Reproduction
from oobp_env.paper.verdicts import instance_means, judge
from oobp_env.problem.results import PAPER_OBJECTIVES
from oobp_env.rendering.plotting import GREY, PALETTE, as_data_url, literal, new_figure, save_figure, write_page
from oobp_env.storage.files import write_csv

_SUBJECTS = {"A": "parameter", "B": "router", "C": "batcher", "D": "number of pickers"}
_COLUMN_OF = {"B": "routing", "C": "batching", "D": "pickers"}
_MARKERS = "o", "s", "^", "<", ">", "D", "P", "X", "*", "p", "h", "v", "d"
_OBJECTIVE_OF_TABLE = {"1": "picking time", "3": "max turnover"}
_OWN_FILE = re.compile(r"table_[A-F]?\d\.csv|figure_\d\.png")


def report_files_in(folder: Path) -> list[str]:
    """Those that only some runs have."""
    return [path.name for path in folder.iterdir() if _OWN_FILE.fullmatch(path.name)]


def write_report(run: Reproduction, folder: Path) -> pd.DataFrame:
    """Write the tables, the figures and the page, and return the verdicts."""
    write_csv(folder / "results.csv", run.results)
    means = _mean_tables(run)
    ranks, pairs = _rank_tables(run)
    verdicts = judge(run.results)
    tables = dict(iter(means.groupby("table")))
    for name, rows in (tables | {"8": ranks}).items():
        write_csv(folder / f"table_{name}.csv", rows)
    write_csv(folder / "wilcoxon.csv", pairs)
    write_csv(folder / "verdicts.csv", verdicts)
    figures = {}
    for number, figure in _paper_figures(means):
        save_figure(figure, folder / f"figure_{number}.png")
        figures[figure.get_suptitle()] = as_data_url(figure)
    write_page(
        folder / "report.html",
        "reproduction.html",
        notes=run.notes,
        verdicts=verdicts,
        figures=figures,
        tables={_title_of(name, rows): rows for name, rows in tables.items()},
        ranks=ranks,
        pairs=pairs,
    )
    return verdicts


def _title_of(table: str, rows: pd.DataFrame) -> str:
    if table[0] == "A":
        rule_and_parameter, _, _ = rows["policy"].iloc[0].partition("=")
        return f"Table {table}: {rule_and_parameter.replace(':', ' by its ')}"
    objective = rows["objective"].iloc[0].replace("_", " ")
    if table[0] in _SUBJECTS:
        subject = _SUBJECTS[table[0]]
    else:
        dataset = "Henn" if int(table) % 2 == 0 else "Albareda"
        subject = f"number of orders, {dataset} instances"
    return f"Table {table}: {objective} by {subject}"


def _mean_tables(run: Reproduction) -> pd.DataFrame:
    """Tables 2–7 and A1–D3 as one: a row for each table, column and policy."""
    means = {objective: instance_means(run.results, objective) for objective in PAPER_OBJECTIVES}
    parts = []
    for table, column, objective, ours, theirs in _columns(means, [*PAPER_RULES, *run.policies]):
        if len(ours):
            part = deviations(ours.drop(columns=run.clairvoyant, errors="ignore")).reindex(ours.columns)
            part = part.assign(mean=ours.mean(), published=theirs.set_index("policy")["seconds"], instances=len(ours))
            part["difference_percent"] = 100 * (part["mean"] / part["published"] - 1)
            part = part.rename(index=run.policies).rename_axis("policy").reset_index()
            keys = {"table": table, "column": column, "objective": objective}
            parts.append(part.assign(**keys)[[*keys, *part.columns]])
    return pd.concat(parts, ignore_index=True).sort_values("table", kind="stable")


def _columns(
    means: dict[str, pd.DataFrame], labels: list[str]
) -> Iterator[tuple[str, str, str, pd.DataFrame, pd.DataFrame]]:
    """For each column of each table: the table, the column, the objective, our means and the published rows."""
    for (table, objective), rows in published("means").groupby(["table", "objective"], sort=False):
        settings = [Setting(*values) for values in rows[list(Setting._fields)].drop_duplicates().to_numpy()]
        shared = _instances_in_all(means[objective], settings)
        for column, theirs in rows.groupby(_COLUMN_OF.get(table[0], "orders"), sort=False):
            first = theirs.iloc[0]
            members = [name for name in group_members(first["dataset"], first["orders"]) if name in shared]
            if members:
                setting = tuple(first[list(Setting._fields)])
                ours = means[objective].loc[setting].loc[members, labels]
                yield table, str(column), objective, ours, theirs
    for (table, objective), theirs in published("parameter_means").groupby(["table", "objective"], sort=False):
        ours = means[objective].loc[tuple(BASE)].reindex(columns=theirs["policy"]).dropna()
        yield table, objective.replace("_", " "), objective, ours, theirs


def _instances_in_all(means: pd.DataFrame, settings: Sequence[Setting]) -> set[str]:
    played = set(means.index)
    return {name for *_, name in played if all((*setting, name) in played for setting in settings)}


def _rank_tables(run: Reproduction) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Table 8, and the tests of each pair. Both are over every instance in every setting, as in the paper."""
    labels = [label for label in (*PAPER_RULES, *run.policies) if label not in run.clairvoyant]
    ours = {objective: instance_means(run.results, objective)[labels] for objective in PAPER_OBJECTIVES}
    ours["all"] = pd.concat(ours.values())
    ranks = pd.concat(
        mean_ranks(rows).sort_values().rename("rank").reset_index().assign(objective=name, friedman_p=friedman_p(rows))
        for name, rows in ours.items()
    )
    ranks = ranks.merge(published("ranks").rename(columns={"rank": "published"}), how="left")
    pairs = pd.concat(wilcoxon_holm(rows).assign(objective=name) for name, rows in ours.items())
    ranks = ranks[["objective", "policy", "rank", "published", "friedman_p"]]
    pairs = pairs[["objective", *pairs.columns.drop("objective")]]
    return ranks, pairs


def _paper_figures(tables: pd.DataFrame) -> Iterator[tuple[int, Figure]]:
    """Each of Figures 1–6 that has points, with its number."""
    for number, (letter, table) in enumerate(product(_COLUMN_OF, _OBJECTIVE_OF_TABLE), start=1):
        completion, objective = tables[tables["table"] == f"{letter}2"], _OBJECTIVE_OF_TABLE[table]
        points = tables[tables["table"] == letter + table].merge(completion, on=["column", "policy"])
        if len(points):
            title = f"Figure {number}: {objective} and completion time by {_SUBJECTS[letter]}"
            yield number, _draw(points, objective, title)


def _draw(points: pd.DataFrame, objective: str, title: str) -> Figure:
    figure = new_figure(12, 5)
    colours = dict(zip(points["column"].unique(), PALETTE, strict=False))
    markers = {policy: _MARKERS[index % len(_MARKERS)] for index, policy in enumerate(points["policy"].unique())}
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (name, source) in zip(panels, {"ours": "mean", "published": "published"}.items(), strict=True):
        for _, point in points.iterrows():
            hours = point[f"{source}_x"] / 3600, point[f"{source}_y"] / 3600
            axes.plot(*hours, markers[point["policy"]], color=colours[point["column"]], fillstyle="none", markersize=8)
        axes.set(title=name, xlabel=f"{objective} (hours)")
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("completion time (hours)")
    handles = [Line2D([], [], color=colour, linewidth=6, label=column) for column, colour in colours.items()]
    handles += [
        Line2D([], [], color=GREY, marker=marker, fillstyle="none", linestyle="", label=literal(policy))
        for policy, marker in markers.items()
    ]
    figure.legend(handles=handles, loc="outside right center", frameon=False)
    figure.suptitle(title)
    return figure
