"""A cell of a log, from a text file or a workbook."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

MAX_COLUMNS = 1_000

Cell: TypeAlias = Any
"""Text without padding, which is empty for a blank. A workbook also gives numbers, dates and times."""

Rows: TypeAlias = Iterator[tuple[int, Sequence[Cell]]]
"""Each with its line number."""

UNCOMPUTED = "=<formula>"
"""Stands for a workbook's formula whose value was never stored."""

_PADDING = " \0\t\n\xa0\u2007\u202f\u200b\u200e\u200f\u3000\ufeff"


def clean(cell: Cell) -> Cell:
    if cell is None:
        return ""
    if not isinstance(cell, str):
        return cell
    text = cell.strip(_PADDING)
    if text[:2] == '="' and text[-1] == '"':  # How exports keep Excel from dropping leading zeros.
        return text[2:-1]
    return text


def as_text(cell: Cell) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def quoted(cell: Cell) -> str:
    """For a message."""
    return repr(as_text(cell)[:40])


def label_key(label: Cell) -> str:
    """Letter case does not count, nor what a spreadsheet does to a number: 07, 7 and 7.0 are one label."""
    text = as_text(label).strip().casefold()
    whole, mark, fraction = text.replace(",", ".").partition(".")
    may_be_thousands = len(fraction) == 3
    if whole.isdecimal() and not fraction.strip("0") and not may_be_thousands:
        return whole.lstrip("0") or "0"
    return whole + mark + fraction if whole.isdecimal() and fraction.isdecimal() else text
