"""The paper's 144 instances by name, and its settings."""

from itertools import product
from typing import Any, NamedTuple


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
