"""A file's table, as a list of cells for each column that is needed, without its blanks, totals and footers."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from oobp_env.logs.file import UNCOMPUTED, Cell, as_text, cell_at, clean, number_readings, quoted
from oobp_env.logs.questions import Flag, Inquiry, Question
from oobp_env.logs.table_headers import Found, Wanted, find_table, is_named, spelling, words_of
from oobp_env.problem.errors import InputError, check_number
from oobp_env.problem.wording import counted, first_few, printable

_MARKS = {"point": ".", "comma": ","}
MAX_ROWS = 3_000_000
_SAMPLED_ROWS = 2_000
_MOST_SHORT_ROWS = 1 / 3
_RULE = re.compile(r"[-=_+|*:~` \u2500-\u257f]*")
_TOTAL = r"(?:sub|grand )?tota(?:l|ls|le|ux)|sum|suma|\w*summe|gesamt\w*|\w*ergebnis|count|average"
_TOTAL_LABEL = re.compile(rf"(?:{_TOTAL}):?|\*+", re.IGNORECASE)
_FOOTER = re.compile(
    rf"(?:^|[\s(])(?:{_TOTAL}|page|seite|rows?|records?|printed|generated|end of|completion time)(?:$|[\s:)])",
    re.IGNORECASE,
)
_SUMMED_FIELDS = ("order_id", "quantity", "weight", "line_weight")
_OF_A_LINE = re.compile(r"line|item|pos|zeile|ligne|linea")


class Table:
    """`cells` has a list for each field, and `problems` says why some rows cannot be used, by their index in those.

    `sample` has the first rows of every column, to judge the columns by. `others` has whole columns that no field took.
    """

    def __init__(self, path: Path, found: Found, wanted: Wanted, inquiry: Inquiry) -> None:
        self.inquiry, self.flag_names = inquiry, wanted.flag_names
        self.source = f" in {printable(path.name)}" if wanted.flag_names else ""  # For messages on a second table.
        self.header, self.candidates = found.cells, found.candidates
        self.delimiter, self.counts_from_1904 = found.delimiter, found.counts_from_1904
        self._words = [" ".join(words_of(name)) for name in self.header]
        as_is, names = inquiry.options.as_is, enumerate(self.header)
        self._as_is = {column for column, name in names if any(is_named(name, column, given) for given in as_is)}
        self.columns = {field: self.candidates[field][0].column for field in wanted.fields_in(self.candidates)}
        for field in self.columns:
            tied = [one.column for one in self.candidates[field] if one.rank == self.candidates[field][0].rank]
            if len(tied) > 1:
                raise Question(f"{' and '.join(map(self.name, tied))} could each be {field}.", self.which(field, tied))
        self.headers = {field: as_text(self.header[column]) for field, column in self.columns.items()}
        self.cells: dict[str, list[Cell]] = {field: [] for field in self.columns}
        self.others: dict[int, list[Cell]] = {}
        self.sample: list[list[Cell]] = []
        self.lines: list[int] = []
        self.problems: dict[int, str] = {}
        self.rows_without_data = 0

    def unused_columns(self, header: str = "", but: str = "(?!)") -> list[int]:
        """Those that no field took and that may be asked about, if their header `says` the one and not the other."""
        free = sorted(set(range(len(self.header))) - self._as_is - set(self.columns.values()))
        return [column for column in free if self.says(column, header) and not self.says(column, but)]

    def says(self, column: int, expression: str) -> bool:
        """Whether a regular expression is found in the header's words, in lower case and without accents."""
        return bool(re.search(expression, self._words[column]))

    def is_as_is(self, column: int) -> bool:
        return column in self._as_is

    def whole_column(self, column: int) -> list[Cell]:
        """One that a field took, or one of `others`."""
        return (self.others | {own: self.cells[field] for field, own in self.columns.items()})[column]

    def name(self, column: int) -> str:
        """For a message."""
        is_numbered = self._reference(column).startswith("#")
        return f"{quoted(self.header[column])}{f' (#{column + 1})' * is_numbered}{self.source}"

    def _reference(self, column: int) -> str:
        """How a flag would name the column."""
        header = as_text(self.header[column])
        is_plain = header.isprintable() and re.fullmatch("[^-=!<>][^=!<>]*", header)
        is_unique = sum(is_named(name, -1, header) for name in self.header) == 1
        return header if is_plain and is_unique else f"#{column + 1}"

    def flag(self, field: str, column: int) -> list[Flag]:
        """What has `column` read as `field`."""
        return [("column", f"{self.flag_names.get(field, field)}={self._reference(column)}")]

    def as_is(self, column: int) -> list[Flag]:
        return [("as_is", self._reference(column))]

    def where(self, column: int, sign: str, cell: Cell) -> Flag:
        value = "".join(letter if letter.isprintable() else "*" for letter in as_text(cell))
        return "where", f"{self._reference(column)}{sign}{value}"

    def which(self, field: str, columns: Sequence[int]) -> dict[str, list[Flag]]:
        return {f"To read {self.name(column)} as {field}": self.flag(field, column) for column in columns}

    def ask_which(self, field: str, columns: Sequence[int]) -> None:
        self.inquiry.ask(f"{' and '.join(map(self.name, columns))} could each be {field}.", self.which(field, columns))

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

    def line_of(self, cells: Sequence[Cell], cell: Cell) -> str:
        return f"line {self.lines[cells.index(cell)]}{self.source}"


