"""Advice from a log with pick scans, and the pilot that follows it."""

import json
import re
from dataclasses import replace
from datetime import date, datetime

import pandas as pd
import pytest

from cases import ROOT, python
from oobp_env import Dispatcher, InputError, Start, load_layout
from oobp_env.advice.days import with_crew_of
from oobp_env.advice.fitting import TIMES, fit_scans
from oobp_env.advice.measured import Measured
from oobp_env.dispatch.reading import Reading
from oobp_env.generator.source import Day
from oobp_env.logs.importing import import_log
from oobp_env.logs.layout import parse_layout
from oobp_env.problem.model import CrewMember
from oobp_env.scenario.scenario import Scenario
from scanned import LAYOUT, TRUTH, WAREHOUSE, scanned_log, spoilt


def fitted(folder, rows, layout=LAYOUT, routing=None):
    rows.to_csv(folder / "log.csv", index=False)
    layout = parse_layout(layout, folder)
    log = import_log(folder / "log.csv", layout, [], with_scans=True)
    return fit_scans(log.scans, layout, routing), log


def assert_near(fit, truth, factor=1):
    for name in TIMES:
        margin = factor * (0.05 if name == "speed" else 0.15)
        assert fit.times[name].mean == pytest.approx(getattr(truth, name), rel=margin), name


@pytest.mark.parametrize(
    ("routing", "truth"),
    [
        ("s_shape", TRUTH),
        ("largest_gap", replace(TRUTH, speed=0.7, line_time=5, pick_time=8, setup_time=40)),
        ("sequence", replace(TRUTH, max_orders=15, capacity=150, setup_time=300)),
    ],
)
def test_the_times_the_router_and_the_hours_are_found(tmp_path, routing, truth):
    rows, hours = scanned_log(picker=truth, routing=routing)
    fit, log = fitted(tmp_path, rows)
    assert (fit.routing, fit.misfit, fit.doubt) == (routing, "", "")
    assert_near(fit, truth)
    assert Measured(fit).trial(log.days).picking / 3600 == pytest.approx(list(hours.values()), rel=0.01)


def test_a_spoilt_log_gives_wider_intervals_and_says_what_it_left_out(tmp_path):
    rows, hours = scanned_log()
    (clean, _), (fit, log) = fitted(tmp_path, rows), fitted(tmp_path, spoilt(rows))
    assert_near(fit, TRUTH, 2)
    assert all(
        fit.times[name].high - fit.times[name].low > clean.times[name].high - clean.times[name].low for name in TIMES
    )
    assert Measured(fit).trial(log.days).picking / 3600 == pytest.approx(list(hours.values()), rel=0.06)
    assert re.search(r"\d+ missing scans, \d+ pauses, \d+ joint confirmations", fit.left_out)


def test_without_a_tour_column_the_same_tours_are_found(tmp_path):
    rows, _ = scanned_log()
    assert len(fitted(tmp_path, rows.drop(columns="Tour"))[0].tours) == rows["Tour"].nunique()


def test_tours_of_one_line_orders_are_found_without_a_tour_column(tmp_path):
    rows, _ = scanned_log()
    fit, _ = fitted(tmp_path, rows.assign(Order=rows.index).drop(columns="Tour"))
    assert len(fit.tours) == pytest.approx(rows["Tour"].nunique(), abs=3)
    assert_near(fit, TRUTH)


def number_of(rows):
    return rows["Tour"].str[3:].astype(int)


def stamped(rows, times):
    return rows.assign(**{"Picked At": times})


AS_PEOPLE_EXPORT = {
    "a cart for each picker": lambda rows: rows.assign(Tour=rows["Picker"]),
    "twelve carts": lambda rows: rows.assign(Tour=number_of(rows) % 12),
    "blank tours": lambda rows: rows.assign(Tour=rows["Tour"].mask(number_of(rows) % 8 == 3)),
    "minutes": lambda rows: stamped(rows, rows["Picked At"].dt.floor("min")),
    "placeholders": lambda rows: stamped(rows, rows["Picked At"].mask(rows.index % 97 == 0, datetime(1900, 1, 1))),
    "lines made up for later": lambda rows: stamped(
        rows, rows["Picked At"] + pd.to_timedelta(2 * (rows.index % 400 == 7), "h")
    ).drop(columns="Tour"),
}


