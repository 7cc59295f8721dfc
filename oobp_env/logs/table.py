"""A file's table, as a list of cells for each column that is needed."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from oobp_env.logs.cells import UNCOMPUTED, Cell, as_text, clean, quoted
from oobp_env.logs.data_rows import DataRows, cell_at
from oobp_env.logs.finding import Found, Wanted, find_table
from oobp_env.logs.headers import choose
from oobp_env.logs.remarks import Remarks
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.wording import first_few

MAX_ROWS = 3_000_000
_SAMPLED_ROWS = 2_000
_MOST_SHORT_ROWS = 1 / 3


class Table:
    """`cells` has a list for each field, and `problems` says why some rows cannot be used, by their index in those.

    `sample` has the first rows of every column, to judge the columns by. `others` has whole columns that no field took.
    """

    def __init__(self, found: Found, columns: dict[str, int]) -> None:
        self.header = found.header.cells
        self.candidates = found.header.candidates
        self.delimiter, self.counts_from_1904 = found.delimiter, found.counts_from_1904
        self.columns = columns
        self.headers = {field: as_text(self.header[column]) for field, column in columns.items()}
        self.cells: dict[str, list[Cell]] = {field: [] for field in columns}
        self.others: dict[int, list[Cell]] = {}
        self.sample: list[list[Cell]] = []
        self.lines: list[int] = []
        self.problems: dict[int, str] = {}
        self.rows_without_data = 0

    def unused_columns(self) -> list[int]:
        return [column for column in range(len(self.header)) if column not in self.columns.values()]

    def whole_column(self, column: int) -> list[Cell]:
        """One that a field took, or one of `others`."""
        fields = [field for field, own in self.columns.items() if own == column]
        return self.cells[fields[0]] if fields else self.others[column]

    def name(self, column: int) -> str:
        """For a message."""
        return quoted(self.header[column]) if self.header[column] != "" else f"column #{column + 1}"

    def reference(self, column: int) -> str:
        """How a flag would name the column."""
        header = as_text(self.header[column])
        is_plain = header and header.isprintable() and self.header.count(self.header[column]) == 1
        return header if is_plain else f"#{column + 1}"

    def flag(self, field: str, column: int) -> str:
        """What to type for `column` to be read as `field`."""
        return f"--column {shlex.quote(f'{field}={self.reference(column)}')}"

    def adopt(self, field: str, column: int) -> None:
        """Read one of `others` as `field`."""
        self.cells[field] = self.others[column]
        self.columns[field], self.headers[field] = column, as_text(self.header[column])

    def keep(self, rows: Sequence[int]) -> None:
        """Drop every other row."""
        self.cells = {field: [cells[row] for row in rows] for field, cells in self.cells.items()}
        self.others = {column: [cells[row] for row in rows] for column, cells in self.others.items()}
        self.lines = [self.lines[row] for row in rows]
        self.problems = {new: self.problems[old] for new, old in enumerate(rows) if old in self.problems}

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
        if causes:
            for row, cell in enumerate(cells):
                if cell in causes:
                    self.problems.setdefault(row, causes[cell])
        return values

    def line_of(self, cells: Sequence[Cell], cell: Cell) -> int:
        return self.lines[cells.index(cell)]


def read_table(path: Path, wanted: Wanted, others_of: Callable[[Table], Iterable[int]], remarks: Remarks) -> Table:
    """`others_of` is shown the table's sample, and names the further columns to read whole."""
    with find_table(path, wanted, remarks) as found:
        header = found.header
        with located(f"line {header.line}"):
            fields = wanted.fields_of(header.candidates)
            table = Table(found, {field: choose(header.cells, field, header.candidates[field]) for field in fields})
        first_rows = [row for _, row in islice(DataRows(found, table.columns), _SAMPLED_ROWS)]
        table.sample = [[cell_at(row, column) for row in first_rows] for column in range(len(header.cells))]
        table.others = {column: [] for column in others_of(table) if column not in table.columns.values()}
        rows = DataRows(found, table.columns)
        _fill(table, rows)
    if not table.lines:
        raise InputError(f"there are no rows below the header on line {header.line}")
    table.rows_without_data = rows.passed_over
    if rows.summary_lines:
        remarks.notes.append(
            f"Totals and footers in {path.name} are passed over: line {first_few(rows.summary_lines)}."
        )
    return table


def _fill(table: Table, rows: DataRows) -> None:
    targets = [(table.cells[field], column) for field, column in table.columns.items()]
    targets += [(cells, column) for column, cells in table.others.items()]
    width = len(table.header)
    named_width = max(column for column, name in enumerate(table.header, start=1) if name != "")
    short_rows: dict[int, str] = {}
    shared: dict[str, str] = {}  # Most cells repeat, and one copy of each saves most of the memory.
    for index, (line, row) in enumerate(rows):
        if index == MAX_ROWS:
            raise InputError(f"line {line:,}: the limit is {MAX_ROWS:,} rows. Import the log in parts")
        if table.delimiter and len(row) > width and any(clean(cell) for cell in row[width:]):
            table.problems[index] = f"it has {len(row)} cells, and the header has {width}"
        elif table.delimiter and len(row) < named_width:
            short_rows[index] = f"it has {len(row)} cells, and the header has {width}"
        table.lines.append(line)
        for cells, column in targets:
            cell = clean(row[column]) if column < len(row) else ""
            cells.append(shared.setdefault(cell, cell) if isinstance(cell, str) else cell)
    # Some exports drop empty cells at the end. Where few rows are short, a cell is more likely lost from the middle.
    if len(short_rows) <= _MOST_SHORT_ROWS * len(table.lines):
        table.problems |= short_rows
    if UNCOMPUTED in shared:
        _note_uncomputed_formulas(table)


def _note_uncomputed_formulas(table: Table) -> None:
    for field, cells in table.cells.items():
        for row, cell in enumerate(cells):
            if cell == UNCOMPUTED:
                cause = f"{field} is a formula with no stored value. Open the workbook in a spreadsheet, and save it"
                table.problems.setdefault(row, cause)
