"""A file's rows and cells, from text or from a workbook. Any other type of file is named and refused."""

import csv
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from oobp_env.problem.errors import InputError
from oobp_env.storage.files import decode

MAX_COLUMNS = 1_000

Cell: TypeAlias = Any
"""Text without padding, which is empty for a blank. A workbook also gives numbers, dates and times."""

Rows: TypeAlias = Iterator[tuple[int, Sequence[Cell]]]
"""Each with its line number."""

UNCOMPUTED = "=<formula>"
"""Stands for a workbook's formula whose value was never stored."""

_PADDING = " \0\t\n\xa0\u2007\u202f\u200b\u200e\u200f\u3000\ufeff"
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’\xa0\u202f]\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_SNIFFED_BYTES = 4096
_ZIP_MARK = b"PK\x03\x04"
_EXPORT = "Export it as CSV or .xlsx, with a row for each order line"
_UNPACK = "Unpack it first"
_SAVE = "Save it as .xlsx or CSV"
_TYPE_AND_REMEDY_BY_MARK = {
    b"\xd0\xcf\x11\xe0": ("an .xls or a password-protected workbook", _SAVE),
    b"PAR1": ("a Parquet file", "Convert it to CSV, as with pandas.read_parquet(file).to_csv('log.csv')"),
    b"ARROW1": ("an Arrow or Feather file", "Convert it to CSV, as with pandas.read_feather(file).to_csv('log.csv')"),
    b"SQLite format 3": ("an SQLite database", _EXPORT),
    b"Obj\x01": ("an Avro file", _EXPORT),
    b"%PDF": ("a PDF file", _EXPORT),
    b"\x1f\x8b": ("a gzip archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
}
_TYPE_BY_START = {
    r'\{\s*["}]|\[\s*[\[{\]]': "a JSON file",
    r"<!doctype html|<html|<table|MIME-Version:": "a web page, whatever its name says",
    r"<\?xml|<\w[^>]*>\s*<": "an XML file",
}
_CONTROL_CODE = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_MOST_CONTROL_CODES_IN_TEXT = 0.02
DELIMITERS = (",", ";", "\t", "|")
_OFTEN_WITHOUT_QUOTING = ("\t", "|")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_NUMBER_OR_DATE = re.compile(r'[\s"]*\d[-\d.,:/ T]*[Z\s"]*')
MAX_UNPACKED_MB = 600
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >]")
_CHUNK_BYTES = 1 << 22


def clean(cell: Cell) -> Cell:
    if cell is None:
        return ""
    if not isinstance(cell, str):
        return cell
    text = cell.strip(_PADDING)
    if text[:2] == '="' and text[-1] == '"':  # How exports keep Excel from dropping leading zeros.
        return text[2:-1]
    return text


def cell_at(row: Sequence[Cell], column: int) -> Cell:
    return clean(row[column]) if column < len(row) else ""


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


def number_readings(text: str) -> dict[str, float]:
    """Its value under each decimal mark that fits it."""
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, form in _WITH_MARK.items()
        if len(text) < 50 and form.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    return bool(number_readings(cell)) if isinstance(cell, str) else type(cell) in (int, float)


def numbers_in(cells: Sequence[Cell]) -> list[float | None] | None:
    """For judging a column: its values, with a lone mark taken as the decimal one. None unless most are numbers."""

    def value(cell: Cell) -> float | None:
        if isinstance(cell, str):
            return min(number_readings(cell).values(), key=abs, default=None)
        return float(cell) if is_number(cell) and abs(cell) < 1e300 else None

    value_of = {cell: value(cell) for cell in set(cells)}
    values = [value_of[cell] for cell in cells]
    return values if 2 * values.count(None) < len(values) else None


