"""When each row arrived and is due, by the warehouse's own clock. What could be read in two ways is asked for."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from oobp_env.logs.file import Cell, as_text, is_number, quoted
from oobp_env.logs.questions import DATE_ORDERS, Flag, Inquiry, Question, time_zone
from oobp_env.logs.table import NumberReader, Table
from oobp_env.logs.table_headers import SAYS_UTC, stated_unit, words_of
from oobp_env.logs.times_stamps import (
    UNDATED,
    NumericTimes,
    Stamp,
    as_stamp,
    is_compact_date,
    is_undated,
    only_day_is_a_placeholder,
)
from oobp_env.problem.errors import InputError

_MIDNIGHT, _NOON, _LAST_MINUTE = time(), time(12), time(23, 59)
_ZONES_TO_SUGGEST = (
    "America/New_York America/Chicago America/Denver America/Los_Angeles America/Sao_Paulo Europe/Madrid Europe/London "
    "Europe/Helsinki Asia/Kolkata Asia/Singapore Asia/Tokyo Australia/Sydney Pacific/Auckland"
)

Stamps = Mapping[Cell, Stamp]


class TimeReader:
    """Gives each row a local `datetime`, or a `date` where it has no time, or None. Read the arrivals first."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._options = inquiry, inquiry.options
        self._zone, self._log_zone = time_zone(self._options.timezone), time_zone(self._options.log_timezone)

    def arrivals(self, table: Table) -> list[date | None]:
        fields = [name for name in ("arrival", "date") if name in table.cells]
        (cells, read), column, spreads = _with_dates(table, fields), table.columns[fields[0]], self._options.spread
        stamps = {cell: stamp for cell, stamp in read.items() if stamp}
        order = self._options.date_order or _date_order(table, cells, stamps)
        has_dates, is_bare = any(stamp.dates for stamp in stamps.values()), self._check_clocks(table, cells, stamps)

        def moment_of(cell: Cell) -> date | None:
            if not (stamp := stamps.get(cell)):
                return None
            if has_dates and order not in stamp.dates:
                raise InputError(f"arrival {quoted(cell)} has no date{f' in the order {order}' * bool(stamp.dates)}")
            if not (stamp.clock or is_bare or spreads):
                raise InputError(f"arrival {str(cell)[:40]!r} has no time of day, and --spread is not given")
            day = stamp.dates.get(order, UNDATED.date())
            return day if is_bare else self._local(day, stamp)

        if (own := self._options.timezone) and not (self._log_zone or is_bare):
            zones = [zone for zone in (own, *_ZONES_TO_SUGGEST.split()) if _is_stated(zone, table.headers[fields[0]])]
            if zones and own not in zones:
                answer = {"Name the log's zone, as in": [("log_timezone", zones[0])]}
                raise Question(f"{table.name(column)} is not in the zone of {own}.", answer)
        if not (self._log_zone or is_bare) and (stated := table.unused_columns("^(time ?zone|tz|zeitzone)$")):
            answers = {"If so, name the zone, as in": [("log_timezone", "UTC")], "If not": table.as_is(stated[0])}
            self._inquiry.ask(f"{table.name(stated[0])} may put the times in another zone than the site's.", answers)
        moments = table.read_distinct(cells, moment_of)
        spread: list[Flag] = [("spread", True)] + [("shift", "08:00-16:00")] * (not self._options.shifts)
        answers = {"To spread each day's orders at random over its shift": spread}
        if is_bare and not spreads:
            raise Question(f"{table.name(column)} has dates but no times of day.", answers)
        if has_dates and not table.is_as_is(column) and (clock := _only_clock(stamps, moments.values())):
            orders, dates = len(set(table.cells["order_id"])), len(set(moments.values()))
            if orders > dates > 1 or (clock == _NOON and orders > 1):
                if not spreads:
                    cause = f"Every time in {table.name(column)} is {clock}, which looks like a bare date."
                    raise Question(cause, answers | {"If the orders do all arrive then": table.as_is(column)})
                moments = {cell: _day_meant(stamps.get(cell), order, moment) for cell, moment in moments.items()}
        return [moments[cell] for cell in cells]

    def due_times(self, table: Table, arrivals: Sequence[date | None]) -> list[date | None]:
        if "due" not in table.cells:
            return [None] * len(arrivals)
        cells, column, before = table.cells["due"], table.columns["due"], dict(table.problems)
        stamps = {cell: stamp for cell, stamp in _stamps(table, "due").items() if stamp}
        # A blank is no problem here, and any other is the due time's.
        causes = {row: cause.replace("arrival", "due", 1) for row, cause in table.problems.items() if cells[row] != ""}
        table.problems = causes | before
        order = self._options.date_order or _date_order(table, cells, stamps)
        is_bare = self._check_clocks(table, cells, stamps)

        def due_of(pair: tuple[Cell, date | None]) -> date | None:
            cell, arrival = pair
            if not (arrival and (stamp := stamps.get(cell))):
                return None
            if stamp.dates and order not in stamp.dates:
                raise InputError(f"due {str(cell)[:40]!r} has no date in the order {order}")
            if stamp.dates and is_undated(stamp.dates[order]) != is_undated(arrival):
                raise InputError("only one of its arrival and its due time has a date")
            day = stamp.dates.get(order, date(arrival.year, arrival.month, arrival.day))
            due = day if is_bare else self._local(day, stamp)
            is_the_next_days = not stamp.dates and isinstance(arrival, datetime) and due < arrival
            return due + timedelta(days=1) if is_the_next_days else due

        pairs = list(zip(cells, arrivals, strict=True))
        dues = table.read_distinct(pairs, due_of)
        if self._options.columns.get("due_date") or (not table.is_as_is(column) and _are_days(table, stamps, dues)):
            dues = {pair: _day_meant(stamps.get(pair[0]), order, due) for pair, due in dues.items()}
        return [dues[pair] for pair in pairs]

    def scans(self, table: Table) -> list[datetime | None]:
        """One that cannot be read is missing, and leaves its row in use."""
        before = dict(table.problems)
        cells, read = _with_dates(table, [name for name in ("picked_at", "pick_date") if name in table.cells])
        stamps = {cell: stamp for cell, stamp in read.items() if stamp and stamp.clock}
        order = self._options.date_order or _date_order(table, cells, stamps)
        self._check_clocks(table, cells, stamps)

        def moment_of(cell: Cell) -> date | None:
            stamp = stamps.get(cell)
            return self._local(stamp.dates.get(order, UNDATED.date()), stamp) if stamp else None

        moments, table.problems = table.convert(cells, moment_of), before
        return moments

    def _check_clocks(self, table: Table, cells: Sequence[Cell], stamps: Stamps) -> bool:
        """Whether these are bare dates, which many exports write as midnight. If not, their zone must be clear."""
        has_dates = any(stamp.dates for stamp in stamps.values())
        if has_dates and all(_clock(stamp) == _MIDNIGHT and stamp.dates for stamp in stamps.values() if stamp.clock):
            return True
        if self._log_zone and not (has_dates or "due" in table.cells) and stamps:
            raise InputError("--log-timezone needs dates, and the log has only times. Name them with --column date=")
        # The first cell in each zone. None is no zone at all.
        zones = {one.zone_name or one.clock.tzinfo: cell for cell, one in reversed([*stamps.items()]) if one.clock}
        name = next((zone for zone in zones if isinstance(zone, str)), None)
        if self._options.timezone:
            stamp = stamps[zones[name]] if name and not self._log_zone else None
            if stamp and not _fits(self._zone, stamp) and _fits(ZoneInfo(likely := _likely_zone(stamp)), stamp):
                cause = f"The time on {table.line_of(cells, zones[name])} is in {name}, and {self._zone} was not."
                raise Question(cause, {"Name the log's zone, as in": [("log_timezone", likely)]})
            return False
        if not zones or (self._zone and not name):  # Due times go by the arrivals' offset.
            return False
        zone = name or next((zone for zone in zones if zone), None)
        answers = {"Name the warehouse's own zone, as in": [("timezone", _likely_zone(stamps[zones[zone]]))]}
        if name or self._log_zone:
            raise Question(f"The times are in {name or self._log_zone}, and the warehouse may be elsewhere.", answers)
        if len(zones) > 1:
            first, second, *_ = (table.line_of(cells, cell) for cell in sorted(zones.values(), key=cells.index))
            raise Question(f"The times on {first} and {second} are in different time zones.", answers)
        assert not isinstance(zone, str)
        self._zone, options = zone, self._options
        hours = {stamp.clock.hour for stamp in stamps.values() if stamp.clock}
        midnight_cuts_work = min(hours) < 3 and max(hours) > 20
        has_hours = options.shifts or options.departures or options.workdays or options.columns.get("due")
        if zone == UTC and (has_hours or midnight_cuts_work):
            answers["If its clocks show UTC all year"] = [("timezone", "UTC")]
            self._inquiry.ask("The times are in UTC, but days and shifts go by the warehouse's clock.", answers)
        elif zone:
            self._inquiry.notes.append(f"Days and shifts are in {zone}, as the log is. --timezone names another zone.")
        return False

    def _local(self, day: date, stamp: Stamp) -> date:
        if stamp.clock is None:
            return day
        moment, name = datetime.combine(day, stamp.clock), stamp.zone_name
        if "/" in name:
            moment = moment.replace(tzinfo=time_zone(name))
        elif name:
            # Letters such as CST stand for several zones. They also tell apart the hours that repeat in autumn.
            readings = [moment.replace(tzinfo=self._log_zone or self._zone, fold=fold) for fold in (0, 1)]
            moment = next((reading for reading in readings if reading.tzname() == name), readings[0])
            if moment.tzname() != name:
                raise InputError(f"its time is in {name!r}, but {moment.tzinfo} was on {moment.tzname()} then")
        elif self._log_zone and not moment.tzinfo:
            moment = moment.replace(tzinfo=self._log_zone)
        return moment.astimezone(self._zone).replace(tzinfo=None) if moment.tzinfo else moment


