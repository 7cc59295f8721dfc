"""A frame: the warehouse, where each picker is, and the queue. It is shown as text or as pixels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, ScaledTranslation

from oobp_env.problem.model import Warehouse
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.rendering.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from oobp_env.rendering.walk import BusyPicker, Walk
from oobp_env.routing.walks import Point, all_cross_aisles

MOST_ROUTES = 12
MOST_BATCHES = 8
_ROWS = 12
_MOST_COLUMNS = 100
_BAR_WIDTH = 20
_PICKER_COLOURS = BLUE, GREEN, PURPLE, SKY, RED
_ROUTE_SHIFTS = -2, 2, -4, 4, 0  # In points, one for each colour, so that routes in one aisle stay apart.


@dataclass(frozen=True)
class Scene:
    """`batches` holds the first few batches, the selected one first, or else the open cart. `picks` are its places."""

    headline: str
    subline: str  # of trucks, late orders and pickers off duty
    warehouse: Warehouse
    busy_pickers: list[tuple[BusyPicker, int, float]]  # each with their number of orders, and the seconds to go
    batches: list[np.ndarray]  # each order's share of the cart
    picks: list[Point]
    more_batches: int
    other_picks: list[Point] | None = None  # with an open cart, those of the other pending orders


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def scene_of(simulation: Simulation, cart: list[int] | None = None) -> Scene:
    """`cart` has the orders of the open cart, if one is being built."""
    state = State(simulation)
    episode, warehouse = simulation.episode, simulation.episode.warehouse
    if episode.done:
        end = clock(simulation.results()["completion_time"])
        headline = f"{end}  all {state.arrived_count} orders picked in {episode.tour_count} tours"
        return Scene(headline, _subline(simulation), warehouse, busy_pickers=[], batches=[], picks=[], more_batches=0)

    busy_pickers = [_busy_picker(simulation, number) for number in episode.tours_under_way[:MOST_ROUTES]]
    headline = (
        f"{clock(state.now)}  {state.pending_count} pending, {state.idle_pickers} of {state.pickers} pickers idle"
    )
    scene = partial(Scene, headline, _subline(simulation), warehouse, busy_pickers)
    if cart is not None:
        others = [index for index in episode.pending_orders() if index not in cart]
        return scene([_loads_of(simulation, cart)], picks_of(simulation, cart), 0, picks_of(simulation, others))
    selected = episode.orders_selected_by(None)
    batches = [episode.orders_in(batch) for batch in episode.batches]
    batches.insert(0, batches.pop(episode.selected))
    shown = [_loads_of(simulation, batch) for batch in batches[:MOST_BATCHES]]
    return scene(shown, picks_of(simulation, selected), len(batches) - len(shown))


def picks_of(simulation: Simulation, orders: list[int]) -> list[Point]:
    aisle_x = simulation.episode.warehouse.aisle_x
    return [(aisle_x[line.aisle], line.position) for index in orders for line in simulation.lines_of(index)]


def _loads_of(simulation: Simulation, orders: list[int]) -> np.ndarray:
    """Each order's share of the cart. Together they make its fill, which may be that of its totes."""
    episode = simulation.episode
    loads = episode.orders["load"][orders]
    fill = max(loads.sum(), len(orders) * episode.tote_load) / episode.capacity
    return loads * fill / loads.sum() if orders else loads


def _busy_picker(simulation: Simulation, number: int) -> tuple[BusyPicker, int, float]:
    episode, tour = simulation.episode, simulation.episode.tours[number]
    seconds_left = max(float(tour["end"]) - episode.now, 0.0)
    return Walk(simulation, number).at(episode.now), len(episode.orders_in(tour)), seconds_left


def _subline(simulation: Simulation) -> str:
    state, episode = State(simulation), simulation.episode
    parts = []
    trucks = [departure for departure in state.departures if departure > state.now]
    if trucks and not simulation.episode.done:
        parts.append(f"next truck at {clock(trucks[0])}")
    if episode.has_due_times:
        overdue = sum(order.due is not None and order.due < state.now for order in state.pending)
        parts.append(f"{int(episode.result('late_orders')) + overdue} late")
    if episode.is_offering:
        parts.append(f"an offer to picker {episode.offer['picker']}")
    off_duty = state.pickers - state.idle_pickers - len(state.returns)
    if off_duty and not simulation.episode.done:
        parts.append(f"{off_duty} off duty")
    return ", ".join(parts)


def as_text(scene: Scene) -> str:
    has_a_cart = scene.other_picks is not None
    picks = "open cart   + other pending pick" if has_a_cart else "selected batch"
    lines = [
        f"{scene.headline}  {scene.subline}".rstrip(),
        *_floor(scene),
        f"D depot   # route   0-9 picker   o pick of the {picks}",
    ]
    for busy, orders, seconds_left in scene.busy_pickers:
        lines.append(f"picker {busy.picker}: {orders} in the cart, back in {clock(seconds_left)}")
    for index, batch in enumerate(scene.batches):
        bar = ("=" * round(batch.sum() * _BAR_WIDTH)).ljust(_BAR_WIDTH)
        status = "cart" if has_a_cart else "selected" if index == 0 else "queued"
        lines.append(f"{status:8} [{bar}] {batch.sum():4.0%} from {len(batch)}")
    if scene.more_batches:
        lines.append(f"and {scene.more_batches} more batches")
    return "\n".join(lines) + "\n"


