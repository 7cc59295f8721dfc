"""The finished episodes of a long run, written as they come, so that Ctrl-C or a kill loses none."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oobp_env import __version__
from oobp_env.evaluation.jobs import KEYS, Rows
from oobp_env.problem.errors import InputError, located
from oobp_env.storage.documents import read_json
from oobp_env.storage.files import check_format, write_json
from oobp_env.storage.folders import check_empty

FORMAT = "oobp-reproduction"
VERSION = 1
COLUMNS = (*KEYS, "picking_time", "completion_time", "max_turnover", "mean_turnover", "tours", "objective")
"""Rows are stored without column names, so this order is part of the format."""


class Journal:
    """`run.json` says what the episodes depend on, and `episodes.jsonl` has a line of rows for each job."""

    def __init__(self, folder: Path, basis: Mapping[str, Any], hashes: Mapping[str, str], starts_afresh: bool) -> None:
        """`basis` and the instances' `hashes` must match those of any earlier run in `folder`."""
        self._run_file = folder / "run.json"
        self._file = folder / "episodes.jsonl"
        self.rows: dict[tuple[Any, ...], tuple[Any, ...]] = {}
        if starts_afresh:
            self._file.unlink(missing_ok=True)
        elif self._run_file.is_file():
            hashes = {**self._check_earlier_run(basis, hashes), **hashes}
            self._read()
        else:
            check_empty(folder)
        # The package's version is only a record: any later one may go on with the run.
        head = {"format": FORMAT, "version": VERSION, "package_version": __version__}
        write_json(self._run_file, {**head, **basis, "sha256": hashes})

    def add(self, rows: Rows) -> None:
        with self._file.open("a", encoding="utf-8", newline="\n") as file:
            file.write(json.dumps(rows) + "\n")
            file.flush()
            os.fsync(file.fileno())
        self._remember(rows)

    def _remember(self, rows: Rows) -> None:
        self.rows |= {tuple(row[: len(KEYS)]): tuple(row) for row in rows if len(row) == len(COLUMNS)}

    def _check_earlier_run(self, basis: Mapping[str, Any], hashes: Mapping[str, str]) -> dict[str, str]:
        with located(self._run_file):
            earlier = read_json(self._run_file)
            check_format(earlier, FORMAT, VERSION)
            stored = earlier.get("sha256", {})
            changed = [name for name in basis if earlier.get(name) != basis[name]]
            changed += [name for name in hashes if stored.get(name, hashes[name]) != hashes[name]]
            if changed:
                raise InputError(f"{changed[0]} differs from the run here. Name another --out, or pass --overwrite")
        return stored

    def _read(self) -> None:
        if not self._file.is_file():
            return
        content = self._file.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]
        for number, line in enumerate(whole.splitlines(), start=1):
            try:
                self._remember(json.loads(line))
            except (ValueError, TypeError):
                raise InputError(f"{self._file}: line {number} is damaged. Delete it to play it again") from None
        os.truncate(self._file, len(whole))  # A kill can leave half a line.
