"""The settings that the env, training and evaluation share."""

import argparse
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from oobp_env.instances.presets import DEPOTS, PAPER_HORIZON, PRESETS, STORAGES
from oobp_env.problem.choices import BATCHINGS, DEFAULT_ROUTING, ROUTINGS, SELECTIONS, STREAM_ENDS
from oobp_env.problem.errors import InputError, UnknownArgumentError, check_number, suggestion
from oobp_env.problem.model import MAX_ORDERS, MAX_PICKERS, MAX_SECONDS, Instance
from oobp_env.problem.objective import BALANCED, Objective
from oobp_env.problem.results import RESULTS, TERMS, Result
from oobp_env.problem.settings import check_settings, choice, positive_number, setting, whole_number


def _check_profile(name: str, profile: Any) -> tuple[float, ...]:
    if isinstance(profile, str) or not isinstance(profile, Iterable):
        raise InputError(f"{name} must be a list of relative rates, not {profile!r}")
    rates = tuple(check_number(f"a rate in {name}", rate, 0, 1e12) for rate in profile)
    if not any(rates):
        raise InputError(f"{name} needs at least one positive rate")
    return rates


@dataclass(frozen=True)
class Scenario:
    """Where episodes come from and how they are run. Each field is an argument of the env, and a flag."""

    warehouse: str = choice("W5", "the generator's preset", tuple(PRESETS))
    storage: str = choice("abc", "where the generator puts popular items", STORAGES)
    depot: str = choice("centre", "where the generator puts the depot", DEPOTS)
    orders: int = whole_number(60, "orders in a generated episode", 1, MAX_ORDERS)
    capacity: float | None = positive_number(None, "the cart's capacity in generated episodes, if not the preset's")
    horizon: float = positive_number(PAPER_HORIZON, "the time over which orders arrive", MAX_SECONDS, "SECONDS")
    arrival_profile: Sequence[float] | None = setting(
        None, "relative rates for equal parts of the horizon", _check_profile, type=float, nargs="+", metavar="RATE"
    )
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
    batching: str = choice("fcfs", "how pending orders are grouped into batches", BATCHINGS)
    routing: str = choice(DEFAULT_ROUTING, "how a tour is walked", ROUTINGS)
    selection: str = choice("fullest", "which batch leaves first", SELECTIONS)
    stream_end: str = choice("last_order", "what ends all waiting", STREAM_ENDS)
    search_seed: int = whole_number(0, "the seed of the random choices in ils and gvns", 0, 2**62, "S")
    objective: Objective = setting(
        Objective.parse(BALANCED),
        f"what to minimise: {BALANCED}, {', '.join(TERMS)}, or weights such as picking_time=1+max_turnover=2",
        lambda _, value: Objective.parse(value),
    )
    max_wait: float = positive_number(120.0, "how long an agent waits before it decides again", MAX_SECONDS, "SECONDS")

    def __post_init__(self) -> None:
        check_settings(self)
        self._load_instances()
        if self.instances:
            self._check_instances()
        else:
            self._check_generator()

    @classmethod
    def from_options(cls, options: Mapping[str, Any], others: Sequence[str] = ()) -> "Scenario":
        """Like `Scenario(**options)`, but a misspelt option is answered with the nearest name, or one of `others`."""
        names = [field.name for field in fields(cls)]
        for name in options.keys() - names:
            raise UnknownArgumentError(f"unexpected keyword argument {name!r}. {suggestion(name, [*names, *others])}")
        return cls(**options)

    @property
    def results(self) -> tuple[Result, ...]:
        """The results that its episodes report."""
        return tuple(result for result in RESULTS if result.is_standard or result.name in self.objective.terms)

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of those results that an objective may weigh. The vector reward has a number for each."""
        return tuple(result.name for result in self.results if result.is_term)

    @property
    def mean_orders(self) -> float:
        """The mean number of orders in an episode."""
        if not self.instances:
            return self.orders
        return sum(len(instance.orders) for instance in self.instances) / len(self.instances)

    def as_json(self) -> dict[str, Any]:
        """Every setting, with instances by name."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        profile = None if self.arrival_profile is None else list(self.arrival_profile)
        names = [instance.name for instance in self.instances]
        return settings | {"objective": self.objective.name, "instances": names, "arrival_profile": profile}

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
        preset = PRESETS[self.warehouse]
        # Below the mean weight of the smallest order, nearly every draw would be thrown away.
        smallest = min(preset.lines) * sum(preset.weight) / 2
        if self.capacity is not None and self.capacity < smallest:
            raise InputError(f"capacity {self.capacity:g} is too small for {self.warehouse}, which needs {smallest:g}")