def _floor(scene: Scene) -> list[str]:
    warehouse = scene.warehouse
    left, right = min(warehouse.aisle_x[0], warehouse.depot_x), max(warehouse.aisle_x[-1], warehouse.depot_x)
    last_column = min(4 * max(len(warehouse.aisle_x) - 1, 1), _MOST_COLUMNS)
    grid = [[" "] * (last_column + 1) for _ in range(_ROWS + 1)]

    def cell_of(x: float, y: float) -> tuple[int, int]:
        row = round((1 - y / warehouse.aisle_length) * _ROWS)
        column = round((x - left) / (right - left or 1) * last_column)
        return row, column

    def draw(mark: str, *points: Point) -> None:
        """Mark a single point, or the straight lines from each point to the next."""
        cells = [cell_of(x, y) for x, y in points]
        for (from_row, from_column), (to_row, to_column) in pairwise([cells[0], *cells]):
            top, bottom = sorted((from_row, to_row))
            first, last = sorted((from_column, to_column))
            for row in grid[top : bottom + 1]:
                row[first : last + 1] = mark * (last + 1 - first)

    for x in warehouse.aisle_x:
        draw(":", (x, 0), (x, warehouse.aisle_length))
    for y in all_cross_aisles(warehouse):
        draw(".", (left, y), (right, y))
    for busy, _, _ in scene.busy_pickers:
        draw("#", *busy.path)
    for pick in scene.other_picks or ():
        draw("+", pick)
    for pick in scene.picks:
        draw("o", pick)
    draw("D", (warehouse.depot_x, 0))
    for busy, _, _ in scene.busy_pickers:
        draw(str(busy.picker % 10), busy.place)
    return ["".join(row).rstrip() for row in grid]


def as_image(scene: Scene) -> np.ndarray:
    """An RGB array of shape (480, 800, 3). Video codecs need sides that are multiples of 16."""
    figure = Figure(figsize=(8, 4.8), dpi=100)
    figure.text(0.03, 0.94, scene.headline, fontsize=12)
    figure.text(0.03, 0.895, scene.subline, fontsize=10, color=RED)
    floor = figure.add_axes((0.02, 0.04, 0.64, 0.86))
    draw_warehouse(floor, scene.warehouse)
    floor.plot(*np.reshape(scene.other_picks or [], (-1, 2)).T, ".", color=GREY, markersize=4, zorder=1)
    draw_work(floor, [busy for busy, _, _ in scene.busy_pickers], scene.picks)
    _draw_queue(figure.add_axes((0.7, 0.14, 0.26, 0.7)), scene)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def draw_warehouse(axes: Axes, warehouse: Warehouse) -> None:
    span = min(warehouse.aisle_x[0], warehouse.depot_x), max(warehouse.aisle_x[-1], warehouse.depot_x)
    style = {
        "color": "#e5e7eb",
        "linewidth": min(14, 180 / len(warehouse.aisle_x)),
        "capstyle": "projecting",
        "zorder": 0,
    }
    axes.vlines(warehouse.aisle_x, 0, warehouse.aisle_length, **style)  # type: ignore[arg-type]
    axes.hlines(all_cross_aisles(warehouse), *span, **style)  # type: ignore[arg-type]
    axes.margins(0.08)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    axes.plot(warehouse.depot_x, 0, "ks", markersize=10)
    axes.annotate("depot", (warehouse.depot_x, 0), (0, -20), textcoords="offset points", ha="center")
    axes.set_axis_off()


def draw_work(axes: Axes, busy_pickers: Sequence[BusyPicker], pending_picks: Sequence[Point]) -> list[Artist]:
    """Returns what it drew, from the bottom up."""

    def marks(points: Sequence[Point], mark: str, **style: Any) -> Artist:
        return axes.plot(*np.reshape(points, (-1, 2)).T, mark, **style)[0]

    to_pixels = Affine2D().scale(axes.figure.dpi / 72)
    drawn, badges = [marks(pending_picks, "o", color=ORANGE, markersize=5)], []
    for busy in busy_pickers:
        colour = _PICKER_COLOURS[busy.picker % len(_PICKER_COLOURS)]
        shift = _ROUTE_SHIFTS[busy.picker % len(_ROUTE_SHIFTS)]
        style = {"color": colour, "transform": axes.transData + ScaledTranslation(shift, shift, to_pixels)}
        drawn += [marks(busy.path, "-", linewidth=1.6, **style), marks(busy.picks, "o", markersize=5, **style)]
        drawn.append(marks(busy.joined_picks, "*", markersize=12, **style))
        badge = {"boxstyle": "circle", "color": colour}
        centred: dict[str, Any] = {"color": "white", "ha": "center", "va": "center", "zorder": 5}
        badges.append(axes.text(*busy.place, str(busy.picker), bbox=badge, **centred))
    return [*drawn, *badges]


def _draw_queue(axes: Axes, scene: Scene) -> None:
    for row, shares in enumerate(scene.batches):
        colour = ORANGE if row == 0 else GREY
        axes.barh(row, shares, left=shares.cumsum() - shares, color=colour, edgecolor="white")
    more = f" (+{scene.more_batches})" if scene.more_batches else ""
    title = f"queue{more}, the selected batch first" if scene.other_picks is None else "open cart; other picks in grey"
    axes.set_title(title, fontsize=10)
    axes.set(xlim=(0, 1), ylim=(MOST_BATCHES - 0.5, -0.5), yticks=[], xlabel="share of the cart")
    axes.spines["top"].set_visible(False)
