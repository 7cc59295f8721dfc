"""The paper's tables from our episodes, each with the published figure beside ours."""

from collections.abc import Iterator, Sequence

import pandas as pd

from oobp_env.baselines.start_times import PAPER_RULES
from oobp_env.evaluation.statistics import deviations, friedman_p, mean_ranks, wilcoxon_holm
from oobp_env.paper.design import BASE, Setting, group_members
from oobp_env.paper.published import published
from oobp_env.paper.reproduction import Reproduction
from oobp_env.problem.results import PAPER_OBJECTIVES

_SUBJECTS = {"A": "parameter", "B": "router", "C": "batcher", "D": "number of pickers"}
_COLUMN_OF = {"B": "routing", "C": "batching", "D": "pickers"}


def instance_means(results: pd.DataFrame, objective: str) -> pd.DataFrame:
    """A row for each setting and instance, and a column for each policy, averaged over the replications."""
    return results.pivot_table(objective, [*Setting._fields, "instance"], "policy", sort=False).sort_index()


def title_of(table: str, rows: pd.DataFrame) -> str:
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


def mean_tables(run: Reproduction) -> pd.DataFrame:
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


def rank_tables(run: Reproduction) -> tuple[pd.DataFrame, pd.DataFrame]:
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
