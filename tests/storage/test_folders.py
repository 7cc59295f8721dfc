import errno
import os
import stat
from pathlib import Path
from unittest.mock import Mock

import pytest

from cases import python
from oobp_env import InputError
from oobp_env.storage.files import replacing, write_text
from oobp_env.storage.folders import output_folder, publishing

OLD = {"a.csv": "old", "run.json": "old", "extra.csv": "old", "notes.txt": "mine"}
NEW = {"a.csv": "new", "b.csv": "new", "run.json": "new", "notes.txt": "mine"}
RENAMES = 7

KILLED = """
import os, sys
from pathlib import Path
from oobp_env.storage.folders import publishing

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


def write_alone(folder):
    write_text(folder / "a.csv", "new")


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("write", [write_alone, publish])
def test_a_file_is_on_disk_before_it_has_its_name_and_its_folder_after(folder, monkeypatch, write):
    flushed = []

    def note(descriptor):
        named = folder / "a.csv"
        flushed.append((os.fstat(descriptor).st_ino, named.exists() and named.read_text()))

    monkeypatch.setattr(os, "fsync", note)
    write(folder)
    assert ((folder / "a.csv").stat().st_ino, "old") in flushed
    assert flushed[-1] == (folder.stat().st_ino, "new")


def test_a_disk_that_fails_to_flush_keeps_the_old_file(folder, monkeypatch):
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.EIO, "the disk failed")))
    with pytest.raises(OSError, match="the disk failed"):
        write_alone(folder)
    assert {path.name: path.read_text() for path in folder.iterdir()} == OLD


def test_a_published_file_is_flushed_once(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", flushed.append)
    with publishing(tmp_path) as new:
        for number in range(50):
            write_text(new / f"{number}.json", "new")
    assert 50 < len(flushed) < 60


@pytest.mark.parametrize("write", [write_alone, publish])
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_mode(folder, write, mode):
    (folder / "a.csv").chmod(mode)
    write(folder)
    assert (mode_of(folder / "a.csv"), contents(folder)["a.csv"]) == (mode, "new")


def test_nobody_else_can_read_what_will_replace_a_file(folder):
    with replacing(folder / "a.csv") as scratch:
        assert mode_of(scratch) == 0o600
    with publishing(folder) as new:
        assert mode_of(new) == 0o700
        write_text(new / "b.csv", "new")
    assert mode_of(folder / "b.csv") == mode_of(folder / "notes.txt")


@pytest.fixture(params=["the same disk", "another disk"])
def linked(folder, tmp_path_factory, monkeypatch, request):
    """A folder with the targets of the links `a.csv` and `extra.csv`."""
    elsewhere, replace = tmp_path_factory.mktemp("elsewhere"), os.replace
    for name in ("a.csv", "extra.csv"):
        (folder / name).rename(elsewhere / name).chmod(0o640)
        (folder / name).symlink_to(os.path.relpath(elsewhere / name, folder))

    def replace_on_one_disk(source, target):
        if (source.parent == elsewhere) != (target.parent == elsewhere):
            raise OSError(errno.EXDEV, "another disk")
        replace(source, target)

    if request.param == "another disk":
        monkeypatch.setattr(os, "replace", replace_on_one_disk)
    return elsewhere


@pytest.mark.parametrize("write", [write_alone, publish])
def test_a_link_stays_and_its_target_is_replaced(folder, linked, write):
    write(folder)
    assert (folder / "a.csv").is_symlink() and mode_of(linked / "a.csv") == 0o640
    assert contents(linked) == {"a.csv": "new", "extra.csv": "old"}


def test_a_failure_puts_links_and_their_targets_back(folder, linked, monkeypatch):
    replace = os.replace

    def fail_at_the_end(source, target):
        if target == folder / "run.json" and source.read_text() == "new":
            raise OSError("the disk is full")
        replace(source, target)

    monkeypatch.setattr(os, "replace", fail_at_the_end)
    with pytest.raises(OSError, match="full"):
        publish(folder)
    assert contents(folder) == OLD and mode_of(linked / "a.csv") == 0o640
    assert (folder / "a.csv").is_symlink() and (folder / "extra.csv").is_symlink()


def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "a.csv").symlink_to("pipe")
    with pytest.raises(InputError, match="needs a file"):
        write_alone(tmp_path)
    with pytest.raises(InputError, match="needs a file"), publishing(tmp_path) as new:
        write_alone(new)
    assert (tmp_path / "pipe").is_fifo()


KILLED_WITHOUT_LOCKS = """
import fcntl, os, sys
from unittest.mock import Mock
from oobp_env.storage.folders import output_folder

fcntl.flock = Mock(side_effect=OSError(int(sys.argv[1]), "no locks"))
with output_folder(".", ""):
    os._exit(0)
"""


@pytest.mark.parametrize("cause", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
def test_without_locks_a_second_writer_stops_and_a_kill_blocks_nothing(tmp_path, monkeypatch, cause):
    python("-c", KILLED_WITHOUT_LOCKS, str(cause), cwd=tmp_path)
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(cause, "no locks")))
    with output_folder(tmp_path, ""):
        with pytest.raises(InputError, match=r"another run.*has no locks.*delete"), output_folder(tmp_path, ""):
            pass
        assert len(list(tmp_path.iterdir())) == 1
    assert list(tmp_path.iterdir()) == []
