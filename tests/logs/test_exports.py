"""Logs in the shapes that real systems export. All the data is made up."""

import json
import os
import re
import shlex
import shutil
import sys
from contextlib import chdir, redirect_stdout
from datetime import datetime
from io import StringIO
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from oobp_env import Line, load_instances, load_layout
from oobp_env.cli import main
from oobp_env.problem.model import due_time

pytestmark = pytest.mark.usefixtures("without_flushing")

EXPORTS = Path(__file__).with_name("exports")
CLEAN = (EXPORTS / "clean.csv").read_text()
HEADER, *ROWS = (line.split(",") for line in CLEAN.splitlines())
SHIFT = "--shift 06:00-14:00"
NEW_YORK = "--timezone America/New_York"


def fetch(*names):
    """Copy these exports to the working folder. To copy all of them for every test is slow."""
    for name in names:
        shutil.copyfile(EXPORTS / name, name)


@pytest.fixture
def read(oobp):
    """Imports an export by its name, or a text. Returns what was printed, and the days."""
    fetch("layout.toml")

    def run(log, flags=SHIFT, status=0, log_table=None):
        fetch(*(name for name in os.listdir(EXPORTS) if name in (log, *flags.split())))
        if "\n" in log:
            Path("log.csv").write_text(log, encoding="utf-8")
            log = "log.csv"
        layout = "layout.toml" if log_table is None else "answered.toml"
        if log_table is not None:
            Path(layout).write_text(f"{Path('layout.toml').read_text()}[log]\n{log_table}", encoding="utf-8")
        printed = oobp(f"import {log} --layout {layout} --out days --overwrite", *shlex.split(flags), status=status)
        return printed, None if status else load_instances("days")

    return run


@pytest.fixture(scope="module")
def clean_import(tmp_path_factory):
    """What `read(CLEAN)` returns. Most tests compare with it, so it is imported once."""
    with chdir(tmp_path_factory.mktemp("clean")), redirect_stdout(StringIO()) as printed:
        Path("log.csv").write_text(CLEAN)
        assert main(["import", "log.csv", "--layout", str(EXPORTS / "layout.toml"), "--out=days", *SHIFT.split()]) == 0
        return printed.getvalue(), load_instances("days")


@pytest.fixture
def clean(clean_import):
    return clean_import[1]


def answers(printed):
    """For each question that was printed, each answer's flags and its lines for the layout."""
    found = (re.findall(r"^ +(--.*)\n((?: +in \[log].*\n)+)", one, re.M) for one in re.split(r"\n\d+\. ", printed)[1:])
    return [[(flags, lines.replace("in [log]:", "")) for flags, lines in offered] for offered in found]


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
    "a later date": with_column("Ship Date", ["2025-03-21"] * 8),
    "statuses that mean work": with_column("Status", ["Shipped", "Packed"] * 4),
    "a combined header": "order_created.csv",
    "combined headers": CLEAN.replace("Order,Created,Aisle,Bay", "Sales Order No,Order Placed At,Pick Aisle,Bay No"),
    "a combined pair": timed("Order Entry Date,Order Entry Time", lambda day, clock: f"{day},{clock}"),
    "a combined header in German": CLEAN.replace("Created", "Auftrag angelegt am"),
    "states of an address": with_column("State", ["NY", "TX"] * 4),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_log(read, clean, name):
    assert read(SAME[name])[1] == clean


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
        "--column position=Pos",
    ),
    (with_column("Qty shipped", [1] * 8).replace("Qty,", "Lineitem qty,"), "--column 'quantity=Lineitem qty'"),
    (with_column("Qty", [1] * 8).replace("Qty,", "Quantity,"), "--column quantity=Quantity"),
    (
        with_column("Qty (in Stock UOM) (Item)", [12] * 8).replace("Qty,", "Qty (Item),"),
        "--column 'quantity=Qty (Item)'",
    ),
    (with_column("Stock Qty", [12] * 8), "--column quantity=Qty"),
    ("stock_units.csv", "--column 'quantity=Qty (in Stock UOM)'"),
    (with_column("Net Weight", [0.3] * 8), "--column 'weight=Unit Weight'"),
    (with_column("Lane", [9] * 8), "--column aisle=Aisle"),
    (with_column("Placed", ["2025-03-16 10:00"] * 8), "--column arrival=Created"),
    (with_column("Date", ["2025-03-25"] * 8), "--column date="),
    (with_column("Pos", [10, 20, 40, 20, 10, 30, 10, 10]).replace("Bay", "Regalplatz"), "--column position=Regalplatz"),
    (CLEAN.replace("Unit Weight", "Gross Weight"), "--column 'weight=Gross Weight'"),
    (
        table(
            "Order,Created,Aisle,Bay,Qty,Total Weight",
            lambda *row: (row[0], " ".join(row[1:3]), *row[3:6], int(row[5]) * float(row[6])),
        ),
        "--column 'line_weight=Total Weight'",
    ),
    ("released.csv", "--column arrival=Imported"),
    ("utc.csv", NEW_YORK),
    ("cancelled.csv", "--where 'Status!=Cancelled'"),
    ("movement_types.csv", "--where 'Order Type!=Replenishment' --where 'Order Type!=Return'"),
    ("channel.csv", "--where 'fulfillment-channel!=Marketplace'"),
]