def read_table(path: Path, wanted: Wanted, others_of: Callable[[Table], Iterable[int]], inquiry: Inquiry) -> Table:
    """`others_of` is shown the table's sample, and names the further columns to read whole."""
    with find_table(path, wanted, inquiry) as found:
        table = Table(path, found, wanted, inquiry)
        first_rows = [row for _, row in islice(DataRows(found, table.columns), _SAMPLED_ROWS)]
        if not first_rows:
            raise InputError(f"there are no rows below the header on line {found.line}")
        table.sample = [[cell_at(row, column) for row in first_rows] for column in range(len(found.cells))]
        table.others = {column: [] for column in others_of(table) if column not in table.columns.values()}
        rows = DataRows(found, table.columns)
        _fill(table, rows)
    table.rows_without_data = rows.passed_over
    if lines := rows.summary_lines:
        inquiry.notes.append(f"Totals and footers in {path.name} are passed over: line {first_few(lines)}.")
    return table


def _fill(table: Table, rows: "DataRows") -> None:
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
    for field, cells in table.cells.items() if UNCOMPUTED in shared else ():
        for index, cell in enumerate(cells):
            if cell == UNCOMPUTED:
                cause = f"{field} is a formula with no stored value. Open the workbook in a spreadsheet, and save it"
                table.problems.setdefault(index, cause)


class DataRows:
    """The rows of data, each with its line number. A row is passed over only if it has no place and no time."""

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
        header_line = self._found.line
        for line, row in self._found.rows():
            if line < header_line and _without_digits(row):
                self._titles.append(_without_digits(row))
            if line <= header_line or self._is_header(row):
                self.passed_over += 1
            elif self._has_a_place_or_time(row) or not self._pass_over(line, row):
                self._rows += 1
                self._units += self._units_in(row)
                yield line, row

    def _is_header(self, row: Sequence[Cell]) -> bool:
        header = self._found.cells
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
        is_a_total_without_a_label = self._rows > 1 and self._units_in(row) == self._units > 0
        return bool(is_footer) or any(map(_TOTAL_LABEL.fullmatch, filled)) or is_a_total_without_a_label

    def _units_in(self, row: Sequence[Cell]) -> float:
        try:
            return float(cell_at(row, self._columns["quantity"])) if "quantity" in self._columns else 0.0
        except (ValueError, TypeError, OverflowError):
            return 0.0


def _without_digits(row: Sequence[Cell]) -> str:
    """A printed list repeats its title on each page, with another page number."""
    return re.sub(r"[\d\s]", "", "".join(as_text(clean(cell)) for cell in row))


