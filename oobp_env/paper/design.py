"""What the paper prints: its 144 instances, its settings and its results. data/CREDIT.txt gives their source."""

from collections.abc import Collection
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd


class Design(NamedTuple):
    """One of the paper's instances. With `options`, the generator draws one like it."""

    dataset: str
    orders: int
    options: dict[str, Any]


class Setting(NamedTuple):
    pickers: int = 1
    batching: str = "gvns"
    routing: str = "s_shape"


BASE = Setting()
BY_ROUTING = tuple(Setting(routing=routing) for routing in ("s_shape", "largest_gap", "combined", "exact"))
BY_BATCHING = tuple(Setting(batching=batching) for batching in ("gvns", "ils", "fcfs"))
BY_PICKERS = tuple(Setting(pickers) for pickers in range(1, 6))
SETTINGS = tuple(dict.fromkeys((*BY_PICKERS, *BY_BATCHING, *BY_ROUTING)))

_HENN_FIRST_SETTING = {"1": {40: 29, 60: 37, 80: 61, 100: 69}, "2": {40: 9, 60: 17, 80: 45, 100: 53}}
_HENN_STORAGES = {"abc": "abc", "ran": "random"}
_HENN_CAPACITIES = (30, 45, 60, 75)
_ALBAREDA_DRAWS = {
    "000": ("corner", "random"),
    "030": ("corner", "abc"),
    "060": ("centre", "random"),
    "090": ("centre", "abc"),
}


def _designs() -> dict[str, Design]:
    designs = {}
    for group, series in product(_HENN_STORAGES, _HENN_FIRST_SETTING):
        for orders, first_setting in _HENN_FIRST_SETTING[series].items():
            for setting, capacity in enumerate(_HENN_CAPACITIES, start=first_setting):
                options = {"warehouse": "W5", "storage": _HENN_STORAGES[group], "capacity": capacity, "orders": orders}
                designs[f"H_{group}{series}_{orders}_{setting}"] = Design("henn", orders, options)
    for warehouse, orders, draw in product(("W1", "W2", "W3", "W4"), range(50, 251, 50), _ALBAREDA_DRAWS):
        depot, storage = _ALBAREDA_DRAWS[draw]
        options = {"warehouse": warehouse, "storage": storage, "depot": depot, "orders": orders}
        designs[f"A_{warehouse}_{orders}_{draw}"] = Design("albareda", orders, options)
    return designs


DESIGNS = _designs()


def group_members(dataset: str, orders: str) -> list[str]:
    """The instances behind a column of the paper's tables. Either argument may be "all"."""
    return [
        name
        for name, design in DESIGNS.items()
        if dataset in ("all", design.dataset) and orders in ("all", str(design.orders))
    ]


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
