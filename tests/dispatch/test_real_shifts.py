"""Events that come late, twice or not at all, and a restart at any point."""

import json
import math
import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import LAYOUT, ONE_AISLE, ROOT, instances, real_instances
from oobp_env import Dispatcher, InputError, Line, Order, Picker, Start, load_layout
from oobp_env.problem.choices import BATCHINGS, SELECTIONS


def dispatcher_for(instance, policy, options):
    known = {name: getattr(instance, name) for name in ("horizon", "arrival_rate")}
    if instance.departures:
        known |= {
            "departures": instance.departures,
            "lead": instance.lead,
            "objective": "picking_time=1+late_orders=600",
        }
    known |= {"crew": instance.crew} if instance.crew else {"pickers": 2}
    return Dispatcher(policy, instance.warehouse, instance.picker, **known, **options)


def messy_events(instance, chance):
    """Rows of when it is told, the method and its arguments."""
    events = []
    for order in instance.orders:
        events.append((order.arrival + chance.choice([0, 0, 1, 400]), "order_arrives", order))
        if chance.random() < 0.25:
            events.append((max(order.arrival + chance.choice([-20, 0, 30, 300]), 0), "order_cancelled", order.id))
    for off in (chance.randrange(700), chance.randrange(1100, 2000)):
        events += [(off, "picker_signs_off", 0, off), (off + 300, "picker_signs_on", 0, off + 300)]
    events += [(told + chance.choice([0, 700]), *rest) for told, *rest in events if chance.random() < 0.3]
    return events


def run_shift(dispatcher, events, before_each_call):
    """The starts, and the orders that were cancelled in time."""
    events, starts, cancelled, until = list(events), [], set(), math.inf
    while (now := min([until, *(event[0] for event in events)])) < math.inf:
        for event in [event for event in events if event[0] <= now]:
            events.remove(event)
            dispatcher = before_each_call(dispatcher)
            if getattr(dispatcher, event[1])(*event[2:]):
                cancelled.add(event[2])
        while isinstance(decision := (dispatcher := before_each_call(dispatcher)).decide(now), Start):
            starts.append((now, decision))
            back = now + (decision.due_back - now) * (0.7, 1.4)[len(starts) % 2]
            events += [(back + delay, "picker_returns", decision.picker, back) for delay in (5, 90)]
        until = decision.until
    return starts, cancelled


@settings(max_examples=100)
@given(
    instances(15) | real_instances(15),
    st.sampled_from(["NW", "FA:age=300", "CT:seconds=200", "M1", "POOL", "PLAN:effort=0.02", "COMPOSER"]),
    st.fixed_dictionaries({"batching": st.sampled_from(BATCHINGS), "selection": st.sampled_from(SELECTIONS)}),
    st.integers(0, 10**6),
    st.sets(st.integers(0, 80), min_size=1, max_size=3),
)
def test_every_order_leaves_once_and_a_restart_changes_nothing(
    tmp_path_factory, instance, policy, options, seed, stops
):
    events, calls = messy_events(instance, random.Random(seed)), iter(range(10**6))
    path = tmp_path_factory.mktemp("shift") / "shift.json"

    def restart_now_and_then(dispatcher):
        if next(calls) not in stops:
            return dispatcher
        dispatcher.save(path)
        return Dispatcher.load(path)

    starts, cancelled = run_shift(dispatcher_for(instance, policy, options), events, lambda same: same)
    left = [order_id for _, start in starts for order_id in start.orders]
    assert sorted(left) == sorted({order.id for order in instance.orders} - cancelled)
    for _, start in starts:
        assert sum(line.quantity * line.weight for _, line in start.picks) <= instance.picker.capacity + 1e-6
        assert len(start.orders) <= (instance.picker.max_orders or math.inf)
    assert run_shift(dispatcher_for(instance, policy, options), events, restart_now_and_then) == (starts, cancelled)


def with_an_order(policy="FA:age=60", **options):
    dispatcher = Dispatcher(policy, ONE_AISLE, Picker(10), horizon=1000, arrival_rate=0.01, **options)
    dispatcher.order_arrives(Order("a", 5, [Line(0, 1)]))
    return dispatcher


def test_a_save_replaces_only_its_own_shift(tmp_path):
    path = tmp_path / "shift.json"
    with_an_order().save(path)
    Dispatcher.load(path).save(path)
    with pytest.raises(InputError, match="overwrite=True"):
        with_an_order().save(path)
    with_an_order("NW").save(path, overwrite=True)
    assert Dispatcher.load(path).decide(5).orders == ("a",)


