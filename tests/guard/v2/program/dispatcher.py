"""The dispatcher's new events, its pick lists, saved shifts, and one made from advice.

No event here is stamped ahead of the next `decide`, and what `order_arrives` returns is not read.
"""

import math
import random
from functools import partial

import pytest

from guard.commands import read_json
from guard.sets import GUARD, Cases
from guard.v2.common import AIM, POOL, TRUCKS, of_crew
from guard.values import attributes, of_tour
from oobp_env import Dispatcher, InputError, Order, Start, load_layout

cases = Cases()

SAVED_AT = 790
# Pickers come back sooner and later than they are due.
DELAYS = (0, -40, 75)
ROSTER = {"crew": [{"hours": [[0, 600], [800, 1500]], "count": 2}, {"hours": [[300, 700]]}]}
REAL = TRUCKS | ROSTER | {"selection": "earliest_due", "routing": "combined", "objective": AIM}
SHIFTS = {
    "rule": ("FA:fill=0.6,age=200", REAL),
    "pool": (POOL, REAL | {"batching": "vnd", "routing": "sequence"}),
    "last_order": ("B1", {"pickers": 3, "stream_end": "last_order", "batching": "ils", "search_seed": 2}),
    "own": ("mine:EveryThird", {"pickers": 3, "batching": "mine:ByAisle", "routing": "mine.py:right_to_left"}),
    "by_chance": ("mine:by_chance", {"pickers": 3, "batching": "gvns", "search_seed": 5}),
    "plan": ("PLAN", REAL),
}


def orders_of(layout):
    draw = random.Random(1)

    def line():
        return layout.line(draw.choice("ABCDE"), draw.randint(1, 20), draw.randint(1, 2), draw.choice([0.5, 1]))

    lines = [[line() for _ in range(1 + number % 2)] for number in range(18)]
    return [Order(f"o{n}", 65 * n, lines[n], 65 * n + 450 if n % 5 == 0 else None) for n in range(18)]


def events_of(layout, has_last_order=False):
    """Each with the time at which it is told, the method, and its arguments."""
    orders = orders_of(layout)
    events = [(order.arrival, "order_arrives", {"order": order}) for order in orders if order.id != "o4"]
    events[-1][2]["is_last"] = has_last_order
    events += [
        (140, "order_arrives", {"order": orders[1]}),  # a repeat
        (330, "order_arrives", {"order": orders[4]}),  # reported late
        (196, "order_cancelled", {"order_id": "o3"}),
        (500, "order_cancelled", {"order_id": "o0"}),  # too late
        (600, "order_cancelled", {"order_id": "o14"}),  # before the order itself, and across a save
        (250, "picker_signs_off", {"picker": 1, "at": 250}),
        (450, "picker_signs_on", {"picker": 1, "at": 450}),
        (720, "picker_signs_on", {"picker": 2, "at": 720}),  # outside their hours
        (740, "picker_signs_off", {"picker": 0, "at": 740}),
        (1100, "picker_signs_on", {"picker": 0, "at": 1100}),
    ]
    return sorted(events, key=lambda event: event[0])


def of_start(start):
    rows = [[row.order, row.aisle, row.position, row.quantity] for row in start.pick_list]
    return attributes(start, "picker orders due_back") | {"distance": start.route.distance, "pick_list": rows}


def play(dispatcher, events, tours, now=0.0, end=math.inf):
    """From `now` until before `end`. `tours` is the user's own record of the lists handed out, and grows."""
    answers, before = [], now - 1e-9
    while now < end:
        assert len(answers) < 300, "the shift does not end"
        for _, method, arguments in (event for event in events if before < event[0] <= now):
            answer = getattr(dispatcher, method)(**arguments)
            if method == "order_cancelled":
                answers.append([now, "cancelled", answer])
        for tour in (tour for tour in tours if before < tour["back"] <= now):
            dispatcher.picker_returns(tour["picker"], tour["back"])
        while isinstance(decision := dispatcher.decide(now), Start):
            tours.append(attributes(decision, "picker orders") | {"back": decision.due_back + DELAYS[len(tours) % 3]})
            answers.append([now, "start", of_start(decision)])
        answers.append([now, "wait", decision.until])
        times = [decision.until, *(tour["back"] for tour in tours), *(event[0] for event in events)]
        before, now = now, min((time for time in times if time > now), default=math.inf)
    return answers


def begun(name):
    (policy, options), layout = SHIFTS[name], load_layout("layout.toml")
    dispatcher = Dispatcher(
        policy, layout.warehouse, layout.picker, horizon=1500, arrival_rate=0.012, layout=layout, **options
    )
    return dispatcher, events_of(layout, name == "last_order")


