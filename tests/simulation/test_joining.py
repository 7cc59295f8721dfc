import json
import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import played, real_instances
from oobp_env import (
    Dispatcher,
    InputError,
    Instance,
    Line,
    Order,
    Picker,
    Warehouse,
    evaluate,
    load_instances,
    make_policy,
    route,
    solve,
)
from oobp_env.problem.choices import BATCHINGS, SELECTIONS, STREAM_ENDS
from oobp_env.protocol.simulation import ITINERARY_FIELDS

TWO_AISLES = Warehouse([0, 10], 20, 0)
JOINING = {"joining": "detour", "routing": "sequence"}
SETTINGS = st.fixed_dictionaries(
    {
        "batching": st.sampled_from(BATCHINGS),
        "routing": st.sampled_from(["sequence", "exact"]),
        "selection": st.sampled_from(SELECTIONS),
        "stream_end": st.sampled_from(STREAM_ENDS),
        "tour_noise": st.sampled_from([0, 0.4]),
    }
)


def day(*orders, capacity=10, **more):
    """Orders of (arrival, aisle, position), named A, B and so on. Setup takes 10 s, a pick 5 s and a metre 1 s."""
    listed = [Order(chr(65 + index), arrival, [Line(*place)]) for index, (arrival, *place) in enumerate(orders)]
    return Instance(TWO_AISLES, Picker(capacity, 1, 5, 10), listed, 100, 0.01, "day", **more)


def itinerary(simulation):
    return pd.DataFrame(simulation.itinerary(), columns=ITINERARY_FIELDS)


def stops(simulation):
    return [(order, x, y, arrive) for _, _, order, _, x, y, arrive, _ in simulation.itinerary()]


class Answering:
    """It never waits, and gives each offer to `answer`."""

    def __init__(self, answer):
        self.join = answer

    def __call__(self, state):
        return state.now


def asking(answer):
    """A class is not copied for an episode, so `answer` can tell the test what it saw."""
    return type("Asked", (), {"__call__": lambda _, state: state.now, "join": lambda _, state: answer(state)})


def at_random(state):
    offer, chosen = state.offer, []
    totes, room = (state.picker.max_orders or math.inf) - len(offer.orders), offer.room
    for place in state.rng.permutation(state.pending_count):
        order = state.pending[place]
        if state.rng.random() < 0.4 and len(chosen) < totes and order.load <= room:
            chosen, room = [*chosen, order.id], room - order.load
    return chosen


def test_an_order_on_the_way_joins():
    simulation = played("NW", day((0, 0, 10), (12, 0, 6)), pickers=1, joining="detour:share=0", routing="sequence")
    assert stops(simulation) == [(None, 0, 0, 0), (None, 0, 2, 12), ("B", 0, 6, 16), ("A", 0, 10, 25), (None, 0, 0, 40)]
    assert simulation.tours() == [(0, 0, 40, 20, ("A", "B"))]
    results = simulation.results()
    assert (results["mean_turnover"], results["picking_time"], results["joined_orders"]) == ((40 + 28) / 2, 40, 1)


@pytest.mark.parametrize(("share", "joins"), [(0.39, 0), (0.4, 1), ("inf", 1)])
def test_the_rule_sets_the_detour_against_the_overhead(share, joins):
    # At 22 s the picker stands at 10 m. B at 20 m is a detour of 20 s, and its own tour has 50 s of setup and walk.
    options = {"pickers": 1, "routing": "sequence"}
    by_the_scenario = played("NW", day((0, 0, 10), (22, 0, 20)), joining=f"detour:share={share}", **options)
    by_the_rule = played(f"NW:share={share}", day((0, 0, 10), (22, 0, 20)), joining="detour:share=0", **options)
    assert by_the_scenario.results()["joined_orders"] == by_the_rule.results()["joined_orders"] == joins


def test_a_picker_turns_back_on_an_exact_route_after_the_cutoff():
    orders = (0, 0, 18), (0, 1, 12), (40, 0, 19)
    options = {"pickers": 1, "routing": "exact", "stream_end": "cutoff", "joining": "detour:share=inf"}
    simulation = played("NW", replace(day(*orders), horizon=20), **options)
    assert route(TWO_AISLES, [Line(0, 18), Line(1, 12)], "exact").sequence == (0, 1)
    # At 40 s the picker is 5 m along the back. Going back to C at once adds 12 m, and going there after B 16 m.
    expected = [("A", 0, 18, 28), (None, 5, 20, 40), ("C", 0, 19, 46), ("B", 10, 12, 70), (None, 0, 0, 97)]
    assert stops(simulation)[1:] == expected


