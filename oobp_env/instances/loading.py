"""Finding instances among files and folders, in any supported format."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from oobp_env.instances import albareda, henn, json_format
from oobp_env.instances.presets import PAPER_HORIZON
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.model import Instance
from oobp_env.storage.text import decode

InstanceSource: TypeAlias = str | os.PathLike[str] | Instance

_DECLARATION = re.compile(rf'"format"\s*:\s*"{json_format.FORMAT}"')
_SNIFFED_BYTES = 1 << 20


def load_instances(
    paths: InstanceSource | Iterable[InstanceSource] | None = None,
    *,
    horizon: float = PAPER_HORIZON,
    sources: InstanceSource | Iterable[InstanceSource] | None = None,
) -> list[Instance]:
    """Read the instances in files and folders. In a folder, files that are not instances are skipped.

    Args:
        paths: One file or folder, or several. An `Instance` among them is kept as it is.
        horizon: For Henn and Albareda files, which have none of their own. It also picks their arrivals file.
        sources: Another name for `paths`.

    Returns:
        The instances, in the order given, and within a folder by path.

    Raises:
        InputError: If a file is missing or cannot be used, or two instances have one name.
        TypeError: Unless exactly one of `paths` and `sources` is given.
    """
    if sources is None:
        sources = paths
    elif paths is not None:
        raise TypeError("load_instances takes paths or sources, not both")
    if sources is None:
        raise TypeError("load_instances needs paths")
    if isinstance(sources, str | os.PathLike | Instance):
        sources = [sources]
    instances: dict[str, Instance] = {}
    origins: dict[str, object] = {}
    for source in sources:
        for origin, instance in _instances_in(source, horizon):
            name = instance.name
            if name in origins and not _is_same_file(origin, origins[name]):
                raise InputError(f"{origin}: the name {name!r} is already taken by {origins[name]}")
            instances[name] = instance
            origins[name] = origin
    return list(instances.values())


def _is_same_file(one: object, other: object) -> bool:
    return isinstance(one, Path) and isinstance(other, Path) and one.samefile(other)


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
    if henn.FILE_NAME.fullmatch(path.name):
        return henn.read_henn(path, horizon)
    if albareda.FILE_NAME.fullmatch(path.name):
        return albareda.read_albareda(path, horizon)
    if path.suffix.lower() == ".json" or _declares_our_format(path):
        return json_format.read_instance(path)
    raise InputError(
        "not an instance. Expected JSON, a Henn file such as 29s-40-30-0.txt, or an Albareda file such as "
        "wsrp_input_pedido_01_000.txt. For an order log, use `oobp import`"
    )


def _is_instance(path: Path, folder: Path) -> bool:
    if not path.is_file() or any(part.startswith(".") for part in path.relative_to(folder).parts):
        return False
    if henn.FILE_NAME.fullmatch(path.name) or albareda.FILE_NAME.fullmatch(path.name):
        return True
    return path.suffix.lower() == ".json" and _declares_our_format(path)


def _declares_our_format(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_DECLARATION.search(decode(file.read(_SNIFFED_BYTES), is_whole=False)))
