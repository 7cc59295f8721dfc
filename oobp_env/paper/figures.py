"""Figures 1–6, with ours beside the same figure drawn from the published means."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from oobp_env.rendering.plotting import GREY, PALETTE, literal, new_figure

_MARKERS = "o", "s", "^", "<", ">", "D", "P", "X", "*", "p", "h", "v", "d"
_SUBJECTS = {"B": "router", "C": "batcher", "D": "number of pickers"}
_OBJECTIVE_OF_TABLE = {"1": "picking time", "3": "max turnover"}


def paper_figures(tables: pd.DataFrame) -> Iterator[tuple[int, Figure]]:
    """Each figure that has points, with its number in the paper."""
    number = 0
    for letter, subject in _SUBJECTS.items():
        completion = tables[tables["table"] == f"{letter}2"]
        for table, objective in _OBJECTIVE_OF_TABLE.items():
            number += 1
            points = tables[tables["table"] == letter + table].merge(completion, on=["column", "policy"])
            if len(points):
                yield number, _draw(points, objective, f"Figure {number}: {objective} and completion time by {subject}")


def _draw(points: pd.DataFrame, objective: str, title: str) -> Figure:
    figure = new_figure(12, 5)
    colours = dict(zip(points["column"].unique(), PALETTE, strict=False))
    markers = {policy: _MARKERS[index % len(_MARKERS)] for index, policy in enumerate(points["policy"].unique())}
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (name, source) in zip(panels, {"ours": "mean", "published": "published"}.items(), strict=True):
        for _, point in points.iterrows():
            hours = point[f"{source}_x"] / 3600, point[f"{source}_y"] / 3600
            axes.plot(*hours, markers[point["policy"]], color=colours[point["column"]], fillstyle="none", markersize=8)
        axes.set(title=name, xlabel=f"{objective} (hours)")
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("completion time (hours)")
    handles = [Line2D([], [], color=colour, linewidth=6, label=column) for column, colour in colours.items()]
    handles += [
        Line2D([], [], color=GREY, marker=marker, fillstyle="none", linestyle="", label=literal(policy))
        for policy, marker in markers.items()
    ]
    figure.legend(handles=handles, loc="outside right center", frameon=False)
    figure.suptitle(title)
    return figure
