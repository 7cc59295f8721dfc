"""Reading files within limits, which never runs code, and writing them so that nothing is lost."""

import errno
import json
import os
import platform
import re
import reprlib
import stat
import uuid
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from oobp_env import __version__
from oobp_env.problem.errors import InputError, check_choice, check_integer

if TYPE_CHECKING:
    import pandas as pd

MAX_FILE_BYTES = 500_000_000
MAX_ARRAY_BYTES = 200_000_000
MAX_NESTING = 32
HIDDEN_PREFIX = ".oobp-"
STAGING = f"{HIDDEN_PREFIX}new"  # Files in such a folder are flushed together, when they are published.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_STRING = re.compile(r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?')


def check_size(path: Path, most_bytes: int = MAX_FILE_BYTES) -> None:
    if not path.is_file():
        raise InputError("this is a folder, not a file" if path.is_dir() else "no such file")
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(f"the file has {size / 1e6:,.1f} MB, and the limit is {most_bytes / 1e6:,.0f} MB")


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    check_size(path, most_bytes)
    return decode(path.read_bytes())


def decode(data: bytes, is_whole: bool = True) -> str:
    """Only the start of a file, which is not `is_whole`, may end within a character."""
    import chardet  # Slow to import.

    # All the bytes are looked at, since the only accent may be on the last line. What looks binary has no encoding.
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS, compat_names=False)
    encoding = found["encoding"] or "cp1252"
    try:
        # Other Windows code pages use five bytes that this one lacks. They are letters, so no figure depends on them.
        text = data.decode(encoding, "strict" if is_whole and encoding != "cp1252" else "replace")
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start:,}: the {encoding} text is damaged or cut off") from None
    # Some Windows tools double the mark, put it before other text than UTF-8, or end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removeprefix("ï»¿").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    if not path.is_file():
        raise InputError("no such file")
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            fits = sum(member.file_size for member in archive.infolist()) <= MAX_ARRAY_BYTES
        if fits:
            with np.load(path, allow_pickle=False) as stored:
                arrays = dict(stored)
    except Exception as error:  # A damaged archive can fail in zipfile, zlib or NumPy, each with errors of its own.
        raise InputError(f"not an archive of plain arrays, or a damaged one ({error})") from None
    are_numbers = all(isinstance(array, np.ndarray) and array.dtype.kind in "biuf" for array in arrays.values())
    if not (fits and are_numbers and all(np.isfinite(array).all() for array in arrays.values())):
        raise InputError(f"expected at most {MAX_ARRAY_BYTES // 10**6} MB of finite numbers")
    return arrays


def read_json(path: Path) -> Any:
    text = read_text(path)
    check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        starts_like_json = text.lstrip()[:1] in "{["
        ends_early = not text.rstrip().endswith(("}", "]")) or error.pos >= len(text.rstrip())
        cause = "the file is cut off" if starts_like_json and ends_early else "not valid JSON"
        raise InputError(f"line {error.lineno}, column {error.colno}: {cause} ({error.msg})") from None
    except InputError:
        raise
    except ValueError as error:  # Python refuses integers of thousands of digits.
        raise InputError(f"not usable as JSON: {str(error).partition(':')[0]}") from None


def check_nesting(text: str) -> None:
    without_strings = _STRING.sub("", text)
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", without_strings).encode(), np.uint8)
    is_opening = (brackets == ord("[")) | (brackets == ord("{"))
    depths = np.where(is_opening, np.int8(1), np.int8(-1)).cumsum(dtype=np.int32)
    if depths.max(initial=0) > MAX_NESTING:
        raise InputError(f"brackets are nested more than {MAX_NESTING} deep")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key!r} is given twice in one object")
    return members


def check_format(document: Any, format_name: str, newest_version: int) -> None:
    """Raise `InputError` unless `document` declares `format_name`, in a version that this release reads."""
    if not isinstance(document, dict) or document.get("format") != format_name:
        raise InputError(f'expected an object with "format": "{format_name}"')
    version = check_integer('"version"', document.get("version"), 1)
    if version > newest_version:
        raise InputError(
            f"{format_name} version {version} is newer than this release reads ({newest_version}). Upgrade oobp-env"
        )


def check_keys(value: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """The members of the object `value`, without nulls. An unknown key is refused: it may be a misspelt option."""
    if not isinstance(value, dict):
        raise InputError(f"expected an object with {', '.join(required)}, not {reprlib.repr(value)}")
    members = {}
    for key, member in value.items():
        name = key if key in required or key in optional else check_choice("key", key, [*required, *optional])
        if name in members:
            raise InputError(f"the key {name!r} is given twice")
        if member is not None:
            members[name] = member
    for key in required:
        if key not in members:
            raise InputError(f"{key!r} is missing")
    return members


def check_list(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list, not {reprlib.repr(value)}")
    return value


@contextmanager
def replacing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which takes the place of `path` only once it is whole and on disk.

    It keeps the permissions of the file that it replaces. If `path` is a link, it replaces the link's target.
    """
    target = file_behind(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch, is_staged = target.with_name(f"{HIDDEN_PREFIX}{uuid.uuid4().hex}{path.suffix}"), STAGING in target.parts
    try:
        if target.exists():
            scratch.touch(0o600)  # The old file may be private.
        yield scratch
        copy_permissions(target, scratch)
        if not is_staged:
            flush(scratch)
        if overwrite:
            os.replace(scratch, target)
        else:
            _move_unless_taken(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
    if not is_staged:
        flush(target.parent)


def file_behind(path: Path) -> Path:
    """Where a file that is written to `path` belongs, once all links are followed."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is a folder or a device, and the output needs a file")
    return Path(os.path.realpath(path))


def copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the mode, group and owner of `old`, if that exists and as far as the system allows."""
    if not old.is_file():
        return
    status = old.stat()
    if hasattr(os, "chown"):  # Windows has none.
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    mode = stat.S_IMODE(status.st_mode)
    if new.stat().st_gid != status.st_gid:  # Another group may do no more than anyone may.
        mode &= ~stat.S_IRWXG | mode << 3
    with suppress(OSError):  # Some file systems have no modes.
        new.chmod(mode)


def flush(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, would outlast a power cut."""
    with suppress(PermissionError):  # Windows opens no folder.
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # These mean that it cannot be asked.
                raise
        finally:
            os.close(descriptor)


def _move_unless_taken(scratch: Path, path: Path) -> None:
    """Another run may have written `path` since it was found free."""
    try:
        os.link(scratch, path)
    except OSError:  # It is taken, or the file system has no links.
        check_free(path, overwrite=False)
        os.replace(scratch, path)


def write_text(path: Path, text: str, overwrite: bool = True) -> None:
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(text.encode(errors="backslashreplace"))  # A file name in it may not be UTF-8.


def write_json(path: Path, document: Any, overwrite: bool = True) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n", overwrite)


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    safe = table.rename(columns=defused)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map(defused)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def defused(cell: object) -> object:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and the output needs a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: this file exists. Name another with --out, or pass --overwrite")


def relative_path(path: Path, start: Path) -> str:
    """So that a record still holds when both have moved together."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        return str(path.resolve())


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as scratch:
        np.savez_compressed(scratch, **arrays)


def library_versions(*libraries: str) -> dict[str, str]:
    """Of this package, of Python, and of `libraries`."""
    own = {"oobp-env": __version__, "python": platform.python_version()}
    return own | {library: metadata.version(library) for library in libraries}