@pytest.mark.parametrize(("log", "flag"), ASKS, ids=[flag for _, flag in ASKS])
def test_it_stops_and_names_the_flag_that_settles_it(read, clean, log, flag):
    offered = answers(read(log, status=2)[0])[0]
    (lines,) = [lines for flags, lines in offered if flags == flag]
    assert read(log, f"{SHIFT} {flag}")[1] == clean == read(log, log_table=lines)[1]


HARMLESS = {
    "Carrier": ["UPS", "DHL"],
    "Country": ["DE", "NO"],
    "ship-state": ["GA", "OK"],
    "Estado": ["Jalisco", "Sonora"],
    "Customer": ["Void Ltd", "Returns R Us"],
    "Customer Type": ["New", "Returning"],
    "Customer Status": ["Gold", "Silver"],
    "Status": ["90"],
    "Statut": ["Expédiée", "Livrée"],
    "Status Date": ["2025-03-20", "2025-03-21"],
    "Order Type": ["Standard", "Express"],
    "Type": ["Books", "Garden tools"],
    "Sales Channel": ["Web", "Amazon"],
    "Payment": ["Card", "Transfer"],
    "Description": ["Void fill", "Return label"],
    "Picker ID": ["P1", "P2"],
    "Tour ID": ["T1", "T2"],
    "Picked At": ["2025-03-20 11:00:10", "2025-03-20 11:00:50"],
    "Timestamp": ["2025-03-20 11:00:10", "2025-03-20 11:00:50"],
    "Payment Due": ["2025-04-20"],
    "Unit Price": [1.5, 20],
    "Stock Qty": [41, 17],
    "Units per Case": [6, 12],
    "Shipping Zone": [1, 2],
    "Warehouse": ["Main"],
    "Level": [1, 2],
    "Cancelled at": [""],
    "Notes": ["", "may cancel", "no returns"],
    "Bemerkung": ["", "Retoure beilegen"],
    "Brand": ["Void", "Acme"],
    "Ship Via": ["UPS", "Transfer"],
    "Payment Status": ["Paid", "Authorized"],
    "Tracking Status": ["Delivered", "Exception"],
    "Area Code": [212, 415],
    "UOM": ["EA", "ea", "Pcs", ""],
    "Packaging": ["Box", "Envelope"],
    "Device": ["PC", "Mobile"],
    "Location": [f"{row[2]}-{row[3]}" for row in ROWS],
    "Bin Location": [f"{row[3]}-1" for row in ROWS],
    "Section": [int(row[2]) // 3 for row in ROWS],
    "Requires Shipping": ["true", ""],
}


@pytest.mark.parametrize("header", HARMLESS)
def test_a_harmless_column_changes_nothing_and_is_not_mentioned(read, clean_import, header):
    assert read(with_column(header, (HARMLESS[header] * 8)[:8])) == clean_import


EXTRA = "X,2025-03-17 09:30:00,02,3,1,1,"
NO_PICKS = [
    ("Status", "Shipped", "Cancelled"),
    ("Status", "90", "X9"),
    ("Customer Order Status", "Shipped", "Won't ship"),
    ("Estado", "Enviado", "Baja"),
    ("State", "done", "draft"),
    ("Info", "gut", "Storniert"),
    ("Bewegungsart", "601", "311"),
    ("Inventory Transaction Type", "Pick", "Pack"),
    ("Direction", "OUT", "IN"),
    ("Tipo de movimiento", "Salida", "Devolución"),
    ("Job", "Wave", "Put-away"),
    ("Fulfilled By", "Us", "Amazon"),
    ("Source", "Own", "Drop ship"),
    ("Shipped By", "Us", "Supplier"),
    ("Versand durch", "Händler", "Amazon"),
    ("Toestand", "Verzonden", "Geannuleerd"),
    ("Is Return", "no", "yes"),
    ("Cancelled at", "", "2025-03-18"),
    ("Cancelled at", "0000-00-00 00:00:00", "2025-03-18"),
    ("Qty Cancelled", "0.000", "1.000"),
    ("Reason for Rejection", "", "Z1"),
    ("On Hold", "N", "Y"),
    ("Lineitem requires shipping", "true", "false"),
    ("Pickable", "1", "0"),
    ("UOM", "EA", "CS"),
    ("ME", "ST", "KAR"),
    ("Weight Unit", "kg", "g"),
]


@pytest.mark.parametrize(("header", "usual", "word"), NO_PICKS)
def test_rows_that_may_be_no_picks_are_left_out_or_kept(read, clean, header, usual, word):
    log = with_column(header, [usual] * 8) + f"{EXTRA}{word}\n"
    (((leave, leave_lines), (keep, keep_lines)),) = answers(read(log, status=2)[0])
    assert read(log, f"{SHIFT} {leave}")[1] == clean == read(log, log_table=leave_lines)[1]
    rows = json.loads(Path("days/import.json").read_text())["rows"]
    assert (rows["data"], rows["used"], rows["filtered"]) == (9, 8, 1)
    assert "10,X,filtered" in Path("days/exceptions.csv").read_text()
    kept = read(f"{CLEAN}{EXTRA[:-1]}\n")[1]
    assert read(log, f"{SHIFT} {keep}")[1] == kept == read(log, log_table=keep_lines)[1]


def test_statuses_that_a_condition_leaves_are_named(read, clean):
    printed = read("several_statuses.csv", f"{SHIFT} --where 'Order Status!=Cancelled'", status=2)[0]
    assert "'Failed' in 1 row, 'Pending payment' in 1 row" in printed
    for flags in (answers(printed)[0][0][0], "--where 'order status=completed'"):
        assert read("several_statuses.csv", f"{SHIFT} {flags}")[1] == clean


STOPS = [
    ("zone_column.csv", "", "--where Zone=A"),
    *((with_column(name, "AAABAABA"), "", f"--where {name}=A") for name in ("Lagerbereich", "Section", "Block")),
    (with_column("Location", "AAAAABAA"), "", "--where Location=A"),
    (with_column("Need Date", ["2025-03-19"] * 8), "", "--column 'due=Need Date'"),
    ("zone_in_code.csv", "--location-pattern *-{aisle}-{position}", "--where 'Location=B-*-*'"),
    ("weekend.csv", "", "--workdays mon-fri"),
    (CLEAN.replace("Created", "Created (PT)"), NEW_YORK, "--log-timezone America/Los_Angeles"),
    (with_column("TimeZone", ["UTC"] * 8), NEW_YORK, "--log-timezone UTC"),
    ("scan_times.csv", "", "--column arrival=Timestamp"),
    ("ship_by.csv", "--departures 13:30", "--column 'due=Ship By'"),
    (with_column("Liefertermin", ["19.03.2025"] * 8), "", "--column due=Liefertermin"),
    (with_column("Ship Date", ["2025-03-19"] * 8), "--departures 13:30", "--column 'due=Ship Date'"),
    ("dates_at_noon.csv", NEW_YORK, "--spread"),
    (timed("Created", lambda day, clock: f"{day} 06:00"), "", "--spread"),
    (with_column("Due", ["2025-03-19T12:00Z"] * 8), f"{NEW_YORK} --column due=Due", "--column due_date=Due"),
    (CLEAN.replace("Qty", "Boxes"), "", "--column quantity=Boxes"),
    (CLEAN.replace("A1,", "1234567890123450,"), "", "--as-is Order"),
    ("cancelled.csv", "--column status= --where Status!=Canceled", "--where 'Status!=Cancelled'"),
]


@pytest.mark.parametrize(("log", "flags", "first"), STOPS, ids=[first for *_, first in STOPS])
def test_every_answer_settles_its_question(read, log, flags, first):
    (offered,) = answers(read(log, f"{SHIFT} {flags}", status=2)[0])
    assert offered[0][0] == first
    for answer, _ in offered:
        if "zone" not in answer:  # That one needs other labels in the layout.
            read(log, f"{SHIFT} {flags} {answer}")


@pytest.mark.parametrize(
    ("log", "flags"),
    [
        ("unmarked_utc.csv", "--log-timezone UTC"),
        ("pacific.csv", "--log-timezone America/Los_Angeles"),
        ("utc.csv", "--log-timezone Asia/Tokyo"),
    ],
)
def test_the_logs_zone_is_not_the_warehouses(read, clean, log, flags):
    assert read(log, f"{SHIFT} {NEW_YORK} {flags}")[1] == clean
    assert "--timezone" in read(log, f"{SHIFT} {flags}", status=2)[0]


def test_a_header_may_name_the_warehouses_own_zone(read, clean):
    assert read(CLEAN.replace("Created", "Created (EST)"), f"{SHIFT} {NEW_YORK}")[1] == clean


def test_orders_on_a_saturday_and_a_sunday_alone(read):
    log = CLEAN.replace("03-17", "03-21").replace("03-18", "03-22").replace("03-19", "03-23")
    assert "2 days of a weekend" in read(log, status=2)[0]
    assert list(arrivals(read(log, f"{SHIFT} --workdays mon-sun")[1])) == ["2025-03-21", "2025-03-22", "2025-03-23"]


def test_a_newer_layout_is_called_that_whatever_its_tables(read):
    Path("layout.toml").write_text(f"version = 99\n{Path('layout.toml').read_text()}[robots]\n")
    assert "newer than this release" in read("clean.csv", status=2)[0]


@pytest.mark.parametrize(
    ("log", "flags", "due"),
    [
        ("due_at_noon.csv", f"{NEW_YORK} --departures 13:30 --column 'due=Ship Date'", 27_000),
        ("due_other_offset.csv", "--column 'due=Ship By'", 21_600),
        ("ship_by.csv", "--departures 13:30 --column 'due=Ship By'", 21_600),
        ("ship_by.csv", "--departures 13:30 --column 'due_date=Ship By'", 27_000),
        (
            with_column("Due", [f"{row[1][:10]} 23:59:59" for row in ROWS]),
            "--departures 13:30 --column due=Due",
            27_000,
        ),
        (with_column("Due", [f"{row[1][:10]}T04:00Z" for row in ROWS]), f"{NEW_YORK} --column due=Due", 28_800),
    ],
)
def test_due_times(read, log, flags, due):
    days = read(log, f"{SHIFT} {flags}")[1]
    assert [due_time(order, day.departures, day.lead) for day in days for order in day.orders] == [due] * 5


def test_an_order_that_is_due_after_the_log_makes_no_day(read):
    days = arrivals(read("pre_order.csv", f"{SHIFT} --column 'due=Ship By'")[1])
    assert [list(orders) for orders in days.values()] == [["A1"], ["A3", "A4"], ["A5"]]
    assert "5,A2,skipped" in Path("days/exceptions.csv").read_text()


@pytest.mark.parametrize(
    ("log", "flags"),
    [("zone_column.csv", "--column zone=Zone"), ("zone_in_code.csv", "--location-pattern {zone}-{aisle}-{position}")],
)
def test_zones_may_be_part_of_the_aisles(read, oobp, log, flags):
    fetch(log)
    oobp(f"layout {log} {flags} --overwrite")
    assert load_layout("layout.toml").aisle("B-04") != load_layout("layout.toml").aisle("A-04")
    assert "8 used" in read(log)[0]


def test_questions_on_second_tables(read):
    lines = "Order,SKU,Ship By\n" + "".join(f"{order},K{order},2025-03-17 13:00\n" for order in "abc")
    heads = ("a,2025-03-17 08:00,Shipped", "b,2025-03-17 09:00,Failed", "c,2025-03-17 10:00,Shipped", "d,,Void")
    Path("heads.csv").write_text("\n".join(["Order,Created,Status", *heads]))
    Path("bins.csv").write_text("SKU,Zone,Aisle,Bay\nKa,A,01,5\nKb,A,02,5\nKc,B,01,9\n")
    tables = f"{SHIFT} --orders heads.csv --locations bins.csv"
    flags = [offered[0][0] for offered in answers(read(lines, tables, status=2)[0])]
    assert flags == ["--column 'due=Ship By'", "--where 'Status!=Failed'", "--where Zone=A"]
    (day,) = read(lines, " ".join([tables, *flags]))[1]
    assert [(order.id, order.due) for order in day.orders] == [("a", 25_200)]


TANGLED = """Order,Created,Bin,Qty,Status
a,2025-03-14T14:00:00Z,A-01-21-3,1,Shipped
b,2025-03-14T15:00:00Z,A-02-07-1,2,Shipped
c,2025-03-14T16:00:00Z,,1,Cancelled
d,2025-03-15T16:00:00Z,A-03-12-1,1,Shipped
e,2025-03-17T13:00:00Z,B-01-30-1,1,Shipped
"""
UNTANGLED = {"2025-03-14": {"a": 14_400, "b": 18_000}, "2025-03-17": {"d": 0}}


def test_one_run_asks_all_the_questions(read):
    firsts = [offered[0] for offered in answers(read(TANGLED, status=2)[0])]
    assert firsts[0][0] == "--location-pattern '*-{aisle}-{position}-*'"
    assert len(firsts) == 5
    assert arrivals(read(TANGLED, " ".join([SHIFT, *(flags for flags, _ in firsts)]))[1]) == UNTANGLED
    assert arrivals(read(TANGLED, log_table="\n".join(lines for _, lines in firsts))[1]) == UNTANGLED


def test_the_starter_layout_proposes_the_answers(read, oobp):
    Path("log.csv").write_text(TANGLED)
    oobp("layout log.csv --overwrite --skip-bad-rows --shift 6-14")
    assert "5 questions" in read("log.csv", "", status=2)[0]
    starter = Path("layout.toml").read_text()
    Path("layout.toml").write_text(re.sub(r"(## Question.*\n(?:##.*\n)+)# ", r"\1", starter))
    assert arrivals(read("log.csv", "")[1]) == UNTANGLED


def test_a_flag_overrides_the_layout_and_paths_start_from_it(read, oobp):
    Path("site").mkdir()
    fetch("by_sku.csv")
    shutil.copy(EXPORTS / "by_sku_bins.csv", "site")
    table = '[log]\nlocations = "by_sku_bins.csv"\nshift = ["06:00-14:00"]\nsku-bin = "first"\ncolumn = ["quantity="]'
    Path("site/layout.toml").write_text(Path("layout.toml").read_text() + table)
    for flags, expected in {"": (7500, 1), "--shift 8-16 --column quantity=Qty": (300, 3)}.items():
        oobp(f"import by_sku.csv --layout site/layout.toml --out days --overwrite {flags}")
        (order,) = load_instances("days")[0].orders
        assert (order.arrival, order.items) == expected
    oobp("layout by_sku.csv --locations site/by_sku_bins.csv --out site/starter.toml")
    assert 'locations = "by_sku_bins.csv"' in Path("site/starter.toml").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [("time_zone = 'UTC'", "Did you mean 'timezone'"), ("spread = 'no'", "true or false"), ("decimal = 1", "comma")],
)
def test_a_bad_log_table(read, line, message):
    printed = read("clean.csv", log_table=line, status=2)[0]
    assert "answered.toml: [log]: " in printed
    assert message in printed


