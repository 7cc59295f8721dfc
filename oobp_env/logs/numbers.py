"""Numbers with either decimal mark and any grouping of thousands."""

import re
from collections.abc import Iterable, Sequence

from oobp_env.logs.cells import Cell
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError, check_number

_MARKS = {"point": ".", "comma": ","}
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’\xa0\u202f]\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def _readings(text: str) -> dict[str, float]:
    """Its value under each decimal mark that fits it."""
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, form in _WITH_MARK.items()
        if len(text) < 50 and form.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    return bool(_readings(cell)) if isinstance(cell, str) else type(cell) in (int, float)


def rough_value(cell: Cell) -> float | None:
    """For judging a column: its value, with a lone mark taken as the decimal one. None if it is no number."""
    if isinstance(cell, str):
        return min(_readings(cell).values(), key=abs, default=None)
    return float(cell) if is_number(cell) and abs(cell) < 1e300 else None


class NumberReader:
    """Reads 1,5 and 1.5 alike. For 1,500 it goes by the file's other numbers, and asks if they do not tell."""

    def __init__(self, table: Table, columns: Iterable[Sequence[Cell]], decimal: str | None) -> None:
        self._mark, self._is_stated = _MARKS.get(decimal or ""), decimal is not None
        if self._is_stated:
            return
        marks_shown: set[str] = set()
        doubtful = {}
        for cells in columns:
            for cell in dict.fromkeys(cells):
                readings = _readings(cell) if isinstance(cell, str) else {}
                if len(readings) == 1:
                    marks_shown |= readings.keys()
                elif len(set(readings.values())) == 2:
                    doubtful[cell] = cells
        if not marks_shown and table.delimiter == "," and not any("," in cell for cell in doubtful):
            marks_shown = {"."}
        self._mark = marks_shown.pop() if len(marks_shown) == 1 else None
        if doubtful and not self._mark:
            cell, cells = next(iter(doubtful.items()))
            both = " or ".join(f"{value:g}" for value in _readings(cell).values())
            raise InputError(
                f"line {table.line_of(cells, cell)}: {cell!r} could be {both}. Pass --decimal point or comma"
            )

    def read(self, name: str, cell: Cell) -> float:
        if cell == "":
            raise InputError(f"{name} is empty")
        if not isinstance(cell, str):
            return check_number(name, cell)
        readings = _readings(cell)
        if self._mark in readings:
            return check_number(name, readings[self._mark])
        if not readings or self._is_stated:
            expected = "a number with that --decimal" if readings else "a number"
            raise InputError(f"{name} must be {expected}, not {cell[:40]!r}")
        return check_number(name, next(iter(readings.values())))
