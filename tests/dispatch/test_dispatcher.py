import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import ONE_AISLE, SETTINGS, instances, played
from oobp_env import Dispatcher, InputError, Line, Order, Picker, Start, Wait, make_policy
from oobp_env.baselines.rules import RULES


def dispatched(instance, policy, options, is_early):
    """The starts that a dispatcher makes when it is fed the events of `instance`, on time or as soon as can be."""
    known = {"horizon": instance.horizon, "arrival_rate": instance.arrival_rate}
    dispatcher = Dispatcher(policy, instance.warehouse, instance.picker, **known, **options)
    coming, due, starts, until = list(instance.orders), {}, [], 0.0
    while (now := min(until, *due.values(), coming[0].arrival if coming else math.inf)) < math.inf:
        while coming and (is_early or coming[0].arrival <= now + 1e-6):
            dispatcher.order_arrives(coming.pop(0), is_last=not coming and options["stream_end"] == "last_order")
        for picker in [picker for picker in due if due[picker] <= now + 1e-6]:
            dispatcher.picker_returns(picker, due.pop(picker))
        while isinstance(decision := dispatcher.decide(now), Start):
            starts.append((decision.picker, now, decision.due_back, decision.orders))
            if is_early:
                dispatcher.picker_returns(decision.picker, decision.due_back, number=decision.number)
            else:
                due[decision.picker] = decision.due_back
        until = decision.until
    return starts