def test_no_starter_layout_from_the_few_skus_that_are_found(read, oobp):
    Path("log.csv").write_text("Order,Created,SKU\n" + "".join(f"a,2025-03-17 08:00,K{sku}\n" for sku in (2, 7, 8)))
    fetch("by_sku_bins.csv")
    assert "2 of 3 rows" in oobp("layout log.csv --locations by_sku_bins.csv --out new.toml", status=2)
    assert not Path("new.toml").exists()


def test_a_second_sheet_like_a_log(read, clean):
    workbook = openpyxl.load_workbook(saved(ROWS))
    workbook.create_sheet("Tuesday").append(["Ticket", *HEADER[1:]])
    workbook.save("log.xlsx")
    (((flags, _), _),) = answers(read("log.xlsx", status=2)[0])
    assert read("log.xlsx", f"{SHIFT} {flags}")[1] == clean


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
    assert "--log-timezone America/New_York" in read("zone_name.csv", "--timezone Europe/Madrid", status=2)[0]
    log = "Order,Created,Aisle,Bay\na,2024-11-03 01:40 EDT,01,5\nb,2024-11-03 01:10 AM EST,01,5\n"
    assert arrivals(read(log, f"{NEW_YORK} --workdays sun")[1]) == {"2024-11-03": {"a": 0, "b": 1800}}