def is_workbook(path: Path) -> bool:
    """Whether it is .xlsx rather than text. Raises `InputError` if it is neither."""
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    if start.startswith(_ZIP_MARK):
        _check_archive(path)
        return True
    for mark, (kind, remedy) in _TYPE_AND_REMEDY_BY_MARK.items():
        if start.startswith(mark):
            raise InputError(f"this is {kind}. {remedy}")
    text = decode(start, is_whole=False).lstrip()
    for pattern, kind in _TYPE_BY_START.items():
        if re.match(pattern, text, re.IGNORECASE):
            raise InputError(f"this is {kind}. {_EXPORT}")
    if len(_CONTROL_CODE.findall(text)) > _MOST_CONTROL_CODES_IN_TEXT * len(text):
        raise InputError(f"this is a binary file, and not text or a workbook. {_EXPORT}")
    return False


def _check_archive(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # The workbook's reader reports the damage.
    if "content.xml" in names:
        raise InputError(f"this is an OpenDocument file. {_SAVE}")
    if "xl/workbook.bin" in names:
        raise InputError(f"this is an .xlsb workbook. {_SAVE}")
    if not any(name.endswith(".xml") for name in names):
        raise InputError(f"this is a zip archive. {_UNPACK}")


def rows_of_text(text: str, delimiter: str) -> Callable[[], Rows]:
    """A function that gives the rows, afresh at each call."""
    return partial(_literal_rows if _has_literal_quotes(text, delimiter) else _quoted_rows, text, delimiter)


def _has_literal_quotes(text: str, delimiter: str) -> bool:
    """Databases and printed lists write an inch mark as it is, even at the start of a cell."""
    if delimiter in _OFTEN_WITHOUT_QUOTING and delimiter in text and '"' in text:
        try:
            for _ in _quoted_rows(text, delimiter, strict=True):
                pass
        except InputError:
            return True
    return False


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


class Workbook(NamedTuple):
    sheets: dict[str, Callable[[], Rows]]
    hidden: set[str]
    counts_from_1904: bool


@contextmanager
def open_workbook(path: Path) -> Iterator[Workbook]:
    import openpyxl  # Slow to import.

    # openpyxl warns of styles and extensions, which do not matter here. By file, so that any suffix will do.
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        with _workbook_errors():
            with zipfile.ZipFile(path) as archive:
                if (size := sum(member.file_size for member in archive.infolist()) / 1e6) > MAX_UNPACKED_MB:
                    raise InputError(f"the workbook unpacks to {size:,.0f} MB, and the limit is {MAX_UNPACKED_MB} MB")
                has_formulas = _has_formulas(archive)
            values = openpyxl.load_workbook(file, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(file, read_only=True) if has_formulas else None
        sheets = {sheet.title: sheet for sheet in values.worksheets}
        yield Workbook(
            {name: partial(_rows, sheet, formulas[name] if formulas else None) for name, sheet in sheets.items()},
            {name for name, sheet in sheets.items() if sheet.sheet_state != "visible"},
            values.epoch.year == 1904,
        )


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    """A quick look, since finding the formulas takes a second reading of the sheet."""
    for name in archive.namelist():
        if "worksheets/" in name:
            with archive.open(name) as sheet:
                end_of_previous = b""
                while chunk := sheet.read(_CHUNK_BYTES):
                    if _FORMULA_TAG.search(end_of_previous + chunk):
                        return True
                    end_of_previous = chunk[-20:]
    return False


def _rows(values: Any, formulas: Any) -> Rows:
    values.reset_dimensions()  # Some exporters declare too small a range.
    with _workbook_errors():
        if formulas is None:
            rows = values.iter_rows(values_only=True)
        else:
            formulas.reset_dimensions()
            pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
            rows = (list(map(_value, stored, written)) for stored, written in pairs)
        for number, row in enumerate(rows, start=1):
            yield number, row[:MAX_COLUMNS]


def _value(stored: Any, written: Any) -> Cell:
    gives_empty_text = stored.data_type == "str"
    return UNCOMPUTED if written.data_type == "f" and stored.value is None and not gives_empty_text else stored.value


@contextmanager
def _workbook_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"not an .xlsx workbook, or one that is damaged or cut off ({error})") from None
