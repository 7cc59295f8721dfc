"""The benchmark's figure: each method's gain over the best tuned rule, against its cost."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from oobp_env.problem.wording import in_short, marked
from oobp_env.suite.settings import VERSION
from oobp_env.suite.tables import gain_in

_LOWEST_SHOWN = -40  # A worse loss would squeeze all the others into one line.


def draw_gains(table: pd.DataFrame, path: Path) -> None:
    # Matplotlib is slow to import.
    from oobp_env.rendering.plotting import BLUE, GREEN, GREY, ORANGE, label_points, literal, new_figure, save_figure

    tasks = list(table.groupby("task", sort=False))
    columns = min(len(tasks), 2)
    lines = math.ceil(len(tasks) / columns)
    figure = new_figure(1 + 6 * columns, 0.8 + 4 * lines)
    labelled: list[tuple[Any, dict[str, tuple[float, float]], list[str]]] = []
    for number, (task, rows) in enumerate(tasks, start=1):
        axes, points, curve = figure.add_subplot(lines, columns, number), {}, []
        is_plan = rows["reference"] & rows["method"].str.startswith("PLAN")
        axes.plot(rows["cost"][is_plan], rows["over_tuned"][is_plan], color=BLUE)
        for row, on_the_curve in zip(rows.itertuples(), is_plan, strict=True):
            gain, label = gain_in(row, "over_tuned"), literal(in_short(row.method))
            colour = BLUE if on_the_curve else GREEN if row.clairvoyant else GREY if row.reference else ORANGE
            label = marked(label if row.reference else f"{label} (ours)", bool(row.clairvoyant))
            if gain.mean < _LOWEST_SHOWN:
                axes.plot(row.cost, _LOWEST_SHOWN, "v", color=colour)
                label += f": {gain.mean:.0f}"
            else:
                marker = "o" if row.reference else "D"
                axes.errorbar(row.cost, gain.mean, gain.high - gain.mean, marker=marker, color=colour, markersize=5)
            if on_the_curve:
                label = label.replace("PLAN:effort=", "×")
                curve.append(label)
            points[label] = row.cost, max(gain.mean, _LOWEST_SHOWN)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(title=str(task), xscale="log", ylabel="gain over the best tuned rule (%)")
        axes.set_xlabel("cost: CPU time for an episode, in units of about 1 ms")
        axes.margins(0.1)
        axes.grid(alpha=0.25)
        labelled.append((axes, points, curve))
    figure.suptitle(f"OOBP benchmark, version {VERSION}\nThe line is PLAN at several efforts. Bars are 95% intervals.")
    figure.draw_without_rendering()  # Labels need the panels' final sizes.
    for panel in labelled:
        label_points(*panel)
    save_figure(figure, path)
