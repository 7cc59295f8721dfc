"""A save loses nothing, and a load takes no damaged file."""

import json
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from cases import ONE_AISLE
from oobp_env import Dispatcher, InputError, Line, Order, Picker, Wait
from oobp_env.dispatch import stored

pytestmark = pytest.mark.usefixtures("without_flushing")

VERSION_1 = Path(__file__).parent / "version_1"  # as the release 6103a07 wrote them


def with_an_order(policy="FA:age=60"):
    dispatcher = Dispatcher(policy, ONE_AISLE, Picker(10), horizon=1000, arrival_rate=0.01)
    dispatcher.order_arrives(Order("a", 5, [Line(0, 1)]))
    return dispatcher


@pytest.fixture
def path(tmp_path):
    with_an_order().save(tmp_path / "new" / "shift.json")
    return tmp_path / "new" / "shift.json"


def test_a_save_replaces_only_its_own_shift(tmp_path):
    path = tmp_path / "shift.json"
    with_an_order().save(path)
    Dispatcher.load(path).save(path)
    with pytest.raises(InputError, match="overwrite=True"):
        with_an_order().save(path)
    with_an_order("NW").save(path, overwrite=True)
    assert Dispatcher.load(path).decide(5).orders == ("a",)


@pytest.mark.parametrize("name", ["policy", "batching", "routing"])
def test_loading_runs_no_code(tmp_path, name):
    path, code = tmp_path / "shift.json", tmp_path / "code.py"
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nmine = print")
    with_an_order().save(path)
    document = json.loads(path.read_text())
    (document if name == "policy" else document["options"])[name] = f"{code}:mine"
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"pass it again, as {name}="):
        Dispatcher.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_policy_of_your_own_gets_its_memory_back(tmp_path):
    class OnTheThirdAsking:
        asked = 0

        def __call__(self, state):
            self.asked += 1
            return state.now + 10 * (self.asked < 3)

    dispatcher = with_an_order(OnTheThirdAsking())
    assert [dispatcher.decide(now).until for now in (5, 15)] == [15, 25]
    dispatcher.save(tmp_path / "shift.json")
    assert Dispatcher.load(tmp_path / "shift.json", policy=OnTheThirdAsking()).decide(25).orders == ("a",)


def test_a_list_that_was_saved_but_not_handed_out_comes_back(path):
    dispatcher = Dispatcher.load(path)
    start = dispatcher.decide(65)
    dispatcher.picker_returns(start.picker, 86_400)
    dispatcher.save(path)
    loaded = Dispatcher.load(path)
    (again,) = loaded.open_tours
    assert (again, again.pick_list, again.number) == (start, start.pick_list, 0)
    assert loaded.decide(70) == Wait(86_400)
    assert list(path.parent.iterdir()) == [path]


def test_a_dispatcher_that_is_behind_does_not_replace_a_newer_save(path):
    ahead, behind = Dispatcher.load(path), Dispatcher.load(path)
    behind.save(path)
    ahead.decide(65)
    ahead.save(path)
    for number in range(3):  # It has more events, but not that one.
        behind.order_arrives(Order(number, 0, [Line(0, 1)]))
    with pytest.raises(InputError, match=r"has not seen.*overwrite=True"):
        behind.save(path)
    assert Dispatcher.load(path).open_tours == ahead.open_tours
    behind.save(path, overwrite=True)
    assert Dispatcher.load(path).open_tours == []


def test_a_dispatcher_that_has_caught_up_may_save(path):
    orders = [Order(order_id, 9, [Line(0, 1)]) for order_id in "bc"]
    for dispatcher, told in [(Dispatcher.load(path), orders), (Dispatcher.load(path), orders[::-1])]:
        for order in told:
            dispatcher.order_arrives(order)
        dispatcher.save(path)
    assert [order.id for order in Dispatcher.load(path).coming] == ["a", "c", "b"]


