"""Finding the table in a file, and taking the columns that are needed."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from oobp_env.logs.cells import MAX_COLUMNS, Cell, Rows, as_text, clean, readings
from oobp_env.logs.headers import candidates, choose
from oobp_env.problem.errors import InputError, check_choice, located

MAX_ROWS = 3_000_000
_ROWS_SEARCHED_FOR_HEADER = 100
_MOST_ODD_ROWS = 1 / 3

FieldChooser = Callable[[Collection[str]], Sequence[str]]
"""From the fields that a header has, those to read. Any that it lacks is reported as missing."""


@dataclass
class Table:
    """A list of cells for each field, and why some rows cannot be used, by their index in those lists."""

    headers: dict[str, str]
    delimiter: str | None
    cells: dict[str, list[Cell]]
    lines: list[int] = field(default_factory=list)
    problems: dict[int, str] = field(default_factory=dict)
    rows_without_data: int = 0

    def convert(self, cells: Sequence[Cell], read: Callable[[Cell], Any]) -> list[Any]:
        """As `read_distinct`, with a value for each row."""
        values = self.read_distinct(cells, read)
        return [values[cell] for cell in cells]

    def read_distinct(self, cells: Sequence[Cell], read: Callable[[Cell], Any]) -> dict[Cell, Any]:
        """`read` each distinct cell once. Where it raises `InputError`, the row gets that problem and None."""
        values, causes = {}, {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = read(cell)
            except InputError as error:
                values[cell], causes[cell] = None, str(error)
        for row, cell in enumerate(cells) if causes else ():
            if cell in causes:
                self.problems.setdefault(row, causes[cell])
        return values

    def line_of(self, cells: Sequence[Cell], cell: Cell) -> int:
        return self.lines[cells.index(cell)]


def read_table(path: Path, fields_of: FieldChooser, mapped: Mapping[str, str], sheet: str | None = None) -> Table:
    with readings(path) as (is_workbook, ways):
        if is_workbook and sheet is not None:
            ways = {(name := check_choice("sheet", sheet, ways)): ways[name]}
        headers = {name: _likeliest_header(rows(), mapped) for name, rows in ways.items()}
        complete = [name for name, (_, _, found) in headers.items() if set(fields_of(found)) <= found.keys()]
        if is_workbook and len(complete) > 1:
            raise InputError(f"the sheets {', '.join(map(repr, complete))} each hold such a table. Choose with --sheet")
        if not headers or not any(header for _, header, _ in headers.values()):
            raise InputError("the file is empty")
        best = max(complete or headers, key=lambda name: (len(headers[name][2]), len(headers[name][1])))
        header_line, header, found = headers[best]
        with located(f"line {header_line}"):
            if missing := [name for name in fields_of(found) if name not in found]:
                raise InputError(_missing_column(missing[0], header, mapped))
            columns = choose(header, found, fields_of(found))
        names = {name: as_text(header[column]) for name, column in columns.items()}
        table = Table(names, None if is_workbook else best, {name: [] for name in columns})
        _fill(table, ways[best](), header_line, header, columns)
    return table


def _likeliest_header(rows: Rows, mapped: Mapping[str, str]) -> tuple[int, list[Cell], dict[str, list[int]]]:
    """Title rows may stand above it."""
    options: list[tuple[int, list[Cell], dict[str, list[int]]]] = [(1, [], {})]
    with suppress(InputError):  # The wrong delimiter may trip over quotes. With the right one, this comes up again.
        for line, row in islice(rows, _ROWS_SEARCHED_FOR_HEADER):
            cells = [clean(cell) for cell in row[:MAX_COLUMNS]]
            if any(cell != "" for cell in cells):
                options.append((line, cells, candidates(cells, mapped)))
    return max(options, key=lambda option: (len(option[2]), len(option[1]) > 1, bool(option[1])))


def _missing_column(name: str, header: Sequence[Cell], mapped: Mapping[str, str]) -> str:
    present = ", ".join(repr(as_text(cell)[:40]) for cell in header[:40] if cell != "")
    if mapped.get(name):
        return f"there is no column {mapped[name]!r} for {name}. The header has {present}"
    advice = f"Name it, as in --column {name}=HEADER"
    if name in ("aisle", "position"):
        advice += ", split a location code with --location-pattern, or give locations by SKU with --locations"
    return f"no column is known as {name}. The header has {present}. {advice}"


def _fill(table: Table, rows: Rows, header_line: int, header: list[Cell], columns: Mapping[str, int]) -> None:
    targets = [(table.cells[name], column) for name, column in columns.items()]
    first_column, width = targets[0][1], len(header)
    named_width = max(column for column, name in enumerate(header, start=1) if name != "")
    short_rows: dict[int, int] = {}
    shared: dict[str, str] = {}  # Most cells repeat, and one copy of each saves most of the memory.
    for line, row in rows:
        cells = [clean(row[column]) if column < len(row) else "" for _, column in targets]
        is_header = cells[0] == header[first_column] and cells == [header[column] for _, column in targets]
        is_blank = cells[0] == "" and all(clean(cell) == "" for cell in row)
        if line <= header_line or is_header or is_blank:
            table.rows_without_data += 1
            continue
        if len(table.lines) == MAX_ROWS:
            raise InputError(f"line {line:,}: the limit is {MAX_ROWS:,} rows. Import the log in parts")
        if table.delimiter and len(row) > width and any(clean(cell) for cell in row[width:]):
            table.problems[len(table.lines)] = f"it has {len(row)} cells, and the header has {width}"
        elif table.delimiter and len(row) < named_width:
            short_rows[len(table.lines)] = len(row)
        table.lines.append(line)
        for (target, _), cell in zip(targets, cells, strict=True):
            target.append(shared.setdefault(cell, cell) if isinstance(cell, str) else cell)
    # Some exports drop empty cells at the end. Where few rows are short, a cell is more likely lost from the middle.
    if len(short_rows) <= _MOST_ODD_ROWS * len(table.lines):
        table.problems |= {
            row: f"it has {count} cells, and the header has {width}" for row, count in short_rows.items()
        }
    if not table.lines:
        raise InputError(f"there are no rows below the header on line {header_line}")
