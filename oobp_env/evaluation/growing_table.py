"""A run's rows in memory, in the order of their jobs."""

from collections.abc import Sequence

import pandas as pd

from oobp_env.evaluation.jobs import Rows

# Rows take less memory in a frame, but a frame for each job would be most of a short run's time.
_ROWS_WORTH_A_FRAME = 20_000


class GrowingTable:
    def __init__(self, columns: Sequence[str]) -> None:
        self._columns = columns
        self._frames: list[pd.DataFrame] = []
        self._rows: Rows = []
        self._early_jobs: dict[int, Rows] = {}
        self._next_job = 0

    def add(self, job: int, rows: Rows) -> None:
        self._early_jobs[job] = rows
        while self._next_job in self._early_jobs:
            self._rows += self._early_jobs.pop(self._next_job)
            self._next_job += 1
            if len(self._rows) >= _ROWS_WORTH_A_FRAME:
                self._pack_rows()

    def whole(self) -> pd.DataFrame:
        """Once every job has been added."""
        if self._rows:
            self._pack_rows()
        return pd.concat(self._frames, ignore_index=True)

    def _pack_rows(self) -> None:
        self._frames.append(pd.DataFrame(self._rows, columns=self._columns))
        self._rows = []
