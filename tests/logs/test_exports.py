"""Logs in the shapes that real systems export. All the data is made up."""

import json
import os
import shlex
import shutil
import sys
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from oobp_env import Line, load_instances

EXPORTS = Path(__file__).with_name("exports")
CLEAN = (EXPORTS / "clean.csv").read_text()
HEADER, *ROWS = (line.split(",") for line in CLEAN.splitlines())
SHIFT = "--shift 06:00-14:00"


@pytest.fixture
def read(oobp, tmp_path):
    """Imports an export by its name, or a text. Returns what was printed, and the days."""
    shutil.copytree(EXPORTS, tmp_path, dirs_exist_ok=True)

    def run(log, flags=SHIFT, status=0):
        if "\n" in log:
            Path("log.csv").write_text(log, encoding="utf-8")
            log = "log.csv"
        printed = oobp(f"import {log} --layout layout.toml --out days --overwrite", *shlex.split(flags), status=status)
        return printed, None if status else load_instances("days")

    return run


def table(header, row_of, rows=ROWS):
    """`row_of` makes a row from the clean one's id, day, clock, aisle, bay, quantity and weight."""
    lines = [row_of(order, *stamp.split(), *rest) for order, stamp, *rest in rows]
    return "\n".join([header, *(",".join(map(str, line)) for line in lines)]) + "\n"


def with_column(name, values):
    return "".join(f"{line},{value}\n" for line, value in zip(CLEAN.splitlines(), [name, *values], strict=True))


def timed(names, style):
    return table(
        f"Order,{names},Aisle,Bay,Qty,Unit Weight", lambda order, day, clock, *rest: (order, style(day, clock), *rest)
    )


def arrivals(days):
    return {day.name: {order.id: order.arrival for order in day.orders} for day in days}


def test_the_clean_log(read):
    assert arrivals(read("clean.csv")[1]) == {
        "2025-03-17": {"A1": 7500, "A2": 12600},
        "2025-03-18": {"A3": 7800, "A4": 14400},
        "2025-03-19": {"A5": 6300},
    }


