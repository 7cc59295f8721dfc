"""When each row arrived, by the warehouse's own clock. What could be read in two ways is asked for."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from oobp_env.errors import InputError, check_number
from oobp_env.logs.cells import Cell
from oobp_env.logs.headers import foreign_unit
from oobp_env.logs.numbers import NumberReader, is_number
from oobp_env.logs.options import LogOptions
from oobp_env.logs.stamps import DATE_ORDERS, Stamp, is_compact_date, parse_stamp
from oobp_env.logs.table import Table

UNDATED = datetime(1800, 1, 1)
"""The first day of a log that has times but no dates."""

_EXCEL_DAYS = 25_000, 75_000  # 1968 to 2105
_UNITS = {
    "seconds": (UNDATED, 1.0, 1e9),
    "excel": (datetime(1899, 12, 30), 86_400.0, 110_000),
    "unix": (datetime(1970, 1, 1, tzinfo=UTC), 1.0, 7e9),
    "unix-ms": (datetime(1970, 1, 1, tzinfo=UTC), 1e-3, 7e12),
}


def time_zone(name: str | None) -> tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {name!r} is not known. Write it as in Europe/Madrid or UTC") from None


def read_arrivals(table: Table, options: LogOptions, notes: list[str]) -> list[date | None]:
    """For each row a local `datetime`, or a `date` where it has no time, or None where it has a problem."""
    columns = [table.cells[name] for name in ("arrival", "date") if name in table.cells]
    stamps = _stamps(table, columns[0], options, notes)
    cells: Sequence[Cell] = columns[0]
    if len(columns) == 2 and any(stamp and not stamp.dates for stamp in stamps.values()):
        days, cells = _stamps(table, columns[1], options, notes), list(zip(*columns, strict=True))
        stamps = {pair: _joined(stamps[pair[0]], days[pair[1]]) for pair in dict.fromkeys(cells)}
    usable = {cell: stamp for cell, stamp in stamps.items() if stamp}
    order = options.date_order or _date_order(table, cells, usable)
    zone = time_zone(options.timezone) or _only_offset(table, cells, usable, notes)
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
            raise InputError(f"arrival {str(cell)[:40]!r} has no date" + f" in the order {order}" * bool(stamp.dates))
        day = stamp.dates.get(order, UNDATED.date())
        if stamp.clock is None or not has_times:
            if not options.spread:
                raise InputError(f"arrival {str(cell)[:40]!r} has no time of day, and --spread is not given")
            return day
        moment = datetime.combine(day, stamp.clock)
        return moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment

    return table.convert(cells, moment_of)


def _joined(clock: Stamp | None, day: Stamp | None) -> Stamp | None:
    return Stamp(clock.dates or day.dates, clock.clock) if clock and day else None


def _stamps(table: Table, cells: list[Cell], options: LogOptions, notes: list[str]) -> dict[Cell, Stamp | None]:
    distinct = list(dict.fromkeys(cells))
    numeric = {cell for cell in distinct if is_number(cell) and (options.time_unit or not is_compact_date(str(cell)))}
    unit = options.time_unit
    if numeric:
        numbers = NumberReader(table, [[cell if cell in numeric else "" for cell in cells]], options.decimal)
        if not unit and len(numeric) * 2 > len(distinct):
            unit = _evident_unit(
                table, table.convert(cells, lambda c: numbers.read("arrival", c) if c in numeric else None)
            )
        if unit:
            notes.append(f"Numbers in the arrival column are read as {unit if unit == 'seconds' else unit + ' times'}.")

    def stamp_of(cell: Cell) -> Stamp:
        if cell in numeric:
            if not unit:
                raise InputError(f"arrival {cell!r} is a bare number among dates. If it is one, pass --time-unit")
            origin, seconds, highest = _UNITS[unit]
            value = check_number("arrival", numbers.read("arrival", cell), 0, highest)
            # Excel's days carry noise below the millisecond.
            cell = origin + timedelta(seconds=round(value * seconds, 3 if unit == "excel" else 6))
            if unit == "excel" and value < 1:
                cell = cell.time()
            elif unit == "seconds" and cell.date() == UNDATED.date() and _is_one_day(table):
                return Stamp({}, cell.time())
        elif isinstance(cell, timedelta):
            cell = UNDATED + cell
        if isinstance(cell, datetime):
            return Stamp(dict.fromkeys(DATE_ORDERS, cell.date()), cell.timetz())
        if isinstance(cell, date):
            return Stamp(dict.fromkeys(DATE_ORDERS, cell), None)
        return Stamp({}, cell) if isinstance(cell, time) else parse_stamp(str(cell))

    return dict(zip(cells, table.convert(cells, stamp_of), strict=True))


def _is_one_day(table: Table) -> bool:
    """Whether seconds count from the midnight of a separate date column."""
    return "date" in table.cells and "arrival" in table.cells


def _evident_unit(table: Table, values: Sequence[float | None]) -> str:
    numbers = sorted(value for value in values if value is not None)
    middle = numbers[len(numbers) // 2] if numbers else 0.0
    header = table.headers.get("arrival") or table.headers["date"]
    if middle >= 1e8:
        return "unix-ms" if middle >= 1e11 else "unix"
    if unit := foreign_unit("arrival", header):
        raise InputError(f"the column {header!r} is in {unit}. Convert it to seconds, or pass --time-unit")
    tenth = len(numbers) // 10
    # Seconds of a day and Excel's days overlap, but only seconds would range over thousands.
    looks_like_days = _EXCEL_DAYS[0] < middle < _EXCEL_DAYS[1] and numbers[-1 - tenth] - numbers[tenth] < 1500
    if looks_like_days or 0 < middle < 1 > numbers[-1]:
        raise InputError(
            f"line {table.line_of(values, middle)}: arrival {middle:.12g} could be seconds or an Excel date or time. "
            "Pass --time-unit seconds or --time-unit excel"
        )
    return "seconds"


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


def _only_offset(table: Table, cells: Sequence[Cell], stamps: dict[Cell, Stamp], notes: list[str]) -> tzinfo | None:
    examples = {stamp.clock.tzinfo: cell for cell, stamp in reversed(stamps.items()) if stamp.clock}
    if len(examples) > 1:
        lines = " and ".join(map(str, sorted(table.line_of(cells, cell) for cell in examples.values())[:2]))
        raise InputError(
            f"lines {lines} are in different time zones. Name the warehouse's own, as in --timezone Europe/Madrid"
        )
    if zone := next(iter(examples), None):
        notes.append(f"Days and shifts are in {zone}, as the log is. --timezone names another zone.")
    return zone
