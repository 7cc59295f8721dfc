"""One episode under several policies, as an animated GIF."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from oobp_env.problem.errors import InputError
from oobp_env.problem.running import Show
from oobp_env.protocol.simulation import Simulation
from oobp_env.rendering.frame import MOST_ROUTES, Walk, clock, draw_warehouse, draw_work, picks_of
from oobp_env.rendering.plotting import GREY, ORANGE, literal
from oobp_env.storage.files import replacing

_FEWEST_FRAMES, _MOST_FRAMES = 20, 600
_FRAMES_OF_A_TOUR = 50
_MILLISECONDS_OF_A_FRAME = 80
_PANEL = 4.8, 4.0  # inches, at 100 dots each


def save_animation(
    played: Mapping[str, Simulation], span: Sequence[float] | None, path: Path, overwrite: bool, show: Show
) -> None:
    """Of finished simulations, side by side. Without a `span` of seconds, it runs from the first order to the end."""
    episodes = [simulation.episode for simulation in played.values()]
    last_end = max(episode.result("completion_time") for episode in episodes)
    start, end = span or (float(episodes[0].orders["arrival"][0]), last_end)
    if start >= last_end:
        raise InputError(f"the span begins at {start:g} s, but the episode ends at {last_end:.0f} s")
    end, usual_tour = min(end, last_end), max(min(episode.tours["service"].mean() for episode in episodes), 1.0)
    count = min(max(round(_FRAMES_OF_A_TOUR * (end - start) / usual_tour), _FEWEST_FRAMES), _MOST_FRAMES)
    frames = _frames(played, np.linspace(start, end, count), show)
    with replacing(path, overwrite) as new:
        next(frames).save(new, "GIF", save_all=True, append_images=frames, duration=_MILLISECONDS_OF_A_FRAME, loop=0)


def _frames(played: Mapping[str, Simulation], times: np.ndarray, show: Show) -> Iterator[Image.Image]:
    """What never moves is drawn only once."""
    figure = Figure(figsize=(_PANEL[0] * len(played), _PANEL[1]), dpi=100)
    canvas, panels = FigureCanvasAgg(figure), []
    for place, (label, simulation) in enumerate(played.items()):
        axes = figure.add_axes((place / len(played), 0.13, 1 / len(played), 0.72))
        figure.text((place + 0.5) / len(played), 0.93, literal(label), ha="center", fontsize=12)
        draw_warehouse(axes, simulation.episode.warehouse)
        panels.append(_Panel(axes, simulation))
    marks = [("pending", "o", ORANGE, 5), ("on a tour", "o", GREY, 5), ("joined on the way", "*", GREY, 12)]
    handles = [
        Line2D([], [], label=label, marker=marker, color=colour, markersize=size, linestyle="")
        for label, marker, colour, size in marks[: 2 + simulation.episode.has_joining]
    ]
    figure.legend(handles=handles, loc="lower center", ncols=3, frameon=False, handletextpad=0.1)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for done, time in enumerate(times.tolist(), start=1):
        canvas.restore_region(background)
        for artist in (artist for panel in panels for artist in panel.draw(time)):
            figure.draw_artist(artist)
            artist.remove()
        yield Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]).quantize(64, Image.Quantize.FASTOCTREE)
        show(done, len(times))


class _Panel:
    def __init__(self, axes: Axes, simulation: Simulation) -> None:
        self._axes, self._simulation = axes, simulation
        self._walk, self._left_at = cache(partial(Walk, simulation)), simulation.episode.times_of_leaving()

    def draw(self, time: float) -> list[Artist]:
        axes, orders, tours = self._axes, self._simulation.episode.orders, self._simulation.episode.tours
        pending = np.flatnonzero((orders["arrival"] <= time) & (time < self._left_at)).tolist()
        under_way = np.flatnonzero((tours["start"] <= time) & (time < tours["end"]))[:MOST_ROUTES].tolist()
        busy_pickers = [self._walk(number).at(time) for number in under_way]
        words = f"{clock(time)}   {len(pending)} pending, {(tours['end'][orders['tour']] <= time).sum()} done"
        caption = axes.text(0.5, 1.0, words, ha="center", transform=axes.transAxes, family="monospace")
        return [*draw_work(axes, busy_pickers, picks_of(self._simulation, pending)), caption]
