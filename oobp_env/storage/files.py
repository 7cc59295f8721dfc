"""Writing files so that nothing is lost, and reading the project's own versioned JSON."""

import atexit
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oobp_env.problem.errors import InputError, check_integer

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, document: Any) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write `table`, with an apostrophe before any text that a spreadsheet would run as a formula."""
    defused = table.rename(columns=_as_text)
    for column in defused.select_dtypes(exclude="number"):
        defused[column] = defused[column].map(_as_text)
    with replacing(path) as scratch:
        defused.to_csv(scratch, index=False)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def output_folder(requested: str | Path | None, default: str, overwrite: bool = False) -> Path:
    """The folder to write to: `requested` if it is free, or else the first free `default-N`."""
    if requested is None:
        return _claim_numbered(default)
    folder = Path(requested)
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, and the output needs a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: this folder cannot be written to")
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"{folder}: this folder is not empty. Name another with --out, or pass --overwrite")
    return folder


def _claim_numbered(stem: str) -> Path:
    """Created at once, so that two runs at the same time never share one. It goes again if nothing is written."""
    Path(stem).parent.mkdir(parents=True, exist_ok=True)
    number = 1
    while True:
        try:
            (folder := Path(f"{stem}-{number}")).mkdir()
        except FileExistsError:
            number += 1
        else:
            atexit.register(_remove_if_empty, folder.absolute())
            return folder


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def check_same_kind(folder: Path, format_name: str) -> None:
    """Even with --overwrite, one command never replaces the `run.json` of another."""
    if (run_file := folder / "run.json").is_file() and f'"{format_name}"'.encode() not in run_file.read_bytes():
        raise InputError(f"{run_file}: this is not a run of the same command, so it stays. Name another folder")


def check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and the output needs a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: this file exists. Name another with --out, or pass --overwrite")


def check_format(document: Any, format_name: str, newest_version: int) -> None:
    """Raise `InputError` unless `document` declares `format_name`, in a version that this release reads."""
    if not isinstance(document, dict) or document.get("format") != format_name:
        raise InputError(f'expected an object with "format": "{format_name}"')
    version = check_integer('"version"', document.get("version"), 1)
    if version > newest_version:
        raise InputError(
            f"{format_name} version {version} is newer than this release reads ({newest_version}). Upgrade oobp-env"
        )