def fill_continuation_rows(table: Table) -> None:
    """Some exports write an order's id, time and status only on its first row."""
    ids = table.cells["order_id"]
    times = [table.cells[field] for field in ("arrival", "date") if field in table.cells]
    if not any("" in cells for cells in (ids, *times)):
        return
    first_rows = _first_rows(ids, times)
    # Only a column that is the whole order's: one that no further row fills, and that is not named after the line.
    statuses = [
        cells
        for column, cells in table.others.items()
        if column not in table.columns.values()
        and not _OF_A_LINE.search(spelling(table.header[column]))
        and all(cells[row] == "" for row in first_rows)
    ]
    for row, first in first_rows.items():
        for cells in (ids, *times, *statuses):
            if cells[row] == "":
                cells[row] = cells[first]
    if first_rows:
        table.inquiry.notes.append(f"For {counted(len(first_rows), 'row')}, the id or time is from the order's first.")


def _first_rows(ids: list[Cell], times: list[list[Cell]]) -> dict[int, int]:
    """For each row that continues an order, that order's first row."""
    # Where other orders repeat their id on each row, a blank id is a mistake, and may be any order's.
    ids_are_written_once = not any(before == order_id != "" for before, order_id in pairwise(ids))
    first_rows = {}
    timed_row_of: dict[Cell, int] = {}
    latest = None
    for row, order_id in enumerate(ids):
        if order_id == "":
            is_alike = latest is not None and all(cells[row] in ("", cells[latest]) for cells in times)
            if ids_are_written_once and latest is not None and is_alike:
                first_rows[row] = latest
            else:
                latest = None
            continue
        latest = row
        if not times or any(cells[row] != "" for cells in times):
            timed_row_of[order_id] = row
        elif order_id in timed_row_of:
            first_rows[row] = timed_row_of[order_id]
    for row, order_id in enumerate(ids):  # Sorting may have put the row with the time after the others.
        if row not in first_rows and order_id in timed_row_of and times and all(cells[row] == "" for cells in times):
            first_rows[row] = timed_row_of[order_id]
    return first_rows


class NumberReader:
    """Reads 1,5 and 1.5 alike. For 1,500 it goes by the file's other numbers, and asks if they do not tell."""

    def __init__(self, table: Table, columns: Iterable[Sequence[Cell]]) -> None:
        decimal = table.inquiry.options.decimal
        self._mark, self._is_stated = _MARKS.get(decimal or ""), decimal is not None
        if self._is_stated:
            return
        marks_shown: set[str] = set()
        doubtful = {}
        for cells in columns:
            for cell in dict.fromkeys(cells):
                readings = number_readings(cell) if isinstance(cell, str) else {}
                if len(readings) == 1:
                    marks_shown |= readings.keys()
                elif len(set(readings.values())) == 2:
                    doubtful[cell] = cells
        if not marks_shown and table.delimiter == "," and not any("," in cell for cell in doubtful):
            marks_shown = {"."}
        self._mark = marks_shown.pop() if len(marks_shown) == 1 else None
        if doubtful and not self._mark:
            cell, cells = next(iter(doubtful.items()))
            values = number_readings(cell)
            answers = {f"If it is {values[mark]:g}": [("decimal", name)] for name, mark in _MARKS.items()}
            raise Question(f"On {table.line_of(cells, cell)}, {cell!r} could be read in two ways.", answers)

    def read(self, name: str, cell: Cell) -> float:
        if cell == "":
            raise InputError(f"{name} is empty")
        if not isinstance(cell, str):
            return check_number(name, cell)
        readings = number_readings(cell)
        if self._mark in readings:
            return check_number(name, readings[self._mark])
        if not readings or self._is_stated:
            expected = "a number with that --decimal" if readings else "a number"
            raise InputError(f"{name} must be {expected}, not {cell[:40]!r}")
        return check_number(name, next(iter(readings.values())))
