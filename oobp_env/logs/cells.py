"""The rows of a text file or of a workbook's sheets, within stated limits."""

import csv
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from oobp_env.problem.errors import InputError
from oobp_env.storage.text import check_size, read_text

MAX_LOG_BYTES = 300_000_000
MAX_UNPACKED_BYTES = 600_000_000
MAX_COLUMNS = 1_000

Cell: TypeAlias = Any
"""Text without padding, which is empty for a blank. A workbook also gives numbers, dates and times."""

Rows: TypeAlias = Iterator[tuple[int, Sequence[Cell]]]
"""Each with its line number."""

DELIMITERS = (",", ";", "\t", "|")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_PADDING = " \0\t\n\xa0\u2007\u202f\u200b\u200e\u200f\u3000\ufeff"
_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def readings(path: Path) -> Iterator[tuple[bool, dict[str, Callable[[], Rows]]]]:
    """Whether the file is a workbook, and the ways to read it: by sheet name, or else by delimiter."""
    check_size(path, MAX_LOG_BYTES)
    with path.open("rb") as file:
        mark = file.read(4)
    if mark == _OLD_EXCEL_MARK:
        raise InputError("this is an .xls or a password-protected workbook. Save it as .xlsx or CSV")
    if mark != _ZIP_MARK:
        text = read_text(path, MAX_LOG_BYTES)
        yield False, {delimiter: partial(_text_rows, text, delimiter) for delimiter in DELIMITERS}
        return
    import openpyxl  # Slow to import.

    # openpyxl warns of styles and extensions, which do not matter here. By file, so that any suffix will do.
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        with _workbook_errors():
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            if size > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES / 1e6
                raise InputError(f"the workbook unpacks to {size / 1e6:,.0f} MB, and the limit is {limit:.0f} MB")
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        yield True, {sheet.title: partial(_sheet_rows, sheet) for sheet in workbook.worksheets}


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


def _text_rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader((line[0] for line in _LINE.finditer(text)), delimiter=delimiter, skipinitialspace=True)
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
    fewest = max(len(row) - 1, 3)
    return any(line.count(delimiter) >= fewest for cell in row for line in cell.split("\n")[1:])


def _sheet_rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # Some exporters declare too small a range.
    with _workbook_errors():
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            yield number, row[:MAX_COLUMNS]


@contextmanager
def _workbook_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"not an .xlsx workbook, or one that is damaged or cut off ({error})") from None
