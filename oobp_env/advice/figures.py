"""One day of the advice in pictures. They are narrow, so that their words can be read on a phone."""

from collections.abc import Mapping
from datetime import time

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from oobp_env.advice.findings import Advice
from oobp_env.advice.trials import fates_in
from oobp_env.advice.wording import clock
from oobp_env.problem.wording import counted
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.rendering.plotting import new_figure
from oobp_env.rendering.timeline import draw_episode

_WIDTH = 4.8


def one_day(played: Mapping[str, Simulation], advice: Advice, start: time | None) -> dict[str, Figure]:
    """A figure for each way of working, all on the same scales, under its title with the day's totals."""
    figures = {}
    for title, simulation in played.items():
        pickers, results = State(simulation).pickers, simulation.results()
        is_late = advice.promise.is_late(fates_in(simulation)) & advice.shows_lateness
        height = min(0.6 + 0.22 * pickers, 4)
        figure = new_figure(_WIDTH, height + 1.4)
        tours, queue = figure.subplots(2, sharex=True, height_ratios=(height, 1))
        draw_episode(tours, queue, simulation, is_late)
        shown = range(0, pickers, -(-pickers // 12))
        tours.set(ylabel="picker", ylim=(pickers - 0.4, -0.6), yticks=shown, yticklabels=[one + 1 for one in shown])
        queue.set(ylabel="orders\nwaiting")
        queue.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        totals = f"{results['picking_time'] / 3600:.1f} hours in {counted(results['tours'], 'trip')}"
        if advice.shows_lateness:
            totals += f", {is_late.sum()}\N{NO-BREAK SPACE}late"
        figures[f"{title}: {totals}"] = figure
    queues = [figure.axes[1] for figure in figures.values()]
    right, top = max(axes.get_xlim()[1] for axes in queues), max(axes.get_ylim()[1] for axes in queues)
    for axes in queues:
        axes.set(xlim=(0, right), ylim=(0, top))
        _show_the_clock(axes, start)
    return figures


def _show_the_clock(axes: Axes, start: time | None) -> None:
    axes.set_xlabel("" if start else "hours from the first order")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
    axes.xaxis.set_major_formatter(lambda hours, _: clock(3600 * hours, start))
