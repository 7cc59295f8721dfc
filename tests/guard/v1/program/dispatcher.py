"""The dispatcher's decisions through a shift."""

import math
from functools import partial

from guard.sets import Cases
from guard.values import attributes, of_line, of_route
from oobp_env import Dispatcher, Line, Picker, Start, Wait, Warehouse, load_instances, route

cases = Cases()

# Pickers come back sooner and later than they are due.
DELAYS = (0, -40, 75)
STRATEGY = {"pickers": 1, "batching": "gvns", "routing": "exact", "selection": "oldest", "search_seed": 3}
SHIFTS = {
    "rule": ("FA:fill=0.6,age=200", {}),
    "timetable": ("WAVE:every=400", {"pickers": 3, "routing": "largest_gap", "stream_end": "cutoff"}),
    "last_order": ("B1", STRATEGY | {"stream_end": "last_order"}),
    "stored_agent": ("agents/select", {"routing": "combined"}),
    "own_class": ("own_rules:EveryOther", {}),
}


def of_decision(decision):
    if isinstance(decision, Wait):
        return attributes(decision, "until")
    return attributes(decision, "picker orders due_back") | {
        "picks": [[order_id, *of_line(line)] for order_id, line in decision.picks],
        "route": of_route(decision.route),
    }


def shift(policy, options):
    (day,) = load_instances("instances/monday.json")
    dispatcher = Dispatcher(policy, day.warehouse, day.picker, horizon=1200, arrival_rate=0.008, **options)
    coming, returns, decisions = list(day.orders), {}, []
    now = 0.0
    while now < math.inf:
        assert len(decisions) < 200, "the shift does not end"
        while coming and coming[0].arrival <= now:
            order = coming.pop(0)
            dispatcher.order_arrives(order, is_last=not coming and options.get("stream_end") == "last_order")
        for picker in [picker for picker, back in returns.items() if back <= now]:
            dispatcher.picker_returns(picker, returns.pop(picker))
        while isinstance(decision := dispatcher.decide(now), Start):
            returns[decision.picker] = decision.due_back + DELAYS[len(decisions) % len(DELAYS)]
            decisions.append([now, of_decision(decision)])
        decisions.append([now, of_decision(decision)])
        now = min([decision.until, *returns.values(), *(order.arrival for order in coming)])
    return decisions


cases |= {name: partial(shift, *arguments) for name, arguments in SHIFTS.items()}


@cases.add
def shipped_agent():
    """What it decides may change, but every order must leave once."""
    decisions = shift("PPO", {"objective": "max_turnover", "max_wait": 50, "batching": "vnd"})
    sent = [order for _, decision in decisions for order in decision.get("orders", ())]
    assert sorted(sent) == sorted(order.id for order in load_instances("instances/monday.json")[0].orders)


@cases.add
def by_keyword():
    (day,) = load_instances("bare.json")
    dispatcher = Dispatcher(
        policy=lambda state: state.now, warehouse=day.warehouse, picker=Picker(6), horizon=900, arrival_rate=0.01
    )
    dispatcher.order_arrives(order=day.orders[0])
    start = dispatcher.decide(now=20)
    dispatcher.picker_returns(picker=start.picker, at=200)
    return [of_decision(start), of_decision(dispatcher.decide(200))]


@cases.add
def answers_made_by_hand():
    picks = (("a", Line(0, 2)),)
    walk = route(Warehouse([0], 10, 0), [Line(0, 2)])
    start = Start(1, ("a",), picks, walk, 99.0)
    assert start == Start(picker=1, orders=("a",), picks=picks, route=walk, due_back=99.0)
    assert Wait(5.0) == Wait(until=5.0)
    return [of_decision(start), of_decision(Wait(5.0))]
