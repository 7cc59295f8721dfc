"""The project's own instance format. docs/formats.md defines it."""

import hashlib
import json
import os
import reprlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

from oobp_env.problem.errors import InputError, check_positive, located
from oobp_env.problem.limits import MAX_ORDERS
from oobp_env.problem.model import Instance, Line, Order, Picker, Warehouse, crew_as_json
from oobp_env.storage.files import check_format, check_keys, check_list, read_json, write_text

FORMAT = "oobp-instance"
VERSION = 2
_ADDED_IN_VERSION_2 = {"cross_aisle_y": (), "max_orders": None, "line_time": 0.0, "departures": (), "lead": 0.0}
"""With their defaults. A file that needs none of these, no due time and no crew is written as version 1."""


def read_instance(path: Path) -> Instance:
    document = read_json(path)
    check_format(document, FORMAT, VERSION)
    top = check_keys(
        document,
        ("format", "version", "horizon", "warehouse", "picker", "orders"),
        ("name", "arrival_rate", "departures", "lead", "crew"),
    )
    warehouse, picker = warehouse_and_picker_in(top)
    if len(check_list("orders", top["orders"])) > MAX_ORDERS:
        raise InputError(f"there are {len(top['orders']):,} orders, and the limit is {MAX_ORDERS:,}")
    orders = []
    for index, order in enumerate(top["orders"]):
        with located(f"orders[{index}]"):
            orders.append(_parse_order(order))
    rate = check_positive("arrival_rate", top["arrival_rate"]) if "arrival_rate" in top else 0.0
    name = _as_label("name", top.get("name", "")).strip() or _as_label("name", path.stem)
    given = {key: top[key] for key in ("departures", "lead", "crew") if key in top}
    return Instance(warehouse, picker, orders, top["horizon"], rate, name, **given)


def warehouse_and_picker_in(top: dict[str, Any]) -> tuple[Warehouse, Picker]:
    with located("warehouse"):
        warehouse = parse_warehouse(top["warehouse"])
    with located("picker"):
        return warehouse, parse_picker(top["picker"])


def parse_warehouse(value: Any) -> Warehouse:
    members = check_keys(value, ("aisle_x", "aisle_length", "depot_x"), ("cross_aisle_y",))
    check_list("aisle_x", members["aisle_x"])
    return Warehouse(**members)


def parse_picker(value: Any) -> Picker:
    return Picker(**check_keys(value, ("capacity", "speed", "pick_time", "setup_time"), ("max_orders", "line_time")))


def _parse_order(value: Any) -> Order:
    members = check_keys(value, ("id", "arrival", "lines"), ("due",))
    lines = []
    for index, line in enumerate(check_list("lines", members["lines"])):
        try:
            lines.append(Line(**check_keys(line, ("aisle", "position"), ("quantity", "weight"))))
        except InputError as error:
            raise InputError(f"lines[{index}]: {error}") from None
    return Order(_as_label("id", members["id"]), members["arrival"], lines, members.get("due"))


def _as_label(name: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{name} must be text or a whole number, not {reprlib.repr(value)}")
    return str(value).encode(errors="replace").decode()


def save_instance(instance: Instance, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write an instance as JSON, with one order on each line.

    Args:
        instance: What to write.
        path: The file. Missing folders are made.
        overwrite: Whether to replace the file if it exists.

    Raises:
        InputError: If the file exists, or the instance has no arrival times.
    """
    if Path(path).exists() and not overwrite:
        raise InputError(f"{path}: this file exists. Pass overwrite=True to replace it")
    if not instance.has_arrivals:
        raise InputError(f"{instance.name} has no arrival times, and the JSON format needs them")
    head = {
        "format": FORMAT,
        "version": VERSION if _needs_version_2(instance) else 1,
        "name": instance.name,
        "horizon": instance.horizon,
        "arrival_rate": instance.arrival_rate,
        "warehouse": as_json(instance.warehouse),
        "picker": as_json(instance.picker),
    }
    head |= _without_new_defaults({"departures": instance.departures, "lead": instance.lead})
    if instance.crew:
        head["crew"] = crew_as_json(instance.crew)
    members = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
    orders = ",\n  ".join(json.dumps(_order_as_json(order)) for order in instance.orders)
    write_text(Path(path), f'{{\n{members} "orders": [\n  {orders}\n ]\n}}\n', overwrite)


def _order_as_json(order: Order) -> dict[str, Any]:
    lines = [
        {"aisle": line.aisle, "position": line.position, "quantity": line.quantity, "weight": line.weight}
        for line in order.lines
    ]
    due = {} if order.due is None else {"due": order.due}
    return {"id": order.id, "arrival": order.arrival, **due, "lines": lines}


def as_json(value: Warehouse | Picker) -> dict[str, Any]:
    return _without_new_defaults(asdict(value))


def _without_new_defaults(members: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in members.items() if (key, value) not in _ADDED_IN_VERSION_2.items()}


def _needs_version_2(instance: Instance) -> bool:
    keys = as_json(instance.warehouse).keys() | as_json(instance.picker).keys()
    return bool(keys & _ADDED_IN_VERSION_2.keys() or instance.has_due_times or instance.lead or instance.crew)


def fingerprint(instance: Instance) -> str:
    """The instance's hash. Stored reproductions hold these, so an existing instance's hash must never change.

    Add a new field to the hashed text only where it differs from its default.
    """
    warehouse, picker = instance.warehouse, instance.picker
    parts: tuple[str, ...] = (
        f"Warehouse(aisle_x={warehouse.aisle_x}, aisle_length={warehouse.aisle_length}, depot_x={warehouse.depot_x})",
        f"Picker(capacity={picker.capacity}, speed={picker.speed}, pick_time={picker.pick_time}, "
        f"setup_time={picker.setup_time})",
        f"[{', '.join(map(_order_text, instance.orders))}]",
    )
    added = warehouse.cross_aisle_y, picker.max_orders, picker.line_time
    if any(added):
        parts += (json.dumps(added),)
    return hashlib.sha256(f"({', '.join(parts)})".encode()).hexdigest()


def _order_text(order: Order) -> str:
    lines = ", ".join(
        f"Line(aisle={line.aisle}, position={line.position}, quantity={line.quantity}, weight={line.weight})"
        for line in order.lines
    )
    return f"({lines},)" if len(order.lines) == 1 else f"({lines})"


def whole_fingerprint(instance: Instance) -> str:
    """With the orders' ids and times too. It does not depend on how the instance's file was saved."""
    times = [(order.id, order.arrival) for order in instance.orders]
    parts: list[object] = [fingerprint(instance), times, instance.horizon, instance.arrival_rate, instance.has_arrivals]
    if instance.has_due_times or instance.crew:
        due_times = [order.due for order in instance.orders]
        parts += due_times, instance.departures, instance.lead, crew_as_json(instance.crew or ())
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