@pytest.mark.parametrize("export", AS_PEOPLE_EXPORT)
def test_untidy_scans_give_the_same_figures(tmp_path, export):
    rows, hours = scanned_log()
    fit, log = fitted(tmp_path, AS_PEOPLE_EXPORT[export](rows))
    assert_near(fit, TRUTH)
    assert Measured(fit).trial(log.days).picking / 3600 == pytest.approx(list(hours.values()), rel=0.05)


@pytest.mark.parametrize("picker", ["RF", None])
def test_without_each_pickers_name_the_crew_is_those_who_were_out_at_once(tmp_path, picker):
    fit, log = fitted(tmp_path, scanned_log()[0].assign(Picker=picker))
    assert [len(Measured(fit).with_its_crew(day).crew) for day in log.days] == [2] * 8
    assert "include the layout's setup time" in fit.left_out


def test_a_pick_date_beside_the_time_is_read(tmp_path):
    rows, _ = scanned_log(2)
    is_put_off = rows["Tour"] == "02-5"
    times = rows.pop("Picked At") + pd.to_timedelta(1 * is_put_off, "D")
    fit, log = fitted(tmp_path, rows.assign(**{"Pick Date": times.dt.date, "Pick Time": times.dt.time}))
    fates = Measured(fit).fates_in(log.days[0])
    assert (fates["end"] > fates["due"]).sum() == rows["Order"][is_put_off].nunique() > 0


def test_scans_that_cannot_measure_are_not_used(tmp_path):
    rows, _ = scanned_log(3)
    times = rows["Picked At"]
    assert fitted(tmp_path, stamped(rows, times.groupby(rows["Order"]).transform("max")))[0] is None
    assert fitted(tmp_path, stamped(rows, times.dt.floor("min")).drop(columns="Tour"))[0] is None
    assert "one clock" in fitted(tmp_path, stamped(rows, times - pd.Timedelta("1h")))[0].misfit


def test_another_crew_is_that_large_on_every_day(tmp_path):
    days = fitted(tmp_path, scanned_log(3)[0])[1].days
    days = [replace(day, crew=[CrewMember([(0, 14_400)])] * size) for day, size in zip(days, (4, 2, 2), strict=True)]
    changed = with_crew_of(Scenario.from_options({"instances": days}), 3)
    assert [len(day.crew) for day in changed.instances] == [3, 3, 3]


def test_a_time_that_the_scans_cannot_tell_keeps_the_layouts_value(tmp_path):
    fit, _ = fitted(tmp_path, scanned_log(most_units=1)[0].drop(columns="Picker"))
    assert (fit.times["pick_time"], fit.times["setup_time"]) == (None, None)
    assert (fit.picker.pick_time, fit.picker.setup_time) == (10, 180)
    assert fit.picker.line_time == pytest.approx(12 + 4 - 10, abs=1)


@pytest.mark.parametrize("labels", ["HGFEDCBA", "ABDCEFGH", "ACEGBDFH"])
def test_aisles_in_a_wrong_order_are_noticed(tmp_path, labels):
    layout = LAYOUT.replace(json.dumps(list("ABCDEFGH")), json.dumps(list(labels)))
    assert "aisle" in fitted(tmp_path, scanned_log()[0], layout)[0].misfit


def test_wrong_distances_and_a_wrong_router_are_noticed(tmp_path):
    rows, _ = scanned_log()
    narrow = LAYOUT.replace("[0, 3, 6, 9, 12, 15, 18, 21]", "[0, 1, 2, 3, 4, 5, 6, 7]")
    factor = re.search(r"from aisle to aisle takes (\S+) times", fitted(tmp_path, rows, narrow)[0].doubt)[1]
    assert float(factor) == pytest.approx(3, rel=0.1)
    assert "largest_gap" in fitted(tmp_path, rows, routing="largest_gap")[0].misfit


@pytest.fixture
def advised(oobp, tmp_path):
    def run(flags="", rows=None, layout=LAYOUT):
        (scanned_log()[0] if rows is None else rows).to_csv("log.csv", index=False)
        (tmp_path / "layout.toml").write_text(layout)
        oobp(f"advise log.csv --layout layout.toml --out advice --overwrite {flags}")
        page = (tmp_path / "advice/report.html").read_text()
        first_screen = re.sub("<[^>]*>", " ", page[page.index("<h1>") : page.index("The details follow")])
        return json.loads((tmp_path / "advice/advice.json").read_text()), first_screen

    return run


