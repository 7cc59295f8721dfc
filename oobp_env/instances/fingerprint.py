"""A hash of an instance's warehouse, picker and order lines, which stays the same from release to release."""

import hashlib
import json

from oobp_env.problem.crew import crew_as_json
from oobp_env.problem.model import Instance, Line, Order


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
    lines = ", ".join(map(_line_text, order.lines))
    return f"({lines},)" if len(order.lines) == 1 else f"({lines})"


def _line_text(line: Line) -> str:
    return f"Line(aisle={line.aisle}, position={line.position}, quantity={line.quantity}, weight={line.weight})"


def whole_fingerprint(instance: Instance) -> str:
    """With the orders' ids and times too. It does not depend on how the instance's file was saved."""
    times = [(order.id, order.arrival) for order in instance.orders]
    parts: tuple[object, ...] = (
        fingerprint(instance),
        times,
        instance.horizon,
        instance.arrival_rate,
        instance.has_arrivals,
    )
    if instance.has_due_times or instance.crew:
        due_times = [order.due for order in instance.orders]
        parts += due_times, instance.departures, instance.lead, crew_as_json(instance.crew or ())
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
