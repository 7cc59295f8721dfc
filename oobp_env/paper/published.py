"""The figures that the paper prints. data/CREDIT.txt gives their source."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from oobp_env.paper.design import group_members


def published(table: str) -> pd.DataFrame:
    """`means` (Tables 2–7 and B1–D3), `parameter_means` (A1–A4), `ranks` (8) or `largest_solved` (F1)."""
    return pd.read_csv(Path(__file__).parent / "data" / f"{table}.csv", dtype={"table": str, "orders": str})


def means_for(
    instances: Collection[str], pickers: int, batching: str, routing: str, selection: str
) -> dict[str, dict[str, float]]:
    """The paper's means by objective and rule. Empty unless it has them for exactly these instances and setting."""
    means = published("means")
    means = means[(means["pickers"] == pickers) & (means["batching"] == batching) & (means["routing"] == routing)]
    for (dataset, orders), rows in means.groupby(["dataset", "orders"]):
        if selection == "fullest" and set(instances) == set(group_members(dataset, orders)):
            return {
                objective: dict(zip(part["policy"], part["seconds"], strict=True))
                for objective, part in rows.groupby("objective")
            }
    return {}