SAME = {
    **{name: name for name in ("created_on_and_at.csv", "time_in_1900.csv", "time_as_duration.xlsx", "ruled_list.txt")},
    **{name: name for name in ("continuation_rows.csv", "time_on_first_line.csv", "totals_row.csv", "inch_mark.tsv")},
    "address": "address_on_two_lines.csv",
    "released pair": timed("Released On,Released At", lambda day, clock: f"{day},{clock}"),
    "Access": timed("Date,Time", lambda day, clock: f"{day},1899-12-30 {clock}"),
    "epoch": timed("Date,Time", lambda day, clock: f"{day},1970-01-01T{clock}"),
    "Uhr": timed("Created", lambda day, clock: f"{day} {clock[:5]} Uhr"),
    "subtotals": CLEAN.replace("\nA2", "\nA1 Total,,,,6,\nA2") + ",,,,18,\n(8 rows affected)\n",
    "a total of every column": CLEAN + "Total,,19,160,18,14.5\n",
    "German months": timed("Created On,Created At", lambda day, clock: f"{day[-2:]}. Mär 2025,{clock}"),
    "an old date": with_column("Customer Since", ["2019-03-21"] * 8),
    "a stock": with_column("Inventory Qty", [40] * 8),
    "Markdown": "|" + CLEAN.replace(",", "|").replace("\n", "|\n|").replace("\n", "\n|---|:--|---|---|---|---|\n", 1),
    "a line's total beside it": with_column("Total Weight", [float(row[4]) * float(row[5]) for row in ROWS]),
    "an equal rival": with_column("Position", [row[3] for row in ROWS]),
    "a later date": with_column("Ship By", ["2025-03-21"] * 8),
    "statuses that mean work": with_column("Status", ["Shipped", "Packed"] * 4),
    "states of an address": with_column("State", ["NY", "TX"] * 4),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_log_without_a_warning(read, name):
    printed, days = read(SAME[name])
    assert days == read("clean.csv")[1]
    assert "warning" not in printed


ASKS = [
    ("pick_date_and_time.csv", "--column 'date=Pick Date'"),
    ("line_number.csv", "--column position=Bay"),
    ("line_number_german.csv", "--column position=Feld"),
    ("two_weights.csv", "--column 'weight=Unit Weight'"),
    ("two_dates.csv", "--column 'date=Order Date'"),
    ("zone_name.csv", "--timezone America/New_York"),
    (timed("Buchung,Time", lambda day, clock: f"{day.replace('-', '')},{clock}"), "--column date=Buchung"),
    (timed("Booked,Time", lambda day, clock: f"{day},1900-01-01 {clock}"), "--column date=Booked"),
    (
        with_column("Slot", [row[3] for row in ROWS]).replace("Bay", "Pos").replace(",Slot", ",Platz"),
        "--column 'position=#4'",
    ),
    (with_column("Qty shipped", [1] * 8).replace("Qty,", "Lineitem qty,"), "--column 'quantity=Lineitem qty'"),
]


@pytest.mark.parametrize(("log", "flag"), ASKS, ids=[flag for _, flag in ASKS])
def test_it_stops_and_names_the_flag_that_settles_it(read, log, flag):
    assert flag in read(log, status=2)[0]
    printed, days = read(log, f"{SHIFT} {flag}")
    assert days == read("clean.csv")[1]
    assert "warning" not in printed


WARNS = [
    (with_column("Qty", [1] * 8).replace("Qty,", "Quantity,"), "--column quantity=Quantity"),
    (with_column("Net Weight", [0.3] * 8), "--column 'weight=Unit Weight'"),
    (with_column("Status", ["Partly picked", "Open"] * 4), "--column status="),
    (with_column("Lane", [9] * 8), "--column aisle=Aisle"),
    (with_column("Placed", ["2025-03-16 10:00"] * 8), "--column arrival=Created"),
    (with_column("Date", ["2025-03-25"] * 8), "--column date="),
]


@pytest.mark.parametrize(("log", "flag"), WARNS, ids=[flag for _, flag in WARNS])
def test_where_the_values_cannot_tell_it_keeps_its_reading_and_warns(read, log, flag):
    printed, days = read(log)
    assert days == read("clean.csv")[1]
    assert flag in printed.partition("warning:")[2]
    assert "warning" not in read(log, f"{SHIFT} {flag}")[0]


def test_a_lone_weight_that_grows_with_the_quantity(read):
    rows = [f"o{bay}{count},2025-03-17 08:00,01,{bay},{count},{1.5 * count}" for bay in (5, 7, 9) for count in (1, 4)]
    log = "\n".join(["Order,Created,Aisle,Bay,Qty,Weight", *rows])
    assert "--column line_weight=Weight" in read(log, status=2)[0]
    (day,) = read(log, "--column line_weight=Weight")[1]
    assert {line.weight for order in day.orders for line in order.lines} == {1.5}


def test_a_blank_id_among_repeated_ones_is_no_continuation(read):
    assert "line 4: order_id is empty" in read(CLEAN.replace("A1,2025-03-17 08:05:00,04", ",,04"), status=2)[0]


def test_a_quote_that_swallows_one_row_in_the_middle_columns(read):
    log = 'Order,Created,Note,Aisle,Bay\na,2025-03-17 08:00,"long,01,5\nb,2025-03-17 09:00,12",02,7\n'
    assert "line 2: a quotation mark opens here" in read(log, status=2)[0]


def test_a_zones_name_must_be_the_warehouses(read):
    assert "Europe/Madrid was on CET" in read("zone_name.csv", "--timezone Europe/Madrid", status=2)[0]
    log = "Order,Created,Aisle,Bay\na,2024-11-03 01:40 EDT,01,5\nb,2024-11-03 01:10 AM EST,01,5\n"
    assert arrivals(read(log, "--timezone America/New_York")[1]) == {"2024-11-03": {"a": 0, "b": 1800}}


def test_the_night_when_the_clocks_go_back(read):
    days = read("clocks_go_back.csv", "--timezone Europe/Madrid")[1]
    assert arrivals(days) == {"2024-10-27": {"A1": 0, "A2": 1800, "A3": 8400}}


def test_a_hidden_sheet_is_not_taken_for_the_visible_one(read):
    assert "no column is known as order_id" in read("hidden_sheet.xlsx", status=2)[0]
    assert read("hidden_sheet.xlsx", f"{SHIFT} --column order_id=Ticket")[1] == read("clean.csv")[1]


def test_ids_that_lost_digits_are_refused(read):
    assert "digits were lost" in read("long_ids.xlsx", "--skip-bad-rows", status=2)[0]


def saved(rows, epoch=None):
    workbook = openpyxl.Workbook()
    workbook.epoch = epoch or workbook.epoch
    for row in (HEADER, *rows):
        workbook.active.append(row)
    workbook.save("log.xlsx")
    return "log.xlsx"


def test_a_formula_without_a_value_is_called_that(read):
    log = saved([ROWS[0], [*ROWS[1][:4], "=1+1", 1]])
    assert "line 3: quantity is a formula with no stored value" in read(log, status=2)[0]


def test_bare_day_numbers_in_a_workbook_that_counts_from_1904(read):
    def days_since_1904(stamp):
        return (datetime.fromisoformat(stamp) - datetime(1904, 1, 1)).total_seconds() / 86400

    log = saved([[order, days_since_1904(stamp), *rest] for order, stamp, *rest in ROWS], CALENDAR_MAC_1904)
    assert read(log, f"{SHIFT} --time-unit excel")[1] == read("clean.csv")[1]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b'[{"order": 1}]', "a JSON file"),
        (b'{"order": 1}\n{"order": 2}\n', "a JSON file"),
        (b"PAR1\x15\x00", "a Parquet file"),
        (b"\x1f\x8b\x08", "a gzip archive"),
        (b"<html><table>", "a web page"),
        (b'<?xml version="1.0"?>', "an XML file"),
        (bytes(range(1, 255)), "a binary file"),
    ],
)
def test_another_type_of_file_is_named(read, content, kind):
    Path("export").write_bytes(content)
    printed = read("export", status=2)[0]
    assert f"this is {kind}" in printed
    assert len(printed) < 200


