"""The figure of picking time against turnover."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from oobp_env.baselines.rules import Rule
from oobp_env.evaluation.grid import by_setting, describe_setting
from oobp_env.problem.wording import marked
from oobp_env.rendering.plotting import BLUE, GREEN, ORANGE, label_points, literal, new_figure, save_figure
from oobp_env.simulation.policy import Player

MOST_PANELS = 24


def new_panels(titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """One for each title, up to a limit."""
    titles = titles[:MOST_PANELS]
    columns = min(len(titles), 2 if len(titles) == 4 else 3)
    rows = -(-len(titles) // columns)
    figure = new_figure(8, 5.5) if len(titles) == 1 else new_figure(5.5 * columns, 4.2 * rows)
    wrapped = (textwrap.fill(literal(title), 55) for title in titles)
    return figure, [figure.add_subplot(rows, columns, index, title=title) for index, title in enumerate(wrapped, 1)]


def draw_trade_off(summary: pd.DataFrame, policies: Mapping[str, Player], path: Path) -> None:
    settings = by_setting(summary)
    figure, panels = new_panels([describe_setting(setting) for setting, _ in settings])
    for axes, (_, part) in zip(panels, settings, strict=False):
        draw_policies(axes, part.pivot(index="policy", columns="measure", values="mean"), policies)
    save_figure(figure, path)


def draw_policies(axes: Axes, means: pd.DataFrame, policies: Mapping[str, Player]) -> None:
    """`means` has a row a policy, with its picking time and max turnover."""
    points = {}
    for label, policy in policies.items():
        point = means["max_turnover"][label] / 60, means["picking_time"][label] / 3600
        marker, colour, size = _style_of(policy)
        axes.plot(*point, marker, color=colour, markersize=size)
        points[marked(literal(label), policy.is_clairvoyant)] = point
    if means["max_turnover"].max() > 3 * means["max_turnover"].min() > 0:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 7)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="max turnover (minutes)", ylabel="picking time (hours)")
    axes.margins(0.12)
    axes.grid(alpha=0.25)
    label_points(axes, points)


def _style_of(policy: Player) -> tuple[str, str, int]:
    """A marker, its colour and its size."""
    if policy.is_clairvoyant:
        return "*", GREEN, 11
    if isinstance(policy, Rule):
        return "o", BLUE, 6
    return "D", ORANGE, 6
