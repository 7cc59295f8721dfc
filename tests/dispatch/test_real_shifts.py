"""Events that come early, late, twice or not at all, and a crash at any point."""

import math
import os
import random
from dataclasses import replace
from itertools import count
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import LAYOUT, ONE_AISLE, ROOT, instances, real_instances
from oobp_env import Dispatcher, InputError, Instance, Line, Order, Picker, Start, load_layout
from oobp_env.problem.choices import BATCHINGS, SELECTIONS

DAY = 86_400


def dispatcher_for(instance, policy, options):
    known = {name: getattr(instance, name) for name in ("horizon", "arrival_rate")}
    if instance.departures:
        known |= {
            "departures": instance.departures,
            "lead": instance.lead,
            "objective": "picking_time=1+late_orders=600",
        }
    known |= {"crew": instance.crew} if instance.crew else {"pickers": 2}
    picker = replace(instance.picker, setup_time=10)  # No tour is as short as the time between two scans.
    return Dispatcher(policy, instance.warehouse, picker, **known, **options)


def messy_events(instance, chance):
    """Rows of when it is told, the method, its arguments and its keywords."""
    events = []
    for order in instance.orders:
        events.append((order.arrival + chance.choice([-500, 0, 0, 1, 400]), "order_arrives", [order], {}))
        if chance.random() < 0.25:
            events.append((order.arrival + chance.choice([-20, 0, 30, 300]), "order_cancelled", [order.id], {}))
    for off in (chance.randrange(700), chance.randrange(1100, 2000), 10 * DAY):
        for method, at in (("picker_signs_off", off), ("picker_signs_on", off + 300)):
            events.append((at - chance.choice([0, 200]) if at < DAY else 50, method, [0, at], {}))
    events += [(told + chance.choice([0, 700]), *rest) for told, *rest in events if chance.random() < 0.3]
    return [(max(told, 0), *rest) for told, *rest in events]


def messy_returns(start, now, back, chance):
    """The return, told early or late, and again. It is scanned twice, and may first get the wrong date."""
    picker, keywords = start.picker, chance.choice([{}, {"number": start.number}])
    rows = [(now, back + DAY)] * (chance.random() < 0.3)
    rows += [(chance.choice([now, back, back + 5]), back), (back + 2, back + 2), (back + 90, back)]
    return [(told, "picker_returns", [picker, at], keywords) for told, at in rows]


class Crash(Exception):
    pass


class Shift:
    """A program as the manual has it: it saves each `Start` and then hands it out, and recovers from a crash."""

    def __init__(self, instance, policy, options, seed, path):
        self.dispatcher, self.path, self.chance = dispatcher_for(instance, policy, options), path, random.Random(seed)
        self.events = messy_events(instance, self.chance)
        self.told, self.arrived, self.cancelled, self.handed_out, self.back_at = [], set(), set(), {}, {}

    def run(self, crashes=(), restarts=()):
        """Both are sets of the gaps between calls. Only a restart saves first."""
        self.gaps, self.crashes, self.restarts, now = count(), crashes, restarts, 0
        with patch.object(os, "fsync"):  # It would take most of the time.
            self.dispatcher.save(self.path, overwrite=True)
            while now < math.inf:
                try:
                    now = min([self.step(now), *(event[0] for event in self.events)])
                except Crash:
                    self.dispatcher = Dispatcher.load(self.path)
                    for start in self.dispatcher.open_tours:
                        self.hand_out(start, now)
                    for event in self.told:
                        self.tell(*event)
        assert self.dispatcher.open_tours == self.dispatcher.pending == self.dispatcher.coming == []
        return self.handed_out

    def step(self, now):
        while event := next((event for event in self.events if event[0] <= now), None):
            self.events.remove(event)
            self.told.append(event)
            self.tell(*event)
            self.gap()
        while isinstance(decision := self.dispatcher.decide(now), Start):
            self.gap()
            self.dispatcher.save(self.path)
            self.gap()
            self.hand_out(decision, now)
        self.gap()
        return decision.until

    def tell(self, _, method, arguments, keywords):
        answer = getattr(self.dispatcher, method)(*arguments, **keywords)
        if method == "order_arrives":
            self.arrived.add(arguments[0].id)
        if method == "order_cancelled" and answer:
            self.cancelled.add(arguments[0])

    def hand_out(self, start, now):
        if start.number not in self.handed_out:
            assert now >= self.back_at.get(start.picker, 0) - 1e-6, "the picker is still out"
            self.back_at[start.picker] = back = now + (start.due_back - now) * (0.7, 1.4)[start.number % 2]
            self.events += messy_returns(start, now, back, self.chance)
        assert self.handed_out.setdefault(start.number, start) == start

    def gap(self):
        dispatcher, number = self.dispatcher, next(self.gaps)
        starts = self.handed_out | {start.number: start for start in dispatcher.open_tours}
        listed = [order_id for start in starts.values() for order_id in start.orders]
        listed += [order.id for order in dispatcher.pending + dispatcher.coming]
        assert sorted(listed) == sorted(self.arrived - self.cancelled)
        if number in self.crashes:
            raise Crash
        if number in self.restarts:
            dispatcher.save(self.path)
            self.dispatcher = Dispatcher.load(self.path)