@pytest.mark.parametrize("name", ["policy", "batching", "routing"])
def test_loading_runs_no_code(tmp_path, name):
    path, code = tmp_path / "shift.json", tmp_path / "code.py"
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nmine = print")
    with_an_order().save(path)
    document = json.loads(path.read_text())
    (document if name == "policy" else document["options"])[name] = f"{code}:mine"
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"pass it again, as {name}="):
        Dispatcher.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_policy_of_your_own_gets_its_memory_back(tmp_path):
    class OnTheThirdAsking:
        asked = 0

        def __call__(self, state):
            self.asked += 1
            return state.now + 10 * (self.asked < 3)

    dispatcher = with_an_order(OnTheThirdAsking())
    assert [dispatcher.decide(now).until for now in (5, 15)] == [15, 25]
    dispatcher.save(tmp_path / "shift.json")
    assert Dispatcher.load(tmp_path / "shift.json", policy=OnTheThirdAsking()).decide(25).orders == ("a",)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer"),
        ({"events": [{"kind": "party"}]}, r"events\[0\]"),
        ({"events": [{"kind": "return", "picker": 0, "at": 9}]}, r"events\[0\].*not out"),
        ({"events": [{"kind": "decision", "at": 9, "orders": ["x"], "until": 9}]}, "nothing to decide"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, change, message):
    path = tmp_path / "shift.json"
    with_an_order().save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"shift.json.*{message}"):
        Dispatcher.load(path)


def test_pick_lists_keep_the_warehouses_labels_through_a_restart(tmp_path):
    labels = 'aisle_labels = ["A", ["B", "C"], "D"]\nposition_scale = 0.5\n[picker]'
    (tmp_path / "layout.toml").write_text(LAYOUT.replace("[picker]", labels))
    layout = load_layout(tmp_path / "layout.toml")
    dispatcher = Dispatcher("NW", layout.warehouse, layout.picker, horizon=99, arrival_rate=0.1, layout=layout)
    order = Order("a", 0, [layout.line("C", 30), Line(0, 4, 2)])
    assert replace(order, lines=[Line(1, 15), Line(0, 4, 2)]) == order
    dispatcher.order_arrives(order)
    dispatcher.save(tmp_path / "shift.json")
    assert Dispatcher.load(tmp_path / "shift.json").decide(0).pick_list == (("a", "A", 8, 2), ("a", "C", 30, 1))


def test_advice_from_the_first_release_needs_only_the_shift():
    (path,) = (ROOT / "tests/guard/v1/stored").rglob("advice.json")
    layout = load_layout(ROOT / "examples/layout.toml")
    with pytest.raises(InputError, match="Pass horizon="):
        Dispatcher.from_advice(path, layout)
    dispatcher = Dispatcher.from_advice(path, layout, horizon=3600, arrival_rate=0.01)
    dispatcher.order_arrives(Order("a", 0, [layout.line("A2", 5)]))
    assert dispatcher.decide(3600).orders == ("a",)


@pytest.mark.parametrize(("policy", "batching"), [("PLAN:effort=0.01", "fcfs"), ("B1", "gvns"), ("NW", "fcfs")])
@pytest.mark.parametrize("failing_call", range(1, 60, 4))
def test_a_router_that_fails_once_loses_nothing(policy, batching, failing_call):
    calls = iter(range(1, 10**9))

    def router(warehouse, lines):
        if next(calls) == failing_call:
            raise TimeoutError
        return lines

    def persistently(method, *arguments):
        try:
            return method(*arguments)
        except TimeoutError:
            return method(*arguments)

    options = {"horizon": 100, "arrival_rate": 0.1, "pickers": 12, "batching": batching, "routing": router}
    dispatcher, left = Dispatcher(policy, ONE_AISLE, Picker(10), **options), []
    for number in range(12):
        persistently(dispatcher.order_arrives, Order(str(number), 10 * number, [Line(0, 4 * number, 1 + number % 5)]))
        while isinstance(decision := persistently(dispatcher.decide, 10 * number), Start):
            left += decision.orders
    assert sorted(map(int, left)) == list(range(12))


def test_a_break_and_a_restart_leave_the_queue_of_pickers_as_it_was(tmp_path):
    dispatcher = with_an_order("NW")
    dispatcher.order_arrives(Order("b", 5, [Line(0, 1, 10)]))
    assert [dispatcher.decide(5).picker for _ in range(2)] == [0, 1]
    dispatcher.picker_signs_off(0, 50)
    dispatcher.picker_returns(0, 100)
    dispatcher.decide(100)
    dispatcher.picker_returns(1, 300)
    dispatcher.picker_signs_on(0, 500)
    dispatcher.order_arrives(Order("c", 600, [Line(0, 1)]))
    dispatcher.save(tmp_path / "shift.json")
    assert Dispatcher.load(tmp_path / "shift.json").decide(600).picker == dispatcher.decide(600).picker == 1


def test_cancelling_an_order_with_a_wrong_time_frees_the_clock(tmp_path):
    dispatcher = with_an_order()
    dispatcher.order_arrives(Order("b", 90_000, [Line(0, 1)]))
    dispatcher.order_cancelled("b")
    dispatcher.save(tmp_path / "shift.json")
    assert Dispatcher.load(tmp_path / "shift.json").decide(70).orders == dispatcher.decide(70).orders == ("a",)