def test_today_is_measured_and_the_model_reproduces_it(advised):
    layout = LAYOUT + "[advice]\nhourly_cost = 30\n"
    advice, first_screen = advised("--what-if volume=2 --what-if pickers=1,due=+1h --what-if speed=2", layout=layout)
    hours = scanned_log()[1]
    assert {day: one["picking_hours"] for day, one in advice["measured"].items()} == pytest.approx(hours, rel=0.01)
    assert sum(one["late_orders"] for one in advice["measured"].values()) == 0
    today = advice["today"]
    assert (today["policy"], today["pickers"]) == ("WAVE:every=1200,offset=0", 2)
    real = sum(hours[day] for day in advice["test_days"]) / len(advice["test_days"])
    assert today["average_day"]["picking_hours"]["mean"] == pytest.approx(real, rel=0.02)
    assert list(advice["fitted"]["speed"].values()) == pytest.approx([1.1] * 3, rel=0.03)

    crews = advice["crew_by_weekday"]
    assert list(crews) == ["mon", "tue", "wed", "thu", "fri"] and crews["mon"]["today"] > crews["wed"]["today"]
    assert advice["smallest_crew"]["pickers"] == max(day["rule"] for day in crews.values())

    busier, alone, quicker = (one["today"]["average_day"]["picking_hours"]["mean"] / real for one in advice["what_if"])
    assert 1.6 < busier < 2.1 and quicker < 0.9 and advice["what_if"][1]["today"]["pickers"] == 1 and alone < 1.05

    (saved,), (money,) = advice["claim"]["hours_a_day"], advice["claim"]["money_a_year"]
    assert advice["claim"]["against"] == "today" and money == pytest.approx(saved * 250 * 30, rel=0.05)
    assert len(first_screen.split()) < 150
    assert all(words in first_screen for words in ("really worked", "in our model", "when planned", "a year"))


@pytest.mark.parametrize("fault", [('"C", "D"', '"D", "C"'), ("max_orders = 6", "max_orders = 2")])
def test_a_model_that_is_far_from_the_scans_claims_no_saving(advised, fault):
    advice, first_screen = advised(layout=LAYOUT.replace(*fault))
    assert (advice["verdict"], advice["claim"]) == ("model_does_not_fit", None)
    assert "claim no saving" in first_screen and "would save" not in first_screen
    assert advice["best_with_software"]["hours_saved_a_day"]["mean"] == 0


def test_without_scans_it_claims_a_range_against_full_carts(advised):
    advice, first_screen = advised("--pickers 2", scanned_log()[0].drop(columns=["Picker", "Tour", "Picked At"]))
    low, high = advice["claim"]["hours_a_day"]
    assert (advice["fitted"], advice["measured"], advice["claim"]["against"]) == (
        None,
        None,
        "full_carts",
    ) and low < high
    assert "against leaving with full carts" in first_screen and "guesses" in first_screen


@pytest.mark.parametrize(
    ("flags", "facts", "cause"),
    [
        ("--what-if speeed=2", "", "Did you mean 'speed'"),
        ("--what-if pickers=+1", "", "pickers takes its new value"),
        ("--what-if volume=0", "", "volume must be positive"),
        ("--what-if capacity=2", "", "--what-if capacity=2: "),
        ("", 'current = "mine.py:rule"', "must be a built-in policy"),
        ("", 'routing = "mine.py:router"', "unknown routing"),
        ("", "hourly_cost = -1", "[advice]: --hourly-cost must be positive"),
    ],
)
def test_bad_settings_are_refused(oobp, tmp_path, flags, facts, cause):
    scanned_log(2)[0].to_csv("log.csv", index=False)
    (tmp_path / "layout.toml").write_text(f"{LAYOUT}[advice]\n{facts}")
    assert cause in oobp(f"advise log.csv --layout layout.toml {flags}", status=2)


def test_the_starter_layout_has_the_fitted_times(oobp):
    scanned_log()[0].to_csv("log.csv", index=False)
    oobp("layout log.csv --location-pattern {aisle}-{position}-* --shift 08:00-12:00 --column due=#7")
    layout = load_layout("layout.toml")
    assert layout.picker.max_orders == 6 and not set(TIMES) & set(layout.guessed)
    assert (layout.picker.speed, layout.picker.line_time) == pytest.approx((1.1, 12), rel=0.1)


