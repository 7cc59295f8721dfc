"""Reporting the progress of a long run."""

from collections.abc import Callable
from typing import TypeAlias

Show: TypeAlias = Callable[[int, int], None]
"""It is given how much is done, and how much there is in all."""


def show_nothing(done: int, total: int) -> None:
    return None