def test_a_picker_outside_their_hours_gets_no_offer():
    for first_end, joins in ((12, 0), (13, 1)):
        crew = [{"hours": [[0, first_end], [100, 200]]}]
        results = played("NW", day((0, 0, 10), (12, 0, 6), crew=crew), **JOINING).results()
        assert (results["joined_orders"], results["overtime"]) == (joins, 35 + 5 * joins - first_end)


def test_one_factor_stretches_the_added_parts_too_and_only_the_offer_knows_it():
    seen = []

    def answer(state):
        seen.append((state.offer.place, state.offer.end, state.returns, state.offer.added_time(["B"])))
        return ["B"]

    options = {"pickers": 1, "tour_noise": 0.1, **JOINING}
    factor = played("NW", day((0, 0, 20)), **options).results()["completion_time"] / 55
    simulation = played(asking(answer), day((0, 0, 20), (20, 0, 19)), **options)
    assert factor != 1 and simulation.results()["completion_time"] == pytest.approx(60 * factor)
    ((place, end, returns, added),) = seen
    assert (*place, end, *returns, added) == pytest.approx((0, 20 / factor - 10, 20 + 55 - 20 / factor, 55, 5))


def test_tours_are_offered_least_added_time_first_and_may_take_older_orders():
    seen = []

    def answer(state):
        offer = state.offer
        seen.append((offer.new_order.id, offer.picker, offer.orders, offer.room))
        return ["C"] if offer.new_order.id == "D" and offer.picker == 1 else []

    simulation = played(asking(answer), day((0, 0, 10), (1, 1, 10), (2, 1, 5), (3, 0, 5)), **JOINING)
    offers = [("B", 0), ("C", 1), ("C", 0), ("D", 0), ("D", 1)]
    assert seen == [(new, picker, ("AB"[picker],), 9) for new, picker in offers]
    assert [tour.orders for tour in simulation.tours()] == [("A",), ("B", "C"), ("D",)]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (["A"], "'A' has left already"),
        (["C", "C"], "named twice"),
        (["B", "C"], "do not fit the cart: load 3, capacity 2"),
        (["D"], "no order with the id 'D' has arrived"),
        ("C", "takes a list"),
        (None, "takes a list"),
    ],
)
def test_a_bad_answer_is_refused(answer, cause):
    policy = Answering(lambda state: answer if state.offer.new_order.id == "C" else [])
    with pytest.raises(InputError, match=f"at 2 s: .*{cause}"):
        evaluate(policy, instances=[day((0, 0, 9), (1, 0, 9), (2, 0, 9), (3, 0, 9), capacity=2)], pickers=1, **JOINING)


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        ("NW", {"routing": "s_shape"}, "shortest walk between picks, which s_shape does not"),
        ("NW", {"routing": lambda warehouse, lines: 1000.0}, "a router that returns the lines"),
        ("NW", {"joining": "detour:share=-1"}, "share must be at least 0"),
        ("NW", {"joining": "detour:share=nan"}, "share must be a finite number"),
        ("NW", {"joining": "detuor"}, "Did you mean 'detour'"),
        ("NW:share=-1", {}, "share must be at least 0"),
        ("HINDSIGHT", {}, "HINDSIGHT cannot let orders join"),
        ("HINDSIGHT-PLAN", {}, "HINDSIGHT-PLAN cannot let orders join"),
    ],
)
def test_what_cannot_join_says_so(policy, options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(policy, episodes=1, **JOINING | options)


def test_a_function_keeps_its_join_when_it_is_given_arguments():
    def never(state, patience):
        return state.now + patience

    never.join = lambda state: []
    assert played(partial(never, patience=0), day((0, 0, 10), (12, 0, 6)), pickers=1, **JOINING).results()["tours"] == 2


def test_a_share_without_joining_has_no_effect():
    with pytest.warns(UserWarning, match="the share of NW:share=0.5 has no effect"):
        evaluate("NW:share=0.5", episodes=1)


def test_the_dispatcher_the_solver_and_advice_refuse_it(oobp, capsys):
    with pytest.raises(InputError, match="solve cannot let orders join"):
        solve(day((0, 0, 10)), joining="detour")
    with pytest.raises(SystemExit):
        oobp("advise --joining detour")
    assert "cannot let orders join" in capsys.readouterr().err
    with pytest.raises(InputError, match="a Dispatcher cannot let orders join"):
        Dispatcher("NW", TWO_AISLES, Picker(10), horizon=100, arrival_rate=1, **JOINING)


def test_your_own_router_and_batcher_may_join():
    def printed(warehouse, lines):
        return [lines[index] for index in route(warehouse, lines, "sequence").sequence]

    def one_cart(state):
        ids = [order.id for order in state.pending]
        return [ids[first : first + 6] for first in range(0, len(ids), 6)]

    options = {"task": "express", "orders": 60, "horizon": 900, "episodes": 2}
    ours, own = (
        evaluate("NW", routing="sequence", **options),
        evaluate("NW", routing=printed, batching=one_cart, **options),
    )
    assert ours["joined_orders"].min() > 5
    np.testing.assert_allclose(own[["objective", "joined_orders"]], ours[["objective", "joined_orders"]])


def test_a_made_policy_answers_inside_your_own():
    class Wrapper:
        def __init__(self):
            self.inner = make_policy("NW:share=0.5")

        def __call__(self, state):
            return self.inner(state)

        def join(self, state):
            return self.inner.join(state)

    results = evaluate([Wrapper, "NW:share=0.5", "NW"], task="express", orders=60, horizon=900, episodes=1)
    assert results["objective"][0] == results["objective"][1] != results["objective"][2]


def test_reference_episodes(shared, tmp_path):
    for index, line in enumerate((shared / "reference" / "joining_cases.jsonl").read_text().splitlines()):
        (tmp_path / f"{index}.json").write_text(line)
    by_name = {instance.name: instance for instance in load_instances(tmp_path)}
    expected = pd.read_csv(shared / "reference" / "joining_episodes.csv")
    assert len(expected) == 960
    for (name, pickers, joining), rows in expected.groupby(["instance", "pickers", "joining"]):
        options = {"pickers": pickers, "joining": joining, "routing": "sequence", "selection": "oldest", "jobs": 1}
        ours = evaluate(list(rows["policy"]), instances=[by_name[name]], **options).reindex(columns=rows.columns[4:])
        np.testing.assert_allclose(ours.to_numpy(float), rows[ours.columns], atol=0.01, rtol=0)


def shortest_walk(warehouse, one, other):
    if one.x == other.x:
        return abs(one.y - other.y)
    crossings = [0, *warehouse.cross_aisle_y, warehouse.aisle_length]
    return abs(one.x - other.x) + min(abs(one.y - y) + abs(other.y - y) for y in crossings)


@given(real_instances(), SETTINGS, st.sampled_from([Answering(at_random), "B1:share=inf", "PLAN:effort=0.1"]))
def test_every_itinerary_can_be_walked_and_picks_each_line_once(instance, settings, policy):
    simulation, picker = played(policy, instance, joining="detour", **settings), instance.picker
    rows, by_id = itinerary(simulation), {order.id: order for order in instance.orders}
    picks = rows.dropna(subset="order")
    wanted = [(order.id, line) for order in instance.orders for line in range(len(order.lines))]
    assert sorted(zip(picks["order"], picks["line"], strict=True)) == sorted(wanted)
    for tour, (_, own) in zip(simulation.tours(), rows.groupby("tour"), strict=True):
        visits, orders = list(own.itertuples()), [by_id[name] for name in tour.orders]
        assert set(own["order"].dropna()) == set(tour.orders)
        assert sum(order.load for order in orders) <= picker.capacity + 1e-6
        assert len(orders) <= (picker.max_orders or math.inf)
        assert [visits[0].arrive, visits[-1].leave] == pytest.approx([tour.start, tour.end])
        assert {(visit.x, visit.y) for visit in (visits[0], visits[-1])} == {(instance.warehouse.depot_x, 0)}
        factor = (visits[0].leave - visits[0].arrive) / picker.setup_time
        assert settings["tour_noise"] or factor == pytest.approx(1)
        walks = [shortest_walk(instance.warehouse, *leg) for leg in pairwise(visits)]
        seconds = [after.arrive - before.leave for before, after in pairwise(visits)]
        assert seconds == pytest.approx([factor * metres / picker.speed for metres in walks], abs=1e-5)
        assert sum(walks) == pytest.approx(tour.distance, abs=1e-5)
        for visit in own.dropna(subset="order").itertuples():
            order = by_id[visit.order]
            line = order.lines[int(visit.line)]
            assert (visit.x, visit.y) == (instance.warehouse.aisle_x[line.aisle], line.position)
            assert visit.leave - visit.arrive == pytest.approx(
                factor * (picker.line_time + picker.pick_time * line.quantity), abs=1e-6
            )
            assert visit.arrive >= order.arrival - 1e-5
    results, tours = simulation.results(), simulation.tours()
    turnovers = [tour.end - by_id[name].arrival for tour in tours for name in tour.orders]
    booked = results["mean_turnover"], results["max_turnover"], results["picking_time"]
    assert booked == pytest.approx((np.mean(turnovers), max(turnovers), sum(tour.end - tour.start for tour in tours)))


@given(real_instances(), SETTINGS)
def test_refusing_every_offer_gives_the_episode_without_joining(instance, settings):
    refusing = played(Answering(lambda state: state.batches[:0]), instance, joining="detour", **settings)
    plain = played("NW", instance, **settings)
    assert refusing.results() == pytest.approx(plain.results() | {"joined_orders": 0})
    assert [(tour.picker, tour.orders) for tour in refusing.tours()] == [(t.picker, t.orders) for t in plain.tours()]
    by_id = {order.id: order for order in instance.orders}
    for tour, (_, own) in zip(plain.tours(), itinerary(refusing).dropna().groupby("tour"), strict=True):
        lines = [(name, place) for name in tour.orders for place in range(len(by_id[name].lines))]
        walk = route(instance.warehouse, [by_id[name].lines[place] for name, place in lines], settings["routing"])
        assert list(zip(own["order"], own["line"], strict=True)) == [lines[index] for index in walk.sequence]


def history_until(simulation, time):
    """The tour of each order that had left by then, and when it left."""
    episode = simulation.episode
    rows = zip(simulation.order_ids(), episode.orders["tour"], episode.times_of_leaving(), strict=True)
    return [(name, tour, round(left_at, 6)) for name, tour, left_at in rows if left_at < time]


def depends_on_the_future(policy, number, tour_noise):
    options = {"routing": "exact", "joining": "detour", "objective": "mean_turnover", "tour_noise": tour_noise}
    whole = played("NW", None, number, orders=50, horizon=4000, order_lines=[2, 1], **options).instance("day")
    changed = [order if order.arrival < 2000 else replace(order, arrival=order.arrival + 500) for order in whole.orders]
    one, other = (played(policy, instance, **options) for instance in (whole, replace(whole, orders=changed[:-3])))
    assert one.results()["joined_orders"] > 0
    return history_until(one, 2000) != history_until(other, 2000)


@pytest.mark.parametrize("policy", [Answering(at_random), "FA", "PLAN", "COMPOSER"])
def test_changing_the_future_changes_nothing_before_it(policy):
    assert not any(depends_on_the_future(policy, number, 0.3 * (number % 2)) for number in range(6))


def test_a_policy_that_peeks_fails_that():
    def peeking(state):
        return [state.offer.new_order] if state._episode.order_count % 2 == state.arrived_count % 2 else []

    assert depends_on_the_future(Answering(peeking), 0, 0)


def test_the_planners_beat_the_rule():
    results = evaluate(["NW", "PLAN", "COMPOSER"], task="express", orders=150, horizon=3600, episodes=6)
    means = results.groupby("policy")["objective"].mean()
    assert max(means["PLAN"], means["COMPOSER"]) < 0.9 * means["NW"]


def test_plan_lets_no_order_join_that_would_make_another_late():
    instance = day((0, 0, 10), (12, 0, 6))
    options = {"pickers": 1, "objective": "mean_turnover=1+late_orders=1000", **JOINING}
    for due, joins in ((36, 0), (400, 1)):
        orders = [replace(instance.orders[0], due=due), instance.orders[1]]
        assert played("PLAN", replace(instance, orders=orders), **options).results()["joined_orders"] == joins


def test_a_run_writes_the_itinerary_and_can_be_run_again(oobp, tmp_path):
    oobp("evaluate --task express --orders 30 --horizon 600 --episodes 2 --policies NW --tours --out a")
    results, tours, visits = (pd.read_csv(tmp_path / "a" / f"{name}.csv") for name in ("results", "tours", "itinerary"))
    assert results.columns[-1] == "joined_orders" and list(visits.columns) == [*tours.columns[:7], *ITINERARY_FIELDS]
    assert visits.groupby(["instance", "tour"])["leave"].max().tolist() == pytest.approx(tours["end"].tolist())
    assert "same as the earlier" in oobp("evaluate --rerun a --out b")
    oobp("evaluate --episodes 2 --policies NW --tours --out a --overwrite")
    assert not (tmp_path / "a" / "itinerary.csv").exists()
    assert "joined_orders" not in pd.read_csv(tmp_path / "a" / "results.csv")


def test_one_run_compares_with_and_without():
    results = evaluate("NW", task="express", orders=60, horizon=900, episodes=1, joining=["none", "detour"])
    assert results["scenario_joining"].tolist() == ["none", "detour:share=0.2"]
    assert results["joined_orders"][0] == 0 < results["joined_orders"][1]


def test_tuning_finds_a_share_which_the_stored_rule_keeps(oobp, tmp_path):
    scenario = "--task express --orders 60 --horizon 1400 --joining detour:share=inf"
    oobp(f"train --algo tune --rules QO --validation-orders 1200 --out tuned {scenario}")
    assert json.loads((tmp_path / "tuned" / "agent.json").read_text())["parameters"]["share"] <= 0.6
    oobp(f"evaluate --policies tuned NW --episodes 10 --out compared {scenario}")
    means = pd.read_csv(tmp_path / "compared" / "results.csv").groupby("policy")["objective"].mean()
    assert means["tuned"] < 0.85 * means["NW"]
