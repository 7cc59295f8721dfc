"""One episode under several policies: tours, waits and the queue."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from oobp_env.problem.limits import TOLERANCE
from oobp_env.protocol.simulation import Simulation
from oobp_env.rendering.plotting import BLUE, GREEN, GREY, ORANGE, literal, new_figure

_HOUR = 3600
_EMPTY_CART_COLOUR = "#cfe3f1"
_OFF_DUTY_COLOUR = "#d9d9d9"
_BAR_HEIGHT = 0.8
_TRUCK_STYLE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
_JOIN_STYLE: dict[str, Any] = {"color": GREEN, "marker": "v", "markersize": 4, "markeredgewidth": 0, "linestyle": ""}
_RED = "#c1121f"
_LATE_STYLE: dict[str, Any] = {"color": _RED, "marker": "X", "markeredgecolor": "white", "markersize": 8, "ls": ""}


def draw_timeline(played: Mapping[str, Simulation]) -> Figure:
    """Draw finished simulations side by side, each under its label."""
    pickers = max(simulation.episode.pickers for simulation in played.values())
    figure = new_figure(max(6 * len(played), 8), min(3.2 + 0.35 * pickers, 10))
    ratios = min(0.3 + 0.35 * pickers, 6), 1
    panels = figure.subplots(2, len(played), sharex=True, sharey="row", squeeze=False, height_ratios=ratios)
    for (picker_axes, queue_axes), (label, simulation) in zip(panels.T, played.items(), strict=True):
        results = simulation.results()
        hours = results["picking_time"] / _HOUR
        minutes = results["max_turnover"] / 60
        summary = f"{results['tours']} tours, picking {hours:.2f} h, max turnover {minutes:.0f} min"
        if "late_orders" in results:
            summary += f", {results['late_orders']} late"
        if "joined_orders" in results:
            summary += f"\nmean turnover {results['mean_turnover']:,.0f} s, {results['joined_orders']} joined"
        picker_axes.set_title(f"{literal(label)}\n{summary}", fontsize=11)
        draw_episode(picker_axes, queue_axes, simulation)
    panels[0, 0].set(ylabel="picker", ylim=(pickers - 0.4, -0.6), yticks=range(0, pickers, math.ceil(pickers / 12)))
    panels[1, 0].set(ylabel="orders pending", ylim=(0, None))
    panels[1, 0].yaxis.get_major_locator().set_params(integer=True, nbins=4)
    marks = {"tour: dark as far as the cart is full": BLUE, "idle while orders are pending": ORANGE}
    handles: list[Any] = [Patch(color=colour, label=label) for label, colour in marks.items()]
    first = next(iter(played.values()))
    if first.episode.has_joining:
        handles.append(Line2D([], [], label="an order joins", **_JOIN_STYLE))
    if first.episode.crew:
        handles.append(Patch(facecolor=_OFF_DUTY_COLOUR, label="off duty"))
    if first.episode.departures:
        handles.append(Line2D([], [], label="truck", **_TRUCK_STYLE))
    if "late_orders" in first.results():
        handles.append(Line2D([], [], label="end of a tour with a late order", **_LATE_STYLE))
    figure.legend(handles=handles, loc="outside lower center", ncols=5 if len(played) > 1 else 3, frameon=False)
    return figure


def draw_episode(
    picker_axes: Axes, queue_axes: Axes, simulation: Simulation, is_late: np.ndarray | None = None
) -> None:
    """`is_late` has a flag for each order. By default, those that miss their due time are late."""
    episode = simulation.episode
    orders, tours = episode.orders, episode.tours
    starts, ends = tours["start"] / _HOUR, tours["end"] / _HOUR
    loads, sizes = np.bincount(orders["tour"], orders["load"]), np.bincount(orders["tour"])
    fills = np.maximum(loads, sizes * episode.tote_load) / episode.capacity
    off_duty = _off_duty(simulation)
    edges = {"left": starts, "align": "edge", "edgecolor": "white", "linewidth": min(0.8, 100 / len(tours))}
    for height, colour in ((_BAR_HEIGHT, _EMPTY_CART_COLOUR), (_BAR_HEIGHT * fills, BLUE)):
        picker_axes.barh(tours["picker"] + _BAR_HEIGHT / 2, ends - starts, -height, color=colour, **edges)
    # The queue grows by one at each order's arrival, and shrinks by one as it starts or joins a tour.
    left_at = episode.times_of_leaving() / _HOUR
    change_times = np.concatenate([orders["arrival"] / _HOUR, left_at])
    changes = np.repeat([1, -1], len(orders))
    in_order = np.argsort(change_times, kind="stable")
    change_times = change_times[in_order]
    pending = changes[in_order].cumsum()
    for picker in range(episode.pickers):
        own = tours["picker"] == picker
        times = np.unique(np.concatenate([change_times, ends[own], off_duty[picker].ravel()]))
        is_idle = starts[own].searchsorted(times, "right") == ends[own].searchsorted(times, "right")
        has_pending = pending[change_times.searchsorted(times, "right") - 1] > 0
        is_on_duty = off_duty[picker].ravel().searchsorted(times, "right") % 2 == 0
        waits = (is_idle & has_pending & is_on_duty & (times >= change_times[0]))[:-1]
        breaks = [(start, end - start) for start, end in off_duty[picker]]
        if breaks:
            picker_axes.broken_barh(breaks, (picker - 0.5, 1), color=_OFF_DUTY_COLOUR, linewidth=0, zorder=0)
        spans = list(zip(times[:-1][waits], np.diff(times)[waits], strict=True))
        picker_axes.broken_barh(spans, (picker - 0.1, 0.2), color=ORANGE, linewidth=0, antialiased=False)
    queue_axes.fill_between(change_times, pending, step="post", color=GREY, alpha=0.6, linewidth=0)
    if (has_joined := left_at > starts[orders["tour"]]).any():
        picker_axes.plot(left_at[has_joined], tours["picker"][orders["tour"][has_joined]] - 0.45, **_JOIN_STYLE)
    if is_late is None:
        is_late = tours["end"][orders["tour"]] > orders["due"] + TOLERANCE
    late = np.unique(orders["tour"][is_late])
    if len(late):
        picker_axes.plot(ends[late], tours["picker"][late], **_LATE_STYLE)
    for departure in episode.departures:
        for axes in (picker_axes, queue_axes):
            axes.axvline(departure / _HOUR, **_TRUCK_STYLE)
    queue_axes.set(xlabel="hours", xlim=(0, max(queue_axes.get_xlim()[1], ends.max())))


def _off_duty(simulation: Simulation) -> list[np.ndarray]:
    """For each picker, rows of (from, to) in hours."""
    crew, end = simulation.episode.crew, simulation.results()["completion_time"]
    if not crew:
        return [np.empty((0, 2))] * simulation.episode.pickers
    end = max(end, *(member.hours[-1][1] for member in crew))
    return [np.array([0.0, *np.ravel(member.hours), end]).reshape(-1, 2) / _HOUR for member in crew]
