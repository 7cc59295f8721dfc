"""The figure of each policy's gain against an argument that varies."""

from itertools import cycle, product
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from oobp_env.evaluation.grid import describe_setting, swept_columns
from oobp_env.evaluation.settings import COMPARED, SWEPT_PREFIX
from oobp_env.evaluation.trade_off import MOST_PANELS, new_panels
from oobp_env.problem.wording import in_short, marked
from oobp_env.rendering.plotting import GREY, PALETTE, literal, save_figure


def draw_gains(summary: pd.DataFrame, path: Path) -> None:
    """Each argument that varies has a panel for each setting of all the others, up to a limit."""
    rows, swept = summary[summary["measure"] == "objective"], swept_columns(summary)
    parts = []
    for column in swept:
        others = [other for other in (*COMPARED, *swept) if other != column]
        for values, part in list(rows.groupby(others, sort=False))[: MOST_PANELS // len(swept)]:
            parts.append((describe_setting(dict(zip(others, values, strict=True))), column, part))
    figure, panels = new_panels([title for title, _, _ in parts])
    lines: dict[str, Line2D] = {}
    for axes, (_, column, part) in zip(panels, parts, strict=False):
        lines |= _draw_panel(axes, column, part)
    figure.legend(list(lines.values()), list(lines), loc="outside right upper", frameon=False)
    save_figure(figure, path)


def _draw_panel(axes: Axes, column: str, rows: pd.DataFrame) -> dict[str, Line2D]:
    """Returns each policy's line, by its label."""
    is_number = pd.api.types.is_numeric_dtype(rows[column])
    styles, lines = cycle(product(("o-", "s--", "^:"), PALETTE)), {}
    for (label, own), (style, colour) in zip(rows.groupby("policy", sort=False), styles, strict=False):
        ordered = own.sort_values(column) if is_number else own
        x = ordered[column] if is_number else [literal(in_short(value)) for value in ordered[column]]
        gain = ordered["gain_percent"]
        (line,) = axes.plot(x, gain, style if is_number else style[0], color=colour, markersize=5)
        axes.vlines(x, ordered["gain_low"], ordered["gain_high"], color=colour, linewidth=1)
        lines[marked(literal(label), own["clairvoyant"].iloc[0])] = line
    rivals = rows["rival"].unique()
    rival = literal(rivals[0]) if len(rivals) == 1 else "the best rule at each point"
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel=column.removeprefix(SWEPT_PREFIX), ylabel=f"gain over {rival} (%)")
    axes.grid(alpha=0.25)
    return lines