def _fits(zone: tzinfo | None, stamp: Stamp) -> bool:
    """Whether `zone` was on the stamp's letters or offset at the time."""
    written = [datetime.combine(day, stamp.clock or _NOON) for day in stamp.dates.values()]
    pairs = [(one, one.replace(tzinfo=zone, fold=fold)) for one in written for fold in (0, 1)]
    return any(own.tzname() == stamp.zone_name or own.utcoffset() == one.utcoffset() for one, own in pairs)


def _is_stated(zone: str, header: str) -> bool:
    """As in `Created (PST)` or `Created (PT)`."""
    letters = [str(datetime(2020, month, 1, tzinfo=ZoneInfo(zone)).tzname()).casefold() for month in (1, 7)]
    return stated_unit(header) in (zone.casefold(), *letters, letters[0].replace("st", "t"))


def _likely_zone(stamp: Stamp) -> str:
    """Only an example, where the stamp is in UTC."""
    names = _ZONES_TO_SUGGEST.split()
    is_local = stamp.zone_name or (stamp.clock and stamp.clock.utcoffset())
    return next((name for name in names if is_local and _fits(ZoneInfo(name), stamp)), names[0])


def _clock(stamp: Stamp) -> time | None:
    return stamp.clock and stamp.clock.replace(tzinfo=None)


