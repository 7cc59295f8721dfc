import os
from pathlib import Path

import pytest

from cases import python
from oobp_env import InputError
from oobp_env.storage.files import write_text
from oobp_env.storage.folders import output_folder
from oobp_env.storage.publishing import publishing

OLD = {"a.csv": "old", "run.json": "old", "extra.csv": "old", "notes.txt": "mine"}
NEW = {"a.csv": "new", "b.csv": "new", "run.json": "new", "notes.txt": "mine"}
RENAMES = 7

KILLED = """
import os, sys
from pathlib import Path
from oobp_env.storage.publishing import publishing

left, replace = int(sys.argv[1]), os.replace
def die_or_replace(*paths):
    global left
    if left == 0:
        os._exit(0)
    left -= 1
    replace(*paths)
os.replace = die_or_replace
with publishing(Path("."), stale=["extra.csv"]) as new:
    for name in ("a.csv", "b.csv", "run.json"):
        (new / name).write_text("new")
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if not path.name.startswith(".")}


def publish(folder):
    with publishing(folder, stale=["extra.csv"]) as new:
        for name in ("a.csv", "b.csv", "run.json"):
            (new / name).write_text("new")
        assert contents(folder) == OLD


def test_runs_at_the_same_time_get_folders_of_their_own(tmp_path):
    stem = str(tmp_path / "results" / "evaluation")
    with output_folder(None, stem) as first, output_folder(None, stem) as second:
        assert [first.name, second.name] == ["evaluation-1", "evaluation-2"]
    assert list((tmp_path / "results").iterdir()) == []


@pytest.mark.parametrize("command", ["evaluate", "train", "reproduce", "advise", "import log --layout file"])
def test_a_second_writer_stops(oobp, command):
    with output_folder("out", ""):
        assert "another run is writing" in oobp(f"{command} --out out --overwrite", status=2)


def test_the_new_set_replaces_the_old_and_other_files_stay(folder):
    publish(folder)
    assert contents(folder) == NEW
    assert len(list(folder.iterdir())) == len(NEW)


@pytest.mark.parametrize("failing", range(RENAMES))
def test_a_failure_at_any_rename_leaves_the_old_set(folder, monkeypatch, failing):
    calls, replace = iter(range(100)), os.replace

    def fail_once(*paths):
        if next(calls) == failing:
            raise OSError("the disk is full")
        replace(*paths)

    monkeypatch.setattr(os, "replace", fail_once)
    with pytest.raises(OSError, match="full"):
        publish(folder)
    assert contents(folder) == OLD


@pytest.mark.parametrize("renames", [2, 5])
def test_a_kill_among_the_renames_mixes_nothing_and_is_undone(folder, renames):
    python("-c", KILLED, str(renames), cwd=folder)
    assert not {"old", "new"} <= set(contents(folder).values())
    assert "run.json" not in contents(folder)
    with output_folder(folder, "", overwrite=True):
        assert contents(folder) == OLD


def test_a_file_that_appeared_meanwhile_is_not_replaced(folder):
    with pytest.raises(InputError, match="this file exists"):
        write_text(Path(folder / "a.csv"), "new", overwrite=False)
    assert contents(folder) == OLD


def test_a_users_files_in_a_subfolder_stay(tmp_path):
    write_text(tmp_path / "agent" / "mine.py", "mine")
    with publishing(tmp_path, stale=["agent"]) as new:
        write_text(new / "agent" / "agent.json", "new")
    assert contents(tmp_path / "agent") == {"mine.py": "mine", "agent.json": "new"}


@pytest.mark.parametrize("command", ["train --pickers 0", "reproduce --data typo"])
def test_a_refused_command_leaves_an_unfinished_run(oobp, command):
    write_text(Path("out/unfinished-run/episodes.jsonl"), "kept")
    oobp(f"{command} --out out --overwrite", status=2)
    assert contents(Path("out/unfinished-run")) == {"episodes.jsonl": "kept"}
