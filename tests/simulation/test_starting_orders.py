"""The event loop starts any set of pending orders that fits, whatever the batcher had planned."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import SETTINGS, corridor, instances
from oobp_env import InputError, State, route
from oobp_env.protocol.policy import read_answer
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario


def begun(instance, **options):
    simulation = Simulation(Scenario(instances=[instance], **options))
    simulation.load(0)
    simulation.begin()
    return simulation


def start(simulation, ids):
    simulation.follow(read_answer(ids, State(simulation)))


def pending_indices(simulation, instance):
    started = {order for tour in simulation.tours() for order in tour.orders}
    arrived = instance.orders[: State(simulation).arrived_count]
    return [index for index, order in enumerate(arrived) if order.id not in started]


@given(instances(), SETTINGS, st.randoms(use_true_random=False))
def test_exactly_the_named_orders_leave_and_the_plan_holds_the_rest(instance, options, random):
    simulation = begun(instance, **options)
    while not simulation.episode.done:
        state, pending = State(simulation), pending_indices(simulation, instance)
        planned = sorted((order.arrival, order.load) for batch in state.batches for order in batch.orders)
        assert planned == sorted((instance.orders[index].arrival, instance.orders[index].load) for index in pending)
        chosen, room = [], instance.picker.capacity
        for index in random.sample(pending, random.randint(1, len(pending))):
            if instance.orders[index].load <= room:
                chosen.append(index)
                room -= instance.orders[index].load
        number, now = len(simulation.tours()), state.now
        start(simulation, simulation.ids_of(chosen))
        tour, orders = simulation.tours()[number], [instance.orders[index] for index in sorted(chosen)]
        walked = route(instance.warehouse, [line for order in orders for line in order.lines], options["routing"])
        assert (tour.orders, tour.start) == (tuple(order.id for order in orders), now)
        assert tour.distance == pytest.approx(walked.distance)
    assert sorted(order for tour in simulation.tours() for order in tour.orders) == sorted(simulation.order_ids())


def test_first_come_first_served_packs_the_rest_afresh():
    simulation = begun(corridor((0, 6), (0, 6), (0, 4), (0, 4), (900, 1)), pickers=2)
    start(simulation, [1])
    assert [[order.load for order in batch.orders] for batch in State(simulation).batches] == [[6, 4], [4]]


@pytest.mark.parametrize(
    ("indices", "cause"),
    [([], "at least one"), ([1, 1], "twice"), ([0], "has left"), ([3], "has arrived"), ([1, 2], "do not fit")],
)
def test_a_set_that_cannot_leave_is_refused(indices, cause):
    simulation = begun(corridor((0, 1), (0, 6), (0, 6), (900, 1)), pickers=2)
    start(simulation, [0])
    with pytest.raises(InputError, match=cause):
        start(simulation, indices)
    assert len(simulation.tours()) == 1
