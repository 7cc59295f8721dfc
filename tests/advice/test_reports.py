"""What a supervisor reads, and what the analyst can replay."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cases import LAYOUT
from oobp_env import Dispatcher, InputError, Order, evaluate, load_layout
from oobp_env.advice import example
from oobp_env.advice.settings import AdviceSettings

LOGS = Path(__file__).with_name("logs")
JARGON = r"percentile|turnover|interval|\b(NW|FA|POOL|PLAN|COMPOSER|WAVE|MM|fcfs|vnd)\b"
TRUCKS = "--departures 10:00 12:00 --lead 30m --workdays mon-fri"


@pytest.fixture
def advised(oobp, tmp_path):
    def run(flags, log=None, layout="layout.toml"):
        oobp(f"advise {flags} --out advice", *([LOGS / log, "--layout", LOGS / layout] if log else []))
        return json.loads((tmp_path / "advice/advice.json").read_text()), (tmp_path / "advice/report.html").read_text()

    return run


def test_the_headline_says_what_it_assumes_and_compares_with_full_carts(advised):
    advice, page = advised("--pickers 2 --shift 08:00-12:00 --promise 30m", "night_backlog.csv")
    assert "We assumed that today a free picker leaves as soon as any order is waiting" in page
    assert "against leaving with full carts" in advice["advice"][0]


def test_the_assumptions_give_every_time_of_the_layout(advised, tmp_path):
    layout = (LOGS / "layout.toml").read_text()
    (tmp_path / "own.toml").write_text(re.sub(r"setup_time = .*", "setup_time = 200\nline_time = 14", layout))
    _, page = advised("--pickers 2 --shift 08:00-10:00", "near_the_limit.csv", tmp_path / "own.toml")
    assert re.search(r"14 seconds for each order line, \d+ more for each unit, and 200 to set up", page)


def test_night_orders_are_judged_apart_and_no_worse_rule_is_the_nearest(advised):
    advice, page = advised("--pickers 2 --shift 08:00-12:00 --promise 15m", "night_backlog.csv")
    today, best = (advice[name]["all_orders"]["late_share"] for name in ("today", "recommended"))
    assert best <= max(today, 0.05)
    assert "judged apart" in page


def test_late_means_one_thing(advised):
    advice, page = advised("--pickers 2 --shift 08:00-10:00 --promise 30m", "near_the_limit.csv")
    for way in [advice["today"], advice["recommended"], advice["best_with_software"], *advice["trade_off"]]:
        late = way["all_orders"]["late_share"]
        assert way["average_day"]["late_percent"]["mean"] == pytest.approx(100 * late)
        assert all(figure["low"] >= 0 for figure in way["average_day"].values())
        assert way["keeps_the_promise"] <= (late <= 0.05 + 1e-9)
    assert f"h, {advice['recommended']['all_orders']['late_share']:.1%}\N{NO-BREAK SPACE}late" in page


def test_a_crew_that_cannot_finish_is_the_headline(advised):
    advice, page = advised("--pickers 1 --shift 08:00-09:00", "too_much_work.csv", "slow_layout.toml")
    assert re.match(r"The crew cannot finish its work: .* 1\.\d hours of overtime", advice["advice"][0])
    assert advice["smallest_crew"]["pickers"] > 1
    assert advice["claim"] is None and "would save" not in page
    assert not re.search(r"0\.0% of orders|0.late", page)


@pytest.mark.parametrize(("factor", "is_trusted"), [(1.05, True), (0.6, False)])
def test_observed_hours_check_the_simulation(advised, oobp, factor, is_trusted):
    oobp("import --shift 08:00-10:00 --out days", LOGS / "near_the_limit.csv", "--layout", LOGS / "layout.toml")
    hours = evaluate("NW", instances="days", pickers=2, stream_end="cutoff", jobs=1)["picking_time"].mean() / 3600
    advice, page = advised(f"--pickers 2 --shift 08:00-10:00 --observed-hours {factor * hours}", "near_the_limit.csv")
    assert advice["observed"]["error"] == pytest.approx(1 / factor - 1)
    assert advice["observed"]["is_trusted"] == is_trusted == ("Do not trust" not in page)


def test_the_example_has_trucks_and_a_first_screen_without_jargon(advised, monkeypatch, tmp_path):
    monkeypatch.setattr(example, "_DAYS", 5)
    monkeypatch.setitem(example._OPTIONS, "orders", 100)
    monkeypatch.setitem(example._OPTIONS, "backlog", 10)
    advice, page = advised("")
    assert (advice["verdict"], advice["on_time"]) == ("change", 0.99)
    first_screen = page[page.index('<div class="lead">') : page.index("Your busiest test day")]
    assert "Trucks leave at 12:00 and 16:00" in page
    assert not re.search(JARGON, first_screen)
    assert len(evaluate(tmp_path / "advice" / "agent", episodes=2)) == 2


def write_two_weeks_with_trucks(folder):
    random, rows = np.random.default_rng(0), ["order,time,aisle,position"]
    for day in range(12):
        for number, hour in enumerate([*random.uniform(8, 12, 40 if day % 7 < 5 else 3), *random.uniform(0, 24, 6)]):
            time = datetime(2026, 3, 2) + timedelta(day, hours=hour)
            rows.append(f"{day}-{number},{time:%Y-%m-%d %H:%M:%S},{random.choice(list('ABC'))},{random.integers(20)}")
    (folder / "log.csv").write_text("\n".join(rows))
    layout = LAYOUT.replace("[picker]", 'aisle_labels = ["A", "B", "C"]\n[picker]\nmax_orders = 5')
    (folder / "layout.toml").write_text(layout + '[[crew]]\ncount = 2\nhours = ["08:00-10:00", "10:15-12:00"]')


def test_the_answer_with_software_can_be_replayed_and_dispatched(advised, oobp, tmp_path):
    write_two_weeks_with_trucks(tmp_path)
    advice, _ = advised(f"log.csv --layout layout.toml {TRUCKS}")
    assert len(advice["tuning_days"]) + len(advice["test_days"]) == 10
    oobp(f"import log.csv --layout layout.toml {TRUCKS} --out days")
    way = advice["best_with_software"]
    days = [file for day in advice["test_days"] for file in (tmp_path / "days").glob(f"{day}*")]
    flags = f"--policies {way['policy']} --batching {way['batching']} --selection {way['selection']}"
    oobp(f"evaluate {flags} --objective {way['objective']} --stream-end cutoff --jobs 1 --out out --instances", *days)
    hours = pd.read_csv(tmp_path / "out/results.csv")["picking_time"].mean() / 3600
    assert hours == pytest.approx(way["average_day"]["picking_hours"]["mean"], rel=0.03)

    layout = load_layout("layout.toml")
    for software in (True, False):
        dispatcher = Dispatcher.from_advice("advice", layout, software=software)
        dispatcher.order_arrives(Order("a", 10, [layout.line("c", 7, 2), layout.line("A", 3)]))
        assert dispatcher.decide(7200).until == 8100  # Both are on their break.
        assert dispatcher.decide(14400).pick_list == (("a", "A", 3, 1), ("a", "c", 7, 2))


@pytest.mark.parametrize("text", ["99%", "99", "0.99", "99,0 %"])
def test_a_share_as_people_write_it(text):
    assert AdviceSettings(on_time=text).on_time == pytest.approx(0.99)


@pytest.mark.parametrize("settings", [{"on_time": "1%"}, {"on_time": "101"}, {"observed_hours": "many"}])
def test_settings_that_make_no_sense_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings)).replace("_", "-")):
        AdviceSettings(**settings)
