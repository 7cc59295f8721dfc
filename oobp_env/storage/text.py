"""Reading text as people save it, within stated limits."""

import codecs
from pathlib import Path

from oobp_env.problem.errors import InputError

MAX_FILE_BYTES = 500_000_000

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(path: Path, most_bytes: int = MAX_FILE_BYTES) -> None:
    if not path.is_file():
        raise InputError("this is a folder, not a file" if path.is_dir() else "no such file")
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(f"the file has {size / 1e6:,.1f} MB, and the limit is {most_bytes / 1e6:,.0f} MB")


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    check_size(path, most_bytes)
    return decode(path.read_bytes())


def decode(data: bytes, errors: str = "strict") -> str:
    encoding = next((name for mark, name in _MARKED_ENCODINGS if data.startswith(mark)), "utf-8-sig")
    start = data[:200]
    if encoding == "utf-8-sig" and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"byte {error.start:,}: the {encoding} text is damaged or cut off") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    # Some Windows tools double the mark, or end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
