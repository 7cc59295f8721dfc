"""Checking the columns of the date and the time against the log's other dates and times."""

import re
from collections.abc import Collection, Sequence
from datetime import time, timedelta

from oobp_env.logs.cells import Cell
from oobp_env.logs.headers import bare_spelling, words_of
from oobp_env.logs.numeric_times import EXCEL_DAYS
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.rivals import lesser_rivals, numbers_in, warn_of_rival
from oobp_env.logs.stamps import Stamp, is_compact_date, only_day_is_a_placeholder, stamp_or_none
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError

_DATE_OR_TIME_WORD = re.compile(r"^(?:on|at|am|um|dt|tm|le|a|de)$|(?:uhr)?zeit|datum|date|time|fecha|hora|heure|day")
_DATE_WORD = re.compile(r"date|datum|fecha|dat\b|\b(?:day|tag|jour|dia|dt|on|am|month|monat)\b")
_DAY_AND_MONTH_NAME = re.compile(r"\d\d?\W+(?:de )?[^\W\d]{3,10}\.?(?:\W+(?:de )?\d{2,4})?")
_MONTH_START = re.compile(
    r"\b(?:jan|ene|gen|f[eé][bv]|m[aä][riyg]|mrz|a[pbv]r|ju[nli]|a[ugo]|sep|o[ckt]t|nov|d[eéi][cz])", re.I
)
_LONGEST_WAY_TO_THE_WAREHOUSE = timedelta(days=14)
_LATER_EVENT = re.compile(
    r"ship|due|deliver|promis|requir|request|expir|best|birth|mhd|bbd|lot|since|liefer|versand|entrega|livraison"
)
_LIKE_A_DUE_TIME = re.compile(r"due|shipby|deadline|cutoff|promis|requ(?:ired|ested)|sla|departure|termin|fallig|by$")
_BARE_TIME_HEADERS = ("time", "ordertime", "uhrzeit", "zeit", "hora", "heure")
_SECONDS_IN_A_CLOCK_READING = 240_000  # 23:59:59 is 235959.

Stamps = Sequence[Stamp | None]


def _stamps_in(cells: Sequence[Cell]) -> Stamps | None:
    """None unless most of the cells that are filled are dates or times."""
    filled = [cell for cell in dict.fromkeys(cells) if cell != ""]
    if not any(stamp_or_none(cell) for cell in filled[:20]):
        return None
    stamp_of = {cell: stamp_or_none(cell) for cell in filled}
    is_mostly_stamps = 2 * list(stamp_of.values()).count(None) < len(filled)
    return [stamp_of.get(cell) for cell in cells] if is_mostly_stamps else None


def _has_dates(cells: Sequence[Cell]) -> bool:
    stamps = [stamp for stamp in _stamps_in(cells) or () if stamp]
    return any(stamp.dates for stamp in stamps) and not only_day_is_a_placeholder(stamps)


def _has_clocks(cells: Sequence[Cell]) -> bool:
    return any(stamp and stamp.clock not in (None, time()) for stamp in _stamps_in(cells) or ())


def _is_undated(table: Table) -> bool:
    """Whether the columns chosen give only times of day, or seconds."""
    for field in table.columns.keys() & {"arrival", "date"}:
        cells = table.sample[table.columns[field]]
        values = [value for value in numbers_in(cells) or () if value is not None]
        if values and not any(is_compact_date(str(cell)) for cell in cells):
            are_excel_days = EXCEL_DAYS[0] < min(values) and max(values) < min(values) + 1500
            if field == "date" or are_excel_days or max(values) > _SECONDS_IN_A_CLOCK_READING:
                return False
        elif _has_dates(cells):
            return False
    return True


