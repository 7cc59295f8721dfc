"""What long runs share: reporting their progress, and the cores that they may use."""

from collections.abc import Callable
from typing import TypeAlias

Show: TypeAlias = Callable[[int, int], None]
"""It is given how much is done, and how much there is in all."""


def show_nothing(done: int, total: int) -> None:
    return None


def usable_cores() -> int:
    """Within this process's affinity, and any container's CPU quota."""
    from joblib import cpu_count  # Only needed where work may be shared.

    return cpu_count()