def test_the_night_when_the_clocks_go_back(read):
    days = read("clocks_go_back.csv", "--timezone Europe/Madrid --workdays sun")[1]
    assert arrivals(days) == {"2024-10-27": {"A1": 0, "A2": 1800, "A3": 8400}}


def test_a_hidden_sheet_is_not_taken_for_the_visible_one(read, clean):
    assert "no column is known as order_id" in read("hidden_sheet.xlsx", status=2)[0]
    assert read("hidden_sheet.xlsx", f"{SHIFT} --column order_id=Ticket")[1] == clean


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


def test_bare_day_numbers_in_a_workbook_that_counts_from_1904(read, clean):
    def days_since_1904(stamp):
        return (datetime.fromisoformat(stamp) - datetime(1904, 1, 1)).total_seconds() / 86400

    log = saved([[order, days_since_1904(stamp), *rest] for order, stamp, *rest in ROWS], CALENDAR_MAC_1904)
    assert read(log, f"{SHIFT} --time-unit excel")[1] == clean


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


def test_a_cancellation_on_an_orders_first_row_holds_for_all_its_rows(read, clean):
    log = with_column("Cancelled at", [""] * 8) + "A9,2025-03-17 09:30,02,3,1,1,2025-03-18\nA9,,02,4,1,1,\n"
    assert "marks 2 rows" in read(log, status=2)[0]
    assert read(log, f"{SHIFT} --where 'Cancelled at='")[1] == clean


