"""What the Henn and Albareda readers share: rows of numbers, and the separate files of arrival times."""

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from oobp_env.problem.errors import InputError, check_number, located
from oobp_env.problem.model import Instance, Line, Order, Picker, Warehouse
from oobp_env.storage.text import read_text


class Rows:
    """The lines of a text file that are not blank, taken in turn."""

    def __init__(self, path: Path) -> None:
        lines = enumerate(read_text(path).split("\n"), start=1)
        self._rows = [(number, line.strip()) for number, line in lines if line.strip()]
        self._taken = 0

    def __bool__(self) -> bool:
        return self._taken < len(self._rows)

    @property
    def place(self) -> str:
        """Where the last line taken is in the file, such as "line 7"."""
        if not self._taken:
            return "line 1"
        number, _ = self._rows[self._taken - 1]
        return f"line {number}"

    def take(self, expected: str) -> str:
        if not self:
            raise InputError(f"{self.place}: the file is cut off here, and {expected} should follow")
        _, text = self._rows[self._taken]
        self._taken += 1
        return text

    def numbers(self, *names: str) -> list[float]:
        """The next line, which must hold one number for each name."""
        text = self.take(f"a line with {', '.join(names)}")
        with located(self.place):
            if len(words := text.split()) != len(names):
                hint = "" if self else ". Is it cut off?"
                raise InputError(f"expected {', '.join(names)}, not {text[:60]!r}{hint}")
            return [parse_number(name, word) for name, word in zip(names, words, strict=True)]


def parse_number(name: str, word: str) -> float:
    try:
        number = float(word)
    except ValueError:
        raise InputError(f"{name} must be a number, not {word[:30]!r}") from None
    return check_number(name, number)


def companion(path: Path, name: str) -> Path:
    """The file called `name` in the same folder as `path`. It must exist."""
    if not (found := path.with_name(name)).is_file():
        raise InputError(f"its companion file {name} is missing from the same folder")
    return found


def assemble(
    path: Path, name: str, warehouse: Warehouse, picker: Picker, orders: Sequence[Sequence[Line]], horizon: float
) -> Instance:
    """The instance, with arrival times from the nearest folder above `path` that has a matching arrivals file."""
    relative = Path("ArrivalTimes", f"TiemposOrders_E_{len(orders)}_H{horizon / 3600:g}.txt")
    times_file = next((file for folder in path.resolve().parents if (file := folder / relative).is_file()), None)
    arrivals = [0.0] * len(orders)
    if times_file:
        with located(times_file):
            arrivals = _read_arrivals(times_file, len(orders))
    timed = [Order(str(index), arrivals[index], lines) for index, lines in enumerate(orders)]
    return Instance(warehouse, picker, timed, horizon, name=name, has_arrivals=times_file is not None)


def _read_arrivals(path: Path, count: int) -> list[float]:
    rows = Rows(path)
    gaps = []
    for _ in range(2):
        rows.take("two header lines")
    for _ in range(count):
        (gap,) = rows.numbers("a gap in milliseconds")
        with located(rows.place):
            gaps.append(check_number("a gap", gap, 0))
    return [milliseconds / 1000 for milliseconds in accumulate(gaps)]