def test_of_two_that_save_at_once_one_is_refused(path, monkeypatch):
    write_text, together = stored.write_text, threading.Barrier(2)
    monkeypatch.setattr(stored, "write_text", lambda *arguments: time.sleep(0.05) or write_text(*arguments))
    (link := path.parents[1] / "link.json").symlink_to(path)

    def go_on(order_id, name):
        dispatcher = Dispatcher.load(name)
        dispatcher.order_arrives(Order(order_id, 0, [Line(0, 1)]))
        together.wait()
        dispatcher.save(name)

    with ThreadPoolExecutor(2) as threads:
        saves = {"b": threads.submit(go_on, "b", path), "c": threads.submit(go_on, "c", link)}
    (saved,) = Dispatcher.load(path).pending
    assert saves.pop(saved.id).exception() is None
    assert "has not seen" in str(saves.popitem()[1].exception())


def test_a_file_with_any_row_deleted_changed_or_cut_off_is_refused(path):
    Dispatcher.load(VERSION_1 / "corrected.json").save(path, overwrite=True)
    rows = path.read_text().splitlines(keepends=True)
    for index, row in enumerate(rows):
        before, after = "".join(rows[:index]), "".join(rows[index + 1 :])
        damaged = [before, before + after, before + row.replace("0", "1", 1) + after, before + row + row + after]
        for text in {text.replace(",\n ]", "\n ]") for text in damaged} - {"".join(rows)}:
            if "null,\n" not in row or text == before:  # A key that is left out is null.
                path.write_text(text)
                with pytest.raises(InputError, match=r"shift\.json"):
                    Dispatcher.load(path)


def test_a_file_that_an_editor_has_laid_out_anew_is_the_same(path):
    text = json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True)
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    dispatcher = Dispatcher.load(path)
    assert dispatcher.decide(65).orders == ("a",)
    dispatcher.save(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "newer"),
        ({"version": 2}, "'checksum' is missing"),
        ({"events": [{"kind": "party"}]}, r"events\[0\]"),
        ({"events": [{"kind": "return", "picker": 0, "at": 9}]}, r"events\[0\].*not out"),
        ({"events": [{"kind": "decision", "at": 9, "orders": ["x"], "until": 9}]}, "nothing to decide"),
    ],
)
def test_the_damage_is_named(path, change, message):
    path.write_text(json.dumps(json.loads((VERSION_1 / "blocked.json").read_text()) | change))
    with pytest.raises(InputError, match=f"shift.json.*{message}"):
        Dispatcher.load(path)


@pytest.fixture(params=["as it was", "saved again"])
def load_version_1(request, tmp_path):
    def load(name):
        path = shutil.copy(VERSION_1 / name, tmp_path)
        if request.param == "saved again":
            Dispatcher.load(path).save(path)
            assert json.loads(Path(path).read_text())["version"] == 2
        return Dispatcher.load(path)

    return load


def test_version_1_that_wrong_stamps_had_blocked_goes_on(load_version_1):
    """A second scan ended the tour with "c". Then came a return and a sign-off a day ahead, and an order for 500 s."""
    dispatcher = load_version_1("blocked.json")
    tours = [(start.number, start.picker, start.orders) for start in dispatcher.open_tours]
    assert tours == [(1, 1, ("b",)), (3, 0, ("d",))]
    assert [order.id for order in dispatcher.pending + dispatcher.coming] == ["e", "f"]
    dispatcher.picker_returns(1, 310)
    assert dispatcher.decide(310).orders == ("e",)
    dispatcher.picker_returns(0, 600)
    assert dispatcher.decide(600).orders == ("f",)


def test_version_1_with_late_and_cancelled_orders_goes_on_as_that_release_did(load_version_1):
    dispatcher = load_version_1("corrected.json")
    assert (dispatcher.open_tours, dispatcher.coming, dispatcher.decide(470)) == ([], [], Wait(520))
    assert [dispatcher.order_cancelled(order_id) for order_id in ("late", "wrong", "early")] == [False, True, True]
    start = dispatcher.decide(520)
    assert (start.number, start.picker, start.orders) == (1, 0, ("c",))
