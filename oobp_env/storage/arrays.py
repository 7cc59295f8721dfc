"""Plain arrays on disk. Loading them never runs code."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from oobp_env.problem.errors import InputError
from oobp_env.storage.files import replacing

MAX_ARRAY_BYTES = 200_000_000


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as scratch:
        np.savez_compressed(scratch, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    if not path.is_file():
        raise InputError("no such file")
    try:
        arrays = _unpack(path)
    except Exception as error:  # A damaged archive can fail in zipfile, zlib or NumPy, each with errors of its own.
        raise InputError(f"not an archive of plain arrays, or a damaged one ({error})") from None
    if arrays is None or not all(_has_finite_numbers(array) for array in arrays.values()):
        raise InputError(f"expected at most {MAX_ARRAY_BYTES // 10**6} MB of finite numbers")
    return arrays


def _unpack(path: Path) -> dict[str, np.ndarray] | None:
    """None if the archive is too large."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_ARRAY_BYTES:
            return None
    with np.load(path, allow_pickle=False) as stored:
        return {name: stored[name] for name in stored.files}


def _has_finite_numbers(array: object) -> bool:
    return isinstance(array, np.ndarray) and array.dtype.kind in "biuf" and bool(np.isfinite(array).all())