def test_conditions_that_cannot_be_meant(read):
    assert "no row has that value" in read("cancelled.csv", "--where Status!=Canceled", status=2)[0]
    assert "there is no column 'Stage'" in read("cancelled.csv", "--where Stage=x", status=2)[0]
    assert "no row has that value" in read("cancelled.csv", "--where Status=x", status=2)[0]
    assert "write it as in" in read("cancelled.csv", "--where 'Qty>=2'", status=2)[0]


def test_weekend_orders_wait_for_monday(read):
    days = read("weekend.csv", "--shift 8-16 --workdays mon-fri")[1]
    assert arrivals(days) == {"2025-03-14": {"F1": 7200}, "2025-03-17": {"F2": 0, "S1": 0, "U1": 0, "M1": 3600}}
    assert list(arrivals(read("weekend.csv", "--workdays sun-thu")[1])) == ["2025-03-16", "2025-03-17"]
    assert "write it as in" in read("weekend.csv", "--workdays weekdays", status=2)[0]


def test_a_sku_with_two_bins_matters_only_if_it_is_ordered(read):
    def lines(log, flags=""):
        return read(log, f"--locations by_sku_bins.csv {flags}")[1][0].orders[0].lines

    assert lines("by_sku.csv") == (Line(1, 9, 3),)
    log = (EXPORTS / "by_sku.csv").read_text().replace("K2", "K1")
    assert "--sku-bin first" in read(log, "--locations by_sku_bins.csv", status=2)[0]
    assert lines(log, "--sku-bin first") == lines(log, "--where Type=pick") == (Line(0, 5, 3),)
    assert lines(log, "--sku-bin last") == (Line(3, 30, 3),)


