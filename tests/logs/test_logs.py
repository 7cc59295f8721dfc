import json
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from cases import LAYOUT
from oobp_env import Line, load_instances
from oobp_env.logs import table_headers
from oobp_env.problem.errors import InputError
from oobp_env.storage.files import decode

pytestmark = pytest.mark.usefixtures("without_flushing")

HEADER = "order_id,arrival,aisle,position,quantity\n"
ROWS = [
    "é1,2024-03-13 08:00:00,0,2.5,1\n",
    "é1,2024-03-13 08:00:00,0,2.5,1\n",
    "b,2024-03-13 13:30:00,2,10,3\n",
    "c,2024-03-14 09:00:00,1,7,2\n",
]
LOG = HEADER + "".join(ROWS)
EXPECTED = {
    "2024-03-13": [("é1", 0, (Line(0, 2.5), Line(0, 2.5))), ("b", 19800, (Line(2, 10, 3),))],
    "2024-03-14": [("c", 0, (Line(1, 7, 2),))],
}


@pytest.fixture
def run_import(oobp, tmp_path):
    def run(content, *flags, layout=LAYOUT, status=0):
        if content is not None:
            (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "layout.toml").write_text(layout)
        return oobp("import log --layout layout.toml --out days --overwrite", *flags, status=status)

    return run


def imported():
    return {
        day.name: [(order.id, order.arrival, order.lines) for order in day.orders] for day in load_instances("days")
    }


def dated(style):
    """The log with its times written another way."""
    text = LOG
    for stamp in {row.split(",")[1] for row in ROWS}:
        moment = datetime.fromisoformat(stamp)
        text = text.replace(stamp, style(moment) if callable(style) else f'"{moment:{style}}"')
    return text


SAME_AS_CLEAN = {
    "clean": LOG,
    "semicolons": LOG.replace(",", ";").replace("2.5", "2,5"),
    "tabs in UTF-16": LOG.replace(",", "\t").encode("utf-16"),
    "BOM and CRLF": LOG.replace("\n", "\r\n").encode("utf-8-sig"),
    "Windows-1252": LOG.encode("cp1252"),
    "UTF-16 without its mark": LOG.encode("utf-16-le"),
    "a late byte that Windows-1252 lacks": LOG.replace("\n", ",x\n").encode("cp1252")[:-1] + b"\x81\n",
    "titles and blanks": "Order export\nprinted, today\n\n" + LOG.replace("\nb", "\n,,,,\n\nb"),
    "padding": LOG.replace(",", " ,\xa0"),
    "synonyms": LOG.replace(HEADER, "Order No.,TIMESTAMP,Alley,Position (m),Qty\n"),
    "unsorted": HEADER + "".join(reversed(ROWS)),
    "index column": "".join(f"{index or ''},{row}" for index, row in enumerate([HEADER, *ROWS])),
    "two exports joined": HEADER + ROWS[0] + HEADER + "".join(ROWS[1:]),
    "date and time apart": LOG.replace("arrival", "date,time").replace(" ", ","),
    "day first": dated("%d.%m.%Y %H:%M"),
    "month first": dated("%m/%d/%Y %I:%M:%S %p"),
    "month names": dated("%a, %b %d, %Y %H:%M"),
    "Excel's short form": dated("%d-%b-%y %H:%M"),
    "compact": dated("%Y%m%d%H%M%S"),
    "compact without seconds": dated("%Y%m%d%H%M"),
    "one offset": dated("%Y-%m-%dT%H:%M:%S.000+09:00"),
    "Unix times": dated(lambda moment: str((moment - datetime(1970, 1, 1)).total_seconds())),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_files_as_people_save_them(run_import, form):
    run_import(SAME_AS_CLEAN[form])
    assert imported() == EXPECTED


@pytest.mark.parametrize(
    ("content", "message", "flags"),
    [
        (dated("%y/%m/%d %H:%M"), "line 2, the date in '24/03/13 08:00' is ambiguous", "--date-order ymd"),
        (LOG.replace(",", ";").replace("2.5", "2,500"), "line 2, '2,500' could be read in two", "--decimal comma"),
        (dated(lambda at: str((at - datetime(1899, 12, 30)).total_seconds() / 86400)), "Excel", "--time-unit excel"),
        (
            LOG.replace("13:30:00", "12:30:00Z"),
            "line 2 and line 4 are in different time zones",
            "--timezone Europe/Madrid",
        ),
        *(
            (
                dated(lambda at, style=style: f"{at:%Y%m%d},{at:{style}}").replace("arrival", "date,time"),
                "clock",
                "--time-unit clock",
            )
            for style in ("%H%M", "%H%M%S", "%H.%M")
        ),
        (LOG + "NULL,2024-03-14 10:00,1,2,1\n", "missing value", "--skip-bad-rows"),
        (LOG.replace("\n", ",x\n") + "d,2024-03-14 10:00,2,1,1\n", "line 6: it has 5 cells", "--skip-bad-rows"),
        (
            LOG.replace("\n", ",00:00:35\n").replace("arrival", "date").replace("y,00:00:35", "y,time"),
            "time column 00:00",
            "--column arrival=",
        ),
        (LOG.replace("order_id", "ticket"), "no column is known as order_id", "--column order_id=Ticket"),
        (LOG.replace("\n", ",1\n").replace("quantity,1", "qty,pcs"), "could each be quantity", "--column quantity=#5"),
        (LOG + "d,,,,7\n", "line 6: position is empty", "--skip-bad-rows"),
        (LOG + "d,2024-03-14 10:00,1,2,5,1\n", "line 6: it has 6 cells", "--skip-bad-rows"),
        (LOG + "d,2024-03-14 10:00,3,2,1\n", "line 6: aisle '3' is outside", "--skip-bad-rows"),
        (LOG + "d,2024-03-14 10:00,1,21,1\n", "line 6: position 21 is outside", "--skip-bad-rows"),
        (LOG + "1.2E+11,2024-03-14 10:00,1,2,1\n", "rounded by a spreadsheet", "--skip-bad-rows"),
        (LOG + "d,2024-03-14 10:00,1,2,6\n" * 2, "lines 6, 7: order 'd' is heavier", "--heavy-orders skip"),
    ],
)
def test_what_is_unclear_stops_until_an_option_settles_it(run_import, tmp_path, content, message, flags):
    assert message in run_import(content, status=2)
    assert not (tmp_path / "days").exists()
    run_import(content, *flags.split())
    assert imported() == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "no rows below the header"),
        (LOG.replace("\nb", '\n"b'), "line 4: a quotation mark opens here"),
        (LOG.replace("2024-03-13", "01/03/2024").replace("2024-03-14", "02/03/2024"), "ambiguous"),
        (LOG.replace("position", "position (cm)"), "is in cm, not metres"),
        (b"PK\x03\x04 and no more", "damaged or cut off"),
    ],
)
def test_unusable_files(run_import, content, message):
    assert message in run_import(content, status=2)


