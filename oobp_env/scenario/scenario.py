"""The settings that the env, training and evaluation share."""

import argparse
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from oobp_env.instances.json_format import as_json, parse_warehouse
from oobp_env.instances.presets import DEPOTS, PAPER_HORIZON, PRESETS, STORAGES, TASKS, Preset
from oobp_env.problem.choices import BATCHINGS, DEFAULT_ROUTING, ROUTINGS, SELECTIONS, STREAM_ENDS
from oobp_env.problem.errors import (
    InputError,
    UnknownArgumentError,
    check_choice,
    check_integer,
    check_number,
    located,
    suggestion,
)
from oobp_env.problem.limits import MAX_ORDERS, MAX_PICKERS, MAX_SECONDS, TOLERANCE
from oobp_env.problem.model import CrewMember, Instance, Picker, Warehouse, check_crew, check_departures, crew_as_json
from oobp_env.problem.results import BALANCED, CREW, DUE_TIMES, JOINING, RESULTS, TERMS, Objective, Result
from oobp_env.problem.settings import check_settings, choice, number, positive_number, setting, whole_number
from oobp_env.routing.choosing import check_router, check_routing
from oobp_env.scenario.joining import NO_JOINING, check_joining, check_router_can_join
from oobp_env.storage.files import check_keys
from oobp_env.storage.users_code import UsersCode, check_strategy

_MOST_LINES_OF_AN_ORDER = 1000


def check_shares(name: str, shares: Any) -> tuple[float, ...]:
    if isinstance(shares, str | Mapping) or not isinstance(shares, Iterable):
        raise InputError(f"{name} must be a list of relative rates or shares, not {shares!r}")
    numbers = tuple(check_number(f"a number in {name}", share, 0, 1e12) for share in shares)
    if not any(numbers):
        raise InputError(f"{name} needs at least one positive number")
    return numbers


def check_order_lines(name: str, shares: Any) -> tuple[float, ...]:
    """The shares of orders with 1, 2, 3 and more lines, from such a list or from a dict by the number of lines."""
    if isinstance(shares, Mapping):
        by_count = {str(count): share for count, share in shares.items()}
        counts = [str(count) for count in range(1, _MOST_LINES_OF_AN_ORDER + 1)]
        for count in by_count.keys() - set(counts):
            raise InputError(f"{name}: an order has 1 to {_MOST_LINES_OF_AN_ORDER:,} lines, not {count}")
        shares = [by_count.get(count, 0) for count in counts[: max(map(int, by_count), default=0)]]
    numbers = check_shares(name, shares)
    if len(numbers) > _MOST_LINES_OF_AN_ORDER:
        raise InputError(f"{name} has {len(numbers):,} shares, and the limit is {_MOST_LINES_OF_AN_ORDER:,}")
    return numbers


def check_warehouse(name: str, value: Any) -> str | Warehouse:
    if isinstance(value, Warehouse):
        return value
    if not isinstance(value, Mapping) and not str(value).startswith("{"):
        return check_choice(name, value, PRESETS)
    with located(name):
        return parse_warehouse(_as_dict(value))


def check_picker(name: str, value: Any) -> Picker:
    if isinstance(value, Picker):
        return value
    if str(value).isdecimal():
        raise InputError(f"{name} is the cart and its times, not a count. Did you mean 'pickers'?")
    with located(name):
        return Picker(**check_keys(_as_dict(value), ["capacity"], [field.name for field in fields(Picker)][1:]))


def _as_dict(value: Any) -> Any:
    """From a mapping, from JSON, or from text such as capacity=48,max_orders=12."""
    try:
        if isinstance(value, Mapping):
            return {key: list(member) if isinstance(member, tuple) else member for key, member in value.items()}
        if str(value).startswith("{"):
            return json.loads(value)
        return {key.strip(): float(number) for key, number in (part.split("=") for part in str(value).split(","))}
    except (ValueError, RecursionError):
        raise InputError(f"write it as JSON, or as in capacity=48,max_orders=12, not as {str(value)[:60]!r}") from None


