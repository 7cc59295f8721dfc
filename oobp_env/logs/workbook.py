"""The rows of a workbook's sheets."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from oobp_env.logs.cells import MAX_COLUMNS, UNCOMPUTED, Cell, Rows
from oobp_env.problem.errors import InputError

MAX_UNPACKED_BYTES = 600_000_000
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >]")
_CHUNK_BYTES = 1 << 22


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
                _check_unpacked_size(archive)
                has_formulas = _has_formulas(archive)
            values = openpyxl.load_workbook(file, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(file, read_only=True) if has_formulas else None
        sheets = {sheet.title: sheet for sheet in values.worksheets}
        yield Workbook(
            {name: partial(_rows, sheet, formulas[name] if formulas else None) for name, sheet in sheets.items()},
            {name for name, sheet in sheets.items() if sheet.sheet_state != "visible"},
            values.epoch.year == 1904,
        )


def _check_unpacked_size(archive: zipfile.ZipFile) -> None:
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES / 1e6
        raise InputError(f"the workbook unpacks to {size / 1e6:,.0f} MB, and the limit is {limit:.0f} MB")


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
    if written.data_type == "f" and stored.value is None and not gives_empty_text:
        return UNCOMPUTED
    return stored.value


@contextmanager
def _workbook_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"not an .xlsx workbook, or one that is damaged or cut off ({error})") from None
