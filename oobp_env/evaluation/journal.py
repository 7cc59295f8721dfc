"""Keeping each job's rows as they come, so that a failure, Ctrl-C or a kill does not lose them."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from oobp_env.evaluation.jobs import Job, Rows, run_jobs
from oobp_env.evaluation.settings import WorkerSettings
from oobp_env.problem.errors import InputError
from oobp_env.problem.running import Show
from oobp_env.storage.files import defused


class Journal:
    """A file that grows by a job at a time. It is made when the first rows come.

    A `.csv` is for people to read, and starts afresh. A `.jsonl` is for a later run to go on from: it has a line of
    rows for each job, with their types and no header.
    """

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path, self._columns, self.has_grown = path, columns, False

    def add(self, rows: Rows) -> None:
        is_csv = self.path.suffix == ".csv"
        header = [self._columns] if is_csv and not self.has_grown else []
        with self.path.open("w" if header else "a", encoding="utf-8", errors="backslashreplace", newline="") as file:
            if is_csv:
                csv.writer(file, lineterminator="\n").writerows(map(defused, row) for row in (*header, *rows))
            else:
                print(json.dumps(rows), file=file, flush=True)
                os.fsync(file.fileno())
        self.has_grown = True

    def earlier_rows(self) -> Rows:
        """Those that a `.jsonl` holds already."""
        if not self.path.is_file():
            return []
        content, rows = self.path.read_bytes(), []
        whole = content[: content.rfind(b"\n") + 1]
        for number, line in enumerate(whole.splitlines(), start=1):
            try:
                rows += [tuple(row) for row in json.loads(line) if len(row) == len(self._columns)]
            except (ValueError, TypeError):
                raise InputError(f"{self.path}: line {number} is damaged. Delete it to play it again") from None
        os.truncate(self.path, len(whole))  # A kill can leave half a line.
        return rows


def play_jobs(
    jobs: Sequence[Job], workers: WorkerSettings, show: Show, journals: Sequence[Journal]
) -> Iterator[tuple[Any, ...]]:
    """The rows of results. The first journal keeps them, and further ones would keep the tours and the visits."""
    for done, (results, *others) in enumerate(run_jobs(jobs, workers), start=1):
        for journal, rows in zip(journals, (results, *others), strict=False):
            journal.add(rows)
        show(done, len(jobs))
        yield from results


@contextmanager
def pointing_to(journals: Iterable[Journal]) -> Iterator[None]:
    """Have any failure say where the finished episodes are."""
    try:
        yield
    except BaseException as error:
        if paths := [str(journal.path) for journal in journals if journal.has_grown]:
            error.add_note(f"The episodes that finished are in {', '.join(paths)}")
        raise
