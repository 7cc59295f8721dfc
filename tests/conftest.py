import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Kernels check no bounds in normal use. In all tests they do, so they are compiled once, into a cache of their own.
if os.environ.setdefault("NUMBA_BOUNDSCHECK", "1") == "1":
    os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).resolve().parents[1] / "build" / "checked-kernels"))

from oobp_env import load_instances
from oobp_env.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
INSTANCES_VARIABLE = "OOBP_PAPER_INSTANCES"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and research data that may not be distributed with the project."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("the reference values are not beside this checkout")
    return SHARED


@pytest.fixture(scope="session")
def paper_folder(request):
    """The paper's 144 instances."""
    if named := os.environ.get(INSTANCES_VARIABLE):
        folder = request.config.invocation_params.dir / Path(named).expanduser()
        assert folder.is_dir(), f"{INSTANCES_VARIABLE} names {named}, which is not a folder"
        return folder
    if not (SHARED / "data" / "archive").is_dir():
        pytest.skip(f"set {INSTANCES_VARIABLE} to the folder of the paper's instances")
    return SHARED / "data" / "archive"


@pytest.fixture(scope="session")
def published_instances(paper_folder):
    return {instance.name: instance for instance in load_instances(paper_folder)}


@pytest.fixture
def oobp(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, checks its status, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(words, *more, status=0):
        returned = main([*words.split(), *map(str, more)])
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        return printed

    return run


@pytest.fixture
def without_flushing(monkeypatch):
    """For tests that write many small files, where waiting for the disk would take half of the time."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr("oobp_env.storage.folders._flush_all", lambda paths: None)
