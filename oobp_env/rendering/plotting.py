"""What all figures and pages share. Figures are drawn without pyplot, so they need no display and leave no state."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from oobp_env import __version__
from oobp_env.problem.wording import printable
from oobp_env.storage.files import replacing, write_text

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
YELLOW = "#b8a900"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW)
GREY = "#6b7280"
_DOTS_PER_INCH = 120
_LABEL_SIZE = 9
_NEAR_OFFSETS = 4  # A label at any later offset gets a line to its point.


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, layout="constrained")


def literal(text: object) -> str:
    """`text` with its dollar signs escaped, so that Matplotlib does not read a formula between them."""
    return printable(text).replace("$", r"\$")


def label_points(axes: Axes, points: Mapping[str, tuple[float, float]], curve: Sequence[str] = ()) -> None:
    """Write each label at the nearest place that covers no point, no other label, and no line through the `curve`."""
    axes.autoscale_view()
    in_points = 72 / _DOTS_PER_INCH
    places = {label: axes.transData.transform(point) * in_points for label, point in points.items()}
    taken = [Bbox.from_bounds(x - 5, y - 5, 10, 10) for x, y in places.values()]
    for start, end in pairwise(curve):
        taken += [Bbox.from_bounds(x, y, 1, 1) for x, y in np.linspace(places[start], places[end], 20)]
    frame = Bbox(axes.bbox.get_points() * in_points)
    for label, (x, y) in places.items():
        width = _LABEL_SIZE * 0.62 * len(label)
        offsets = [(dx, dy) for dy in (1, -10, 12, -21, 23, -32, 34, -43, 45, 56) for dx in (6, -6 - width)]
        boxes = [Bbox.from_bounds(x + dx, y + dy, width, _LABEL_SIZE + 1) for dx, dy in offsets]
        clashes = [_clashes(box, taken, frame) for box in boxes]
        choice = clashes.index(min(clashes))
        taken.append(boxes[choice])
        dx, dy = offsets[choice]
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0 if dx > 0 else 1, 0.5)}
        axes.annotate(
            label,
            points[label],
            (6 if dx > 0 else -6, dy),
            textcoords="offset points",
            horizontalalignment="left" if dx > 0 else "right",
            fontsize=_LABEL_SIZE,
            arrowprops=None if choice < _NEAR_OFFSETS else line,
            in_layout=False,
        )


def _clashes(box: Bbox, taken: list[Bbox], frame: Bbox) -> int:
    """How many of `taken` the box overlaps. Leaving the frame counts as two more."""
    leaves_frame = frame.count_contains(box.corners()) < 4
    return box.count_overlaps(taken) + (2 if leaves_frame else 0)


def save_figure(figure: Figure, path: Path, overwrite: bool = True) -> None:
    with replacing(path, overwrite) as scratch:
        _tidied(figure).savefig(scratch)


def as_data_url(figure: Figure, dots_per_inch: int = _DOTS_PER_INCH) -> str:
    picture = io.BytesIO()
    _tidied(figure).savefig(picture, format="png", dpi=dots_per_inch)
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"


def _tidied(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def write_page(path: Path, template: str, **values: Any) -> None:
    """A self-contained HTML page. Every value is escaped, so users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    write_text(path, environment.get_template(template).render(package_version=__version__, **values))


def _number(value: float | None, style: str = ",.0f") -> str:
    """`value` in a format `style`, never as "-0". A missing value gives an empty text."""
    if value is None or math.isnan(value):
        return ""
    sign = "+" if style.startswith("+") else ""
    return format(value, f"{sign}z{style.lstrip('+')}")
