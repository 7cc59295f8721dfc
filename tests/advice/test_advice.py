import json
from dataclasses import replace

import numpy as np
import pytest

from cases import LAYOUT, corridor
from oobp_env import evaluate
from oobp_env.advice import analysis, candidates
from oobp_env.advice.settings import AdviceSettings


@pytest.fixture(autouse=True)
def quick_tuning(monkeypatch):
    monkeypatch.setattr(analysis, "_TUNING_ORDERS", 1000)
    monkeypatch.setattr(candidates, "_AGENT_STEPS", 20_000)


def advise(log, pickers, **settings):
    return analysis.advise(log, AdviceSettings(pickers, **settings))


def days(count, load=1, orders=40, seed=0):
    random = np.random.default_rng(seed)
    drawn = (corridor(*((at, load) for at in random.uniform(0, 7200, orders)), horizon=7200) for _ in range(count))
    return [replace(day, name=f"day{index}") for index, day in enumerate(drawn)]


def test_waiting_pays_where_carts_leave_empty():
    advice = advise(days(9), 2, promise=900)
    assert (advice.verdict, len(advice.earlier), len(advice.later)) == ("change", 6, 3)
    assert advice.best.trial.promised_turnover < 950
    rule, selection = advice.best.practice.label, advice.best.practice.selection
    again = evaluate(["NW", rule], instances=advice.later, stream_end="cutoff", selection=selection, jobs=1)
    picking = again.groupby("policy")["picking_time"].mean() / 3600
    assert advice.hours_saved(advice.best).mean == pytest.approx(picking["NW"] - picking[rule])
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


def test_shifts_add_up_to_days_and_odd_days_are_left_out():
    shifts = [replace(shift, name=f"day{index // 2}_{index % 2}") for index, shift in enumerate(days(12))]
    odd = [replace(corridor((9, 1)), name="sunday_0"), replace(corridor(*[(0, 1)] * 30), name="leftover_0")]
    advice = advise(shifts + odd, 2)
    assert advice.days_left_out == ["sunday", "leftover"]
    by_shift = evaluate("NW", instances=shifts[6:], stream_end="cutoff", jobs=1)["picking_time"].to_numpy()
    assert advice.today.trial.picking == pytest.approx(by_shift.reshape(3, 2).sum(axis=1))


def test_the_example(oobp, tmp_path):
    printed = oobp("advise --promise 30m --out advice")
    report = json.loads((tmp_path / "advice" / "advice.json").read_text())
    assert (report["verdict"], report["limit_seconds"]) == ("change", 1800)
    assert report["recommended"]["sentence"] in printed
    assert "not a shorter shift" in (tmp_path / "advice" / "report.html").read_text()
    assert len(evaluate(tmp_path / "advice" / "agent", episodes=2)) == 2


def test_users_text_stays_text_in_the_page(oobp, tmp_path):
    (tmp_path / "layout.toml").write_text(LAYOUT)
    rows = "order,time,aisle,position,qty\na,08:00,0,1,1\n<script>alert(1)</script>,09:00,0,1,15\n"
    (tmp_path / "<b>.csv").write_text(rows)
    assert "too short" in oobp("advise <b>.csv --layout layout.toml --pickers 1 --heavy-orders split --out advice")
    page = (tmp_path / "advice" / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert "&lt;b&gt;.csv" in page
