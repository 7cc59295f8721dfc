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
    incoming = sorted((path.name for path in (folder / _NEW).iterdir()), key=lambda name: name in _RECORDS)
    outgoing = [name for name in dict.fromkeys([*reversed(incoming), *stale]) if os.path.lexists(folder / name)]
    (folder / _OLD).mkdir()
    write_json(folder / _INCOMING, incoming)
    for name in outgoing:
        os.replace(folder / name, folder / _OLD / name)
    for name in incoming:
        os.replace(folder / _NEW / name, folder / name)
    (folder / _INCOMING).unlink()


def undo_unfinished(folder: Path) -> None:
    """Put back the old files if a swap has begun and not ended, and clear away what is left of it."""
    if (folder / _INCOMING).is_file():
        for listed in json.loads((folder / _INCOMING).read_bytes()):
            name = Path(listed).name
            if not os.path.lexists(folder / _NEW / name) and os.path.lexists(folder / name):
                os.replace(folder / name, folder / _NEW / name)
        for old in (folder / _OLD).iterdir():
            os.replace(old, folder / old.name)
        (folder / _INCOMING).unlink()
    for name in (_NEW, _OLD):
        shutil.rmtree(folder / name, ignore_errors=True)
