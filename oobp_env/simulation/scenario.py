"""The settings that the env, training and evaluation share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from oobp_env.instances.presets import DEPOTS, PRESETS, STORAGES
from oobp_env.problem.choices import BATCHINGS, ROUTINGS, SELECTIONS, STREAM_ENDS
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number, check_positive
from oobp_env.problem.model import MAX_ORDERS, MAX_PICKERS, MAX_SECONDS, Instance
from oobp_env.problem.objective import Objective

ARRIVALS = ("file", "poisson")
CHOICES = {
    "warehouse": tuple(PRESETS),
    "storage": STORAGES,
    "depot": DEPOTS,
    "batching": BATCHINGS,
    "routing": ROUTINGS,
    "selection": SELECTIONS,
    "stream_end": STREAM_ENDS,
}

_store = object.__setattr__


@dataclass(frozen=True)
class Scenario:
    """Where episodes come from and how they are run. docs/environment.md describes each field."""

    warehouse: str = "W5"
    storage: str = "abc"
    depot: str = "centre"
    orders: int = 60
    capacity: float | None = None
    horizon: float = 14400.0
    arrival_profile: Sequence[float] | None = None
    instances: Sequence[Instance] = ()
    arrivals: str | None = None
    resample: bool = False
    pickers: int = 2
    batching: str = "fcfs"
    routing: str = "s_shape"
    selection: str = "fullest"
    stream_end: str = "last_order"
    search_seed: int = 0
    objective: Objective = Objective.parse("balanced")  # noqa: RUF009
    max_wait: float = 120.0

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            _store(self, name, check_choice(name, getattr(self, name), choices))
        _store(self, "orders", check_integer("orders", self.orders, 1, MAX_ORDERS))
        _store(self, "pickers", check_integer("pickers", self.pickers, 1, MAX_PICKERS))
        _store(self, "search_seed", check_integer("search_seed", self.search_seed, 0, 2**62))
        _store(self, "horizon", check_positive("horizon", self.horizon, MAX_SECONDS))
        _store(self, "max_wait", check_positive("max_wait", self.max_wait, MAX_SECONDS))
        _store(self, "objective", Objective.parse(self.objective))
        if self.capacity is not None:
            self._check_capacity()
        if self.arrival_profile is not None:
            self._check_profile()
        self._check_instances()

    @classmethod
    def from_options(cls, options: Mapping[str, Any], others: Sequence[str] = ()) -> "Scenario":
        """Like `Scenario(**options)`, but a misspelt option is answered with the nearest name, or one of `others`."""
        names = [field.name for field in fields(cls)]
        for name in options.keys() - names:
            raise InputError(f"write the option {name!r} as {check_choice('option', name, [*names, *others])!r}")
        return cls(**options)

    @property
    def mean_orders(self) -> float:
        """Of an episode."""
        return sum(len(day.orders) for day in self.instances) / len(self.instances) if self.instances else self.orders

    def as_json(self) -> dict[str, Any]:
        """Every setting, with instances by name."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        profile = None if self.arrival_profile is None else list(self.arrival_profile)
        names = [instance.name for instance in self.instances]
        return settings | {"objective": self.objective.name, "instances": names, "arrival_profile": profile}

    def _check_capacity(self) -> None:
        _store(self, "capacity", capacity := check_positive("capacity", self.capacity))
        preset = PRESETS[self.warehouse]
        # Below the mean weight of the smallest order, nearly every draw would be thrown away.
        smallest = preset.lines[0] * sum(preset.weight) / 2
        if capacity < smallest and not self.instances:
            raise InputError(f"capacity {capacity:g} is too small for {self.warehouse}, which needs {smallest:g}")

    def _check_profile(self) -> None:
        if isinstance(self.arrival_profile, str) or not hasattr(self.arrival_profile, "__iter__"):
            raise InputError(f"arrival_profile must be a list of relative rates, not {self.arrival_profile!r}")
        rates = tuple(check_number("a rate in arrival_profile", rate, 0, 1e12) for rate in self.arrival_profile)  # type: ignore[union-attr]
        if not any(rates):
            raise InputError("arrival_profile needs at least one positive rate")
        _store(self, "arrival_profile", rates)

    def _check_instances(self) -> None:
        given: Any = self.instances
        if isinstance(given, str | os.PathLike | Instance):
            given = [given]
        instances: Sequence[Instance] = ()
        if given:
            from oobp_env.instances.loading import load_instances  # Generated episodes start sooner without it.

            instances = load_instances(given, horizon=self.horizon)
        _store(self, "instances", tuple(instances))
        if self.arrivals is not None:
            _store(self, "arrivals", check_choice("arrivals", self.arrivals, ARRIVALS))
        if not instances and (self.resample or self.arrivals == "file"):
            raise InputError(f"{'resample' if self.resample else 'arrivals=file'} needs instances")
        for instance in instances:
            if self.arrivals == "file" and not instance.has_arrivals:
                raise InputError(
                    f"{instance.name}: its arrivals file (ArrivalTimes/TiemposOrders_E_{len(instance.orders)}"
                    f"_H{instance.horizon / 3600:g}.txt) is missing. Add it, or use Poisson arrivals"
                )