def test_a_workbook(run_import, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me"])
    sheet = workbook.create_sheet("lines")
    sheet.append(HEADER.strip().split(","))
    for order, stamp, *numbers in (row.split(",") for row in ROWS):
        sheet.append([order, datetime.fromisoformat(stamp), *map(float, numbers)])
    workbook.save(tmp_path / "log")
    run_import(None)
    assert imported() == EXPECTED
    workbook.copy_worksheet(sheet)
    workbook.save(tmp_path / "log")
    assert "--sheet lines" in run_import(None, status=2)


def test_limits(run_import, tmp_path, monkeypatch):
    monkeypatch.setattr("oobp_env.logs.file.MAX_UNPACKED_MB", 1)
    with zipfile.ZipFile(tmp_path / "log", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2_000_000)
    assert "unpacks to 2 MB" in run_import(None, status=2)
    with (tmp_path / "log").open("wb") as file:
        file.truncate(table_headers.MAX_LOG_BYTES + 1)
    assert "the limit is 300 MB" in run_import(None, status=2)
    assert "nested more than 32" in run_import(LOG, layout="a = " + "[" * 5000, status=2)


def test_labels_codes_and_skus(run_import, tmp_path):
    layout = LAYOUT.replace("[picker]", 'aisle_labels = ["07", ["8", "9"], "x"]\nposition_scale = 0.5\n[picker]')
    rows = [row.split(",") for row in ROWS]
    codes = ["A-7-05", "A-07-5", "A-X-20", "A-09-14"]

    def log_with(header, cells):
        lines = (f"{row[0]},{row[1]},{cell},{row[4]}" for row, cell in zip(rows, cells, strict=True))
        return f"order,time,{header},qty\n" + "".join(lines)

    run_import(log_with("bin", codes), "--location-pattern", "*-{aisle}-{position}", layout=layout)
    assert imported() == EXPECTED
    (tmp_path / "skus.csv").write_text("SKU;aisle;slot\n001;7;5\n2;x;20\n3;8;14\n")
    run_import(log_with("article", [1, 1, 2, 3]), "--locations", "skus.csv", layout=layout)
    assert imported() == EXPECTED


def test_a_night_shift_across_a_change_of_clocks(run_import):
    times = ["03-30 21:00", "03-30 23:00", "03-31 03:00", "03-31 22:30"]
    log = HEADER + "".join(f"{index},2024-{time},0,1,1\n" for index, time in enumerate(times))
    flags = "--shift", "22:00-06:00", "--timezone", "Europe/Madrid", "--workdays", "sat-sun"
    assert "outside the shift (1)" in run_import(log, *flags)
    short, usual = load_instances("days")
    assert [order.arrival for order in short.orders] == [0, 3600, 4 * 3600]
    assert (short.horizon, usual.horizon) == (7 * 3600, 8 * 3600)
    assert (short.arrival_rate, usual.arrival_rate) == (1 / usual.horizon, 3 / short.horizon)


@pytest.mark.parametrize("header", ["Created (UTC)", "CreatedUTC", "created_at_utc", "OrderDateTimeUtc"])
def test_a_header_that_says_utc(run_import, header):
    run_import(LOG.replace("arrival", header), "--timezone", "Europe/Madrid", "--shift", "8-16")
    assert imported()["2024-03-13"][0][1] == 3600


def test_a_night_without_dates_stays_whole(run_import):
    run_import(HEADER + "a,23:00,0,1,1\nb,01:00,0,1,1\n", "--shift", "22-6")
    assert [arrival for _, arrival, _ in imported()["day-001"]] == [3600, 3 * 3600]


def test_a_location_code_with_an_extra_part_is_refused(run_import):
    log = "order,time,bin\na,08:00,A-01-02-2\n"
    assert "does not fit" in run_import(log, "--location-pattern", "*-{aisle}-{position}", status=2)
    run_import(log, "--location-pattern", "*-{aisle}-{position}*")
    assert imported()["day-001"][0][2] == (Line(1, 2),)


def test_seconds_on_a_single_day(run_import):
    assert "day's own count" in run_import(HEADER + "a,100,0,1,1\nb,700.5,0,1,1\n")
    assert [arrival for _, arrival, _ in imported()["day-001"]] == [0, 600.5]


def test_dates_without_times_need_spreading(run_import):
    assert "dates but no times" in run_import(dated("%Y-%m-%d"), status=2)
    assert "spread at random" in run_import(None, "--spread", "--shift", "8-16")
    arrivals = [arrival for orders in imported().values() for _, arrival, _ in orders]
    assert len(set(arrivals)) == 3
    assert max(arrivals) < 8 * 3600


def test_split_orders_keep_every_unit_and_are_listed_as_text(run_import, tmp_path):
    run_import(LOG + "=1+1,2024-03-14 10:00,1,2,23\n", "--heavy-orders", "split")
    parts = [(order, lines[0].quantity) for order, _, lines in imported()["2024-03-14"][1:]]
    assert parts == [("=1+1/1", 10), ("=1+1/2", 10), ("=1+1/3", 3)]
    assert pd.read_csv(tmp_path / "days" / "exceptions.csv").iloc[0].tolist()[:3] == [6, "'=1+1", "split"]


def test_overwriting_leaves_no_day_of_the_earlier_log(run_import):
    run_import(LOG)
    run_import(HEADER + ROWS[-1])
    assert list(imported()) == ["2024-03-14"]


def test_the_starter_layout_reads_its_own_log(oobp, tmp_path):
    (tmp_path / "log").write_text(LOG.replace(",0,2.5", ",B10,2.5").replace(",2,10", ",b9,10").replace(",1,7", ",A,7"))
    oobp("layout log")
    assert 'aisle_labels = ["A", "b9", "B10"]' in (tmp_path / "layout.toml").read_text()
    assert "4 used" in oobp("import log --layout layout.toml")
    assert "this file exists" in oobp("layout log", status=2)


def test_a_real_export(oobp, shared, tmp_path):
    log = shared / "data" / "logs" / "df_lines.csv"
    oobp("layout", log)
    oobp("import --layout layout.toml --spread --shift 08:00-16:00 --workdays mon-sun --out days", log)
    days = load_instances("days")
    assert json.loads((tmp_path / "days" / "import.json").read_text())["rows"]["used"] == 5000
    assert sum(order.items for day in days for order in day.orders) == pd.read_csv(log)["PCS"].sum()
    assert (days[0].name, days[-1].name) == ("2018-12-01", "2018-12-16")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", ["Order,ü\n1,2\n", "# 5 °C\na = 1\n", HEADER + ROWS[-1] * 10_000 + "€\n"], ids=len)
def test_one_accent_in_a_tiny_file_or_late_in_a_long_one(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_text_that_ends_within_a_character_is_refused(encoding):
    data = "Order,Größe\n1,25\n2,é".encode(encoding)[:-1]
    with pytest.raises(InputError, match="damaged or cut off"):
        decode(data)
    assert decode(data, is_whole=False).startswith("Order,Größe\n")


def test_windows_text_with_control_codes_or_the_mark_of_utf_8():
    text = "Order,Größe\n1,01\x1d25\n"
    assert decode(text.encode("cp1252")) == text
    assert decode(b"\xef\xbb\xbf" + "Order,Größe\n".encode("cp1252")) == "Order,Größe\n"


def test_a_log_with_scans(oobp, shared):
    folder = shared / "cases" / "scans"
    flags = "--location-pattern", "{aisle}-{position}", "--column", "due=Ship By", "--workdays", "mon-fri"
    assert "21,990 used" in oobp("import --out days", folder / "log.csv", "--layout", folder / "layout.toml", *flags)
