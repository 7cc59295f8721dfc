"""Finding instances among files and folders, and reading those of Henn (2012) and Albareda-Sambola et al. (2009).

Each of theirs is a file of orders, with a file of settings or a layout beside it. Arrivals are in separate files.
"""

import os
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Self, TypeAlias

from oobp_env.instances import json_format
from oobp_env.instances.presets import PAPER_HORIZON, even_warehouse
from oobp_env.problem.errors import InputError, check_integer, check_number, located
from oobp_env.problem.limits import MAX_AISLES, MAX_ORDERS
from oobp_env.problem.model import Instance, Line, Order, Picker, Warehouse
from oobp_env.storage.files import decode, read_text

InstanceSource: TypeAlias = str | os.PathLike[str] | Instance

_DECLARATION = re.compile(rf'"format"\s*:\s*"{json_format.FORMAT}"')
_SNIFFED_BYTES = 1 << 20
_ALBAREDA_FILE = re.compile(r"wsrp_input_pedido_(?P<warehouse>\d+)_(?P<draw>\d+)\.txt", re.IGNORECASE)
_HENN_FILE = re.compile(r"(?P<setting>\d+)[sl]-(?P<orders>\d+)-\d+-(?P<draw>\d+)\.txt", re.IGNORECASE)
_ORDER = re.compile(r"Order\s+\d+\s+number of articles\s+(\d{1,9})", re.IGNORECASE)
_ARTICLE = re.compile(r"\d+\s+Aisle\s+(\d{1,9})\s+Location\s+(\d{1,9})", re.IGNORECASE)
_KEYS = ("no_aisles_", "no_cells__", "cell_lengt", "cell_width", "aisle_widt", "m_no_a_p_b")
_CUT_OFF = ". Is it cut off?"


def load_instances(
    paths: InstanceSource | Iterable[InstanceSource], *, horizon: float = PAPER_HORIZON
) -> list[Instance]:
    """Read the instances in files and folders. In a folder, files that are not instances are skipped.

    Args:
        paths: One file or folder, or several. An `Instance` among them is kept as it is.
        horizon: For Henn and Albareda files, which have none of their own. It also picks their arrivals file.

    Returns:
        The instances, in the order given, and within a folder by path.

    Raises:
        InputError: If a file is missing or cannot be used, or two instances have one name.
    """
    instances: dict[str, Instance] = {}
    origins: dict[str, object] = {}
    for source in [paths] if isinstance(paths, str | os.PathLike | Instance) else paths:
        for origin, instance in _instances_in(source, horizon):
            name, earlier = instance.name, origins.get(instance.name)
            is_same_file = isinstance(origin, Path) and isinstance(earlier, Path) and origin.samefile(earlier)
            if earlier and not is_same_file:
                raise InputError(f"{origin}: the name {name!r} is already taken by {earlier}")
            instances[name], origins[name] = instance, origin
    return list(instances.values())


def _instances_in(source: InstanceSource, horizon: float) -> Iterator[tuple[object, Instance]]:
    if isinstance(source, Instance):
        yield source, source
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"instances must be paths or Instance objects, not {source!r}")
    path = Path(source)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    files = sorted(file for file in path.rglob("*") if _is_instance(file, path)) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path}: no instances in this folder (JSON, Henn or Albareda)")
    for file in files:
        with located(file):
            instance = _read(file, horizon)
        yield file, instance


def _read(path: Path, horizon: float) -> Instance:
    if name_parts := _HENN_FILE.fullmatch(path.name):
        return _read_henn(path, name_parts, horizon)
    if name_parts := _ALBAREDA_FILE.fullmatch(path.name):
        return _read_albareda(path, name_parts, horizon)
    if path.suffix.lower() == ".json" or _declares_our_format(path):
        return json_format.read_instance(path)
    raise InputError(
        "not an instance. Expected JSON, a Henn file such as 29s-40-30-0.txt, or an Albareda file such as "
        "wsrp_input_pedido_01_000.txt. For an order log, use `oobp import`"
    )


def _is_instance(path: Path, folder: Path) -> bool:
    if not path.is_file() or any(part.startswith(".") for part in path.relative_to(folder).parts):
        return False
    if _HENN_FILE.fullmatch(path.name) or _ALBAREDA_FILE.fullmatch(path.name):
        return True
    return path.suffix.lower() == ".json" and _declares_our_format(path)


def _declares_our_format(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_DECLARATION.search(decode(file.read(_SNIFFED_BYTES), is_whole=False)))


class Rows:
    """The lines of a text file that are not blank, taken in turn. Used in `with`, it puts the line into any error."""

    def __init__(self, path: Path) -> None:
        lines = enumerate(read_text(path).split("\n"), start=1)
        self._rows = deque((number, line.strip()) for number, line in lines if line.strip())
        self._number = 1  # of the line last taken

    def __bool__(self) -> bool:
        return bool(self._rows)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"line {self._number}: {error}") from None

    def take(self, expected: str) -> str:
        if not self:
            raise InputError(f"the file is cut off here, and {expected} should follow")
        self._number, text = self._rows.popleft()
        return text

    def numbers(self, *names: str) -> list[float]:
        """The next line, which must hold one number for each name."""
        text = self.take(f"a line with {', '.join(names)}")
        if len(words := text.split()) != len(names):
            raise InputError(f"expected {', '.join(names)}, not {text[:60]!r}{_CUT_OFF * (not self)}")
        return list(map(_parse_number, names, words))

    def titled_numbers(self, *names: str) -> list[float]:
        self.take("a title")
        return self.numbers(*names)

    def integers(self, pattern: re.Pattern[str], expected: str) -> list[int]:
        text = self.take(f"a line '{expected}'")
        if not (match := pattern.fullmatch(text)):
            raise InputError(f"expected '{expected}', not {text[:60]!r}{_CUT_OFF * (not self)}")
        return list(map(int, match.groups()))


