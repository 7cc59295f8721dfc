"""A release's set: where its parts lie, and how its cases run.

program/        a user's program. Each module has `cases`, and each case returns the values to guard
inputs/         files that a user would write
make_stored.py  has the release write a file of each format
stored/         those files
expected/       what the cases returned under the release, a file for each module
"""

import contextlib
import gzip
import importlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

from guard.compare import plain

GUARD = Path(__file__).resolve().parent


class Cases(dict):
    """Functions without arguments, by name."""

    def add(self, function):
        self[function.__name__] = function
        return function


def releases():
    return sorted(folder.name for folder in GUARD.glob("v*") if (folder / "program").is_dir())


def program_of(release):
    """The cases of each module."""
    names = sorted(file.stem for file in (GUARD / release / "program").glob("*.py"))
    return {name: importlib.import_module(f"guard.{release}.program.{name}").cases for name in names}


def recordings_of(release):
    """What the cases of each module returned."""
    files = sorted((GUARD / release / "expected").glob("*.json"))
    return {file.stem: json.loads(file.read_bytes()) for file in files}


def run_case(release, case):
    with working_copy(GUARD / release / "inputs", GUARD / release / "stored"):
        return plain(case())


@contextlib.contextmanager
def working_copy(*sources):
    """Work in a fresh folder with the files of `sources`, so that nothing can change the originals."""
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name), _own_imports(Path(name).resolve()):
        for source in sources:
            shutil.copytree(source, name, dirs_exist_ok=True)
        for packed in list(Path().rglob("*.gz")):
            packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
            packed.unlink()
        yield Path(name)


@contextlib.contextmanager
def _own_imports(folder):
    """Naming a policy imports its module from `folder`. A later case must not be given that copy."""
    path, modules = list(sys.path), set(sys.modules)
    try:
        yield
    finally:
        sys.path[:] = path
        for name in sys.modules.keys() - modules:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if file and Path(file).is_relative_to(folder):
                del sys.modules[name]
