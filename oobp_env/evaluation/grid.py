"""The settings of one evaluation: every combination of the arguments that were given as lists."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from oobp_env.evaluation.settings import COMPARED, SWEPT, SWEPT_PREFIX
from oobp_env.problem.errors import InputError
from oobp_env.problem.wording import counted, in_short
from oobp_env.scenario.scenario import Scenario, as_plain
from oobp_env.storage.users_code import UsersCode

MAX_SETTINGS = 10_000


class Setting(NamedTuple):
    scenario: Scenario
    swept: dict[str, Any]  # its value of each of the `SWEPT` that varies, by column


class Grid:
    def __init__(self, options: Mapping[str, Any]) -> None:
        listed = {name: as_list(name, options[name]) for name in (*SWEPT, *COMPARED) if options.get(name) is not None}
        if (count := math.prod(map(len, listed.values()))) > MAX_SETTINGS:
            raise InputError(f"the lists make {count:,} settings, and the limit for one run is {MAX_SETTINGS:,}")
        self._single = {name: options[name] for name in options.keys() - COMPARED}
        self._single |= {name: values[0] for name, values in listed.items()}
        self.first = Scenario.from_options(self._single)
        self._compared = {name: self._values_of(name, listed.get(name)) for name in COMPARED}
        self._swept = {name: values for name, values in listed.items() if name in SWEPT and len(values) > 1}
        self._swept_as_json = {name: self._as_json(name) for name in self._swept}
        self.settings = [
            Setting(replace(scenario, **dict(zip(COMPARED, values, strict=True))), self._cells_of(scenario))
            for scenario in self._swept_scenarios()
            for values in product(*self._compared.values())
        ]
        self.scenarios = [setting.scenario for setting in self.settings]
        self.swept_columns = list(self.settings[0].swept)

    def _values_of(self, name: str, listed: list[Any] | None) -> list[Any]:
        """The checked values of one of the `COMPARED`."""
        if listed is None:
            return [getattr(self.first, name)]
        if name == "pickers":
            for given in listed:
                self.first.check_pickers(given)
        return _distinct(name, [getattr(replace(self.first, **{name: given}), name) for given in listed])

    def _as_json(self, name: str) -> list[Any]:
        return _distinct(name, [replace(self.first, **{name: given}).as_json()[name] for given in self._swept[name]])

    def _swept_scenarios(self) -> list[Scenario]:
        changes = [dict(zip(self._swept, values, strict=True)) for values in product(*self._swept.values())]
        if "horizon" in self._swept:  # Some files are read with it.
            return [Scenario.from_options(self._single | change) for change in changes]
        return [replace(self.first, **change) if change else self.first for change in changes]

    def _cells_of(self, scenario: Scenario) -> dict[str, Any]:
        values = scenario.as_json() if self._swept else {}
        return {f"{SWEPT_PREFIX}{name}": _as_cell(values[name]) for name in self._swept}

    def as_json(self) -> dict[str, Any]:
        """The arguments from which it is made again."""
        compared = {name: list(map(as_plain, values)) for name, values in self._compared.items()}
        pickers_of_the_crews = {} if self.first.has_one_number_of_pickers else {"pickers": None}
        return self.first.as_json() | self._swept_as_json | compared | pickers_of_the_crews


def as_list(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    if not values:
        raise InputError(f"{name} is an empty list")
    return values


def _distinct(name: str, values: list[Any]) -> list[Any]:
    texts = list(map(str, values))
    for value, text in zip(values, texts, strict=True):
        if texts.count(text) > 1:
            is_an_object = isinstance(value, UsersCode) and value.typed is None
            hint = ". Give each object a __name__ of its own" if is_an_object else ""
            raise InputError(f"{name} lists {text} twice{hint}")
    return values


def _as_cell(value: Any) -> Any:
    if value is None:
        return "default"
    return json.dumps(value) if isinstance(value, dict) else value


def swept_columns(table: pd.DataFrame) -> list[str]:
    return [column for column in table if str(column).startswith(SWEPT_PREFIX)]


def by_setting(table: pd.DataFrame) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows of each setting in a table of results or in a summary, with that setting's values by column."""
    columns = [*COMPARED, *swept_columns(table)]
    return [(dict(zip(columns, values, strict=True)), rows) for values, rows in table.groupby(columns, sort=False)]


def describe_setting(setting: Mapping[str, Any]) -> str:
    words = []
    for column, value in setting.items():
        if column.startswith(SWEPT_PREFIX):
            words.append(f"{column.removeprefix(SWEPT_PREFIX)} {in_short(value)}")
        else:
            words.append(counted(value, "picker") if column == "pickers" else value)
    return ", ".join(words)
