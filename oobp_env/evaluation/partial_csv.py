"""A CSV file that grows as jobs finish, so that a failure does not lose their rows."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from oobp_env.evaluation.jobs import Rows
from oobp_env.storage.files import defused, encoded


class PartialCsv:
    """`results.csv` grows as `results.partial.csv`, which is made when the first rows come."""

    def __init__(self, folder: Path, name: str, columns: Sequence[str]) -> None:
        self.name = name
        self.path = folder / name.replace(".csv", ".partial.csv")
        self._header = _as_csv([tuple(columns)])
        self._span_of_job: dict[int, tuple[int, int]] = {}

    def add(self, job: int, rows: Rows) -> None:
        with self.path.open("ab" if self._span_of_job else "wb") as file:
            if not self._span_of_job:
                file.write(self._header)
            start = file.tell()
            self._span_of_job[job] = start, file.write(_as_csv(rows))

    def copy_to(self, folder: Path) -> None:
        """Under its final name, with the jobs in their own order rather than that in which they finished."""
        with self.path.open("rb") as source, (folder / self.name).open("wb") as target:
            target.write(self._header)
            for _, (start, size) in sorted(self._span_of_job.items()):
                source.seek(start)
                target.write(source.read(size))


def _as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(defused, row) for row in rows)
    return encoded(text.getvalue())
