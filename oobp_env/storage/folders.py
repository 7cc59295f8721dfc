"""The folder that a command writes to. One run at a time may hold it, and it never has new files beside old ones.

All the writing is done out of sight. Then the old files are renamed away and the new ones in, which takes a moment.
A failure in that moment is undone at once. After a kill in it, the next run in the folder undoes it.
"""

import errno
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from oobp_env.problem.errors import InputError
from oobp_env.storage.files import HIDDEN_PREFIX, STAGING, copy_permissions, file_behind, flush, replacing, write_json

UNFINISHED = "unfinished-run"
"""Where a long run keeps its state while the folder still holds the run that it is to replace."""

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)
_OLD, _INCOMING = f"{HIDDEN_PREFIX}old", f"{HIDDEN_PREFIX}incoming.json"
_RECORDS = ("run.json", "import.json", "advice.json")  # They go first and come last, so one means a whole set.


@contextmanager
def publishing(folder: Path, stale: Collection[str] = ()) -> Iterator[Path]:
    """Give a folder to write into, whose files then move to `folder`. Old files that are named in `stale` go.

    As with `replacing`, a new file keeps the old one's permissions, and takes the place of a link's target.
    """
    undo_unfinished(folder)
    (folder / STAGING).mkdir(0o700, parents=True)  # The files that these replace may be private.
    try:
        yield folder / STAGING
        _swap(folder, stale)
    finally:
        undo_unfinished(folder)


def _swap(folder: Path, stale: Collection[str]) -> None:
    """File by file, so that whatever else a user keeps in a subfolder stays."""
    incoming = sorted(_files_in(folder / STAGING), key=lambda name: name in _RECORDS)
    places = {name: file_behind(folder / name) for name in reversed(incoming)}
    places |= {name: folder / name for name in stale if name not in places}  # A stale link goes, but not its target.
    for name in incoming:
        copy_permissions(places[name], folder / STAGING / name)
    _flush_all([folder / STAGING, *(folder / STAGING).rglob("*")])
    (folder / _OLD).mkdir(0o700, exist_ok=True)
    write_json(folder / _INCOMING, incoming)
    for name, place in places.items():
        if place.is_file():
            _move(place, folder / _OLD / name)
    for name in incoming:
        _move(folder / STAGING / name, places[name])
    _end_swap(folder, incoming)


def _end_swap(folder: Path, names: list[str]) -> None:
    _flush_all({file_behind(folder / name).parent for name in names})
    (folder / _INCOMING).unlink()
    flush(folder)


def _flush_all(paths: Iterable[Path]) -> None:
    with ThreadPoolExecutor(32) as threads:  # The disk serves many at once in little more than the time of one.
        list(threads.map(flush, paths))


def _files_in(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_symlink() or path.is_file()]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.replace(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        with replacing(target) as scratch:  # A link leads to another disk.
            scratch.touch(0o600)
            shutil.copyfile(source, scratch)
            copy_permissions(source, scratch)
        source.unlink()


def undo_unfinished(folder: Path) -> None:
    """Put back the old files if a swap has begun and not ended, and clear away what is left of it."""
    if (folder / _INCOMING).is_file():
        for name in json.loads((folder / _INCOMING).read_bytes()):
            is_inside = not Path(name).is_absolute() and ".." not in Path(name).parts
            if is_inside and (folder / name).is_file() and not (folder / STAGING / name).exists():
                _move(file_behind(folder / name), folder / STAGING / name)
        old = _files_in(folder / _OLD)
        for name in old:
            _move(folder / _OLD / name, file_behind(folder / name))
        _end_swap(folder, old)
    for name in (STAGING, _OLD):
        shutil.rmtree(folder / name, ignore_errors=True)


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
