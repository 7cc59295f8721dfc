"""When each row arrived, by the warehouse's own clock. What could be read in two ways is asked for."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from oobp_env.logs.cells import Cell, as_text
from oobp_env.logs.headers import says_utc
from oobp_env.logs.numbers import NumberReader, is_number
from oobp_env.logs.numeric_times import UNDATED, NumericTimes, is_undated
from oobp_env.logs.options import LogOptions
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.stamps import DATE_ORDERS, Stamp, as_stamp, is_compact_date, only_day_is_a_placeholder
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError


def time_zone(name: str | None) -> tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {name!r} is not known. Write it as in Europe/Madrid or UTC") from None


def read_arrivals(table: Table, options: LogOptions, remarks: Remarks) -> list[date | None]:
    """For each row a local `datetime`, or a `date` where it has no time, or None where it has a problem."""
    fields = [name for name in ("arrival", "date") if name in table.cells]
    cells: Sequence[Cell] = table.cells[fields[0]]
    stamps = _stamps(table, fields[0], options, remarks)
    if len(fields) == 2 and any(stamp and not stamp.dates for stamp in stamps.values()):
        clocks, days = stamps, _stamps(table, "date", options, remarks)
        cells = list(zip(cells, table.cells["date"], strict=True))
        stamps = table.read_distinct(cells, lambda pair: _joined(clocks[pair[0]], days[pair[1]]))
    usable = {cell: stamp for cell, stamp in stamps.items() if stamp}
    _check_zone_names(table, cells, usable, options)
    order = options.date_order or _date_order(table, cells, usable)
    zone = time_zone(options.timezone) or _only_offset(table, cells, usable, remarks)
    has_dates = any(stamp.dates for stamp in usable.values())
    # A workbook stores a bare date as midnight, and so do many exports.
    has_times = not has_dates or any(
        stamp.clock and stamp.clock.replace(tzinfo=None) != time() for stamp in usable.values()
    )
    if usable and not has_times and not options.spread:
        raise InputError(
            "the log has dates but no times of day. To spread each day's orders at random over a shift, "
            "pass --spread with --shift 08:00-16:00"
        )

    def moment_of(cell: Cell) -> date | None:
        if not (stamp := stamps[cell]):
            return None
        if has_dates and order not in stamp.dates:
            missing = f"date in the order {order}" if stamp.dates else "date"
            raise InputError(f"arrival {str(cell)[:40]!r} has no {missing}")
        day = stamp.dates.get(order, UNDATED.date())
        if stamp.clock is None or not has_times:
            if not options.spread:
                raise InputError(f"arrival {str(cell)[:40]!r} has no time of day, and --spread is not given")
            return day
        moment = datetime.combine(day, stamp.clock)
        if stamp.zone_name:
            moment = _in_named_zone(moment, stamp.zone_name, zone)
        return moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment

    return table.convert(cells, moment_of)


def _joined(clock: Stamp | None, day: Stamp | None) -> Stamp | None:
    if not (clock and day):
        return None
    own, other = (stamp.clock and stamp.clock.isoformat("minutes")[:5] for stamp in (clock, day))
    if other not in (None, "00:00", own):
        raise InputError(
            f"its date column says {other}, and its time column {own}. Ignore one, as in --column arrival="
        )
    return clock._replace(dates=clock.dates or day.dates)


def _stamps(table: Table, field: str, options: LogOptions, remarks: Remarks) -> dict[Cell, Stamp | None]:
    cells, header, has_two_columns = table.cells[field], table.headers[field], {"arrival", "date"} <= table.cells.keys()
    # Beside a column of times, the stated unit is that column's, unless it is Excel's, which serves for both.
    unit = None if has_two_columns and field == "date" and options.time_unit != "excel" else options.time_unit
    distinct = dict.fromkeys(cells)
    may_be_compact = unit in (None, "excel")
    numeric = {cell for cell in distinct if is_number(cell) and not (may_be_compact and is_compact_date(as_text(cell)))}
    value_of, times = {}, None
    if numeric and (unit or 2 * len(numeric) > len(distinct)):
        numbers = NumberReader(table, [[cell if cell in numeric else "" for cell in cells]], options.decimal)
        values = table.read_distinct(cells, lambda cell: numbers.read("arrival", cell) if cell in numeric else None)
        if value_of := {cell: value for cell, value in values.items() if value is not None}:
            is_time_of_day = has_two_columns and field == "arrival"
            times = NumericTimes(value_of, header, unit, is_time_of_day, table.counts_from_1904)
            if has_two_columns and field == "date" and times.unit == "seconds" and len(value_of) > 1:
                raise InputError(
                    f"the column {header!r} has numbers such as {next(iter(value_of))}, which are not whole dates. "
                    "Export the year, month and day as one date"
                )
            remarks.notes.append(f"Numbers in the column {header!r} are read as with --time-unit {times.unit}.")
    is_in_utc = says_utc(header)

    def stamp_of(cell: Cell) -> Stamp:
        if cell in numeric and not (times and cell in value_of):
            raise InputError(f"arrival {cell!r} is a bare number among dates. If it is one, pass --time-unit")
        stamp = as_stamp(times.moment(value_of[cell]) if times and cell in numeric else cell)
        if is_in_utc and stamp.clock and not (stamp.clock.tzinfo or stamp.zone_name):
            return stamp._replace(clock=stamp.clock.replace(tzinfo=UTC))
        return stamp

    stamps = table.read_distinct(cells, stamp_of)
    if only_day_is_a_placeholder(stamp for stamp in stamps.values() if stamp) and (has_two_columns or not times):
        return {cell: stamp and stamp._replace(dates={}) for cell, stamp in stamps.items()}
    return stamps


def _date_order(table: Table, cells: Sequence[Cell], stamps: dict[Cell, Stamp]) -> str:
    """The one order that fits every date, or any of several that agree on all."""
    dated = {cell: stamp.dates for cell, stamp in stamps.items() if stamp.dates}
    fits = Counter(order for dates in dated.values() for order in dates)
    orders = [order for order in DATE_ORDERS if fits[order] == len(dated)]
    if not orders:
        commonest = fits.most_common(1)[0][0]
        odd = next(cell for cell, dates in dated.items() if commonest not in dates)
        raise InputError(
            f"line {table.line_of(cells, odd)}: {odd!r} is not in the order {commonest}, as other dates are. "
            "Mend it, or state the order with --date-order"
        )
    for cell, dates in dated.items():
        if len(orders) > 1 and len({dates[order] for order in orders}) > 1:
            readings = " or ".join(f"{dates[order]:%d %B %Y} (--date-order {order})" for order in orders)
            raise InputError(f"line {table.line_of(cells, cell)}: the date in {cell!r} is ambiguous: {readings}")
    return orders[0]


def _only_offset(table: Table, cells: Sequence[Cell], stamps: dict[Cell, Stamp], remarks: Remarks) -> tzinfo | None:
    examples = {stamp.clock.tzinfo: cell for cell, stamp in reversed(stamps.items()) if stamp.clock}
    if len(examples) > 1:
        lines = " and ".join(map(str, sorted(table.line_of(cells, cell) for cell in examples.values())[:2]))
        raise InputError(
            f"lines {lines} are in different time zones. Name the warehouse's own, as in --timezone Europe/Madrid"
        )
    if zone := next(iter(examples), None):
        remarks.notes.append(f"Days and shifts are in {zone}, as the log is. --timezone names another zone.")
    return zone


def _check_zone_names(table: Table, cells: Sequence[Cell], stamps: dict[Cell, Stamp], options: LogOptions) -> None:
    named = next((cell for cell, stamp in stamps.items() if stamp.zone_name), None)
    if named is not None and not options.timezone:
        raise InputError(
            f"line {table.line_of(cells, named)}: the time is in {stamps[named].zone_name!r}. "
            "Name the warehouse's time zone, as in --timezone America/New_York"
        )


def _in_named_zone(moment: datetime, name: str, warehouse_zone: tzinfo | None) -> datetime:
    """Letters such as CST stand for several zones, so they must be the warehouse's own at that time."""
    if "/" in name:
        return moment.replace(tzinfo=time_zone(name))
    for fold in (0, 1):  # An hour comes twice when the clocks go back, and the name says which is meant.
        local = moment.replace(tzinfo=warehouse_zone, fold=fold)
        if local.tzname() == name:
            return local
    raise InputError(f"its time is in {name!r}, but {warehouse_zone} was on {local.tzname()} then")