def own_code(name):
    policy, options = SHIFTS[name]
    arguments = {"policy": policy} | options
    return {key: value for key, value in arguments.items() if str(value).startswith("mine")}


def whole(name):
    """With a save and a load on the way."""
    (dispatcher, events), tours = begun(name), []
    morning = play(dispatcher, events, tours, end=SAVED_AT)
    dispatcher.save("shift.json")
    rest = play(Dispatcher.load("shift.json", **own_code(name)), events, list(tours), SAVED_AT)
    assert rest == play(dispatcher, events, tours, SAVED_AT)
    return morning + rest


def stored(name):
    dispatcher = Dispatcher.load(f"shifts/{name}.json", **own_code(name))
    events = events_of(load_layout("layout.toml"), name == "last_order")
    # After a restart, earlier events may come again.
    dispatcher.order_arrives(**events[0][2])
    answers = play(dispatcher, events, read_json(f"shifts/{name}_tours.json"), SAVED_AT)
    dispatcher.save(f"shifts/{name}.json")
    Dispatcher.load(f"shifts/{name}.json", **own_code(name))
    return answers


for name in sorted(SHIFTS.keys() - {"plan"}):
    cases[name], cases[f"stored_{name}"] = partial(whole, name), partial(stored, name)


def sent_in(tours):
    return sorted(order for tour in tours for order in tour["orders"])


@cases.add
def stored_plan():
    """What PLAN decides may change. Its started tours stay, and every other order leaves once."""
    tours, layout = read_json("shifts/plan_tours.json"), load_layout("layout.toml")
    dispatcher = Dispatcher.load("shifts/plan.json")
    has_left = {order.id: not dispatcher.order_cancelled(order.id) for order in orders_of(layout)}
    assert [order for order in sorted(has_left) if has_left[order]] == sent_in(tours)
    play(Dispatcher.load("shifts/plan.json"), events_of(layout), tours, SAVED_AT)
    return {"has left": has_left, "sent by the end": sent_in(tours)}


@cases.add
def what_a_loaded_policy_sees():
    seen = []

    def watching(state):
        seen.append({"tours": [of_tour(tour) for tour in state.tours], "arrived": state.arrived_count})
        return state.now

    dispatcher = Dispatcher.load(path="shifts/rule.json", policy=watching)
    play(dispatcher, events_of(load_layout("layout.toml")), read_json("shifts/rule_tours.json"), SAVED_AT)
    return seen[-1]


@cases.add
def stored_without_a_layout_or_a_last_decision():
    dispatcher = Dispatcher.load("shifts/bare.json")
    return [of_start(dispatcher.decide(300)), dispatcher.decide(300).until]


@cases.add
def refusals():
    dispatcher, events = begun("rule")
    order = events[0][2]["order"]
    dispatcher.order_arrives(order)
    for call in [
        lambda: dispatcher.order_arrives(Order(order.id, order.arrival, order.lines, due=1)),
        lambda: dispatcher.save("shifts/rule.json"),
        lambda: Dispatcher.load("shifts/own.json"),
    ]:
        with pytest.raises(InputError):
            call()
    dispatcher.save(path="shifts/rule.json", overwrite=True)
    return Dispatcher.load("shifts/rule.json").order_cancelled(order.id)


def advised(path, layout="roster.toml", **arguments):
    layout, tours = load_layout(layout), []
    events = [event for event in events_of(layout) if event[1] == "order_arrives"]
    return play(Dispatcher.from_advice(path, layout, **arguments), events, tours), sent_in(tours)


@cases.add
def from_stored_advice():
    """The answer with software may be a policy that improves, so only the orders that it sends are guarded."""
    seen = []

    def watching(state):
        day = attributes(state, "horizon arrival_rate departures lead pickers")
        seen.append(day | {"crew": of_crew(state.crew)})
        return state.now

    with pytest.raises(InputError):
        advised("outputs/advice")
    advised("outputs/advice", shift="14:00", policy=watching)
    advised("outputs/advice", shift="08:00", policy=watching, arrival_rate=0.5)
    return {
        "rule": advised("outputs/advice/advice.json", software=False, shift="08:00")[0],
        "sent with software": advised("outputs/advice", shift="08:00")[1],
        "days": [seen[0], seen[-1]],
    }


@cases.add
def from_advice_of_the_first_release():
    """That one did not record the shift."""
    first = GUARD / "v1"
    return advised(first / "stored/outputs/advice", first / "inputs/layout.toml", horizon=3600, arrival_rate=0.002)[0]
