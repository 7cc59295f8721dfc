"""One episode under several policies: tours, waits and the queue."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from oobp_env.kernels.memory import episode_view, table_view
from oobp_env.rendering.plotting import BLUE, GREY, ORANGE, literal, new_figure
from oobp_env.simulation.simulation import Simulation

_HOUR = 3600
_EMPTY_CART_COLOUR = "#cfe3f1"
_BAR_HEIGHT = 0.8


def draw_timeline(played: Mapping[str, Simulation]) -> Figure:
    """Draw finished simulations side by side, each under its label."""
    pickers = max(simulation.scenario.pickers for simulation in played.values())
    figure = new_figure(max(6 * len(played), 8), min(3.2 + 0.35 * pickers, 10))
    ratios = min(0.3 + 0.35 * pickers, 6), 1
    panels = figure.subplots(2, len(played), sharex=True, sharey="row", squeeze=False, height_ratios=ratios)
    for (picker_axes, queue_axes), (label, simulation) in zip(panels.T, played.items(), strict=True):
        results = simulation.results()
        hours = results["picking_time"] / _HOUR
        minutes = results["max_turnover"] / 60
        summary = f"{results['tours']} tours, picking {hours:.2f} h, max turnover {minutes:.0f} min"
        picker_axes.set_title(f"{literal(label)}\n{summary}", fontsize=11)
        _draw_episode(picker_axes, queue_axes, simulation)
    panels[0, 0].set(ylabel="picker", ylim=(pickers - 0.4, -0.6), yticks=range(0, pickers, math.ceil(pickers / 12)))
    panels[1, 0].set(ylabel="orders pending", ylim=(0, None))
    panels[1, 0].yaxis.get_major_locator().set_params(integer=True, nbins=4)
    marks = {"tour: dark as far as the cart is full": BLUE, "idle while orders are pending": ORANGE}
    handles = [Patch(color=colour, label=label) for label, colour in marks.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_episode(picker_axes: Axes, queue_axes: Axes, simulation: Simulation) -> None:
    episode = episode_view(simulation.memory)
    orders = table_view(simulation.memory, "orders")[: episode["arrived"]]
    tours = table_view(simulation.memory, "tours")[: episode["tour_count"]]
    starts, ends = tours["start"] / _HOUR, tours["end"] / _HOUR
    fills = np.bincount(orders["tour"], orders["load"]) / episode["capacity"]
    edges = {"left": starts, "align": "edge", "edgecolor": "white", "linewidth": min(0.8, 100 / len(tours))}
    for height, colour in ((_BAR_HEIGHT, _EMPTY_CART_COLOUR), (_BAR_HEIGHT * fills, BLUE)):
        picker_axes.barh(tours["picker"] + _BAR_HEIGHT / 2, ends - starts, -height, color=colour, **edges)
    # The queue grows by one at each order's arrival, and shrinks by one at the start of its tour.
    change_times = np.concatenate([orders["arrival"] / _HOUR, starts[orders["tour"]]])
    changes = np.repeat([1, -1], len(orders))
    in_order = np.argsort(change_times, kind="stable")
    change_times = change_times[in_order]
    pending = changes[in_order].cumsum()
    for picker in range(episode["pickers"]):
        own = tours["picker"] == picker
        times = np.unique(np.concatenate([change_times, ends[own]]))
        is_idle = starts[own].searchsorted(times, "right") == ends[own].searchsorted(times, "right")
        has_pending = pending[change_times.searchsorted(times, "right") - 1] > 0
        waits = (is_idle & has_pending)[:-1]
        spans = list(zip(times[:-1][waits], np.diff(times)[waits], strict=True))
        picker_axes.broken_barh(spans, (picker - 0.1, 0.2), color=ORANGE, linewidth=0, antialiased=False)
    queue_axes.fill_between(change_times, pending, step="post", color=GREY, alpha=0.6, linewidth=0)
    queue_axes.set(xlabel="hours", xlim=(0, max(queue_axes.get_xlim()[1], ends.max())))
