"""What all figures share. They are drawn without pyplot, so they need no display and leave no global state."""

import base64
import io
from pathlib import Path

from matplotlib.figure import Figure

from oobp_env.files import replacing

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00"),
    *("#cc79a7", "#56b4e9", "#b8a900"),
)
GREY = "#6b7280"
_DOTS_AN_INCH = 120


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=_DOTS_AN_INCH, layout="constrained")


def literal(text: object) -> str:
    """`text` as Matplotlib must be given it, not to read a formula between dollar signs."""
    return str(text).replace("$", r"\$")


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        _tidied(figure).savefig(scratch)


def as_data_url(figure: Figure) -> str:
    picture = io.BytesIO()
    _tidied(figure).savefig(picture, format="png")
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"


def _tidied(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure
