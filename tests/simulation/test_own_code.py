"""A user's own batcher and router."""

import copy
import math
import pickle

import gymnasium as gym
import pandas as pd
import pytest

from cases import ROOT, corridor, played
from oobp_env import Dispatcher, InputError, Line, Warehouse, evaluate, route, solve
from oobp_env.cli import main

EXAMPLES = f"{ROOT / 'examples' / 'own_methods.py'}"
FLOOR = Warehouse([0, 10], 20, 0)


def next_fit(state):
    batches, load = [], math.inf
    for order in state.pending:
        if load + order.load > state.capacity + 1e-6:
            batches.append([])
            load = 0
        batches[-1].append(order.id)
        load += order.load
    return batches


def as_printed(warehouse, lines):
    return sorted(lines, key=lambda line: (line.aisle, -line.position if line.aisle % 2 else line.position))


def metres_of_combined(warehouse, lines):
    return route(warehouse, lines, "combined").distance


class Counting:
    """It fails if it is ever used for a second episode."""

    def __init__(self, size=1):
        self.size, self.clock = size, 0

    def __call__(self, state):
        assert state.now >= self.clock
        self.clock = state.now
        return [state.pending[first : first + self.size] for first in range(0, state.pending_count, self.size)]


def same_tours(one, other):
    return [(tour.orders, round(tour.end, 4)) for tour in one.tours()] == [
        (tour.orders, round(tour.end, 4)) for tour in other.tours()
    ]


@pytest.mark.parametrize("policy", ["M1", "B3", "POOL:pool=2"])
def test_a_batcher_that_copies_a_built_in_one_gives_its_tours(policy):
    assert same_tours(played(policy, batching=next_fit), played(policy))


@pytest.mark.parametrize(("own", "built_in"), [(as_printed, "sequence"), (metres_of_combined, "combined")])
@pytest.mark.parametrize(("policy", "batching"), [("B2", "fcfs"), ("B2", "vnd"), ("PLAN:effort=0.01", "fcfs")])
def test_a_router_that_copies_a_built_in_one_gives_its_tours(own, built_in, policy, batching):
    options = {"orders": 20, "batching": batching}
    assert same_tours(played(policy, routing=own, **options), played(policy, routing=built_in, **options))


def test_a_router_gives_the_path_and_the_pick_list():
    lines = [Line(0, 18), Line(1, 19), Line(0, 2)]
    walked = route(FLOOR, lines, lambda warehouse, lines: lines)
    assert walked.sequence == (0, 1, 2)
    assert walked.path == ((0, 0), (0, 18), (0, 20), (10, 20), (10, 19), (10, 20), (0, 20), (0, 2), (0, 0))
    assert walked.distance == 18 + 13 + 29 + 2
    assert route(FLOOR, lines, lambda warehouse, lines: route(warehouse, lines, "exact")) == route(
        FLOOR, lines, "exact"
    )


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda lines: lines[:-1], "leaves out"),
        (lambda lines: lines + lines[:1], "twice"),
        (lambda lines: [Line(0, 3)], "no order wants"),
        (lambda lines: [0], "must hold the lines"),
        (lambda lines: None, "returned None"),
        (lambda lines: math.nan, "finite"),
        (lambda lines: True, "must be a number"),
        (lambda lines: 49, "farthest pick and back is 50 m"),
    ],
)
def test_a_bad_route_is_refused(answer, cause):
    def router(warehouse, lines):
        return answer(lines)

    with pytest.raises(InputError, match=f"policy NW, corridor, at 0 s: routing router: .*{cause}"):
        evaluate("NW", instances=corridor((0, 1)), routing=router)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([["0"]], "order '1' is in no batch"),
        ([["0", "1"]], "do not fit"),
        ([["0"], ["1"], ["0"]], "batch 2: order '0' is in batch 0 too"),
        ([["0"], ["1"], []], "at least one order"),
        ([["0"], ["1"], ["2"]], "no order with the id '2' has arrived"),
        (["0", "1"], "is no list"),
        (None, "is no list"),
    ],
)
def test_bad_batches_are_refused(answer, cause):
    with pytest.raises(InputError, match=f"batching <lambda>: .*{cause}"):
        played("NW", corridor((0, 6), (0, 6), (500, 1)), batching=lambda state: answer)