def _holds_dates(table: Table, column: int) -> bool:
    """Even in a form that cannot be read."""
    cells = [cell for cell in table.sample[column] if cell != ""]
    if not cells or _has_dates(cells):
        return bool(cells)
    is_named_so = _DATE_WORD.search(" ".join(words_of(table.header[column])))
    if is_named_so and not _stamps_in(cells):
        return all(any(map(str.isdigit, str(cell))) for cell in cells)
    return all(_DAY_AND_MONTH_NAME.fullmatch(str(cell)) and _MONTH_START.search(str(cell)) for cell in cells)


def other_dates(table: Table) -> list[int]:
    """Columns that may hold the date, where those chosen have none."""
    if not _is_undated(table):
        return []
    return [column for column in table.unused_columns() if _holds_dates(table, column)]


def check_time_columns(table: Table, named_by_user: Collection[str], remarks: Remarks) -> None:
    if "date" not in named_by_user and _is_undated(table):
        _find_the_date(table, remarks)
        return
    if not named_by_user:
        _check_for_a_time(table, remarks)
    _compare_with_other_times(table, named_by_user, remarks)


def _stem(header: Cell) -> list[str]:
    """What `Created On` and `Created At` share."""
    stems = (_DATE_OR_TIME_WORD.sub("", word) for word in words_of(header))
    return [stem for stem in stems if stem]


def _find_the_date(table: Table, remarks: Remarks) -> None:
    """Without its date, every day of a log would be stacked into one."""
    varying = [
        column for column in other_dates(table) if len({_day_of(cell) for cell in set(table.others[column]) - {""}}) > 1
    ]
    own = table.columns.get("arrival", table.columns.get("date", 0))
    stem = _stem(table.header[own])
    partners = [column for column in other_dates(table) if stem and _stem(table.header[column]) == stem]
    is_paired = len(partners) == 1 and "date" not in table.columns
    # A single day needs no date, so one that would raise a question is left alone.
    if is_paired and (partners[0] in varying or len(set(_day_of(table.others[partners[0]][0]))) == 1):
        table.adopt("date", partners[0])
        return
    if not varying:
        return
    likely = [column for column in varying if not _LATER_EVENT.search(bare_spelling(table.header[column]))]
    flags = " or ".join(table.flag("date", column) for column in likely or varying)
    if "arrival" not in table.columns:
        flags = f"{table.flag('arrival', own)} with {flags}"
    message = (
        f"{table.name(own)} has no dates, so all the orders would be one day's, but "
        f"{table.name((likely or varying)[0])} has several. Pass {flags}, or --column date= if it is one day"
    )
    if likely:
        raise InputError(message)
    remarks.warnings.append(f"{message}.")


def _day_of(cell: Cell) -> tuple[object, ...]:
    stamp = stamp_or_none(cell)
    return tuple(stamp.dates.values()) if stamp else (cell, None)


def _check_for_a_time(table: Table, remarks: Remarks) -> None:
    """Dates alone would be spread at random, although another column may have the real times."""
    chosen = [table.columns[field] for field in ("date", "arrival") if field in table.columns]
    if any(_has_clocks(table.sample[column]) or not _has_dates(table.sample[column]) for column in chosen):
        return
    for column in table.unused_columns():
        if _has_clocks(table.sample[column]):
            remarks.warnings.append(
                f"{table.name(chosen[0])} has no times of day, but {table.name(column)} has. If that is when orders "
                f"arrive, pass {table.flag('date', chosen[0])} {table.flag('arrival', column)}."
            )
            return


