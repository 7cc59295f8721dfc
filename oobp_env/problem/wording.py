"""Wording that several messages and reports share."""

import re
import zlib
from collections.abc import Sequence

# Control codes, marks that reorder text, and the stand-ins for a file name's bytes that are not UTF-8.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def counted(count: int, thing: str) -> str:
    """Such as "1 picker" and "2 pickers"."""
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


def marked(label: str, is_clairvoyant: bool) -> str:
    """A policy's label, which warns if the policy sees the future."""
    return f"{label} (clairvoyant)" if is_clairvoyant else label


def printable(text: object) -> str:
    """With anything that a terminal would obey, or that UTF-8 cannot hold, spelt out as an escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0]).strip("'"), str(text))


def first_few(items: Sequence[object], most: int = 5) -> str:
    """Such as "2, 3, 5 and 40 more"."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def in_short(value: object) -> str:
    """At most 40 characters, for a label."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    if len(text) <= 40:
        return text
    short_hash = zlib.crc32(text.encode(errors="replace")) % 4096  # Long values may differ only in the middle.
    return f"{text[:16]}…{text[-16:]} #{short_hash:03x}"