def _parse_number(name: str, word: str) -> float:
    try:
        number = float(word)
    except ValueError:
        raise InputError(f"{name} must be a number, not {word[:30]!r}") from None
    return check_number(name, number)


def _companion(path: Path, name: str) -> Path:
    """The file called `name` in the same folder as `path`. It must exist."""
    if not (found := path.with_name(name)).is_file():
        raise InputError(f"its companion file {name} is missing from the same folder")
    return found


def _assemble(
    path: Path, name: str, warehouse: Warehouse, picker: Picker, orders: Sequence[Sequence[Line]], horizon: float
) -> Instance:
    """The instance, with arrival times from the nearest folder above `path` that has a matching arrivals file."""
    relative = Path("ArrivalTimes", f"TiemposOrders_E_{len(orders)}_H{horizon / 3600:g}.txt")
    times_file = next((file for folder in path.resolve().parents if (file := folder / relative).is_file()), None)
    arrivals = [0.0] * len(orders)
    if times_file:
        with located(times_file), Rows(times_file) as rows:
            for _ in range(2):
                rows.take("two header lines")
            gaps = [check_number("a gap", rows.numbers("a gap in milliseconds")[0], 0) for _ in orders]
        arrivals = [milliseconds / 1000 for milliseconds in accumulate(gaps)]
    timed = [Order(str(index), arrivals[index], lines) for index, lines in enumerate(orders)]
    return Instance(warehouse, picker, timed, horizon, name=name, has_arrivals=times_file is not None)


def _read_henn(path: Path, name_parts: re.Match[str], horizon: float) -> Instance:
    settings_file = _companion(path, f"sett{name_parts['setting']}.txt")
    with located(settings_file.name):
        settings = _read_settings(settings_file)
        aisles = check_integer("no_aisles_", settings["no_aisles_"], 1, MAX_AISLES)
        cell_length, aisle_width = settings["cell_lengt"], settings["aisle_widt"]
        length = settings["no_cells__"] * cell_length + aisle_width
        warehouse = even_warehouse(aisles, settings["cell_width"] + aisle_width, length, depot_is_central=True)
        picker = Picker(capacity=settings["m_no_a_p_b"])
    orders, named = [], int(name_parts["orders"])
    with Rows(path) as rows:
        while rows:
            (count,) = rows.integers(_ORDER, "Order N, number of articles N")
            articles = [rows.integers(_ARTICLE, "N, Aisle N, Location N") for _ in range(count)]
            # The file gives each side of an aisle its own number.
            orders.append([Line(side // 2, (cell + 0.5) * cell_length + aisle_width / 2) for side, cell in articles])
        if len(orders) != named:
            hint = _CUT_OFF * (len(orders) < named)
            raise InputError(f"the file has {len(orders)} orders, and its name says {named}{hint}")
    draw = f"_{int(name_parts['draw'])}" if int(name_parts["draw"]) else ""
    name = f"H_{path.resolve().parent.name}_{len(orders)}_{name_parts['setting']}{draw}"
    return _assemble(path, name, warehouse, picker, orders, horizon)


def _read_settings(path: Path) -> dict[str, float]:
    values = {}
    with Rows(path) as rows:
        while rows:
            key, _, value = rows.take("a setting").partition(":")
            if key.strip() in _KEYS:
                values[key.strip()] = _parse_number(key, value)
    if missing := [key for key in _KEYS if key not in values]:
        raise InputError(f"the setting {missing[0]} is missing. Is the file cut off?")
    return values


def _read_albareda(path: Path, name_parts: re.Match[str], horizon: float) -> Instance:
    layout_file = _companion(path, f"wsrp_input_layout_{name_parts['warehouse']}_{name_parts['draw']}.txt")
    with located(layout_file.name):
        warehouse, picker, aisle_width = _read_layout(layout_file)
    with Rows(path) as rows:
        count = check_integer("the number of orders", rows.titled_numbers("the number of orders")[0], 1, MAX_ORDERS)
        rows.take("a title")
        orders = [_read_order(rows, aisle_width) for _ in range(count)]
        if rows:
            raise InputError(f"more lines follow the {count} orders that the file declares")
    name = f"A_W{int(name_parts['warehouse'])}_{count}_{name_parts['draw']}"
    return _assemble(path, name, warehouse, picker, orders, horizon)


def _read_layout(path: Path) -> tuple[Warehouse, Picker, float]:
    with Rows(path) as rows:
        aisles = check_integer("the number of aisles", rows.titled_numbers("aisles", "slots")[0], 1, MAX_AISLES)
        is_central = check_integer("the depot", rows.titled_numbers("depot")[0], 0, 1) == 1
        rows.titled_numbers("storage")
        shelf_length, shelf_width = rows.titled_numbers("shelf length", "shelf width")
        (aisle_width,) = rows.titled_numbers("aisle width")
        (capacity,) = rows.titled_numbers("capacity")
        rows.take("the pick time")  # Unused, but it shows that the capacity was not cut short.
    spacing, length = shelf_width + aisle_width, shelf_length - shelf_width + aisle_width
    return even_warehouse(aisles, spacing, length, depot_is_central=is_central), Picker(capacity), aisle_width


def _read_order(rows: Rows, aisle_width: float) -> list[Line]:
    _, count = rows.numbers("due date", "count")
    lines = []
    for _ in range(check_integer("the count of lines", count, 1)):
        aisle, _, position, weight, _ = rows.numbers("aisle", "side", "position", "weight", "sku")
        lines.append(Line(check_integer("aisle", aisle, 0), position + aisle_width / 2, 1, weight))
    return lines