def _compare_with_other_times(table: Table, named_by_user: Collection[str], remarks: Remarks) -> None:
    """An order arrives before anything else happens to it, so an earlier time is a rival."""
    has_own_dates = "arrival" in table.columns and _has_dates(table.sample[table.columns["arrival"]])
    dated_field = "arrival" if has_own_dates or "date" not in table.columns else "date"
    if dated_field in named_by_user:
        return
    own = table.columns[dated_field]
    stamps = _stamps_in(table.sample[own]) or [None] * len(table.sample[own])
    known = {field: lesser_rivals(table, field) for field in table.columns.keys() & {"arrival", "date"}}
    for column in range(len(table.header)):
        others = _stamps_in(table.sample[column]) if column != own else None
        earlier, later = _count_earlier_and_later(others, stamps) if others else (0, 0)
        is_known = column in known[dated_field]
        if is_known and earlier and not later and dated_field == "date":
            raise InputError(
                f"{table.name(own)} is later than {table.name(column)}, so it may be when orders were picked or sent. "
                f"Say which is their arrival: {table.flag('date', column)} or {table.flag('date', own)}"
            )
        if column == table.columns.get("date") and earlier + later and "date" not in named_by_user:
            _settle_two_dates(table, stamps, others or (), remarks)
        elif is_known or (
            earlier > later and column not in table.columns.values() and _is_soon_before(others or (), stamps)
        ):
            warn_of_rival(table, dated_field, column, remarks)
    if dated_field == "date":
        for column in known.get("arrival", ()):
            warn_of_rival(table, "arrival", column, remarks)


def _settle_two_dates(table: Table, stamps: Stamps, dates: Stamps, remarks: Remarks) -> None:
    """The column of the time has dates of its own, and they differ from the date column's."""
    arrival, date = table.columns["arrival"], table.columns["date"]
    message = (
        f"{table.name(arrival)} and {table.name(date)} disagree on when orders arrive, and the first is read. "
        "Ignore one of them: --column date= or --column arrival="
    )
    own_days, other_days = ({tuple(stamp.dates.values()) for stamp in column if stamp} for column in (stamps, dates))
    is_only_a_time = bare_spelling(table.header[arrival]) in _BARE_TIME_HEADERS and len(own_days) == 1 < len(other_days)
    is_a_duration = all(day.year < 1905 for days in own_days for day in days)
    if is_only_a_time or is_a_duration:
        raise InputError(
            f"{table.name(arrival)} seems to be a time of day with a false date, since {table.name(date)} has other "
            "days. Export the time without a date, or pass --column date= to read it as it is"
        )
    remarks.warnings.append(f"{message}.")


def _count_earlier_and_later(stamps: Stamps, references: Stamps) -> tuple[int, int]:
    """In how many rows the stamp is before its reference, and after it, under every date order that fits both."""
    earlier = later = 0
    if only_day_is_a_placeholder(stamp for stamp in stamps if stamp):
        return 0, 0
    for stamp, reference in zip(stamps, references, strict=True):
        if stamp and reference:
            signs = {_sign(stamp, reference, order) for order in stamp.dates.keys() & reference.dates.keys()}
            earlier += signs == {-1}
            later += signs == {1}
    return earlier, later


def _sign(stamp: Stamp, reference: Stamp, order: str) -> int:
    one, other = (stamp.dates[order], time()), (reference.dates[order], time())
    if stamp.clock and reference.clock and stamp.clock != time() != reference.clock:
        one = one[0], time(stamp.clock.hour, stamp.clock.minute)
        other = other[0], time(reference.clock.hour, reference.clock.minute)
    return (one > other) - (one < other)


def _is_soon_before(stamps: Stamps, references: Stamps) -> bool:
    """Mostly by days, and not by months, as a lot's date or a customer's would be."""
    pairs = [(one.dates, other.dates) for one, other in zip(stamps, references, strict=True) if one and other]
    leads = [
        min(abs(other[order] - one[order]) for order in one.keys() & other.keys())
        for one, other in pairs
        if one.keys() & other.keys()
    ]
    return 2 * sum(lead <= _LONGEST_WAY_TO_THE_WAREHOUSE for lead in leads) > len(leads)


def hint_at_due_times(table: Table, remarks: Remarks) -> None:
    for column in table.unused_columns():
        if _LIKE_A_DUE_TIME.search(bare_spelling(table.header[column])) and _stamps_in(table.sample[column]):
            remarks.notes.append(
                f"{table.name(column)} may be when orders are due. To read it, pass {table.flag('due', column)}."
            )
            return
