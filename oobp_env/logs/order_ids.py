"""Reading order ids, which spreadsheets like to spoil."""

import re

from oobp_env.logs.cells import Cell, as_text
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.table import Table
from oobp_env.problem.errors import InputError

_ROUNDED_BY_A_SPREADSHEET = re.compile(r"\d(?:[.,]\d+)?E\+\d+", re.IGNORECASE)
_MISSING_VALUE = re.compile(r"\(?null\)?|none|nan|#?n/a|\\N|-|#(ref|value|name|div/0|num)[!?]", re.IGNORECASE)
_WHOLE_NUMBER_AS_FLOAT = re.compile(r"(\d+)\.0")
_DIGITS_THAT_EXCEL_KEEPS = 15


def read_order_ids(table: Table, remarks: Remarks) -> list[str]:
    _check_digits(table, remarks)
    return table.convert(table.cells["order_id"], _order_id)


def _order_id(cell: Cell) -> str:
    text = as_text(cell)
    if not text:
        raise InputError("order_id is empty")
    if _MISSING_VALUE.fullmatch(text):
        raise InputError(f"order_id {text!r} stands for a missing value")
    if _ROUNDED_BY_A_SPREADSHEET.fullmatch(text):
        raise InputError(f"order_id {text!r} was rounded by a spreadsheet. Export that column as text")
    match = _WHOLE_NUMBER_AS_FLOAT.fullmatch(text)
    return match[1] if match else text


def _check_digits(table: Table, remarks: Remarks) -> None:
    """Excel turns the end of a longer number into zeros, which merges orders."""
    cells = table.cells["order_id"]
    texts = {cell: as_text(cell) for cell in dict.fromkeys(cells)}
    long = [cell for cell, text in texts.items() if len(text) > _DIGITS_THAT_EXCEL_KEEPS and text.isdecimal()]
    are_floats = any(isinstance(cell, float) and cell > 2**53 for cell in long)
    if not long or (any(texts[cell][_DIGITS_THAT_EXCEL_KEEPS:].strip("0") for cell in long) and not are_floats):
        return
    place = f"line {table.line_of(cells, long[0])}: order_id {texts[long[0]]}"
    remedy = "Different orders then share an id. Export that column again, as text"
    if not isinstance(long[0], str):
        raise InputError(f"{place} is a number, of which a spreadsheet keeps 15 digits, so digits were lost. {remedy}")
    remarks.warnings.append(f"All long ids end in 0, as on {place}. A spreadsheet may have lost digits. {remedy}.")
