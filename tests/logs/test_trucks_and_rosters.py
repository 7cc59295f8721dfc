import json
from pathlib import Path

import pytest

from cases import LAYOUT
from oobp_env import load_instances, save_instance
from oobp_env.problem.model import due_time

pytestmark = pytest.mark.usefixtures("without_flushing")

HOUR = 3600
LOG = """Order,Created,Aisle,Bay,Ship By
morning,2025-03-14 09:00,0,5,2025-03-14 11:30
noon,2025-03-14 11:30,1,5,
missed,2025-03-14 15:30,2,5,2025-03-18 09:00
weekend,2025-03-15 11:00,0,5,
dawn,2025-03-17 07:50,0,9,
monday,2025-03-17 10:00,0,9,
"""
CREW = '[[crew]]\ncount = 2\nhours = ["08:00-12:00", "12:30-16:00"]\n[[crew]]\nhours = ["10:00-17:00"]\n'
TRUCKS = "--shift 8-16 --workdays mon-fri --departures 12:00 16:00 --lead 1h"


@pytest.fixture
def read(oobp):
    def run(flags, *more, layout=LAYOUT, log=LOG, status=0):
        Path("log.csv").write_text(log)
        Path("layout.toml").write_text(layout)
        defaults = "--column due= --workdays mon-fri"
        printed = oobp(
            f"import log.csv --layout layout.toml --out days --overwrite {defaults} {flags}", *more, status=status
        )
        return printed if status else load_instances("days")

    return run


def in_hours(days):
    """Each order's arrival and due time."""
    return {
        day.name[5:]: {
            one.id: (one.arrival / HOUR, due_time(one, day.departures, day.lead) / HOUR) for one in day.orders
        }
        for day in days
    }


def test_an_order_that_misses_the_last_truck_is_the_next_working_days(read):
    assert in_hours(read(TRUCKS)) == {
        "03-14": {"morning": (1, 4), "noon": (3.5, 8)},
        "03-17": {"missed": (0, 4), "weekend": (0, 4), "dawn": (0, 4), "monday": (2, 4)},
    }


def test_due_times_follow_from_the_real_arrival(read):
    monday = in_hours(read("--shift 8-16 --workdays mon-fri --departures 08:30 16:00 --lead 1h"))["03-17"]
    assert (monday["weekend"], monday["dawn"]) == ((0, 0.5), (0, 8))


def test_a_column_of_due_times_is_read_only_when_asked_for(read):
    assert not any(day.has_due_times for day in read("--shift 8-16"))
    days = in_hours(read(TRUCKS, "--column", "due=Ship By", log=LOG + "last,2025-03-18 10:00,0,9,\n"))
    assert (days["03-14"], days["03-18"]) == (
        {"morning": (1, 3.5), "noon": (3.5, 8)},
        {"missed": (0, 1), "last": (2, 4)},
    )
    assert "line 2: due 'soon'" in read(
        "", "--column", "due=Ship By", log=LOG.replace("2025-03-14 11:30\n", "soon\n"), status=2
    )


def test_a_roster_and_the_new_keys_go_into_version_2_files(read, tmp_path):
    layout = LAYOUT.replace("[picker]", "cross_aisle_y = [10]\n[picker]\nmax_orders = 4\nline_time = 8") + CREW
    day = read(TRUCKS, layout=layout)[0]
    assert [member.hours for member in day.crew] == [((0, 4 * HOUR), (4.5 * HOUR, 8 * HOUR))] * 2 + [
        ((2 * HOUR, 9 * HOUR),)
    ]
    assert (day.warehouse.cross_aisle_y, day.picker.max_orders, day.picker.line_time) == ((10,), 4, 8)
    save_instance(day, "again.json")
    assert (load_instances("again.json"), json.loads(Path("again.json").read_text())["version"]) == ([day], 2)
    assert read("", layout=layout)[0].horizon == 9 * HOUR
    read("--shift 8-16")
    assert json.loads(Path("days/2025-03-14.json").read_text())["version"] == 1


def test_a_night_shift_has_its_break_and_its_truck_after_midnight(read):
    layout = LAYOUT + '[[crew]]\nhours = ["22:00-01:00", "01:30-06:00"]\n[[crew]]\nhours = ["08:00-16:00"]\n'
    (night,) = read(
        "--shift 22-6 --departures 05:00", layout=layout, log="Order,Created,Aisle,Bay\na,2025-03-18 02:00,0,5\n"
    )
    assert (night.departures, [member.hours for member in night.crew]) == (
        (7 * HOUR,),
        [((0, 3 * HOUR), (3.5 * HOUR, 8 * HOUR))],
    )


def test_bad_rosters_and_departures(read):
    assert "[[crew]] number 1: hours '11:00-16:00' overlaps" in read(
        "", layout=LAYOUT + CREW.replace("12:30", "11:00"), status=2
    )
    assert "12:00 is not" in read("--departures 16:00 12:00", status=2)
    assert "nobody in the layout's crew works" in read("--shift 18-22", layout=LAYOUT + CREW, status=2)


def test_orders_that_are_held_over_need_a_shift(read):
    assert "--shift 08:00-16:00" in read("--departures 12:00 16:00 --lead 1h", status=2)
