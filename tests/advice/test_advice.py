from dataclasses import replace

import numpy as np
import pytest

from cases import LAYOUT, corridor
from oobp_env import evaluate
from oobp_env.advice import analysis, candidates
from oobp_env.advice.answer import duration
from oobp_env.advice.days import smallest_crew, with_crew_of
from oobp_env.advice.findings import hours_saved
from oobp_env.advice.settings import AdviceSettings
from oobp_env.advice.trials import Promise
from oobp_env.problem.model import CrewMember
from oobp_env.scenario.scenario import Scenario


def advise(log, pickers, **settings):
    return analysis.advise(log, AdviceSettings(pickers, **settings))


def days(count, load=1, orders=40, seed=0):
    random = np.random.default_rng(seed)
    drawn = (corridor(*((at, load) for at in random.uniform(0, 7200, orders)), horizon=7200) for _ in range(count))
    return [replace(day, name=f"day{index}") for index, day in enumerate(drawn)]


def test_waiting_pays_where_carts_leave_empty():
    advice = advise(days(9), 2, promise=900)
    assert (advice.verdict, len(advice.earlier), len(advice.later)) == ("change", 6, 3)
    assert advice.promise.turnover(advice.best.trial) < 950
    rule, selection = advice.best.practice.label, advice.best.practice.selection
    again = evaluate(["NW", rule], instances=advice.later, stream_end="cutoff", selection=selection, jobs=1)
    picking = again.groupby("policy")["picking_time"].mean() / 3600
    assert hours_saved(advice.best, advice.today).mean == pytest.approx(picking["NW"] - picking[rule])
    assert [today.pickers for today, _ in advice.other_crews] == [1, 3]


def test_the_choice_never_sees_the_later_days():
    one, other = (advise(days(6) + [replace(d, name=f"late{d.name}") for d in days(3, 1, n)], 2) for n in (10, 90))
    assert one.best.practice.label == other.best.practice.label
    assert one.later[0].arrival_rate == other.later[0].arrival_rate


@pytest.mark.parametrize(
    ("log", "options", "verdict"),
    [
        (days(9, load=9), {}, "keep"),
        (days(1), {}, "too_short"),
        (days(4), {}, "too_short"),
        (days(9), {"promise": 50}, "promise_out_of_reach"),
        (days(9), {"promise": 400, "current": "WAVE:every=3600"}, "change_for_the_promise"),
    ],
)
def test_verdicts(log, options, verdict):
    assert advise(log, 2, **options).verdict == verdict


def days_with_express_orders():
    """A backlog that takes an hour, and express orders that must be back in ten minutes."""
    day = corridor(*[(0, 5)] * 72, *((100 + 400 * number, 5) for number in range(8)), horizon=7200)
    orders = [replace(order, due=order.arrival + 600 if order.arrival else 7200) for order in day.orders]
    return [replace(day, orders=orders, name=f"day{index}") for index in range(6)]


def test_with_due_times_carts_are_filled_by_due_time():
    advice = advise(days_with_express_orders(), 1)
    for tested in (advice.today, advice.full_carts):
        assert (tested.practice.batching, tested.practice.selection) == ("due", "earliest_due")
        assert advice.promise.late_share(tested.trial) == 0
    assert advice.smallest_crew.pickers == 1


def test_the_rule_may_fill_carts_by_due_time_where_today_does_not():
    scenario = Scenario(instances=days_with_express_orders(), batching="fcfs")
    practices = candidates.rule_practices(scenario, Promise(0.99, None, True, True, True))
    assert {practice.batching for practice in practices} == {"fcfs", "due"}


@pytest.mark.parametrize(
    ("seconds", "words"), [(200, "3 minutes 20 seconds"), (90, "90 seconds"), (2700, "45 minutes")]
)
def test_a_time_that_was_set_is_not_rounded(seconds, words):
    assert duration(seconds) == words


def test_shifts_add_up_to_days_and_odd_days_are_left_out():
    shifts = [replace(shift, name=f"day{index // 2}_{index % 2}") for index, shift in enumerate(days(12))]
    odd = [replace(corridor((9, 1)), name="sunday_0"), replace(corridor(*[(0, 1)] * 30), name="leftover_0")]
    advice = advise(shifts + odd, 2)
    assert advice.days_left_out == ["sunday", "leftover"]
    by_shift = evaluate("NW", instances=shifts[6:], stream_end="cutoff", jobs=1)["picking_time"].to_numpy()
    assert advice.today.trial.picking == pytest.approx(by_shift.reshape(3, 2).sum(axis=1))


def test_the_smallest_crew_is_the_smallest():
    advice = advise(days(9, load=9, orders=150), 6, promise=600)
    fewest = advice.smallest_crew.pickers
    assert fewest == 3  # The work takes 150 * 100 s in 7,200 s, which is more than two can do.
    short = advise(days(9, load=9, orders=150), fewest - 1, promise=600)
    assert (short.verdict, short.smallest_crew.pickers) == ("promise_out_of_reach", fewest)


@pytest.mark.parametrize("needed", [1, 2, 5, 6, 17, 40, 41])
def test_the_search_for_a_crew(needed):
    assert smallest_crew(lambda size: size >= needed, 5) == (needed if needed <= 40 else None)


def test_a_roster_keeps_its_proportions():
    early, late = CrewMember([(0, 100)]), CrewMember([(50, 200)])
    scenario = Scenario(instances=[replace(corridor((0, 1)), crew=[early] * 4 + [late] * 2)])
    for size, counts in {1: (1, 0), 3: (2, 1), 6: (4, 2), 9: (6, 3)}.items():
        crew = with_crew_of(scenario, size).instances[0].crew
        assert (crew.count(early), crew.count(late)) == counts


def test_users_text_stays_text_in_the_page(oobp, tmp_path):
    (tmp_path / "layout.toml").write_text(LAYOUT)
    rows = "order,time,aisle,position,qty\na,08:00,0,1,1\n<script>alert(1)</script>,09:00,0,1,15\n"
    (tmp_path / "<b>.csv").write_text(rows)
    assert "too short" in oobp("advise <b>.csv --layout layout.toml --pickers 1 --heavy-orders split --out advice")
    page = (tmp_path / "advice" / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert "&lt;b&gt;.csv" in page


def test_a_quiet_shift_does_not_hide_one_that_cannot_finish():
    pairs = zip(days(6, load=9, orders=100), days(6, orders=3), strict=True)
    shifts = [replace(shift, name=f"{shift.name}_{hour}") for pair in pairs for hour, shift in enumerate(pair)]
    advice = advise(shifts, 1, promise=9000)
    assert not advice.crew_finishes
    assert advice.smallest_crew.pickers == 2


def test_today_is_never_offered_as_a_new_rule():
    advice = advise(days(9), 2, promise=50)
    assert advice.best is advice.today or advice.best.practice.label != "NW"
