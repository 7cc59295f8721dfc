"""Running the `oobp` command, and reading what it writes."""

import contextlib
import csv
import io
import json
import shlex
from pathlib import Path

from oobp_env.cli import main


def oobp(line):
    status, printed = _run(line)
    assert status == 0, f"oobp {line}\n{printed}"


def refused(line, culprit):
    """The command must take its flags, and then stop at `culprit`, a word of the user's that its message repeats."""
    status, printed = _run(line)
    assert status == 2 and culprit in printed, f"oobp {line}\n{printed}"


def _run(line):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            # This is how argparse refuses a flag, which must not pass for a refusal of the input.
            status = "usage" if stop.code else 0
    return status, printed.getvalue()


def files_in(folder):
    """As keys, so that a later release may write more."""
    return dict.fromkeys(sorted(path.name for path in Path(folder).iterdir()), True)


def read_json(path, without=()):
    """Keys in `without` are left out at any depth."""

    def kept(members):
        return {key: value for key, value in members.items() if key not in without}

    return json.loads(Path(path).read_bytes(), object_hook=kept)


def read_rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return [{name: _typed(cell) for name, cell in row.items()} for row in csv.DictReader(file)]


def read_table(path, without=()):
    rows = read_rows(path)
    return numbered({name: None if name in without else [row[name] for row in rows] for name in rows[0]})


def numbered(columns):
    """With its place in each column's key, new columns can only come last."""
    return {f"{place} {name}": cells for place, (name, cells) in enumerate(columns.items())}


def _typed(cell):
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(cell)
    return cell
