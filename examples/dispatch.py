"""Tell a dispatcher of orders as they come, and do what it says."""

from oobp_env import Dispatcher, Line, Order, Picker, Start, Warehouse

warehouse = Warehouse(aisle_x=[0, 4, 8], aisle_length=30, depot_x=0)
dispatcher = Dispatcher(
    "FA:fill=0.8,age=600", warehouse, Picker(capacity=10), horizon=28800, arrival_rate=0.01, pickers=2
)

for order in (
    Order("A-1", arrival=40, lines=[Line(aisle=2, position=12, quantity=3)]),
    Order("A-2", arrival=130, lines=[Line(0, 25, 2), Line(2, 4, 4)]),
):
    dispatcher.order_arrives(order)
    while isinstance(decision := dispatcher.decide(now=order.arrival), Start):
        print(f"{order.arrival:.0f} s: picker {decision.picker} walks {decision.route.distance:.0f} m")
        for order_id, line in decision.picks:
            print(f"    {line.quantity} for {order_id} in aisle {line.aisle} at {line.position:g} m")
    print(f"{order.arrival:.0f} s: {decision}")