_EFFORT_OF_BATCHER = {"fcfs": 1, "due": 1, "vnd": 2, "ils": 20, "gvns": 20}
_EFFORT_OF_OWN_CODE = 100

check_batcher = partial(check_strategy, built_in=BATCHINGS, takes=("state",))


@dataclass(frozen=True)
class Scenario:
    """Where episodes come from and how they are run. Each field is an argument of the env, and a flag."""

    task: str | None = choice(None, "a whole scenario, which the other arguments override", tuple(TASKS))
    warehouse: str | Warehouse = setting(
        "W5", f"the generator's preset: {', '.join(PRESETS)}; or a warehouse as JSON", check_warehouse, metavar="NAME"
    )
    storage: str = choice("abc", "where the generator puts popular items", STORAGES)
    depot: str = choice("centre", "where the generator puts the depot", DEPOTS)
    orders: int = whole_number(60, "orders in a generated episode", 1, MAX_ORDERS)
    capacity: float | None = positive_number(None, "the cart's capacity in generated episodes, if not the preset's")
    horizon: float = positive_number(PAPER_HORIZON, "the time over which orders arrive", MAX_SECONDS, "SECONDS")
    arrival_profile: Sequence[float] | None = setting(
        None, "relative rates for equal parts of the horizon", check_shares, type=float, nargs="+", metavar="RATE"
    )
    picker: Picker | None = setting(
        None, "the generator's cart and times, such as capacity=48,max_orders=12", check_picker, metavar="KEY=VALUE,..."
    )
    order_lines: Sequence[float] | None = setting(
        None,
        "the shares of generated orders with 1, 2, 3 and more lines",
        check_order_lines,
        type=float,
        nargs="+",
        metavar="SHARE",
    )
    backlog: int = whole_number(0, "generated orders that wait at time 0, on top of the others", 0, MAX_ORDERS)
    departures: Sequence[float] = setting(
        (), "when the trucks of a generated episode leave", check_departures, type=float, nargs="+", metavar="SECONDS"
    )
    lead: float = number(0.0, "how long before a truck an order must arrive to be due at it", 0, MAX_SECONDS, "SECONDS")
    instances: Sequence[Instance] = setting(
        (), "instance files or folders, in place of the generator", nargs="+", metavar="PATH"
    )
    arrivals: str | None = choice(
        None, "the instances' arrival times, by default their file's if it has any", ("file", "poisson")
    )
    resample: bool = setting(
        False, "draw new episodes from the instances' orders", action=argparse.BooleanOptionalAction
    )
    pickers: int = whole_number(2, "the number of pickers", 1, MAX_PICKERS)
    crew: Sequence[CrewMember] | None = setting(
        None,
        "the pickers' hours in seconds, such as 3x0-14400,16200-28800 2x3600-28800",
        check_crew,
        nargs="+",
        metavar="GROUP",
    )
    tour_noise: float = number(0.0, "the coefficient of variation of a tour's time", 0, 10)
    batching: str | UsersCode = setting(
        "fcfs",
        f"how pending orders are grouped into batches: {', '.join(BATCHINGS)}, or your own as file.py:name",
        check_batcher,
        metavar="NAME",
    )
    routing: str | UsersCode = setting(
        DEFAULT_ROUTING,
        f"how a tour is walked: {', '.join(ROUTINGS)}, or your own as file.py:name",
        check_router,
        metavar="NAME",
    )
    selection: str = choice("fullest", "which batch leaves first", SELECTIONS)
    stream_end: str = choice("last_order", "what ends all waiting", STREAM_ENDS)
    search_seed: int = whole_number(0, "the seed of the random choices in ils and gvns", 0, 2**62, "S")
    objective: Objective = setting(
        Objective.parse(BALANCED),
        f"what to minimise: {BALANCED}, {', '.join(TERMS)}, or weights such as picking_time=1+max_turnover=2",
        lambda _, value: Objective.parse(value),
    )
    max_wait: float = positive_number(120.0, "how long an agent waits before it decides again", MAX_SECONDS, "SECONDS")
    joining: str = setting(
        NO_JOINING,
        "whether an order may join a tour under way: none, or detour, as in detour:share=0.2",
        check_joining,
        metavar="RULE",
    )
    parts: frozenset[str] = frozenset()
    """Whether it has `DUE_TIMES`, a `CREW` and `JOINING`. A copy with fewer instances keeps them."""

    def __post_init__(self) -> None:
        check_settings(self)
        self._load_instances()
        if self.instances:
            self._check_instances()
        else:
            self._check_generator()
        crew_sizes = {len(crew or ()) for crew in self.crews}
        if len(crew_sizes) == 1 and 0 not in crew_sizes:
            object.__setattr__(self, "pickers", max(crew_sizes))
        self._find_parts()
        for warehouse in self.warehouses:
            check_routing(warehouse, self.routing)

    @classmethod
    def from_options(cls, options: Mapping[str, Any], others: Sequence[str] = ()) -> "Scenario":
        """From a user's arguments and their task. A misspelt one is answered with the nearest, or one of `others`."""
        for name in options.keys() - ARGUMENT_NAMES:
            raise UnknownArgumentError(
                f"unexpected keyword argument {name!r}. {suggestion(name, [*ARGUMENT_NAMES, *others])}"
            )
        given = {name: value for name, value in options.items() if name != "pickers" or value is not None}
        task = TASKS[check_choice("task", given["task"], TASKS)] if given.get("task") is not None else {}
        if "picker" in given:
            task = {name: value for name, value in task.items() if name != "capacity"}
        scenario = cls(**(task | given))
        if "crew" not in given and any(instance.crew for instance in scenario.instances):
            scenario = replace(scenario, crew=None)  # Their own crews come before a task's.
        if "pickers" in given:
            scenario.check_pickers(given["pickers"])
        return scenario

    def check_pickers(self, given: Any) -> None:
        """Refuse a number of pickers that a user gives, and that a crew contradicts."""
        count = check_integer("pickers", given, 1, MAX_PICKERS)
        owners = [f"the crew of {instance.name}" for instance in self.instances if not self.crew] or ["the crew"]
        for owner, crew in zip(owners, self.crews, strict=True):
            if crew and len(crew) != count:
                raise InputError(f"pickers is {count}, but {owner} has {len(crew)} members. Leave pickers out")

    @property
    def crews(self) -> list[Sequence[CrewMember] | None]:
        """Its own, or else that of each instance."""
        return [self.crew] if self.crew or not self.instances else [instance.crew for instance in self.instances]

    @property
    def has_deadlines(self) -> bool:
        """Due times, or a crew that goes home."""
        return bool(self.parts - {JOINING})

    @property
    def has_one_number_of_pickers(self) -> bool:
        return all(len(crew) == self.pickers for crew in self.crews if crew)

    @property
    def preset(self) -> Preset:
        """The generator's. With a `Warehouse`, the default preset gives the cart and the sizes of the orders."""
        return PRESETS[self.warehouse if isinstance(self.warehouse, str) else str(Scenario.warehouse)]

    @property
    def warehouses(self) -> list[Warehouse]:
        if self.instances:
            return [instance.warehouse for instance in self.instances]
        return [self.preset.warehouse(self.depot) if isinstance(self.warehouse, str) else self.warehouse]

    @property
    def generated_picker(self) -> Picker:
        picker = self.picker or Picker(self.preset.capacity)
        return replace(picker, capacity=self.capacity) if self.capacity else picker

    @property
    def results(self) -> tuple[Result, ...]:
        """The results that its episodes report."""
        return tuple(
            result
            for result in RESULTS
            if result.is_standard or result.needs in self.parts or result.name in self.objective.terms
        )

    @property
    def result_places(self) -> list[tuple[str, type, int]]:
        """The name and the type of each of those, and its place among an episode's results."""
        return [(result.name, result.kind, RESULTS.index(result)) for result in self.results]

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of those results that an objective may weigh. The vector reward has a number for each."""
        return tuple(result.name for result in self.results if result.is_term)

    @property
    def mean_orders(self) -> float:
        """The mean number of orders in an episode."""
        if not self.instances:
            return self.orders + self.backlog
        return sum(len(instance.orders) for instance in self.instances) / len(self.instances)

    @property
    def longest_horizon(self) -> float:
        return max((instance.horizon for instance in self.instances), default=self.horizon)

    @property
    def own_code(self) -> list[UsersCode]:
        """The batcher and the router, as far as they are the user's own."""
        return [strategy for strategy in (self.batching, self.routing) if isinstance(strategy, UsersCode)]

    @property
    def effort_per_order(self) -> int:
        """Roughly how many orders could be played under `fcfs` in the time of one."""
        return _EFFORT_OF_OWN_CODE if self.own_code else _EFFORT_OF_BATCHER[str(self.batching)]

    def as_options(self) -> dict[str, Any]:
        """The arguments from which `from_options` makes it again."""
        options = {name: getattr(self, name) for name in ARGUMENT_NAMES}
        return options if self.has_one_number_of_pickers else options | {"pickers": None}

    def as_json(self) -> dict[str, Any]:
        """Every argument, with instances by name."""
        options = self.as_options() | {
            "objective": self.objective.name,
            "batching": str(self.batching),
            "routing": str(self.routing),
            "instances": [instance.name for instance in self.instances],
            "warehouse": self.warehouse if isinstance(self.warehouse, str) else as_json(self.warehouse),
            "picker": self.picker and as_json(self.picker),
            "crew": self.crew and crew_as_json(self.crew),
        }
        return json.loads(json.dumps(options))

    def _find_parts(self) -> None:
        parts = set(self.parts) - {JOINING}
        if self.joining != NO_JOINING:
            check_router_can_join(self.routing)
            parts.add(JOINING)
        if any(instance.has_due_times for instance in self.instances) or (self.departures and not self.instances):
            parts.add(DUE_TIMES)
        if any(self.crews):
            parts.add(CREW)
        object.__setattr__(self, "parts", frozenset(parts))
        for result in RESULTS:
            if result.name in self.objective.terms and result.needs and result.needs not in parts:
                raise InputError(f"the objective weighs {result.name}, which only a scenario with {result.needs} has")

    def _load_instances(self) -> None:
        given: Any = self.instances
        if isinstance(given, str | os.PathLike | Instance):
            given = [given]
        instances: Sequence[Instance] = ()
        if given:
            from oobp_env.instances.loading import load_instances  # Generated episodes start sooner without it.

            instances = load_instances(given, horizon=self.horizon)
        object.__setattr__(self, "instances", tuple(instances))

    def _check_instances(self) -> None:
        for instance in self.instances:
            if self.arrivals == "file" and not instance.has_arrivals:
                raise InputError(
                    f"{instance.name}: its arrivals file (ArrivalTimes/TiemposOrders_E_{len(instance.orders)}"
                    f"_H{instance.horizon / 3600:g}.txt) is missing. Add it, or use Poisson arrivals"
                )

    def _check_generator(self) -> None:
        if self.resample:
            raise InputError("resample needs instances")
        if self.arrivals == "file":
            raise InputError("arrivals=file needs instances")
        check_integer("orders + backlog", self.orders + self.backlog, 1, MAX_ORDERS)
        capacity = self.generated_picker.capacity
        if self.order_lines:
            most_lines = max(count for count, share in enumerate(self.order_lines, start=1) if share)
            if (heaviest := most_lines * max(self.preset.weight)) > capacity + TOLERANCE:
                raise InputError(
                    f"order_lines has orders of {most_lines} lines, whose load may be {heaviest:g}, but the cart's "
                    f"capacity is {capacity:g}. Raise the capacity, or give such orders no share"
                )
        # Below the mean weight of the smallest order, nearly every draw would be thrown away.
        elif capacity < (smallest := min(self.preset.lines) * sum(self.preset.weight) / 2):
            owner = self.warehouse if isinstance(self.warehouse, str) else "the smallest order"
            raise InputError(f"capacity {capacity:g} is too small for {owner}, which needs {smallest:g}")


def as_plain(value: Any) -> Any:
    """A compared argument as results name it."""
    return value.label if isinstance(value, UsersCode) else value


ARGUMENT_NAMES = tuple(field.name for field in fields(Scenario) if field.metadata)
