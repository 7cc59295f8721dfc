"""Record a set from the checked-out release: python tests/guard/record.py v3

The set's folder must hold program/, inputs/ and make_stored.py. This adds stored/ and expected/.
"""

import argparse
import gzip
import importlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

# The tests and the checkout, as pytest has them.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from guard.compare import differences
from guard.sets import GUARD, program_of, run_case, working_copy

LARGEST_UNPACKED = 200_000
# Nothing opens pictures and pages again, and they would be most of a set.
NOT_STORED = (".png", ".html", ".pyc")


def record(release):
    folder = GUARD / release
    if not (folder / "program").is_dir():
        sys.exit(f"{folder} has no program/. Start from a copy of the latest set's")
    made = [folder / "stored", folder / "expected"]
    if any(part.exists() for part in made):
        sys.exit(f"{release} is recorded already, and a recording never changes")
    try:
        store_files(release)
        record_cases(release)
        check_for_local_paths(made)
    except BaseException:
        # Half a set would pass for a recording.
        for part in made:
            shutil.rmtree(part, ignore_errors=True)
        raise


def store_files(release):
    inputs = GUARD / release / "inputs"
    with working_copy(inputs):
        importlib.import_module(f"guard.{release}.make_stored").make_all()
        for file in Path().rglob("*"):
            if file.is_file() and file.suffix not in NOT_STORED and not (inputs / file).exists():
                store(file.read_bytes(), GUARD / release / "stored" / file)


def store(content, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if len(content) > LARGEST_UNPACKED:
        path, content = path.with_name(f"{path.name}.gz"), gzip.compress(content, mtime=0)
    path.write_bytes(content)


def record_cases(release):
    folder = GUARD / release / "expected"
    folder.mkdir()
    for module, cases in program_of(release).items():
        lines = [f"{json.dumps(name)}:{record_case(release, name, case)}" for name, case in cases.items()]
        (folder / f"{module}.json").write_bytes(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def record_case(release, name, case):
    print(name, flush=True)
    values = run_case(release, case)
    for difference in differences(values, run_case(release, case), name):
        sys.exit(f"a case must give the same values each time. {difference}")
    return json.dumps(values, separators=(",", ":"), allow_nan=False)


def check_for_local_paths(folders):
    places = [tempfile.gettempdir(), str(GUARD.parents[1]), sys.prefix]
    for file in (file for folder in folders for file in folder.rglob("*") if file.is_file()):
        for place in places:
            if f"{place}/".encode() in file.read_bytes():
                sys.exit(f"{file} holds the path {place}, which other machines lack")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="the set's folder in tests/guard, such as v3")
    record(parser.parse_args().release)