@pytest.mark.parametrize(
    ("header", "usual", "word"),
    [
        ("Status", "Shipped", "Cancelled"),
        ("Status", "90", "X9"),
        ("Estado", "Enviado", "Baja"),
        ("Info", "gut", "Storniert"),
    ],
)
def test_cancelled_rows_are_counted_in_a_warning_and_can_be_left_out(read, header, usual, word):
    log = with_column(header, [usual] * 8) + f"A9,2025-03-17 09:30:00,77,3,1,1,{word}\n"
    assert f"'{word}' in 1 row" in read(log.replace(",77,", ",02,"))[0].partition("warning:")[2]
    for condition in (f"{header}!={word.lower()}", f"{header}={usual}"):
        printed, days = read(log, f"{SHIFT} --where {condition}")
        rows = json.loads(Path("days/import.json").read_text())["rows"]
        assert (rows["data"], rows["used"], rows["filtered"], "warning" in printed) == (9, 8, 1, False)
        assert "10,A9,filtered" in Path("days/exceptions.csv").read_text()
        assert days == read("clean.csv")[1]


def test_a_cancellation_on_an_orders_first_row_holds_for_all_its_rows(read):
    log = with_column("Cancelled at", [""] * 8) + "A9,2025-03-17 09:30,02,3,1,1,2025-03-18\nA9,,02,4,1,1,\n"
    assert "marks 2 rows" in read(log)[0]
    assert read(log, f"{SHIFT} --where 'Cancelled at='")[1] == read("clean.csv")[1]


def test_conditions_that_cannot_be_meant(read):
    assert "no row has that value" in read("cancelled.csv", "--where Status!=Canceled")[0]
    assert "there is no column 'Stage'" in read("cancelled.csv", "--where Stage=x", status=2)[0]
    assert "no row has that value" in read("cancelled.csv", "--where Status=x", status=2)[0]
    assert "write it as in" in read("cancelled.csv", "--where 'Qty>=2'", status=2)[0]


def test_weekend_orders_wait_for_monday(read):
    assert "warning: The weekend is taken as staffed" in read("weekend.csv", "--shift 8-16")[0]
    printed, days = read("weekend.csv", "--shift 8-16 --workdays mon-fri")
    assert arrivals(days) == {"2025-03-14": {"F1": 7200}, "2025-03-17": {"F2": 0, "S1": 0, "U1": 0, "M1": 3600}}
    assert "warning" not in printed
    assert list(arrivals(read("weekend.csv", "--workdays sun-thu")[1])) == ["2025-03-16", "2025-03-17"]
    assert "write it as in" in read("weekend.csv", "--workdays weekdays", status=2)[0]


def test_a_dropped_zone_is_warned_of(read):
    printed = read("zones.csv", "--location-pattern *-{aisle}-{position}")[0]
    assert "has 3 values ('A', 'B', 'MEZ'), so 3 places become one" in printed.partition("warning:")[2]


def test_a_sku_with_two_bins_matters_only_if_it_is_ordered(read):
    def lines(log, flags=""):
        return read(log, f"--locations by_sku_bins.csv {flags}")[1][0].orders[0].lines

    assert lines("by_sku.csv") == (Line(1, 9, 3),)
    log = Path("by_sku.csv").read_text().replace("K2", "K1")
    assert "--sku-bin first" in read(log, "--locations by_sku_bins.csv", status=2)[0]
    assert lines(log, "--sku-bin first") == lines(log, "--where Type=pick") == (Line(0, 5, 3),)
    assert lines(log, "--sku-bin last") == (Line(3, 30, 3),)


