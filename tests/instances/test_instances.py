import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given

from cases import corridor, instances
from oobp_env import InputError, Instance, Line, Order, Picker, Warehouse, load_instances, save_instance

TINY = """{"format": "oobp-instance", "version": 1, "horizon": 100,
 "warehouse": {"aisle_x": [0, 5, 10], "aisle_length": 20, "depot_x": 0},
 "picker": {"capacity": 10, "speed": 0.8, "pick_time": 10, "setup_time": 180},
 "orders": [{"id": "a", "arrival": 12.5, "lines": [{"aisle": 2, "position": 3.5}]}]}"""

PUBLISHED = {
    "abc1/7s-2-30-0.txt": "Order 0\tnumber of articles 1\n0\tAisle 3\tLocation 4\n"
    "Order 1\tnumber of articles 2\n0\tAisle 0\tLocation 0\n1\tAisle 5\tLocation 9\n",
    "abc1/sett7.txt": "no_aisles_: 3\nno_cells__: 10\ncell_lengt: 1\ncell_width: 1.5\naisle_widt: 2\nm_no_a_p_b: 30\n",
    "W1/wsrp_input_pedido_01_030.txt": "orders\n2\ntitle\n9 1\n1 0 4.0 2.5 7\n9 1\n0 1 1.0 1 8\n",
    "W1/wsrp_input_layout_01_030.txt": "t\n2 10\nt\n0\nt\n1\nt\n12 2\nt\n3\nt\n12\nt\n0\n",
    "ArrivalTimes/TiemposOrders_E_2_H4.txt": "a\nb\n1500\n2000\n999\n",
    "notes.txt": "not an instance",
    "other.json": "{}",
}


@pytest.fixture
def archive(tmp_path):
    for name, text in PUBLISHED.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def test_published_formats(archive):
    albareda, henn = load_instances(archive)
    assert (henn.name, henn.warehouse, henn.picker.capacity) == ("H_abc1_2_7", Warehouse([0, 3.5, 7], 12, 3.5), 30)
    assert [(order.arrival, order.lines[-1]) for order in henn.orders] == [(1.5, Line(1, 5.5)), (3.5, Line(2, 10.5))]
    assert (albareda.name, albareda.warehouse) == ("A_W1_2_030", Warehouse([0, 5], 13, 0))
    assert albareda.orders[0].lines == (Line(1, 5.5, 1, 2.5),)


@pytest.mark.parametrize("name", list(PUBLISHED)[:5])
def test_a_cut_off_published_file_is_named(archive, name):
    (archive / name).write_text("\n".join(PUBLISHED[name].split("\n")[:3]))
    with pytest.raises(InputError, match=f"{Path(name).name}.*cut off"):
        load_instances(archive)


@pytest.mark.parametrize(
    ("index", "good", "bad", "message"),
    [
        (0, "Aisle 5", "Aisle x", "line 5: expected 'N, Aisle"),
        (1, "1.5", "wide", "line 4: cell_width must be a number"),
        (2, "2.5 7", "2.5", "line 5: expected aisle, side"),
        (3, "t\n0\nt\n1", "t\n2\nt\n1", "line 4: the depot must be at most 1"),
        (4, "2000", "-1", "line 4: a gap must be at least 0"),
    ],
)
def test_a_bad_line_of_a_published_file_is_named(archive, index, good, bad, message):
    name = list(PUBLISHED)[index]
    (archive / name).write_text(PUBLISHED[name].replace(good, bad))
    with pytest.raises(InputError, match=f"{Path(name).name}: {message}"):
        load_instances(archive)


def test_a_missing_companion_is_named(archive):
    (archive / "abc1/sett7.txt").unlink()
    with pytest.raises(InputError, match=r"companion file sett7\.txt is missing"):
        load_instances(archive)


@given(instances())
def test_json_round_trip(instance):
    with tempfile.TemporaryDirectory() as folder:
        save_instance(instance, path := Path(folder, "day.json"))
        assert load_instances(path) == [instance]
        with pytest.raises(InputError, match="exists"):
            save_instance(instance, path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_defaults_in_any_encoding(tmp_path, encoding):
    (tmp_path / "tiny.json").write_text(TINY, encoding)
    (instance,) = load_instances(tmp_path)
    assert (instance.name, instance.arrival_rate, instance.orders[0].lines) == ("tiny", 0.01, (Line(2, 3.5, 1, 1),))


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ('"aisle": 2', '"aisle": 2, "quantity": 11', "order 'a' is heavier than the cart"),
        ('"aisle": 2', '"aisle": 3', "aisle 3 is outside"),
        ("3.5", "21", "position 21 is outside"),
        ("12.5", "-1", r"orders\[0\]: arrival must be at least 0"),
        ("12.5", "NaN", r"orders\[0\]: arrival must be a finite"),
        ('"aisle": 2', '"aisle": 2, "quantitiy": 2', "Did you mean 'quantity'"),
        (TINY[TINY.index('[{"id"') : -1], "[]", "no orders"),
        ("]}]}", "", "cut off"),
        ('"version": 1', '"version": 3', "newer than this release"),
        ("100", "[" * 10_000, "nested more than 32"),
        ("[0, 5, 10]", "[0, 5, 5]", "must increase"),
    ],
)
def test_bad_json_names_the_file_and_the_cause(tmp_path, good, bad, message):
    (tmp_path / "tiny.json").write_text(TINY.replace(good, bad))
    with pytest.raises(InputError, match=rf"tiny\.json: .*{message}"):
        load_instances(tmp_path / "tiny.json")


def test_names_are_unique(tmp_path):
    for name in ("a", "b"):
        (tmp_path / f"{name}.json").write_text(json.dumps(json.loads(TINY) | {"name": "same"}))
    with pytest.raises(InputError, match="already taken"):
        load_instances(tmp_path)


def test_the_files_are_named_as_paths_and_not_as_sources(tmp_path):
    save_instance(corridor((0, 1)), tmp_path / "day.json")
    assert load_instances(paths=tmp_path) == [corridor((0, 1))]
    with pytest.raises(TypeError, match="sources"):
        load_instances(sources=tmp_path)


def test_departures_in_the_place_of_has_arrivals_are_refused():
    orders = [Order("a", 0, [Line(0, 1)])]
    with pytest.raises(InputError, match="by name"):
        Instance(Warehouse([0], 10, 0), Picker(5), orders, 100, 0, "day", [50, 90])