@settings(max_examples=80)
@given(
    instances(),
    st.sampled_from([*RULES, "PPO", lambda state: state.now + 40 * (state.idle_pickers < 2)]),
    SETTINGS,
    st.booleans(),
)
def test_it_makes_the_simulators_decisions(instance, policy, options, is_early):
    tours = played(policy, instance, **options | {"pickers": options["pickers"] + 1}).tours()
    starts = dispatched(instance, policy, options | {"pickers": options["pickers"] + 1}, is_early)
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
    dispatcher.decide(50)
    for event, message in [
        (
            lambda: dispatcher.order_arrives(Order("a", 50, [Line(0, 2)])),
            "used twice.*cancel it.*a new id",
        ),
        (lambda: dispatcher.picker_signs_off(1, 500), "picker must be"),
        (lambda: dispatcher.order_arrives(Order("b", 50, [Line(0, 1, 11)])), "heavier"),
        (lambda: dispatcher.picker_returns(0, 60), "not out"),
        (lambda: dispatcher.picker_returns(0, 60, number=0), "no tour with the number 0"),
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


def full_cart(order_id, arrival=0):
    return Order(order_id, arrival, [Line(0, 30, 10)])


def ids(orders):
    return [order.id for order in orders]


@pytest.fixture
def on_a_tour(dispatcher):
    """The picker left at 0 with "a", and "b" and "c" wait."""
    for order_id in "abc":
        dispatcher.order_arrives(full_cart(order_id))
    dispatcher.decide(0)
    return dispatcher


def test_it_lists_the_open_tours_and_the_orders_that_wait(on_a_tour):
    (first,) = on_a_tour.open_tours
    assert (first.number, first.orders, ids(on_a_tour.pending)) == (0, ("a",), ["b", "c"])
    assert first == Start(first.picker, first.orders, first.picks, first.route, first.due_back)
    on_a_tour.picker_returns(0, 300)
    assert on_a_tour.open_tours == [first]
    second = on_a_tour.decide(300)
    assert (second.number, on_a_tour.open_tours, on_a_tour.pending) == (1, [second], [full_cart("c")])


def test_it_says_whether_it_takes_an_order_in(dispatcher):
    assert dispatcher.order_arrives(full_cart("a")) is True
    assert dispatcher.order_arrives(full_cart("a")) is False
    assert dispatcher.order_arrives(full_cart("a"), is_last=True) is False
    with pytest.raises(InputError, match="heavier"):
        dispatcher.order_arrives(Order("b", 0, [Line(0, 30, 11)]))
    dispatcher.order_cancelled("b")
    assert dispatcher.order_arrives(full_cart("b")) is False
    assert ids(dispatcher.pending) == ["a"]


def test_an_order_that_is_stamped_ahead_comes_at_its_time(dispatcher):
    for order in (full_cart("b", 90_000), full_cart("a", 500), full_cart("wrong", 200)):
        assert dispatcher.order_arrives(order)
    assert dispatcher.order_cancelled("wrong")
    assert dispatcher.decide(100) == Wait(500)
    assert (dispatcher.pending, ids(dispatcher.coming)) == ([], ["a", "b"])
    assert dispatcher.decide(500).orders == ("a",)
    assert (dispatcher.pending, ids(dispatcher.coming)) == ([], ["b"])


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_waiting_ends_when_the_last_order_comes_or_is_cancelled(dispatcher, is_cancelled):
    dispatcher.order_arrives(Order("a", 0, [Line(0, 1)]))
    dispatcher.order_arrives(Order("z", 30, [Line(0, 1)]), is_last=True)
    assert dispatcher.decide(0) == Wait(30)
    if is_cancelled:
        dispatcher.order_cancelled("z")
        assert dispatcher.decide(1).orders == ("a",)
    else:
        assert dispatcher.decide(30).orders == ("a", "z")


@pytest.mark.parametrize("clock", [100, 400])
def test_a_return_that_is_stamped_a_day_ahead_blocks_nothing_and_is_replaced(on_a_tour, clock):
    on_a_tour.picker_returns(0, 86_700)
    assert on_a_tour.decide(clock) == Wait(86_700)
    on_a_tour.picker_returns(0, 300)
    assert on_a_tour.decide(400).orders == ("b",)
    on_a_tour.picker_returns(0, 86_700)  # delivered again
    assert on_a_tour.decide(90_000) == Wait(math.inf)


@pytest.mark.parametrize("number", [None, 0])
@pytest.mark.parametrize("stamps", [(300, 86_700, 300), (86_700, 300, 86_700)])
def test_the_true_return_holds_when_either_stamp_is_sent_again(on_a_tour, stamps, number):
    for at in stamps:
        on_a_tour.picker_returns(0, at, number=number)
    assert on_a_tour.decide(400).orders == ("b",)


def test_signings_take_effect_in_the_order_of_their_times(dispatcher):
    dispatcher.picker_signs_off(0, 86_400)
    dispatcher.picker_signs_on(0, 200)
    dispatcher.picker_signs_off(0, 50)
    dispatcher.order_arrives(full_cart("a", 100))
    assert dispatcher.decide(100) == Wait(200)
    assert dispatcher.decide(200).orders == ("a",)
    dispatcher.picker_returns(0, 500)
    dispatcher.order_arrives(full_cart("b", 86_400))
    assert dispatcher.decide(86_400) == Wait(math.inf)


@pytest.mark.parametrize(
    ("at", "number", "ends_the_tour"),
    [
        (302, None, False),  # a second scan
        (290, None, False),  # another scanner's
        (335, None, True),  # The tour was given up.
        (302, 1, True),
        (900, 0, False),
    ],
)
def test_which_tour_a_return_ends(on_a_tour, at, number, ends_the_tour):
    on_a_tour.picker_returns(0, 300)
    assert on_a_tour.decide(300).due_back > 380
    on_a_tour.picker_returns(0, at, number=number)
    on_a_tour.decide(1000)
    assert [start.orders for start in on_a_tour.open_tours] == [("c",) if ends_the_tour else ("b",)]


def test_a_second_scan_with_no_new_tour_is_ignored(dispatcher):
    dispatcher.order_arrives(full_cart("a"))
    dispatcher.decide(0)
    for at in (300, 302):
        dispatcher.picker_returns(0, at)
        assert dispatcher.decide(at) == Wait(math.inf)


def test_a_short_tour_is_no_second_scan():
    picker = Picker(1, speed=1, pick_time=1, setup_time=0)
    dispatcher = Dispatcher("NW", ONE_AISLE, picker, horizon=99, arrival_rate=1, pickers=1)
    for order_id in "abc":
        dispatcher.order_arrives(Order(order_id, 0, [Line(0, 2)]))
    for now, order_id in ((0, "a"), (4, "b"), (8, "c")):
        assert dispatcher.decide(now).orders == (order_id,)
        dispatcher.picker_returns(0, now + 4)


def test_an_order_that_your_router_fails_on_is_refused_at_once():
    def router(warehouse, lines):
        return 1 / min(line.position for line in lines)

    dispatcher = Dispatcher("NW", ONE_AISLE, Picker(10), horizon=99, arrival_rate=1, routing=router)
    with pytest.raises(ZeroDivisionError):
        dispatcher.order_arrives(Order("a", 50, [Line(0, 0)]))
    assert dispatcher.decide(50) == Wait(math.inf)


@settings(max_examples=12)
@given(instances(), st.sampled_from(["B1", "PLAN:effort=0.02"]), st.sampled_from(["vnd", "gvns"]))
def test_a_decision_that_fails_takes_back_the_events_that_it_reached(instance, name, batching):
    rule, seen = make_policy(name), []

    def policy(state):
        answer = rule(state)
        if state.now == 5000:
            raise TimeoutError
        seen.append(state.observation.tolist())
        return answer

    def starts_of(dispatcher):
        dispatcher.order_arrives(Order("new", 1, [Line(0, 1)]))  # It gets the index of one that was taken back.
        seen.clear()
        return [dispatcher.decide(now) for now in (1, 1000, 2000, 3000)], list(seen)

    options = {"horizon": 9000, "arrival_rate": 0.01, "batching": batching, "routing": "exact", "pickers": 3}
    failed, spared = (Dispatcher(policy, instance.warehouse, instance.picker, **options) for _ in range(2))
    for dispatcher in (failed, spared):
        dispatcher.picker_signs_off(0, 4000)
        for order in instance.orders:
            dispatcher.order_arrives(order)
    with pytest.raises(TimeoutError):
        failed.decide(5000)
    assert (failed.pending, failed.coming) == (spared.pending, spared.coming)
    assert starts_of(failed) == starts_of(spared)


@pytest.mark.filterwarnings("error")
def test_search_seed_seeds_a_policys_random_numbers_without_a_warning():
    def wait_with(seed):
        known = {"horizon": 3600, "arrival_rate": 0.01, "search_seed": seed}
        dispatcher = Dispatcher(lambda state: 1 + state.rng.random(), ONE_AISLE, Picker(4), **known)
        dispatcher.order_arrives(Order("a", 0, [Line(0, 5)]))
        return dispatcher.decide(0).until

    assert wait_with(5) == wait_with(5) != wait_with(6)