def read_due_times(
    table: Table, arrivals: Sequence[date | None], options: LogOptions, remarks: Remarks
) -> list[date | None]:
    """For each row a local `datetime`, or a `date` where it has no time, or None where it is blank or not asked for."""
    if "due" not in table.cells:
        return [None] * len(arrivals)
    cells, problems_before = table.cells["due"], dict(table.problems)
    stamps = _stamps(table, "due", options, remarks)
    # A blank is no problem here, and any other is the due time's.
    new_problems = {
        row: cause for row, cause in table.problems.items() if row not in problems_before and cells[row] != ""
    }
    table.problems = problems_before | {row: cause.replace("arrival", "due", 1) for row, cause in new_problems.items()}
    usable = {cell: stamp for cell, stamp in stamps.items() if stamp}
    _check_zone_names(table, cells, usable, options)
    order = options.date_order or _date_order(table, cells, usable)
    zone = time_zone(options.timezone) or _only_offset(table, cells, usable, Remarks())
    has_times = any(
        stamp.clock and (stamp.clock.replace(tzinfo=None) != time() or not stamp.dates) for stamp in usable.values()
    )

    def due_of(pair: tuple[Cell, date | None]) -> date | None:
        cell, arrival = pair
        if not (arrival and (stamp := usable.get(cell))):
            return None
        if stamp.dates and order not in stamp.dates:
            raise InputError(f"due {str(cell)[:40]!r} has no date in the order {order}")
        if stamp.dates and is_undated(stamp.dates[order]) != is_undated(arrival):
            raise InputError("only one of its arrival and its due time has a date")
        day = stamp.dates.get(order, date(arrival.year, arrival.month, arrival.day))
        if stamp.clock is None or not has_times:
            return day
        due = datetime.combine(day, stamp.clock)
        if stamp.zone_name:
            due = _in_named_zone(due, stamp.zone_name, zone)
        due = due.astimezone(zone).replace(tzinfo=None) if due.tzinfo else due
        is_the_next_days = not stamp.dates and isinstance(arrival, datetime) and due < arrival
        return due + timedelta(days=1) if is_the_next_days else due

    return table.convert(list(zip(cells, arrivals, strict=True)), due_of)