def test_orders_and_lines_in_two_tables(read):
    lines = table("Order,Aisle,Bay,Qty,Unit Weight", lambda order, day, clock, *rest: (order, *rest)) + "A9,01,1,1,1\n"
    heads = dict.fromkeys(f"{order};{stamp};sent\n" for order, stamp, *_ in ROWS)
    Path("heads.csv").write_text("Order No;Created;Status\n" + "".join(heads))
    assert "--orders" in read(lines, status=2)[0]
    assert "line 10: order 'A9' is not in heads.csv" in read(lines, "--orders heads.csv", status=2)[0]
    Path("heads.csv").write_text(Path("heads.csv").read_text() + "A9;2025-03-17 10:00;void\n")
    assert read(lines, f"{SHIFT} --orders heads.csv --where Status!=void")[1] == read("clean.csv")[1]


def test_advice_repeats_the_warnings_at_the_top_whatever_the_files_name(read, oobp, monkeypatch):
    monkeypatch.setattr("oobp_env.advice.analysis._TUNING_ORDERS", 100)
    monkeypatch.setattr("oobp_env.advice.candidates._AGENT_STEPS", 2000)
    name = os.fsdecode(b"auftr\xe4ge.csv") if sys.platform == "linux" else "log.csv"  # Others insist on UTF-8.
    rows = [f"o{index},2025-03-17 08:{index % 60:02},01,{index % 37},1,1,Cancelled\n" for index in range(200)]
    Path(name).write_text(Path("cancelled.csv").read_text() + "".join(rows))
    oobp("advise --layout layout.toml --pickers 1 --promise 1h30m --out advice", name)
    page = Path("advice/report.html").read_text(encoding="utf-8")
    assert page.index("Cancelled") < page.index('<div class="lead">')


@pytest.mark.parametrize("row", ["A5,,,,2,Vitamins 60 Count", ",,,,2,100777"])
def test_a_line_without_a_place_is_no_total(read, row):
    assert "line 10:" in read(f"{CLEAN}{row}\n", status=2)[0]


def test_a_sku_named_like_a_total_is_a_line(read):
    Path("bins.csv").write_text("SKU,Aisle,Bay\nTOTAL-5W30,01,5\nPAGE A4,02,5\n")
    Path("heads.csv").write_text("Order,Created\nA1,2025-03-17 08:00\n")
    (day,) = read("Order,SKU,Qty\nA1,TOTAL-5W30,2\nA1,PAGE A4,1\n", "--orders heads.csv --locations bins.csv")[1]
    assert day.orders[0].items == 3


@pytest.mark.parametrize(("header", "form"), [("ERDAT", "2503{}"), ("Booked", "{}-Mar"), ("Day", "{}")])
def test_days_are_never_stacked_because_their_column_cannot_be_read(read, header, form):
    assert header in read(timed(f"{header},Time", lambda day, clock: f"{form.format(day[-2:])},{clock}"), status=2)[0]


def test_another_quantity_is_not_taken_for_the_lines(read):
    printed, days = read(CLEAN.replace("Qty", "Inventory Qty"))
    assert {line.quantity for day in days for order in day.orders for line in order.lines} == {1}
    assert "--column 'quantity=Inventory Qty'" in printed.partition("warning:")[2]


def test_line_numbers_with_gaps_are_warned_of(read):
    log = with_column("Pos", [10, 20, 40, 20, 10, 30, 10, 10]).replace("Bay", "Regalplatz")
    assert "--column position=Regalplatz" in read(log)[0].partition("warning:")[2]


def test_naming_the_time_leaves_the_dates_checked(read):
    log = timed("Order Date,Date,Time", lambda day, clock: f"{day},2025-03-25,{clock}")
    assert "'Date' is later" in read(log, "--column arrival=Time", status=2)[0]


def test_a_lines_status_is_not_its_orders(read):
    log = "Order,Created,Aisle,Bay,Line Status\nA1,2025-03-17 08:00,01,35,Cancelled\nA1,,02,9,\n"
    assert read(log, "--where 'Line Status!=Cancelled'")[1][0].orders[0].lines == (Line(1, 9),)


def test_a_condition_reaches_the_table_that_has_its_value(read):
    Path("heads.csv").write_text("Order,Created,Status\na,2025-03-17 08:00,Shipped\nb,2025-03-17 09:00,Cancelled\n")
    printed, days = read(
        "Order,Aisle,Bay,Status\na,01,5,Open\nb,01,7,Open\n", "--orders heads.csv --where Status!=Cancelled"
    )
    assert (arrivals(days), "warning" in printed) == ({"2025-03-17": {"a": 0}}, False)
