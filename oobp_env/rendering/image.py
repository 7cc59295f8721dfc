"""A frame as pixels, for `render_mode="rgb_array"`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from oobp_env.rendering.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from oobp_env.rendering.scene import MOST_BATCHES, Scene
from oobp_env.routing.walks import all_cross_aisles

_PICKER_COLOURS = BLUE, GREEN, PURPLE, SKY, RED
_ROUTE_SHIFTS = -2, 2, -4, 4, 0  # In points, one for each colour, so that routes in one aisle stay apart.


def as_image(scene: Scene) -> np.ndarray:
    """An RGB array of shape (480, 800, 3). Video codecs need sides that are multiples of 16."""
    figure = Figure(figsize=(8, 4.8), dpi=100)
    figure.text(0.03, 0.94, scene.headline, fontsize=12)
    figure.text(0.03, 0.895, scene.subline, fontsize=10, color=RED)
    _draw_floor(figure, figure.add_axes((0.02, 0.04, 0.64, 0.86)), scene)
    _draw_queue(figure.add_axes((0.7, 0.14, 0.26, 0.7)), scene)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def _draw_floor(figure: Figure, axes: Axes, scene: Scene) -> None:
    warehouse = scene.warehouse
    span = min(warehouse.aisle_x[0], warehouse.depot_x), max(warehouse.aisle_x[-1], warehouse.depot_x)
    style = {
        "color": "#e5e7eb",
        "linewidth": min(14, 180 / len(warehouse.aisle_x)),
        "capstyle": "projecting",
        "zorder": 0,
    }
    axes.vlines(warehouse.aisle_x, 0, warehouse.aisle_length, **style)  # type: ignore[arg-type]
    axes.hlines(all_cross_aisles(warehouse), *span, **style)  # type: ignore[arg-type]
    axes.margins(0.08)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for busy in scene.busy_pickers:
        colour = _PICKER_COLOURS[busy.picker % len(_PICKER_COLOURS)]
        shift = _ROUTE_SHIFTS[busy.picker % len(_ROUTE_SHIFTS)]
        shifted = offset_copy(axes.transData, figure, shift, shift, units="points")
        axes.plot(*zip(*busy.path, strict=True), color=colour, linewidth=1.6, transform=shifted)
        badge = {"boxstyle": "circle", "color": colour}
        axes.text(*busy.place, str(busy.picker), color="white", ha="center", va="center", bbox=badge, zorder=5)
    axes.plot([x for x, _ in scene.picks], [y for _, y in scene.picks], "o", color=ORANGE, markersize=5)
    axes.plot(warehouse.depot_x, 0, "ks", markersize=10)
    axes.annotate("depot", (warehouse.depot_x, 0), (0, -20), textcoords="offset points", ha="center")
    axes.set_axis_off()


def _draw_queue(axes: Axes, scene: Scene) -> None:
    for row, batch in enumerate(scene.batches):
        shares = np.array([order.load for order in batch.orders]) * batch.fill / batch.load
        colour = ORANGE if row == 0 else GREY
        axes.barh(row, shares, left=shares.cumsum() - shares, color=colour, edgecolor="white")
    more = f" (+{scene.more_batches})" if scene.more_batches else ""
    axes.set_title(f"queue{more}, the selected batch first", fontsize=10)
    axes.set(xlim=(0, 1), ylim=(MOST_BATCHES - 0.5, -0.5), yticks=[], xlabel="share of the cart")
    axes.spines["top"].set_visible(False)
