import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import ONE_AISLE, SETTINGS, instances, played
from oobp_env import Dispatcher, InputError, Line, Order, Picker, Start, Wait
from oobp_env.baselines.start_times import RULES


def dispatched(instance, policy, options):
    """The starts that a dispatcher makes when it is fed the events of `instance`."""
    known = {"horizon": instance.horizon, "arrival_rate": instance.arrival_rate}
    dispatcher = Dispatcher(policy, instance.warehouse, instance.picker, **known, **options)
    coming, due, starts, until = list(instance.orders), {}, [], math.inf
    while (now := min(until, *due.values(), coming[0].arrival if coming else math.inf)) < math.inf:
        while coming and coming[0].arrival <= now + 1e-6:
            dispatcher.order_arrives(coming.pop(0), is_last=not coming and options["stream_end"] == "last_order")
        for picker in [picker for picker in due if due[picker] <= now + 1e-6]:
            dispatcher.picker_returns(picker, due.pop(picker))
        while isinstance(decision := dispatcher.decide(now), Start):
            starts.append((decision.picker, now, decision.due_back, decision.orders))
            due[decision.picker] = decision.due_back
        until = decision.until
    return starts


@settings(max_examples=150)
@given(instances(), st.sampled_from([*RULES, "PPO", lambda state: state.now + 40 * (state.idle_pickers < 2)]), SETTINGS)
def test_it_makes_the_simulators_decisions(instance, policy, options):
    tours = played(policy, instance, **options | {"pickers": options["pickers"] + 1}).tours()
    starts = dispatched(instance, policy, options | {"pickers": options["pickers"] + 1})
    assert starts == [(tour.picker, tour.start, tour.end, tour.orders) for tour in tours]


@pytest.fixture
def dispatcher():
    return Dispatcher("FA:age=60", ONE_AISLE, Picker(10), horizon=1000, arrival_rate=0.01, pickers=1)


def test_a_shift_with_a_late_picker(dispatcher):
    dispatcher.order_arrives(Order("a", 5, [Line(0, 30), Line(0, 10)]))
    assert dispatcher.decide(5) == Wait(65)
    dispatcher.order_arrives(Order("b", 20, [Line(0, 20, 7)]))
    start = dispatcher.decide(20)
    assert [(order, line.position) for order, line in start.picks] == [("a", 10), ("b", 20), ("a", 30)]
    dispatcher.order_arrives(Order("c", 30, [Line(0, 1)]))
    assert dispatcher.decide(start.due_back + 100) == Wait(math.inf)
    dispatcher.picker_returns(0, start.due_back + 200)
    assert dispatcher.decide(start.due_back + 200).orders == ("c",)


def test_bad_events_are_refused_and_change_nothing(dispatcher):
    dispatcher.order_arrives(Order("a", 50, [Line(0, 1)]))
    for event, message in [
        (lambda: dispatcher.order_arrives(Order("a", 50, [Line(0, 2)])), "used twice"),
        (lambda: dispatcher.picker_signs_off(1, 500), "picker must be"),
        (lambda: dispatcher.order_arrives(Order("b", 50, [Line(0, 1, 11)])), "heavier"),
        (lambda: dispatcher.picker_returns(0, 60), "not out"),
        (lambda: dispatcher.decide(10), "cannot go back"),
    ]:
        with pytest.raises(InputError, match=message):
            event()
    assert dispatcher.decide(110).orders == ("a",)


def test_an_order_that_is_reported_late_counts_from_its_arrival(dispatcher):
    dispatcher.order_arrives(Order("b", 50, [Line(0, 1)]))
    assert dispatcher.decide(50) == Wait(110)
    dispatcher.order_arrives(Order("a", 20, [Line(0, 1)]))
    assert dispatcher.decide(51) == Wait(80)
    assert dispatcher.decide(80).orders == ("a", "b")


def test_a_return_that_is_delivered_again_does_not_end_the_next_tour(dispatcher):
    for order_id in "abc":
        dispatcher.order_arrives(Order(order_id, 0, [Line(0, 1, 10)]))
    assert dispatcher.decide(0).orders == ("a",)
    dispatcher.picker_returns(0, 300)
    assert dispatcher.decide(300).orders == ("b",)
    dispatcher.picker_returns(0, 300)
    assert dispatcher.decide(301) == Wait(math.inf)


def test_cancelling(dispatcher):
    assert dispatcher.order_cancelled("early")
    for order_id in ("early", "a", "b"):
        dispatcher.order_arrives(Order(order_id, 0, [Line(0, 1)]))
    assert dispatcher.order_cancelled("a")
    assert dispatcher.decide(60).orders == ("b",)
    assert not dispatcher.order_cancelled("b")


def test_signing_off_and_on(dispatcher):
    dispatcher.order_arrives(Order("a", 0, [Line(0, 1, 10)]))
    dispatcher.picker_signs_off(0, 5)
    assert dispatcher.decide(10) == Wait(math.inf)
    dispatcher.picker_signs_on(0, 20)
    dispatcher.picker_signs_off(0, 5)  # delivered again
    assert dispatcher.decide(20).orders == ("a",)


def test_someone_may_come_in_early():
    crew = [{"hours": [[500, 1000]]}]
    dispatcher = Dispatcher("NW", ONE_AISLE, Picker(10), horizon=1000, arrival_rate=0.01, crew=crew)
    dispatcher.order_arrives(Order("a", 0, [Line(0, 1)]))
    assert dispatcher.decide(0) == Wait(500)
    dispatcher.picker_signs_on(0, 100)
    assert dispatcher.decide(100).orders == ("a",)


def test_a_decision_that_fails_changes_nothing():
    answers = iter([["nobody"], ["a"]])
    dispatcher = Dispatcher(lambda _: next(answers), ONE_AISLE, Picker(10), horizon=1000, arrival_rate=0.01)
    dispatcher.order_arrives(Order("a", 0, [Line(0, 1)]))
    with pytest.raises(InputError, match="nobody"):
        dispatcher.decide(900)
    assert dispatcher.decide(5).orders == ("a",)