def test_an_unread_weight_in_the_table_of_locations(read, clean):
    Path("lines.csv").write_text(
        table("Order,Created,SKU,Qty", lambda *row: (row[0], " ".join(row[1:3]), row[4], row[5]))
    )
    Path("bins.csv").write_text(table("SKU,Aisle,Bay,Net Weight", lambda *row: (row[4], row[3], row[4], row[6])))
    flags = f"{SHIFT} --locations bins.csv"
    (((weigh, _), (count, _)),) = answers(read("lines.csv", flags, status=2)[0])
    assert read("lines.csv", f"{flags} {weigh}")[1] == clean
    assert read("lines.csv", f"{flags} {count}")[1] == read("clean.csv", f"{SHIFT} --column weight=")[1]


def test_orders_and_lines_in_two_tables(read, clean):
    lines = table("Order,Aisle,Bay,Qty,Unit Weight", lambda order, day, clock, *rest: (order, *rest)) + "A9,01,1,1,1\n"
    heads = dict.fromkeys(f"{order};{stamp};sent\n" for order, stamp, *_ in ROWS)
    Path("heads.csv").write_text("Order No;Created;Status\n" + "".join(heads))
    assert "--orders" in read(lines, status=2)[0]
    assert "line 10: order 'A9' is not in heads.csv" in read(lines, "--orders heads.csv", status=2)[0]
    Path("heads.csv").write_text(Path("heads.csv").read_text() + "A9;2025-03-17 10:00;void\n")
    assert read(lines, f"{SHIFT} --orders heads.csv --where Status!=void")[1] == clean


