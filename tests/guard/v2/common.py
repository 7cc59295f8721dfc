"""What this set's modules share: a small day that has every optional part, and readers for the new attributes."""

from guard import values
from guard.values import attributes
from oobp_env import Picker, Warehouse

TRUCKS = {"departures": [900, 1800], "lead": 300}
CREW = {"crew": [{"hours": [[0, 600], [800, 1500]]}, {"hours": [[300, 1200]]}]}
PLAIN = {
    "warehouse": Warehouse([0, 3, 7, 12, 16], 30, 5, cross_aisle_y=[14]),
    "picker": Picker(8, 1.0, 6, 90, max_orders=3, line_time=2),
    "order_lines": [50, 30, 20],
    "orders": 14,
    "horizon": 1500,
}
AIM = {"picking_time": 1, "late_orders": 200, "tardiness": 0.5, "overtime": 2}
DAY = PLAIN | TRUCKS | CREW
DAY |= {"backlog": 3, "tour_noise": 0.2, "stream_end": "cutoff", "selection": "earliest_due", "objective": AIM}
DAY |= {"routing": "combined"}
DAY_FLAGS = (
    """--warehouse '{"aisle_x": [0, 3, 7, 12, 16], "aisle_length": 30, "depot_x": 5, "cross_aisle_y": [14]}' """
    "--picker capacity=8,speed=1,pick_time=6,setup_time=90,max_orders=3,line_time=2 --order-lines 50 30 20 "
    "--orders 14 --horizon 1500 --departures 900 1800 --lead 300 --crew 0-600,800-1500 1x300-1200 --backlog 3 "
    "--tour-noise 0.2 --stream-end cutoff --selection earliest_due --routing combined "
    "--objective picking_time=1+late_orders=200+tardiness=0.5+overtime=2"
)
# With all its parameters, since its defaults may change.
POOL = "POOL:pool=2,margin=200,age=400"


def of_warehouse(warehouse):
    return values.of_warehouse(warehouse) | attributes(warehouse, "cross_aisle_y")


def of_picker(picker):
    return values.of_picker(picker) | attributes(picker, "max_orders line_time")


def of_crew(crew):
    return crew and [member.hours for member in crew]


def of_instance(instance):
    return attributes(instance, "horizon arrival_rate has_arrivals has_due_times departures lead") | {
        "warehouse": of_warehouse(instance.warehouse),
        "picker": of_picker(instance.picker),
        "crew": of_crew(instance.crew),
        "orders": [values.of_order(order) | {"due": order.due} for order in instance.orders],
    }
