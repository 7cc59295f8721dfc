"""The rows of a text file."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from oobp_env.logs.cells import Rows
from oobp_env.problem.errors import InputError

DELIMITERS = (",", ";", "\t", "|")
_OFTEN_WITHOUT_QUOTING = ("\t", "|")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_NUMBER_OR_DATE = re.compile(r'[\s"]*\d[-\d.,:/ T]*[Z\s"]*')


def rows_of_text(text: str, delimiter: str) -> Callable[[], Rows]:
    """A function that gives the rows, afresh at each call."""

    @cache
    def has_literal_quotes() -> bool:
        """Databases and printed lists write an inch mark as it is, even at the start of a cell."""
        if delimiter not in _OFTEN_WITHOUT_QUOTING or delimiter not in text or '"' not in text:
            return False
        try:
            for _ in _quoted_rows(text, delimiter, strict=True):
                pass
        except InputError:
            return True
        return False

    return lambda: _literal_rows(text, delimiter) if has_literal_quotes() else _quoted_rows(text, delimiter)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _literal_rows(text: str, delimiter: str) -> Rows:
    for number, line in enumerate(_lines(text), start=1):
        yield number, [_unquoted(cell.strip()) for cell in line.split(delimiter)]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _quoted_rows(text: str, delimiter: str, strict: bool = False) -> Rows:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    first_line = 1
    try:
        for row in reader:
            # A quote that never closes would swallow the rows after it without a word.
            if reader.line_num > first_line and _swallows_rows(row, delimiter):
                raise InputError(f"line {first_line}: a quotation mark opens here, and takes in the rows after it")
            yield first_line, row
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {first_line}: {error}. Is a quotation mark not closed?") from None


def _swallows_rows(row: Sequence[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds other rows, and not an address or a comment."""
    for column, cell in enumerate(row):
        if "\n" in cell and cell.count(delimiter) >= max(len(row) - 1, 3):
            later_lines = cell.split("\n")[1:]
            if any(_starts_like(row[:column], line.split(delimiter)) for line in later_lines):
                return True
    return False


def _starts_like(first_cells: Sequence[str], other: Sequence[str]) -> bool:
    """Whether `other` has numbers and dates where `first_cells` have them. Without any, it may."""
    numeric = [column for column, cell in enumerate(first_cells) if _NUMBER_OR_DATE.fullmatch(cell)]
    if len(other) <= max(len(first_cells), 1):
        return False
    alike = sum(bool(_NUMBER_OR_DATE.fullmatch(other[column])) for column in numeric)
    return not numeric or 2 * alike > len(numeric)
