"""The benchmark's figure: for each task, every method's gain over the best tuned rule."""

import math
from pathlib import Path

import pandas as pd

from oobp_env.evaluation.statistics import Interval
from oobp_env.problem.wording import in_short, marked
from oobp_env.rendering.plotting import BLUE, GREEN, GREY, ORANGE, literal, new_figure, save_figure
from oobp_env.suite.settings import VERSION
from oobp_env.suite.tables import gain_in

_LOWEST_SHOWN = -100  # A worse loss would squeeze all the others into one point.


def draw_table(table: pd.DataFrame, path: Path) -> None:
    tasks = list(table.groupby("task", sort=False))
    figure = new_figure(7.5, 0.9 + sum(0.6 + 0.24 * len(rows) for _, rows in tasks))
    panels = figure.subplots(len(tasks), squeeze=False, height_ratios=[len(rows) for _, rows in tasks])[:, 0]
    for axes, (task, rows) in zip(panels, tasks, strict=True):
        labels = []
        for place, row in enumerate(rows.itertuples()):
            gain = gain_in(row, "over_tuned")
            colour = GREEN if row.clairvoyant else BLUE if row.reference else ORANGE
            if gain.mean < _LOWEST_SHOWN:
                axes.text(
                    0.01, place, f"← {gain.mean:.0f}", color=colour, va="center", transform=axes.get_yaxis_transform()
                )
                gain = Interval(math.nan, math.nan, math.nan)
            axes.plot([gain.low, gain.high], [place, place], color=colour)
            axes.plot(gain.mean, place, "o" if row.reference else "D", color=colour, markersize=5)
            labels.append(
                marked(literal(in_short(row.method)) + ("" if row.reference else " (ours)"), bool(row.clairvoyant))
            )
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set(
            title=f"{task} (OOBP benchmark, version {VERSION})",
            yticks=range(len(rows)),
            yticklabels=labels,
            ylim=(len(rows) - 0.5, -0.5),
        )
        axes.grid(alpha=0.25)
    panels[-1].set_xlabel("gain over the best tuned rule (%), with its 95% interval")
    save_figure(figure, path)
