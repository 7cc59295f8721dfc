"""Reading text as people save it, within stated limits."""

from pathlib import Path

from oobp_env.problem.errors import InputError

MAX_FILE_BYTES = 500_000_000
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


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