@pytest.mark.parametrize("name", ["batch", "batches", "batch_count", "observation"])
def test_a_batcher_cannot_read_the_batches(name):
    with pytest.raises(InputError, match="a batcher cannot read"):
        played("NW", batching=lambda state: getattr(state, name))


def test_an_error_keeps_its_type_and_the_env_can_be_reset():
    def fails_late(state):
        return next_fit(state) if state.now < 3000 else 1 / 0

    env = gym.make("OOBP-v0", batching=fails_late)
    env.reset(seed=0)
    with pytest.raises(ZeroDivisionError):
        while True:
            env.step(1)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(1)
    env.reset(seed=0)
    assert not env.step(1)[2]


def test_the_wrong_signature_is_refused_at_once():
    with pytest.raises(InputError, match="routing next_fit: it must take the warehouse and the lines"):
        gym.make("OOBP-v0", routing=next_fit)


def test_a_class_is_made_anew_for_each_episode_and_policy():
    results = evaluate(["NW", "B1"], episodes=3, orders=10, batching=Counting, jobs=1)
    assert (results["tours"] == 10).all() and (results["batching"] == "Counting").all()


def test_a_copy_of_an_env_goes_on_by_itself():
    env = gym.make("OOBP-v0", batching=f"{EXAMPLES}:by_first_aisle", routing=f"{EXAMPLES}:nearest_next").unwrapped
    env.reset(seed=0)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    rewards = [[one.step(step % 2)[1] for step in range(40)] for one in (env, *twins)]
    assert rewards[0] == rewards[1] == rewards[2]


def test_they_travel_to_workers_and_a_run_can_be_repeated(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("oobp_env.evaluation.jobs._SECONDS_WORTH_WORKERS", 0)
    monkeypatch.chdir(tmp_path)
    own = tmp_path / "mine.py"
    own.write_text((ROOT / "examples" / "own_methods.py").read_text())
    flags = ["evaluate", "--episodes", "6", "--orders", "15", "--policies", "M1", "MM", "mine.py:full_or_old"]
    flags += ["--batching", "mine.py:by_first_aisle", "--routing", "s_shape", "mine.py:nearest_next"]
    assert main([*flags, "--jobs", "2", "--out", "two"]) == 0
    assert main(["evaluate", "--rerun", "two", "--jobs", "1", "--out", "one"]) == 0
    assert set(pd.read_csv("one/results.csv")["routing"]) == {"s_shape", "mine.py:nearest_next"}
    own.write_text(own.read_text() + "\n# changed\n")
    assert main(["evaluate", "--rerun", "two", "--out", "three"]) == 2
    assert "'mine.py:nearest_next' has changed" in capsys.readouterr().err


def test_the_dispatcher_uses_them():
    day = corridor((0, 1), (0, 1))
    live = Dispatcher(
        "NW", day.warehouse, day.picker, horizon=99, arrival_rate=1, batching=Counting, routing=lambda _, lines: 70
    )
    for order in day.orders:
        live.order_arrives(order)
    start = live.decide(0)
    assert (start.orders, start.route.distance, start.due_back) == (("0",), 70, 120)


def test_where_they_cannot_run_the_error_says_what_can(tmp_path, capsys):
    with pytest.raises(InputError, match='vectorization_mode="sync"'):
        gym.make_vec("OOBP-v0", 2, batching=next_fit)
    assert gym.make_vec("OOBP-v0", 2, vectorization_mode="sync", batching=next_fit).reset(seed=0)[0].shape == (2, 26)
    with pytest.raises(InputError, match="HINDSIGHT-PLAN"):
        solve(corridor((0, 1)), routing=as_printed)
    assert main(["train", "--routing", f"{EXAMPLES}:nearest_next", "--out", str(tmp_path / "run")]) == 2
    assert "as_policy" in capsys.readouterr().err


def test_the_example_that_looks_ahead_runs():
    assert played(f"{EXAMPLES}:look_ahead:futures=1", orders=5).episode.done


def test_orders_with_the_same_values_are_told_apart_and_may_stand_for_their_ids():
    def the_last(state):
        assert len(set(state.pending)) == state.pending_count
        assert " ".join(pd.DataFrame(state.pending)) == "arrival load items solo_service_time id due lines"
        return [state.pending[-1]]

    the_last.chooses_orders = True
    assert [tour.orders for tour in played(the_last, corridor((0, 1), (0, 1))).tours()] == [("1",), ("0",)]
