"""The figures in a run folder."""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from oobp_env.agents import table
from oobp_env.rendering.plotting import BLUE, GREY, ORANGE, PALETTE, new_figure, save_figure

_RULES_SHOWN = 5
_REGIONS = {"wait": ORANGE, "start": BLUE, "seldom seen: wait": "#faecd0", "seldom seen: start": "#d3e5f1"}


def draw_learning_curve(curve: pd.DataFrame, rules: Mapping[str, float], agent_name: str, path: Path) -> None:
    figure = new_figure(8, 4.5)
    axes = figure.subplots()
    best_rule = min(rules.values())
    excess = 100 * (curve["objective"] / best_rule - 1)
    axes.plot(curve["steps"] / 1e6, excess, color=BLUE, marker=".", label=agent_name)
    axes.plot(curve["steps"][excess.idxmin()] / 1e6, excess.min(), "k*", markersize=12, label="the checkpoint kept")
    for name, colour in zip(sorted(rules, key=rules.__getitem__)[:_RULES_SHOWN], PALETTE[1:], strict=False):
        axes.axhline(100 * (rules[name] / best_rule - 1), color=colour, linestyle="--", linewidth=1, label=name)
    if excess.max() > 20:
        axes.set_yscale("symlog", linthresh=2)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="million steps", ylabel="objective above the best rule (%)", title="On validation episodes")
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, path)


def draw_regions(agent: table.TableAgent, is_known: np.ndarray, path: Path) -> None:
    """Draw where the agent waits and starts, by load and age, with a panel for each state of the crew.

    Of several workloads, it shows the one with the most states that were sampled often enough.
    """
    workload_bin = int(is_known.sum(axis=(1, 2, 3)).argmax())
    regions = agent.starts[workload_bin] + np.where(is_known[workload_bin], 0, 2)  # Indices into _REGIONS.
    if agent.sees_deadlines:
        titles = ["no slack", *(f"slack of {span}" for span in _spans(table.SLACK_EDGES[1:]))]
        load_edges, age_edges = [0, *table.POOL_EDGES, 16], [0, *table.POOL_AGE_EDGES, 12]
    else:
        titles = [f"next picker back in {span}" for span in _spans(table.RETURN_EDGES)]
        titles += ["one other idle", "several others idle"]
        load_edges, age_edges = [0, *table.LOAD_EDGES[:-2], 1.6], [0, *table.AGE_EDGES, 9]
    crew_bins = np.flatnonzero(is_known[workload_bin].any(axis=(0, 1))).tolist() or [len(table.RETURN_EDGES)]
    columns = min(len(crew_bins), 4)
    rows = math.ceil(len(crew_bins) / columns)
    figure = new_figure(max(3.2 * columns, 8), 2.3 * rows + 1.4)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    colours = ListedColormap(list(_REGIONS.values()))
    for axes, crew_bin in zip(panels, crew_bins, strict=False):
        shown = regions[: len(load_edges) - 1, :, crew_bin].T
        axes.pcolormesh(load_edges, age_edges, shown, cmap=colours, vmin=-0.5, vmax=3.5)
        axes.axvline(1, color=GREY, linewidth=0.6)
        has_own_title = len(crew_bins) > 1 or agent.sees_deadlines
        axes.set_title(titles[crew_bin] if has_own_title else "no other picker soon", fontsize=10)
    oldest_known = np.flatnonzero(is_known[workload_bin].any(axis=(0, 2))).max(initial=3)
    panels[0].set_ylim(0, age_edges[oldest_known + 1])
    for axes in panels[len(crew_bins) :]:
        axes.set_axis_off()
    workload = f", at a workload of {_spans(table.WORKLOAD_EDGES)[workload_bin]}" if len(agent.starts) > 1 else ""
    figure.suptitle(f"VTW_MM for {agent.objective.name}{workload}. Times are in tours of a single order")
    figure.supxlabel("pending load (carts)\n\n", fontsize=11)
    figure.supylabel("age of the oldest order", fontsize=11)
    handles = [Patch(color=colour, label=label) for label, colour in _REGIONS.items()]
    figure.legend(handles=handles, loc="lower center", ncols=4, frameon=False)
    save_figure(figure, path)


def _spans(edges: tuple[float, ...]) -> list[str]:
    """A label for each bin, such as "0.2–0.35"."""
    bounded = [f"{low:g}–{high:g}" for low, high in pairwise((0, *edges))]
    return [*bounded, f"over {edges[-1]:g}"]
