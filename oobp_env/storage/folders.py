"""The folder that a command writes to. One run at a time may hold it."""

import errno
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from oobp_env.problem.errors import InputError
from oobp_env.storage.files import HIDDEN_PREFIX
from oobp_env.storage.publishing import publishing, undo_unfinished

UNFINISHED = "unfinished-run"
"""Where a long run keeps its state while the folder still holds the run that it is to replace."""

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def output_folder(requested: str | os.PathLike[str] | None, default: str, overwrite: bool = False) -> Iterator[Path]:
    """Hold `requested`, or else the first free `default-N`. A folder made here goes again if nothing is written."""
    folder = _new_numbered(default) if requested is None else Path(requested)
    is_new = requested is None or not folder.exists()
    _check_writable(folder)
    if_taken = f"{folder}: another run is writing to this folder. Wait, or name another with --out"
    try:
        with locked(folder / f"{HIDDEN_PREFIX}lock", if_taken):
            undo_unfinished(folder)
            if not overwrite:
                check_empty(folder)
            yield folder
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def holds_files(folder: Path) -> bool:
    return folder.is_dir() and any(not path.name.startswith(HIDDEN_PREFIX) for path in folder.iterdir())


def check_empty(folder: Path) -> None:
    if holds_files(folder):
        raise InputError(f"{folder}: this folder is not empty. Name another with --out, or pass --overwrite")


def check_same_kind(folder: Path, format_name: str) -> None:
    """Even with --overwrite, one command never replaces the `run.json` of another."""
    for run_file in (folder / "run.json", folder / UNFINISHED / "run.json"):
        if run_file.is_file() and f'"{format_name}"'.encode() not in run_file.read_bytes():
            raise InputError(f"{run_file}: this is not a run of the same command, so it stays. Name another folder")


def working_folder(folder: Path, starts_afresh: bool) -> Path:
    """Where a run that can be resumed keeps its state. Call `finish` at its end."""
    unfinished = folder / UNFINISHED
    if not starts_afresh:
        return unfinished if (unfinished / "run.json").is_file() else folder
    return unfinished if holds_files(folder) else folder


def finish(folder: Path, working: Path, stale: Collection[str]) -> None:
    """Have the run in `working` replace the one in `folder`, whose other files are `stale`."""
    if working != folder:
        with publishing(folder, stale) as new:
            shutil.copytree(working, new, dirs_exist_ok=True)
        shutil.rmtree(working)


def _new_numbered(stem: str) -> Path:
    """Made at once, so that two runs at the same time never share one."""
    Path(stem).parent.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        with suppress(FileExistsError):
            Path(f"{stem}-{number}").mkdir()
            break
    return Path(f"{stem}-{number}")


def _check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, and the output needs a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: this folder cannot be written to")


@contextmanager
def locked(path: Path, if_taken: str, patience: float = 0.0) -> Iterator[None]:
    """Hold the lock file `path`, waiting up to `patience` seconds for it. A kill does not leave it taken.

    Where the file system has no locks, a marker names the process that holds it. Only that machine can tell if it died.
    """
    path = path.absolute()
    lock: BaseFileLock = FileLock(path, fallback_to_soft=False)
    try:
        try:
            lock.acquire(patience)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            path.unlink(missing_ok=True)
            lock = SoftFileLock(f"{path}-holder")
            if_taken += f". This file system has no locks, so if that one was killed, delete {lock.lock_file}"
            lock.acquire(patience + 0.1)  # It takes a second try to get a dead process's marker.
    except Timeout:
        raise InputError(if_taken) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, and there the release removes the file.
            path.unlink()
        lock.release()