def test_advice_takes_the_layouts_answers_whatever_the_files_name(read, oobp, monkeypatch):
    for stage in ("SCREENING", "TUNING", "SOFTWARE"):
        monkeypatch.setattr(f"oobp_env.advice.analysis._{stage}_ORDERS", 100)
    monkeypatch.setattr("oobp_env.advice.candidates._AGENT_STEPS", 2000)
    monkeypatch.setattr("oobp_env.advice.candidates._AIMS", [("max_turnover", 0.05)])  # Each aim trains an agent.
    name = os.fsdecode(b"auftr\xe4ge.csv") if sys.platform == "linux" else "log.csv"  # Others insist on UTF-8.
    rows = [f"o{index},2025-03-17 08:{index % 60:02},01,{index % 37},1,1,Cancelled\n" for index in range(200)]
    Path(name).write_text((EXPORTS / "cancelled.csv").read_text() + "".join(rows))
    command = "advise --layout layout.toml --pickers 1 --promise 1h30m --out advice"
    assert "'Cancelled' in 201 rows" in oobp(command, name, status=2)
    Path("layout.toml").write_text(Path("layout.toml").read_text() + '[log]\nwhere = ["Status!=Cancelled"]')
    oobp(command, name)
    assert json.loads(Path("advice/advice.json").read_text())["log"]["rows"]["filtered"] == 201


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
    log = CLEAN.replace("Qty", "Inventory Qty")
    assert "--column quantity=\n" in read(log, status=2)[0]
    assert {
        line.quantity for day in read(log, "--column quantity=")[1] for one in day.orders for line in one.lines
    } == {1}


def test_naming_the_time_leaves_the_dates_checked(read):
    log = timed("Order Date,Date,Time", lambda day, clock: f"{day},2025-03-25,{clock}")
    assert "--column 'date=Order Date'" in read(log, "--column arrival=Time", status=2)[0]


def test_a_lines_status_is_not_its_orders(read):
    log = "Order,Created,Aisle,Bay,Line Status\nA1,2025-03-17 08:00,01,35,Cancelled\nA1,,02,9,\n"
    assert read(log, "--where 'Line Status!=Cancelled'")[1][0].orders[0].lines == (Line(1, 9),)


def test_a_condition_reaches_the_table_that_has_its_value(read):
    Path("heads.csv").write_text("Order,Created,Status\na,2025-03-17 08:00,Shipped\nb,2025-03-17 09:00,Cancelled\n")
    days = read("Order,Aisle,Bay,Status\na,01,5,Open\nb,01,7,Open\n", "--orders heads.csv --where Status!=Cancelled")[1]
    assert arrivals(days) == {"2025-03-17": {"a": 0}}