def test_a_pilot_takes_what_the_advice_took(advised, tmp_path):
    advice, _ = advised("--heavy-orders split --timezone Europe/Madrid")
    layout = load_layout("layout.toml")
    for day, weekday in (("2026-03-16", "mon"), ("2026-03-18", "wed")):
        crew = Dispatcher.from_advice("advice", layout, day=day, crew="advised", software=False)._state.pickers
        assert crew == advice["crew_by_weekday"][weekday]["rule"]
    dispatcher = Dispatcher.from_advice("advice", layout, day="2026-03-16", policy="NW")
    assert dispatcher._state.picker.speed == advice["fitted"]["speed"]["mean"]
    assert dispatcher.take_order("night", "2026-03-15 22:00", ["C-05-2"]) == ["night"]
    large = "large", datetime(2026, 3, 16, 8, 1), [("B-11-3", 70), ("A-02-1", 1)], "2026-03-16T11:00Z"
    assert dispatcher.take_order(*large) == ["large/1", "large/2"] and dispatcher.take_order(*large) == []
    assert [(order.arrival, order.due) for order in dispatcher.coming] == [(60, 14_400)] * 2
    with pytest.raises(InputError, match="used twice"):
        dispatcher.take_order("large", 60, ["C-05-2"])
    with pytest.raises(InputError, match="order 'bad': location 'C05' does not fit"):
        dispatcher.take_order("bad", 60, ["C05"])
    dispatcher.save("shift.json")
    for own in (dispatcher, Dispatcher.load("shift.json")):
        first, second = own.decide("2026-03-16 08:01"), own.decide(60)
        assert [(pick.location, pick.quantity, pick.tote) for pick in first.pick_list] == [
            ("A-02-1", 1, 1),
            ("B-11-3", 59, 1),
        ]
        assert [(pick.location, pick.order, pick.tote) for pick in second.pick_list] == [
            ("B-11-3", "large/2", 2),
            ("C-05-2", "night", 1),
        ]
        assert isinstance(first, Start) and own.clock_time(60) == datetime(2026, 3, 16, 8, 1)
        own.take_order("more", 90, [("B-11-3", 70)])
        assert own.order_cancelled("more") and not own.coming
    with pytest.raises(InputError, match="needs the shift's date"):
        Dispatcher.from_advice("advice", layout).decide(datetime(2026, 3, 16, 9))


def test_a_pilot_reads_due_times_as_the_log_does(tmp_path):
    reading = Reading("{aisle}-{position}-*", None, "Europe/Madrid", "UTC", "2026-03-16 08:00")
    layout, day = parse_layout(LAYOUT, tmp_path), Day(WAREHOUSE, TRUTH, 14_400, 0.01, [3600, 7200])
    dues = {"2026-03-16": 7200, date(2026, 3, 17): 93_600, "2026-03-16 08:00": 3600, pd.NaT: None, "": None}
    for due, seconds in dues.items():
        (order,) = reading.orders("A", "2026-03-16 07:05", ["C-12-1"], due, layout, day)
        assert (order.arrival, order.due) == (300, seconds)


def test_the_example_replays_a_day(oobp, tmp_path):
    oobp("advise --out advice", ROOT / "examples/scans.csv", "--layout", ROOT / "examples/scans.toml")
    printed = python(ROOT / "examples/replay_a_day.py", tmp_path / "advice")
    assert "into tote" in printed and "and 0 orders left" in printed


def test_three_weeks_of_another_makers_warehouse(shared):
    folder = shared / "cases" / "scans"
    flags = [("location_pattern", "{aisle}-{position}"), ("column", "due=Ship By"), ("workdays", "mon-fri")]
    layout = load_layout(folder / "layout.toml")
    log = import_log(folder / "log.csv", layout, flags, with_scans=True)
    fit = fit_scans(log.scans, layout)
    assert_near(fit, replace(TRUTH, speed=0.95, line_time=14, pick_time=3, setup_time=200))
    hours = Measured(fit).trial(log.days).picking / 3600
    assert hours == pytest.approx(pd.read_csv(folder / "truth.csv")["picking_hours"].to_numpy(), rel=0.03)