def _only_clock(stamps: Stamps, moments: Collection[date | None]) -> time | None:
    """The time of day that all have, as it is written or else on the warehouse's clock."""
    local = {moment.time() for moment in moments if isinstance(moment, datetime)}
    if not 0 < len(local) <= 2:  # Summer time makes two of one.
        return None
    written = {_clock(stamp) for stamp in stamps.values() if stamp.clock}
    if len(local) == 1 and (len(written) > 1 or not _MIDNIGHT < min(local) < _LAST_MINUTE):
        return local.pop()
    return written.pop() if len(written) == 1 else None


def _day_meant(stamp: Stamp | None, order: str, moment: date | None) -> date | None:
    """Of a bare date that was written with some hour."""
    if stamp and moment and stamp.dates and _clock(stamp) in (_NOON, _LAST_MINUTE, time(23, 59, 59)):
        return stamp.dates[order]
    return moment.date() if isinstance(moment, datetime) else moment


def _are_days(table: Table, stamps: Stamps, dues: Mapping[Cell, date | None]) -> bool:
    """Whether due times that all have one hour are bare dates. They may also be the time of the only truck."""
    clock, column = _only_clock(stamps, dues.values()), table.columns["due"]
    if not clock or not all(stamp.dates for stamp in stamps.values()):
        return False
    if not _MIDNIGHT < clock < _LAST_MINUTE:
        return True
    timed = [(due, at) for (_, at), due in dues.items() if isinstance(due, datetime) and isinstance(at, datetime)]
    are_past = 10 * sum(due < at and due.date() == at.date() for due, at in timed) > len(timed) > 1
    says_date = not {"date", "datum", "fecha", "day"}.isdisjoint(words_of(table.header[column]))
    is_utc = any(stamp.clock and stamp.clock.tzinfo == UTC for stamp in stamps.values())
    signs = are_past + (clock == _NOON) * (says_date + is_utc)
    if signs == 1:
        answers = {"If only the dates count": table.flag("due_date", column), "If it is real": table.as_is(column)}
        table.inquiry.ask(f"Every time in {table.name(column)} is {clock}, which looks like a bare date.", answers)
    return signs > 1


