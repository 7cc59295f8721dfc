"""The project's own instance format. docs/formats.md defines it."""

import json
import os
import reprlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

from oobp_env.problem.errors import InputError, check_positive, located
from oobp_env.problem.model import MAX_ORDERS, Instance, Line, Order, Picker, Warehouse
from oobp_env.storage.documents import check_keys, check_list, read_json
from oobp_env.storage.files import check_format, write_text

FORMAT = "oobp-instance"
VERSION = 1


def read_instance(path: Path) -> Instance:
    document = read_json(path)
    check_format(document, FORMAT, VERSION)
    top = check_keys(
        document, ("format", "version", "horizon", "warehouse", "picker", "orders"), ("name", "arrival_rate")
    )
    with located("warehouse"):
        warehouse = parse_warehouse(top["warehouse"])
    with located("picker"):
        picker = parse_picker(top["picker"])
    if len(check_list("orders", top["orders"])) > MAX_ORDERS:
        raise InputError(f"there are {len(top['orders']):,} orders, and the limit is {MAX_ORDERS:,}")
    orders = []
    for index, order in enumerate(top["orders"]):
        with located(f"orders[{index}]"):
            orders.append(_parse_order(order))
    rate = check_positive("arrival_rate", top["arrival_rate"]) if "arrival_rate" in top else 0.0
    name = _as_label("name", top.get("name", "")).strip() or _as_label("name", path.stem)
    return Instance(warehouse, picker, orders, top["horizon"], rate, name)


def parse_warehouse(value: Any) -> Warehouse:
    members = check_keys(value, ("aisle_x", "aisle_length", "depot_x"))
    check_list("aisle_x", members["aisle_x"])
    return Warehouse(**members)


def parse_picker(value: Any) -> Picker:
    return Picker(**check_keys(value, ("capacity", "speed", "pick_time", "setup_time")))


def _parse_order(value: Any) -> Order:
    members = check_keys(value, ("id", "arrival", "lines"))
    lines = []
    for index, line in enumerate(check_list("lines", members["lines"])):
        try:
            lines.append(Line(**check_keys(line, ("aisle", "position"), ("quantity", "weight"))))
        except InputError as error:
            raise InputError(f"lines[{index}]: {error}") from None
    return Order(_as_label("id", members["id"]), members["arrival"], lines)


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
        "version": VERSION,
        "name": instance.name,
        "horizon": instance.horizon,
        "arrival_rate": instance.arrival_rate,
        "warehouse": asdict(instance.warehouse),
        "picker": asdict(instance.picker),
    }
    members = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
    orders = ",\n  ".join(json.dumps(_order_as_json(order)) for order in instance.orders)
    write_text(Path(path), f'{{\n{members} "orders": [\n  {orders}\n ]\n}}\n', overwrite)


def _order_as_json(order: Order) -> dict[str, Any]:
    lines = [
        {"aisle": line.aisle, "position": line.position, "quantity": line.quantity, "weight": line.weight}
        for line in order.lines
    ]
    return {"id": order.id, "arrival": order.arrival, "lines": lines}
