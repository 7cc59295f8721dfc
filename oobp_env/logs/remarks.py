"""What an import has to tell its user."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    """What was assumed or done."""
    warnings: list[str] = field(default_factory=list)
    """What may have been read wrongly, where the values cannot tell. Each names the flag that settles it."""
