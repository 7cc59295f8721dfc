"""The problem's values, frozen and validated. Lengths are metres and times are seconds."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from oobp_env.problem.errors import (
    InputError,
    check_choice,
    check_increasing,
    check_integer,
    check_number,
    check_positive,
    check_sequence,
    located,
)
from oobp_env.problem.limits import (
    MAX_AISLES,
    MAX_BLOCKS,
    MAX_CREW,
    MAX_DEPARTURES,
    MAX_METRES,
    MAX_ORDERS,
    MAX_PERIODS,
    MAX_QUANTITY,
    MAX_SECONDS,
    TOLERANCE,
)

_PERIOD = r"\d+(?:\.\d+)?-\d+(?:\.\d+)?"
_GROUP = re.compile(rf"(?:(\d+)x)?({_PERIOD}(?:,{_PERIOD})*)")


@dataclass(frozen=True)
class CrewMember:
    """`hours` are periods (from, to), in order. Periods that touch are kept as one."""

    hours: Sequence[tuple[float, float]]

    def __post_init__(self) -> None:
        check_integer("the number of periods", len(check_sequence("hours", self.hours)), 1, MAX_PERIODS)
        periods: list[tuple[float, float]] = []
        for index, period in enumerate(self.hours):
            with located(f"hours[{index}]"):
                start, end = _check_period(period)
                if periods and start < periods[-1][1] - TOLERANCE:
                    raise InputError(
                        f"it overlaps the period before: it starts at {start:g}, and that ends at {periods[-1][1]:g}"
                    )
            if periods and start <= periods[-1][1] + TOLERANCE:
                start, _ = periods.pop()
            periods.append((start, end))
        object.__setattr__(self, "hours", tuple(periods))


def _check_period(period: Any) -> tuple[float, float]:
    if len(check_sequence("a period", period)) != 2:
        raise InputError(f"a period is [from, to], not {reprlib.repr(period)}")
    start, end = (check_number("a time", time, 0, MAX_SECONDS) for time in period)
    if end <= start + TOLERANCE:
        raise InputError(f"it ends at {end:g}, which is not after its start at {start:g}")
    return start, end


def check_crew(name: str, crew: Any) -> tuple[CrewMember, ...]:
    """From entries such as {"hours": [[0, 7200]], "count": 3}, or the same as the text 3x0-7200."""
    members: list[CrewMember] = []
    for index, entry in enumerate(check_sequence(name, crew)):
        with located(f"{name}[{index}]"):
            count, member = _group_in(entry)
            members += [member] * check_integer("count", count, 1, MAX_CREW)
        check_integer("the size of the crew", len(members), 1, MAX_CREW)
    if not members:
        raise InputError(f"{name} is empty")
    return tuple(members)


def _group_in(entry: Any) -> tuple[Any, CrewMember]:
    if isinstance(entry, CrewMember):
        return 1, entry
    if isinstance(entry, Mapping):
        keys = {check_choice("key", key, ("hours", "count")): value for key, value in entry.items()}
        if "hours" not in keys:
            raise InputError("'hours' is missing")
        return keys.get("count", 1), CrewMember(keys["hours"])
    match = _GROUP.fullmatch(entry.replace(" ", "")) if isinstance(entry, str) else None
    if not match:
        raise InputError(
            f'expected {{"hours": [[0, 7200], [9000, 14400]]}} or 3x0-7200,9000-14400, not {reprlib.repr(entry)}'
        )
    periods = [period.partition("-") for period in match[2].split(",")]
    return int(match[1] or 1), CrewMember([(float(start), float(end)) for start, _, end in periods])


def crew_as_json(crew: Sequence[CrewMember]) -> list[dict[str, Any]]:
    return [{"hours": [list(period) for period in member.hours]} for member in crew]


_store = object.__setattr__


@dataclass(frozen=True)
class Warehouse:
    """Parallel aisles between a front and a back cross aisle, with the depot on the front one.

    Args:
        aisle_x: Where each aisle's centre line lies, from left to right.
        aisle_length: The distance between the centre lines of the two cross aisles.
        depot_x: Where tours start and end.
        cross_aisle_y: Where any middle cross aisles lie, from the front. They cut the aisles into blocks.

    Raises:
        InputError: If `aisle_x` or `cross_aisle_y` does not increase, or a length is out of range.
    """

    aisle_x: Sequence[float]
    aisle_length: float
    depot_x: float
    cross_aisle_y: Sequence[float] = ()

    def __post_init__(self) -> None:
        check_integer("the number of aisles", len(self.aisle_x), 1, MAX_AISLES)
        _store(self, "aisle_x", check_increasing("aisle_x", self.aisle_x, -MAX_METRES, MAX_METRES, MAX_AISLES))
        _store(self, "aisle_length", check_positive("aisle_length", self.aisle_length, MAX_METRES))
        _store(self, "depot_x", check_number("depot_x", self.depot_x, -MAX_METRES, MAX_METRES))
        middle = check_increasing("cross_aisle_y", self.cross_aisle_y, -MAX_METRES, MAX_METRES, MAX_BLOCKS - 1)
        for index, y in enumerate(middle):
            if not TOLERANCE < y < self.aisle_length - TOLERANCE:
                raise InputError(
                    f"cross_aisle_y[{index}] = {y:g} is not between the aisles' ends, 0 and {self.aisle_length:g}"
                )
        _store(self, "cross_aisle_y", middle)


@dataclass(frozen=True)
class Picker:
    """What every picker can carry, and how fast they work. The default times are the paper's.

    Args:
        capacity: The greatest load of a cart, in the unit of the lines' weights.
        speed: The walking speed, in metres a second.
        pick_time: The seconds to pick one unit.
        setup_time: The seconds to begin and end a tour.
        max_orders: The number of totes, if a cart takes only so many orders.
        line_time: The seconds for each order line, on top of `pick_time` for each unit.

    Raises:
        InputError: If a value is out of range.
    """

    capacity: float
    speed: float = 0.8
    pick_time: float = 10.0
    setup_time: float = 180.0
    max_orders: int | None = None
    line_time: float = 0.0

    def __post_init__(self) -> None:
        _store(self, "capacity", check_positive("capacity", self.capacity))
        _store(self, "speed", check_number("speed", check_positive("speed", self.speed), low=1e-3))
        _store(self, "pick_time", check_number("pick_time", self.pick_time, 0, MAX_SECONDS))
        _store(self, "setup_time", check_number("setup_time", self.setup_time, 0, MAX_SECONDS))
        _store(self, "line_time", check_number("line_time", self.line_time, 0, MAX_SECONDS))
        if self.max_orders is not None:
            _store(self, "max_orders", check_integer("max_orders", self.max_orders, 1, MAX_ORDERS))


@dataclass(frozen=True, slots=True)
class Line:
    """What an order wants from one place.

    Args:
        aisle: The aisle's index, from 0.
        position: The distance from the front cross aisle.
        quantity: The number of units.
        weight: How much of the cart's capacity each unit takes.

    Raises:
        InputError: If a value is out of range.
    """

    aisle: int
    position: float
    quantity: int = 1
    weight: float = 1.0

    def __post_init__(self) -> None:
        _store(self, "aisle", check_integer("aisle", self.aisle, 0))
        _store(self, "position", check_number("position", self.position, 0))
        _store(self, "quantity", check_integer("quantity", self.quantity, 1, MAX_QUANTITY))
        _store(self, "weight", check_positive("weight", self.weight))


@dataclass(frozen=True, slots=True)
class Order:
    """Lines that are picked on one tour.

    Args:
        id: A name that no other order of the instance has.
        arrival: When it becomes known, in seconds from the episode's start.
        lines: One `Line` or more.
        due: When its tour should have ended, if it has such a time. That may be before its arrival.

    Raises:
        InputError: If it has no lines, or its arrival is out of range.
    """

    id: str
    arrival: float
    lines: Sequence[Line]
    due: float | None = None

    def __post_init__(self) -> None:
        _store(self, "id", str(self.id))
        _store(self, "arrival", check_number("arrival", self.arrival, 0, MAX_SECONDS))
        _store(self, "lines", tuple(self.lines))
        if self.due is not None:
            _store(self, "due", check_number("due", self.due, -MAX_SECONDS, MAX_SECONDS))
        if not self.lines:
            raise InputError("an order needs at least one line")
        if not all(isinstance(line, Line) for line in self.lines):
            raise InputError(f"order {self.id!r}: each of its lines must be a Line(aisle, position)")

    @property
    def items(self) -> int:
        """The number of units in all its lines."""
        return sum(line.quantity for line in self.lines)

    @property
    def load(self) -> float:
        """The weight of all its units."""
        return sum(line.quantity * line.weight for line in self.lines)

    def check_fits(self, warehouse: Warehouse, picker: Picker) -> None:
        """Raise `InputError` unless every line lies in `warehouse` and the whole order fits the cart."""
        for index, line in enumerate(self.lines):
            if line.aisle >= len(warehouse.aisle_x):
                cause = f"aisle {line.aisle} is outside the warehouse's aisles 0 to {len(warehouse.aisle_x) - 1}"
            elif line.position > warehouse.aisle_length + TOLERANCE:
                cause = f"position {line.position:g} is outside the aisle, which is {warehouse.aisle_length:g} m long"
            else:
                continue
            raise InputError(f"order {self.id!r}, lines[{index}]: {cause}")
        if self.load > picker.capacity + TOLERANCE:
            raise InputError(
                f"order {self.id!r} is heavier than the cart: load {self.load:g}, capacity {picker.capacity:g}"
            )


@dataclass(frozen=True)
class Instance:
    """A warehouse and the orders of one episode.

    Args:
        warehouse: The aisles and the depot.
        picker: What every picker can carry, and how fast they work.
        orders: The orders. It keeps them sorted by arrival, with ties in the order given.
        horizon: The time over which orders arrive.
        arrival_rate: What policies are told to expect, in orders a second. 0 stands for orders / horizon.
        name: What results call it.
        has_arrivals: False where the source gave no times. Every episode then draws Poisson arrivals.
        departures: The trucks' times. An order without a `due` takes the first at or after its arrival + `lead`.
        lead: How long before a truck an order must arrive to be due at it.
        crew: For each picker, the periods in which they work, as in `{"hours": [[0, 7200], [9000, 14400]]}`.

    Raises:
        InputError: If there are no orders, an id is used twice, an order does not fit the warehouse or the cart,
            or the departures or a picker's periods are out of order.
    """

    warehouse: Warehouse
    picker: Picker
    orders: Sequence[Order]
    horizon: float
    arrival_rate: float = 0.0
    name: str = "instance"
    has_arrivals: bool = True
    _: KW_ONLY
    departures: Sequence[float] = ()
    lead: float = 0.0
    crew: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        if len(self.orders) == 0:
            raise InputError("there are no orders")
        check_integer("the number of orders", len(self.orders), 1, MAX_ORDERS)
        seen_ids: set[str] = set()
        for order in self.orders:
            if order.id in seen_ids:
                raise InputError(f"order id {order.id!r} is used twice")
            seen_ids.add(order.id)
            order.check_fits(self.warehouse, self.picker)
        _store(self, "orders", tuple(sorted(self.orders, key=lambda order: order.arrival)))
        _store(self, "horizon", check_positive("horizon", self.horizon, MAX_SECONDS))
        rate = self.arrival_rate or len(self.orders) / self.horizon
        _store(self, "arrival_rate", check_positive("arrival_rate", rate))
        if hasattr(self.has_arrivals, "__len__"):  # A list here is most likely departures, given by position.
            raise InputError("has_arrivals must be True or False. Give departures, lead and crew by name")
        _store(self, "departures", check_departures("departures", self.departures))
        _store(self, "lead", check_number("lead", self.lead, 0, MAX_SECONDS))
        if self.crew is not None:
            _store(self, "crew", check_crew("crew", self.crew))

    @cached_property
    def has_due_times(self) -> bool:
        """Whether it has a departure, or an order with a due time."""
        return bool(self.departures) or any(order.due is not None for order in self.orders)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.orders)} orders, {len(self.warehouse.aisle_x)} aisles>"


def check_departures(name: str, departures: Any) -> tuple[float, ...]:
    return check_increasing(name, departures, 0, MAX_SECONDS, MAX_DEPARTURES)


def due_time(order: Order, departures: Sequence[float], lead: float) -> float | None:
    """The order's own, or else that of the truck that it must catch."""
    if order.due is not None:
        return order.due
    return next((departure for departure in departures if departure >= order.arrival + lead - TOLERANCE), None)
