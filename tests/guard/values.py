"""Reading the package's objects as a user does: by their documented attributes, and by unpacking."""

from guard.commands import numbered

# These are improved from release to release. They must run, but what they decide is not guarded.
IMPROVING = ("PPO", "MM", "PLAN", "COMPOSER", "HINDSIGHT-PLAN")
RESULTS = "picking_time completion_time max_turnover mean_turnover tours objective late_orders tardiness overtime"


def attributes(value, names):
    return {name: getattr(value, name) for name in names.split()}


def of_warehouse(warehouse):
    return attributes(warehouse, "aisle_x aisle_length depot_x")


def of_picker(picker):
    return attributes(picker, "capacity speed pick_time setup_time")


def of_line(line):
    return [line.aisle, line.position, line.quantity, line.weight]


def of_order(order):
    return attributes(order, "id arrival items load") | {"lines": [of_line(line) for line in order.lines]}


def of_instance(instance):
    """Without its name, which is not fixed for an env's episode."""
    return attributes(instance, "horizon arrival_rate has_arrivals") | {
        "warehouse": of_warehouse(instance.warehouse),
        "picker": of_picker(instance.picker),
        "orders": [of_order(order) for order in instance.orders],
    }


def of_tuple(value, names):
    """Its items, which must be its attributes `names` and no more, in that order."""
    items = [*value]
    assert items == list(attributes(value, names).values()), f"{value!r} does not unpack as: {names}"
    assert [value[index] for index in range(len(value))] == items
    return items


def of_tour(tour):
    return of_tuple(tour, "picker start end distance orders")


def of_route(route):
    return of_tuple(route, "distance path sequence")


def of_batch(batch):
    orders, *totals = of_tuple(batch, "orders load fill items distance service_time")
    return [[[order.arrival, order.load, order.items, order.solo_service_time] for order in orders], *totals]


def of_frame(frame):
    return without_improving(numbered(frame.to_dict("list")))


def is_improving(policy):
    """POOL is among them unless it is given all its parameters."""
    name = policy.partition(":")[0]
    return name in IMPROVING or (name == "POOL" and policy.count("=") < 3)


def without_improving(table, own=RESULTS, compared=""):
    """A numbered table, with `None` for what such a policy decides.

    That is the columns `own` in its rows, and the whole columns `compared`, which set policies against each other.
    """
    names = {key: key.split(" ", 1)[1] for key in table}
    rows = [is_improving(policy) for key in table if names[key] == "policy" for policy in table[key]]

    def kept(name, cells):
        if any(rows) and name in compared.split():
            return None
        if name in own.split():
            return [None if is_left_out else cell for cell, is_left_out in zip(cells, rows, strict=True)]
        return cells

    return {key: kept(names[key], cells) for key, cells in table.items()}
