"""POOL, and policies that name their orders."""

import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import REAL_SETTINGS, corridor, played, real_instances
from oobp_env import Dispatcher, InputError, Start, evaluate, make_policy, solve


def test_it_waits_until_the_work_just_fits_before_the_truck():
    day = replace(corridor((0, 6), (0, 6), (0, 6), horizon=5000), departures=[3000], lead=3000)
    tours = played("POOL:margin=200", day, pickers=1, stream_end="cutoff").tours()
    # Three tours of 100 s, the margin, and half a tour.
    assert [tour.start for tour in tours] == pytest.approx([2450, 2550, 2650], abs=1)


@pytest.mark.parametrize("tour", [100, 3300])
def test_its_default_margin_is_a_tour(tour):
    day = replace(corridor((0, 6), (0, 6), horizon=50_000), departures=[20_000], lead=20_000)
    day = replace(day, picker=replace(day.picker, setup_time=tour - 50), arrival_rate=1e-9)
    tours = played("POOL", day, pickers=1, stream_end="cutoff").tours()
    assert tours[0].start == pytest.approx(20_000 - 3.5 * tour, abs=1)


def test_without_due_times_it_goes_by_the_pool_and_the_age():
    day = corridor((0, 6), (10, 9), (20, 6), horizon=5000)
    tours = played("POOL:pool=3,age=700", day, stream_end="cutoff").tours()
    assert [(tour.orders, tour.start) for tour in tours] == [(("1",), 20), (("0",), 700), (("2",), 720)]


def test_it_saves_much_on_a_day_with_trucks():
    pool, at_once = (
        evaluate(rule, task="trucks", batching=batching, episodes=3, jobs=1)
        for rule, batching in (("POOL", "vnd"), ("NW", "fcfs"))
    )
    assert pool["picking_time"].mean() < 0.57 * at_once["picking_time"].mean()
    assert pool["late_orders"].mean() <= 6


@given(real_instances(), REAL_SETTINGS, st.sampled_from(["POOL:pool=3,margin=100", "CT", "M1"]))
def test_asking_and_the_dispatcher_give_the_compiled_schedule(instance, options, rule):
    options |= {"tour_noise": 0, "stream_end": "cutoff"}
    policy, expected = make_policy(rule), played(rule, instance, **options).tours()

    def asked(state):
        return policy(state)

    asked.chooses_orders = policy.chooses_orders
    assert played(asked, instance, **options).tours() == expected
    del options["tour_noise"]
    known = {name: getattr(instance, name) for name in ("horizon", "arrival_rate", "departures", "lead", "crew")}
    live = Dispatcher(rule, instance.warehouse, instance.picker, **known, **options)
    coming, out, started, now = list(instance.orders), {}, [], 0.0
    while now < math.inf:
        while coming and coming[0].arrival <= now + 1e-6:
            live.order_arrives(coming.pop(0))
        for picker in [picker for picker, back in out.items() if back <= now + 1e-6]:
            live.picker_returns(picker, out.pop(picker))
        while isinstance(answer := live.decide(now), Start):
            out[answer.picker] = answer.due_back
            started.append((answer.picker, pytest.approx(now), answer.orders))
        now = min(answer.until, *out.values(), *(order.arrival for order in coming[:1]), math.inf)
    assert [(tour.picker, tour.start, tour.orders) for tour in expected] == started


def test_a_policy_that_chooses_orders_is_asked_to_the_end():
    seen = []

    def newest_alone(state):
        newest = state.pending[-1]
        seen.append((state.stream_ended, state.service_time([newest.id]), newest.due, len(newest.lines), len(newest)))
        return math.inf if state.pending_count == 1 else [newest.id]

    newest_alone.chooses_orders = True
    tours = played(newest_alone, corridor((0, 1), (0, 1), (0, 1)), pickers=1).tours()
    assert [(tour.orders, tour.start) for tour in tours] == [(("2",), 0), (("1",), 100), (("0",), 200)]
    assert seen == [(True, 100, None, 1, 7)] * 3


@pytest.mark.parametrize(
    ("ids", "cause"),
    [([], "at least one"), (["0", "0"], "twice"), (["3"], "has arrived"), (["0", "1", "2"], "2 totes")],
)
def test_orders_that_cannot_leave(ids, cause):
    day = corridor((0, 1), (0, 1), (0, 1), (900, 1))
    with pytest.raises(InputError, match=cause):
        evaluate(lambda state: ids, instances=[replace(day, picker=replace(day.picker, max_orders=2))])


def test_the_solver_honours_totes_and_refuses_what_it_cannot():
    day = corridor(*[(0, 1)] * 5)
    assert solve(replace(day, picker=replace(day.picker, max_orders=2, line_time=3))).value == 3 * 100 + 5 * 3
    for change in ({"crew": ["0-100"]}, {"departures": [100]}):
        with pytest.raises(InputError, match="cannot honour"):
            solve(replace(day, **change))


def test_it_is_tuned_and_its_folder_plays(oobp):
    scenario = "--task trucks --orders 60 --crew 2x0-14400,16200-28800"
    assert "POOL:pool=" in oobp(f"train --algo tune --rules POOL --validation-orders 500 {scenario} --out run")
    assert "late_orders" in oobp(f"evaluate --policies NW run {scenario} --episodes 2 --out first")
    assert "is the same" in oobp("evaluate --rerun first")
