"""Telling a table's data from its blanks, ruled lines, repeated headers, totals and footers.

A row is passed over only if it has no place and no time, since dropping a real line would be a silent error.
"""

import re
from collections.abc import Iterator, Sequence

from oobp_env.logs.cells import Cell, as_text, clean
from oobp_env.logs.finding import Found

_RULE = re.compile(r"[-=_+|*:~` \u2500-\u257f]*")
_TOTAL = r"(?:sub|grand )?tota(?:l|ls|le|ux)|sum|suma|\w*summe|gesamt\w*|\w*ergebnis|count|average"
_TOTAL_LABEL = re.compile(rf"(?:{_TOTAL}):?|\*+", re.IGNORECASE)
_FOOTER = re.compile(
    rf"(?:^|[\s(])(?:{_TOTAL}|page|seite|rows?|records?|printed|generated|end of|completion time)(?:$|[\s:)])",
    re.IGNORECASE,
)
_SUMMED_FIELDS = ("order_id", "quantity", "weight", "line_weight")


def cell_at(row: Sequence[Cell], column: int) -> Cell:
    return clean(row[column]) if column < len(row) else ""


class DataRows:
    """Iterate over it for the rows of data, each with its line number."""

    def __init__(self, found: Found, columns: dict[str, int]) -> None:
        self._found, self._columns = found, columns
        self._first_column = next(iter(columns.values()))
        self._unsummed = [column for field, column in columns.items() if field not in _SUMMED_FIELDS]
        self._times = [column for field, column in columns.items() if field in ("arrival", "date")]
        self._titles: list[str] = []
        self._units, self._rows = 0.0, 0  # so far
        self.passed_over = 0
        self.summary_lines: list[int] = []

    def __iter__(self) -> Iterator[tuple[int, Sequence[Cell]]]:
        header_line, quantity = self._found.header.line, self._columns.get("quantity")
        for line, row in self._found.rows():
            if line < header_line and _without_digits(row):
                self._titles.append(_without_digits(row))
            if line <= header_line or self._is_header(row):
                self.passed_over += 1
            elif self._has_a_place_or_time(row) or not self._pass_over(line, row):
                self._rows += 1
                self._units += _as_float(cell_at(row, quantity)) if quantity is not None else 0.0
                yield line, row

    def _is_header(self, row: Sequence[Cell]) -> bool:
        header = self._found.header.cells
        if cell_at(row, self._first_column) != header[self._first_column]:
            return False
        return all(cell_at(row, column) == header[column] for column in self._columns.values())

    def _has_a_place_or_time(self, row: Sequence[Cell]) -> bool:
        has_no_time = self._times and cell_at(row, self._times[0]) == ""
        if has_no_time and _TOTAL_LABEL.fullmatch(as_text(cell_at(row, self._first_column))):
            return False  # Some totals add up every column of numbers, even the aisles.
        for column in self._unsummed:
            text = as_text(cell_at(row, column))
            if text[:1].isdigit() or not (_RULE.fullmatch(text) or _TOTAL_LABEL.fullmatch(text)):
                return True
        return False

    def _pass_over(self, line: int, row: Sequence[Cell]) -> bool:
        texts = [as_text(clean(cell)) for cell in row]
        is_decoration = all(map(_RULE.fullmatch, texts)) or _without_digits(row) in self._titles
        if not is_decoration:
            if not self._is_summary(row, texts):
                return False
            self.summary_lines.append(line)
        self.passed_over += 1
        return True

    def _is_summary(self, row: Sequence[Cell], texts: list[str]) -> bool:
        order_id, filled = as_text(cell_at(row, self._first_column)), [text for text in texts if text]
        if order_id:
            return bool(_FOOTER.search(order_id) or _TOTAL_LABEL.fullmatch(order_id))
        is_footer = len(filled) == 1 and _FOOTER.search(filled[0])
        return bool(is_footer) or any(map(_TOTAL_LABEL.fullmatch, filled)) or self._adds_up_the_quantities(row)

    def _adds_up_the_quantities(self, row: Sequence[Cell]) -> bool:
        """A total without a label."""
        quantity = self._columns.get("quantity")
        return quantity is not None and self._rows > 1 and _as_float(cell_at(row, quantity)) == self._units > 0


def _without_digits(row: Sequence[Cell]) -> str:
    """A printed list repeats its title on each page, with another page number."""
    return re.sub(r"[\d\s]", "", "".join(as_text(clean(cell)) for cell in row))


def _as_float(cell: Cell) -> float:
    try:
        return float(cell)
    except (ValueError, TypeError, OverflowError):
        return 0.0
