"""Replacing a set of files in a folder together, so that it never holds new ones beside old ones.

All the writing is done out of sight. Then the old files are renamed away and the new ones in, which takes a moment.
A failure in that moment is undone at once. After a kill in it, the next run in the folder undoes it.
"""

import json
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from oobp_env.storage.files import write_json

HIDDEN_PREFIX = ".oobp-"
_NEW, _OLD, _INCOMING = (f"{HIDDEN_PREFIX}{name}" for name in ("new", "old", "incoming.json"))
_RECORDS = ("run.json", "import.json", "advice.json")  # They go first and come last, so one means a whole set.


@contextmanager
def publishing(folder: Path, stale: Collection[str] = ()) -> Iterator[Path]:
    """Give a folder to write into, whose files then move to `folder`. Old files that are named in `stale` go."""
    undo_unfinished(folder)
    (folder / _NEW).mkdir(parents=True)
    try:
        yield folder / _NEW
        _swap(folder, stale)
    finally:
        undo_unfinished(folder)


def _swap(folder: Path, stale: Collection[str]) -> None:
    """File by file, so that whatever else a user keeps in a subfolder stays."""
    incoming = sorted(_files_in(folder / _NEW), key=lambda name: name in _RECORDS)
    outgoing = [name for name in dict.fromkeys([*reversed(incoming), *stale]) if (folder / name).is_file()]
    write_json(folder / _INCOMING, incoming)
    for name in outgoing:
        _move(folder / name, folder / _OLD / name)
    for name in incoming:
        _move(folder / _NEW / name, folder / name)
    (folder / _INCOMING).unlink()


def _files_in(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)


def undo_unfinished(folder: Path) -> None:
    """Put back the old files if a swap has begun and not ended, and clear away what is left of it."""
    if (folder / _INCOMING).is_file():
        for name in json.loads((folder / _INCOMING).read_bytes()):
            is_inside = not Path(name).is_absolute() and ".." not in Path(name).parts
            if is_inside and (folder / name).is_file() and not (folder / _NEW / name).exists():
                _move(folder / name, folder / _NEW / name)
        for name in _files_in(folder / _OLD):
            _move(folder / _OLD / name, folder / name)
        (folder / _INCOMING).unlink()
    for name in (_NEW, _OLD):
        shutil.rmtree(folder / name, ignore_errors=True)
