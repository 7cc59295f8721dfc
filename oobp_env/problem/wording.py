"""Wording that several messages and reports share."""


def counted(count: int, thing: str) -> str:
    """Such as "1 picker" and "2 pickers"."""
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


def marked(label: str, is_clairvoyant: bool) -> str:
    """A policy's label, which warns if the policy sees the future."""
    return f"{label} (clairvoyant)" if is_clairvoyant else label