def _with_dates(table: Table, fields: Sequence[str]) -> tuple[Sequence[Cell], dict[Cell, Stamp | None]]:
    """The first field's cells and their stamps. A second field has the dates that those lack."""
    clocks = _stamps(table, fields[0])
    if len(fields) == 1 or all(stamp.dates for stamp in clocks.values() if stamp):
        return table.cells[fields[0]], clocks
    days, pairs = _stamps(table, fields[1]), list(zip(*(table.cells[field] for field in fields), strict=True))
    return pairs, table.read_distinct(pairs, lambda pair: _joined(clocks[pair[0]], days[pair[1]]))


def _joined(clock: Stamp | None, day: Stamp | None) -> Stamp | None:
    if not (clock and day):
        return None
    own, other = (stamp.clock and stamp.clock.isoformat("minutes")[:5] for stamp in (clock, day))
    if other not in (None, "00:00", own):
        raise InputError(f"its date column says {other}, and its time column {own}. --column arrival= ignores the time")
    return clock._replace(dates=clock.dates or day.dates)


def _stamps(table: Table, field: str) -> dict[Cell, Stamp | None]:
    options = table.inquiry.options
    cells, header, has_two_columns = table.cells[field], table.headers[field], {"arrival", "date"} <= table.cells.keys()
    # Beside a column of times, the stated unit is that column's, unless it is Excel's, which serves for both.
    unit = None if has_two_columns and field == "date" and options.time_unit != "excel" else options.time_unit
    distinct = dict.fromkeys(cells)
    may_be_compact = unit in (None, "excel")
    numeric = {cell for cell in distinct if is_number(cell) and not (may_be_compact and is_compact_date(as_text(cell)))}
    value_of, times = {}, None
    if numeric and (unit or 2 * len(numeric) > len(distinct)):
        numbers = NumberReader(table, [[cell if cell in numeric else "" for cell in cells]])
        values = table.read_distinct(cells, lambda cell: numbers.read("arrival", cell) if cell in numeric else None)
        if value_of := {cell: value for cell, value in values.items() if value is not None}:
            is_time_of_day = has_two_columns and field == "arrival"
            times = NumericTimes(value_of, header, unit, is_time_of_day, table.counts_from_1904)
            if has_two_columns and field == "date" and times.unit == "seconds" and len(value_of) > 1:
                raise InputError(
                    f"the column {header!r} has numbers such as {next(iter(value_of))}, which are not whole dates. "
                    "Export the year, month and day as one date"
                )
            table.inquiry.notes.append(f"Numbers in the column {header!r} are read as with --time-unit {times.unit}.")
    is_in_utc = SAYS_UTC.search(header)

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


def _date_order(table: Table, cells: Sequence[Cell], stamps: Stamps) -> str:
    """The one order that fits every date, or any of several that agree on all."""
    dated = {cell: stamp.dates for cell, stamp in stamps.items() if stamp.dates}
    fits = Counter(order for dates in dated.values() for order in dates)
    orders = [order for order in DATE_ORDERS if fits[order] == len(dated)]
    if not orders:
        commonest = fits.most_common(1)[0][0]
        odd = next(cell for cell, dates in dated.items() if commonest not in dates)
        raise InputError(
            f"{table.line_of(cells, odd)}: {odd!r} is not in the order {commonest}, as other dates are. "
            "Mend it, or state the order with --date-order"
        )
    for cell, dates in dated.items():
        if len(orders) > 1 and len({dates[order] for order in orders}) > 1:
            answers = {f"If it is {dates[order]:%d %B %Y}": [("date_order", order)] for order in orders}
            raise Question(f"On {table.line_of(cells, cell)}, the date in {cell!r} is ambiguous.", answers)
    return orders[0]