@settings(max_examples=25)
@given(
    instances(15) | real_instances(15),
    st.sampled_from(["NW", "FA:age=300", "CT:seconds=200", "M1", "POOL", "PLAN:effort=0.02", "COMPOSER"]),
    st.fixed_dictionaries({"batching": st.sampled_from(BATCHINGS), "selection": st.sampled_from(SELECTIONS)}),
    st.integers(0, 10**6),
)
def test_every_order_is_in_one_list_and_a_restart_changes_nothing(tmp_path_factory, instance, policy, options, seed):
    arguments = instance, policy, options, seed, tmp_path_factory.getbasetemp() / "shift.json"
    shift = Shift(*arguments)
    starts = shift.run()
    for start in starts.values():
        assert sum(line.quantity * line.weight for _, line in start.picks) <= instance.picker.capacity + 1e-6
        assert len(start.orders) <= (instance.picker.max_orders or math.inf)
    gaps = random.Random(seed).sample(range(next(shift.gaps)), 3)
    assert Shift(*arguments).run(restarts=gaps) == starts
    Shift(*arguments).run(crashes=gaps)


def test_a_crash_between_any_two_calls_loses_no_order(tmp_path):
    orders = [Order(str(number), 60 * number, [Line(0, 30, 4)]) for number in range(5)]
    arguments = Instance(ONE_AISLE, Picker(10), orders, 1000, 0.01), "FA:age=60", {}, 1, tmp_path / "shift.json"
    shift = Shift(*arguments)
    assert len(shift.run()) > 1
    for gap in range(next(shift.gaps)):
        Shift(*arguments).run(crashes={gap})


def with_an_order(policy="FA:age=60", **options):
    dispatcher = Dispatcher(policy, ONE_AISLE, Picker(10), horizon=1000, arrival_rate=0.01, **options)
    dispatcher.order_arrives(Order("a", 5, [Line(0, 1)]))
    return dispatcher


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


@pytest.mark.parametrize("spelling", ["split", "Split"])
def test_a_layout_has_heavy_orders_split_in_any_letter_case(tmp_path, spelling):
    (tmp_path / "layout.toml").write_text(f'{LAYOUT}[log]\nheavy_orders = "{spelling}"')
    layout = load_layout(tmp_path / "layout.toml")
    dispatcher = Dispatcher("NW", layout.warehouse, layout.picker, horizon=3600, arrival_rate=0.01, layout=layout)
    assert dispatcher.take_order("A", 0, [(1, 5, 15)]) == ["A/1", "A/2"]
