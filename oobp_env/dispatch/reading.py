"""Orders and times as the warehouse's log has them: location codes, clock times, and orders too large for a cart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any, cast

from oobp_env.generator.source import Day
from oobp_env.logs.days import cart_loads
from oobp_env.logs.layout import LabelledLine, Layout, values_of
from oobp_env.logs.places import split_code
from oobp_env.logs.questions import location_regex, time_zone
from oobp_env.problem.errors import InputError, check_choice, check_sequence, located
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Line, Order


@dataclass(frozen=True)
class Reading:
    """The first four are the flags of those names. `start` is when the shift starts, as ISO text."""

    location_pattern: str | None = None
    heavy_orders: str | None = None
    timezone: str | None = None
    log_timezone: str | None = None
    start: str | None = None

    def __post_init__(self) -> None:
        time_zone(self.timezone)
        time_zone(self.log_timezone)
        if self.location_pattern:
            location_regex(self.location_pattern)
        if self.heavy_orders:
            object.__setattr__(self, "heavy_orders", check_choice("heavy_orders", self.heavy_orders, ("skip", "split")))
        if self.start:
            _as_datetime("start", self.start)

    def seconds(self, name: str, time: Any) -> Any:
        """From the shift's start. Anything but a clock time is passed on as it is."""
        if not isinstance(time, datetime | str):
            return time
        return (self._instant(_as_datetime(name, time)) - self._start()).total_seconds()

    def clock(self, seconds: float) -> datetime:
        instant = self._start() + timedelta(seconds=seconds)
        return instant.astimezone(time_zone(self.timezone) or UTC).replace(tzinfo=None)

    def _start(self) -> datetime:
        if not self.start:
            raise InputError("a clock time needs the shift's date. Give from_advice a day, as in day='2026-03-02'")
        return self._instant(_as_datetime("start", self.start))

    def _instant(self, moment: datetime) -> datetime:
        """In UTC, where the clocks never change."""
        if moment.tzinfo and not self.timezone:
            raise InputError(f"{moment} has an offset, and the warehouse's zone is not known. Advise with --timezone")
        return (moment if moment.tzinfo else moment.replace(tzinfo=time_zone(self.timezone) or UTC)).astimezone(UTC)

    def _as_logged(self, name: str, time: Any) -> Any:
        """In seconds. The log's own zone may be another than the warehouse's."""
        if isinstance(time, datetime | str) and self.log_timezone and not (time := _as_datetime(name, time)).tzinfo:
            time = time.replace(tzinfo=time_zone(self.log_timezone))
        return self.seconds(name, time)

    def _due(self, due: Any, shift: Day) -> Any:
        """A bare date, which many exports write as midnight, means that day's last truck, or else the shift's end."""
        if (isinstance(due, float | datetime) and due != due) or (isinstance(due, str) and not due):  # A blank cell.
            return None
        moment = _as_datetime("due", str(due)) if isinstance(due, date | str) else None
        if moment and moment.time() == datetime.min.time() and not moment.tzinfo:
            start, end = self.clock(0.0), max(shift.departures, default=shift.horizon)
            if self.seconds("due", moment) not in (*shift.departures, end):
                return self.seconds("due", self.clock(end) + (moment.date() - start.date()))
        return self._as_logged("due", moment or due)

    def orders(self, order_id: str, arrival: Any, rows: Any, due: Any, layout: Layout, shift: Day) -> list[Order]:
        """One, or one for each cart that it needs, or none if such orders are skipped."""
        with located(f"order {str(order_id)[:40]!r}"):
            lines = sorted((self._line(row, layout) for row in check_sequence("lines", rows)), key=values_of)
            if isinstance(arrival := self._as_logged("arrival", arrival), float):
                arrival = max(arrival, 0.0)  # An order from the night arrives as the shift starts.
            whole = Order(order_id, arrival, lines, self._due(due, shift))
            capacity = shift.picker.capacity
            if whole.load <= capacity + TOLERANCE or not self.heavy_orders:
                return [whole]
            parts = cart_loads(lines, capacity) if self.heavy_orders == "split" else []
            if self.heavy_orders == "split" and not parts:
                raise InputError("it cannot be split into carts")
        return [Order(f"{whole.id}/{number}", whole.arrival, part, whole.due) for number, part in enumerate(parts, 1)]

    def _line(self, row: Sequence[Any], layout: Layout) -> Line:
        shape = "(location, quantity, weight)" if self.location_pattern else "(aisle, position, quantity, weight)"
        places = 1 if self.location_pattern else 2
        row = [row] if isinstance(row, str) else list(check_sequence("a line", row))
        if not places <= len(row) <= places + 2:
            raise InputError(f"a line is {shape}, of which the last two may be left out, not {row!r}")
        if not self.location_pattern:
            return layout.line(*row)
        code, *amounts = row
        aisle, position, *_ = split_code(code, location_regex(self.location_pattern), self.location_pattern)
        try:
            line = layout.line(str(aisle), float(str(position).replace(",", ".")), *amounts)
        except ValueError as error:
            raise InputError(f"location {code!r}: {error}") from None
        return replace(cast(LabelledLine, line), location=str(code))


def _as_datetime(name: str, time: datetime | str) -> datetime:
    try:
        return datetime.fromisoformat(str(time))
    except (ValueError, TypeError):
        example = "text such as 2026-03-02 08:15"
        raise InputError(f"{name} must be a number, a datetime or {example}, not {time!r}") from None
