"""Writing files so that nothing is lost, and reading the project's own versioned JSON."""

import errno
import json
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oobp_env.problem.errors import InputError, check_integer

if TYPE_CHECKING:
    import pandas as pd

HIDDEN_PREFIX = ".oobp-"
STAGING = f"{HIDDEN_PREFIX}new"  # Files in such a folder are flushed together, when they are published.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which takes the place of `path` only once it is whole and on disk.

    It keeps the permissions of the file that it replaces. If `path` is a link, it replaces the link's target.
    """
    target = file_behind(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch, is_staged = target.with_name(f"{HIDDEN_PREFIX}{uuid.uuid4().hex}{path.suffix}"), STAGING in target.parts
    try:
        if target.exists():
            scratch.touch(0o600)  # The old file may be private.
        yield scratch
        copy_permissions(target, scratch)
        if not is_staged:
            flush(scratch)
        if overwrite:
            os.replace(scratch, target)
        else:
            _move_unless_taken(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
    if not is_staged:
        flush(target.parent)


def file_behind(path: Path) -> Path:
    """Where a file that is written to `path` belongs, once all links are followed."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is a folder or a device, and the output needs a file")
    return Path(os.path.realpath(path))


def copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the mode, group and owner of `old`, if that exists and as far as the system allows."""
    if not old.is_file():
        return
    status = old.stat()
    if hasattr(os, "chown"):  # Windows has none.
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    mode = stat.S_IMODE(status.st_mode)
    if new.stat().st_gid != status.st_gid:  # Another group may do no more than anyone may.
        mode &= ~stat.S_IRWXG | mode << 3
    with suppress(OSError):  # Some file systems have no modes.
        new.chmod(mode)


def flush(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, would outlast a power cut."""
    with suppress(PermissionError):  # Windows opens no folder.
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # These mean that it cannot be asked.
                raise
        finally:
            os.close(descriptor)


def _move_unless_taken(scratch: Path, path: Path) -> None:
    """Another run may have written `path` since it was found free."""
    try:
        os.link(scratch, path)
    except OSError:  # It is taken, or the file system has no links.
        check_free(path, overwrite=False)
        os.replace(scratch, path)


def write_text(path: Path, text: str, overwrite: bool = True) -> None:
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(encoded(text))


def encoded(text: str) -> bytes:
    """As UTF-8. A file name that is not UTF-8 may have put bytes into it that are then spelt out."""
    return text.encode(errors="backslashreplace")


def write_json(path: Path, document: Any, overwrite: bool = True) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n", overwrite)


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    safe = table.rename(columns=defused)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map(defused)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def defused(cell: object) -> object:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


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


def relative_path(path: Path, start: Path) -> str:
    """So that a record still holds when both have moved together."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        return str(path.resolve())
