"""BAND, on worked cases and against its definition."""

from itertools import combinations_with_replacement

from hypothesis import given

from cases import SETTINGS, instances, played
from oobp_env import Instance, Line, Order, Picker, Warehouse


def tours_of(*aisles, totes=2):
    """Orders of one unit, 10 m down these aisles. The depot is at the middle aisle."""
    orders = [Order(str(index), 0, [Line(aisle, 10, 1, 1)]) for index, aisle in enumerate(aisles)]
    day = Instance(Warehouse([0, 10, 20], 40, 10), Picker(totes, 1, 0, 0), orders, 1000, 0.01, "day")
    return [sorted(tour.orders) for tour in played("BAND", day, pickers=1, routing="exact").tours()]


def test_the_cart_with_the_least_time_for_each_order_leaves_first():
    assert tours_of(0, 2, 2) == [["1", "2"], ["0"]]


def test_a_tie_goes_to_the_left():
    assert tours_of(2, 0, 2, 0) == [["1", "3"], ["0", "2"]]


def test_a_run_takes_its_oldest_orders():
    assert tours_of(1, 1, 1) == [["0", "1"], ["2"]]


def by_the_definition(day):
    def band(state):
        best, least = None, float("inf")
        for left, right in combinations_with_replacement(range(len(day.warehouse.aisle_x)), 2):
            cart, load = [], 0
            for order in state.pending:
                if all(left <= line.aisle <= right for line in order.lines) and load + order.load <= state.capacity:
                    cart, load = [*cart, order.id], load + order.load
            if cart and (seconds := state.service_time(cart) / len(cart)) < least - 1e-6:
                best, least = cart, seconds
        return best

    band.chooses_orders = True
    return band


@given(instances(), SETTINGS)
def test_it_follows_its_definition(day, options):
    compiled, plain = (played(policy, day, **options).tours() for policy in ("BAND", by_the_definition(day)))
    assert [(tour.start, sorted(tour.orders)) for tour in compiled] == [
        (one.start, sorted(one.orders)) for one in plain
    ]
