"""One episode under several policies: tours, waits and the queue."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from oobp_env.kernels.memory import episode_view, table_view
from oobp_env.rendering.plotting import BLUE, GREY, ORANGE, literal, new_figure
from oobp_env.simulation.simulation import Simulation

_HOUR = 3600
_EMPTY_CART = "#cfe3f1"
_BAR = 0.8


def draw_timeline(played: Mapping[str, Simulation]) -> Figure:
    """Side by side, for finished simulations by label."""
    pickers = max(simulation.scenario.pickers for simulation in played.values())
    figure = new_figure(max(6 * len(played), 8), min(3.2 + 0.35 * pickers, 10))
    ratios = min(0.3 + 0.35 * pickers, 6), 1
    panels = figure.subplots(2, len(played), sharex=True, sharey="row", squeeze=False, height_ratios=ratios)
    for (crew_axes, queue_axes), (label, simulation) in zip(panels.T, played.items(), strict=True):
        results = simulation.results()
        hours, minutes = results["picking_time"] / _HOUR, results["max_turnover"] / 60
        summary = f"{results['tours']} tours, picking {hours:.2f} h, max turnover {minutes:.0f} min"
        crew_axes.set_title(f"{literal(label)}\n{summary}", fontsize=11)
        _draw_episode(crew_axes, queue_axes, simulation)
    panels[0, 0].set(ylabel="picker", ylim=(pickers - 0.4, -0.6), yticks=range(0, pickers, -(-pickers // 12)))
    panels[1, 0].set(ylabel="orders pending", ylim=(0, None))
    panels[1, 0].yaxis.get_major_locator().set_params(integer=True, nbins=4)
    marks = {"tour: dark as far as the cart is full": BLUE, "idle while orders are pending": ORANGE}
    handles = [Patch(color=colour, label=label) for label, colour in marks.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_episode(crew_axes: Axes, queue_axes: Axes, simulation: Simulation) -> None:
    episode = episode_view(simulation.memory)
    orders = table_view(simulation.memory, "orders")[: episode["arrived"]]
    tours = table_view(simulation.memory, "tours")[: episode["tour_count"]]
    starts, ends = tours["start"] / _HOUR, tours["end"] / _HOUR
    fills = np.bincount(orders["tour"], orders["load"]) / episode["capacity"]
    edges = {"left": starts, "align": "edge", "edgecolor": "white", "linewidth": min(0.8, 100 / len(tours))}
    for height, colour in ((_BAR, _EMPTY_CART), (_BAR * fills, BLUE)):
        crew_axes.barh(tours["picker"] + _BAR / 2, ends - starts, -height, color=colour, **edges)
    moments = np.concatenate([orders["arrival"] / _HOUR, starts[orders["tour"]]])
    in_order = np.argsort(moments, kind="stable")
    moments, pending = moments[in_order], np.repeat([1, -1], len(orders))[in_order].cumsum()
    for picker in range(episode["pickers"]):
        own = tours["picker"] == picker
        times = np.unique(np.concatenate([moments, ends[own]]))
        is_idle = starts[own].searchsorted(times, "right") == ends[own].searchsorted(times, "right")
        waits = (is_idle & (pending[moments.searchsorted(times, "right") - 1] > 0))[:-1]
        spans = list(zip(times[:-1][waits], np.diff(times)[waits], strict=True))
        crew_axes.broken_barh(spans, (picker - 0.1, 0.2), color=ORANGE, linewidth=0, antialiased=False)
    queue_axes.fill_between(moments, pending, step="post", color=GREY, alpha=0.6, linewidth=0)
    queue_axes.set(xlabel="hours", xlim=(0, max(queue_axes.get_xlim()[1], ends.max())))
