"""Finding the table in a file: its sheet or delimiter, and its header row."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from oobp_env.logs.cells import MAX_COLUMNS, Cell, Rows, clean, quoted
from oobp_env.logs.file_types import is_workbook
from oobp_env.logs.headers import Candidate, candidates
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.text_rows import DELIMITERS, rows_of_text
from oobp_env.logs.workbook import Workbook, open_workbook
from oobp_env.problem.errors import InputError, check_choice
from oobp_env.problem.wording import first_few
from oobp_env.storage.text import check_size, read_text

MAX_LOG_BYTES = 300_000_000
_ROWS_SEARCHED_FOR_HEADER = 100
_FEWEST_FIELDS_OF_A_LOG = 3


class Wanted(NamedTuple):
    """What to look for in a file."""

    fields_of: Callable[[Collection[str]], Sequence[str]]
    """From the fields that a header has, those to read. Any that it lacks is reported as missing."""
    mapped: Mapping[str, str]
    """The user's header for some fields."""
    sheet: str | None = None
    expects_other_tables: bool = False


class Header(NamedTuple):
    line: int
    cells: list[Cell]
    candidates: dict[str, list[Candidate]]


class Found(NamedTuple):
    header: Header
    rows: Callable[[], Rows]
    delimiter: str | None  # None in a workbook
    counts_from_1904: bool = False


@contextmanager
def find_table(path: Path, wanted: Wanted, remarks: Remarks) -> Iterator[Found]:
    check_size(path, MAX_LOG_BYTES)
    if is_workbook(path):
        with open_workbook(path) as workbook:
            yield _in_workbook(workbook, wanted, remarks)
        return
    text = read_text(path, MAX_LOG_BYTES)
    readings = {delimiter: rows_of_text(text, delimiter) for delimiter in DELIMITERS}
    headers = {delimiter: _likeliest_header(rows(), wanted) for delimiter, rows in readings.items()}
    delimiter = _best(headers, wanted)
    _check_complete(headers[delimiter], wanted)
    yield Found(headers[delimiter], readings[delimiter], delimiter)


def _in_workbook(workbook: Workbook, wanted: Wanted, remarks: Remarks) -> Found:
    names = list(workbook.sheets) if wanted.sheet is None else [check_choice("sheet", wanted.sheet, workbook.sheets)]
    headers = {name: _likeliest_header(workbook.sheets[name](), wanted) for name in names}
    like_logs = [name for name, header in headers.items() if _is_like_a_log(header, wanted)]
    # A hidden sheet is often an old copy, so it counts only where no visible one looks like a log.
    visible = [name for name in like_logs if name not in workbook.hidden]
    considered = {name: headers[name] for name in visible or names}
    complete = [name for name, header in considered.items() if not _missing(header, wanted)]
    if len(complete) > 1:
        raise InputError(f"the sheets {', '.join(map(repr, complete))} each hold such a table. Choose with --sheet")
    sheet = _best(considered, wanted)
    others = [repr(name) for name in like_logs if name != sheet]
    hint = f". --sheet chooses another than {sheet!r}, such as {others[0]}" if others else ""
    _check_complete(headers[sheet], wanted, hint)
    if sheet in workbook.hidden and wanted.sheet is None:
        remarks.warnings.append(f"The sheet that is read, {sheet!r}, is hidden. Confirm it with --sheet.")
    if others and not wanted.expects_other_tables:
        remarks.warnings.append(f"The sheet {sheet!r} is read, and not {first_few(others)}. --sheet settles which.")
    return Found(headers[sheet], workbook.sheets[sheet], None, workbook.counts_from_1904)


def _likeliest_header(rows: Rows, wanted: Wanted) -> Header:
    """Title rows may stand above it."""
    options = [Header(1, [], {})]
    with suppress(InputError):  # The wrong delimiter may trip over quotes. With the right one, this comes up again.
        for line, row in islice(rows, _ROWS_SEARCHED_FOR_HEADER):
            cells = [clean(cell) for cell in row[:MAX_COLUMNS]]
            if any(cell != "" for cell in cells):
                options.append(Header(line, cells, candidates(cells, wanted.mapped)))
    return max(options, key=lambda header: (len(header.candidates), len(header.cells) > 1, bool(header.cells)))


def _missing(header: Header, wanted: Wanted) -> list[str]:
    return [field for field in wanted.fields_of(header.candidates) if field not in header.candidates]


def _is_like_a_log(header: Header, wanted: Wanted) -> bool:
    missing = _missing(header, wanted)
    return not missing or (len(missing) == 1 and len(header.candidates) >= _FEWEST_FIELDS_OF_A_LOG)


def _best(headers: Mapping[str, Header], wanted: Wanted) -> str:
    if not any(header.cells for header in headers.values()):
        raise InputError("the file is empty")

    def merit(name: str) -> tuple[bool, int, int]:
        header = headers[name]
        return not _missing(header, wanted), len(header.candidates), len(header.cells)

    return max(headers, key=merit)


def _check_complete(header: Header, wanted: Wanted, hint: str = "") -> None:
    missing = _missing(header, wanted)
    if not missing:
        return
    field = missing[0]
    present = first_few([quoted(cell) for cell in header.cells if cell != ""], 25)
    if given := wanted.mapped.get(field):
        raise InputError(
            f"line {header.line}: there is no column {given!r} for {field}. The header has {present}{hint}"
        )
    advice = f"Name it, as in --column {field}=HEADER"
    if field in ("aisle", "position"):
        advice += ", split a location code with --location-pattern, or give locations by SKU with --locations"
    if field == "arrival":
        advice += ", or give a table of the orders with their times with --orders"
    raise InputError(f"line {header.line}: no column is known as {field}. The header has {present}. {advice}{hint}")
