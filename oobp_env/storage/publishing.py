"""Replacing a set of files in a folder together, so that it never holds new ones beside old ones.

All the writing is done out of sight. Then the old files are renamed away and the new ones in, which takes a moment.
A failure in that moment is undone at once. After a kill in it, the next run in the folder undoes it.
"""

import errno
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from oobp_env.storage.files import HIDDEN_PREFIX, STAGING, copy_permissions, file_behind, flush, replacing, write_json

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
