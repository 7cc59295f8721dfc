"""A frame: the warehouse, where each picker is, and the queue. It is shown as text or as pixels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, ScaledTranslation

from oobp_env.kernels.records import NONE
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Warehouse
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.rendering.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from oobp_env.routing.route import metres_along, points_of_picks, route_by
from oobp_env.routing.walks import Point, all_cross_aisles

MOST_ROUTES = 12
MOST_BATCHES = 8
_ROWS = 12
_MOST_COLUMNS = 100
_BAR_WIDTH = 20
_PICKER_COLOURS = BLUE, GREEN, PURPLE, SKY, RED
_ROUTE_SHIFTS = -2, 2, -4, 4, 0  # In points, one for each colour, so that routes in one aisle stay apart.


# A picker's walk in time: where they are at any moment, and what they then knew to be ahead.


class _Halt(NamedTuple):
    place: Point
    arrive: float
    leave: float
    is_a_pick: bool
    known_since: float


class BusyPicker(NamedTuple):
    """A picker on a tour, with the rest of their route and the picks on it."""

    picker: int
    place: Point
    path: list[Point]
    picks: list[Point]
    joined_picks: list[Point]  # those of orders that joined on the way


class Walk:
    def __init__(self, simulation: Simulation, number: int) -> None:
        self._episode = episode = simulation.episode
        self.picker, self.start = int(episode.tours["picker"][number]), float(episode.tours["start"][number])
        self.end = episode.real_end(number)
        self._halts = _with_joining(simulation, number) if episode.has_joining else _along_the_route(simulation, number)

    def at(self, time: float) -> BusyPicker:
        ahead = [halt for halt in self._halts if halt.leave > time] or self._halts[-1:]
        place = ahead[0].place
        if len(ahead) < len(self._halts) and ahead[0].arrive > time:
            behind = self._halts[-len(ahead) - 1]
            place = _along(self._path([behind.place, place]), (time - behind.leave) / (ahead[0].arrive - behind.leave))
        known = [halt for halt in ahead if halt.known_since <= time + TOLERANCE]
        picks = [halt.place for halt in known if halt.is_a_pick and halt.known_since == self.start]
        joined = [halt.place for halt in known if halt.is_a_pick and halt.known_since > self.start]
        return BusyPicker(self.picker, place, self._path([place, *(halt.place for halt in known)]), picks, joined)

    def _path(self, places: list[Point]) -> list[Point]:
        """With joining, the corners between the stops are still missing."""
        path = places[:1]
        for (x, y), (next_x, next_y) in pairwise(places):
            if self._episode.has_joining and abs(next_x - x) > TOLERANCE:
                crossing = self._episode.crossing_between(y, next_y)
                path += [(x, crossing), (next_x, crossing)]
            path.append((next_x, next_y))
        return path


def _along(path: list[Point], share: float) -> Point:
    metres = metres_along(path)
    x, y = (float(np.interp(share * metres[-1], metres, coordinates)) for coordinates in zip(*path, strict=True))
    return x, y


def _with_joining(simulation: Simulation, number: int) -> list[_Halt]:
    rows = simulation.episode.visits_of(number)[["x", "y", "arrive", "seconds", "line", "known_since"]].tolist()
    return [_Halt((x, y), at, at + seconds, line != NONE, since) for x, y, at, seconds, line, since in rows]


def _along_the_route(simulation: Simulation, number: int) -> list[_Halt]:
    """Each point of the router's path. Its times are stretched to those of the real tour."""
    episode, tour = simulation.episode, simulation.episode.tours[number]
    warehouse, picker, start = episode.warehouse, episode.picker, float(tour["start"])
    lines = [line for index in episode.orders_in(tour) for line in simulation.lines_of(index)]
    walked = route_by(simulation.scenario.routing, warehouse, lines)
    path, points = walked.path, points_of_picks(warehouse, lines, walked)
    seconds, is_a_pick = np.zeros(len(path)), [point in points for point in range(len(path))]
    np.add.at(seconds, points, [picker.line_time + picker.pick_time * line.quantity for line in lines])
    seconds[0] += picker.setup_time
    leave = np.cumsum(seconds) + metres_along(path) / picker.speed
    stretch = (episode.real_end(number) - start) / (leave[-1] or 1.0)
    times = zip((start + stretch * (leave - seconds)).tolist(), (start + stretch * leave).tolist(), strict=True)
    return [_Halt(place, *both, is_one, start) for place, both, is_one in zip(path, times, is_a_pick, strict=True)]


# The frame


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
    idle = f"{state.idle_pickers} of {state.pickers} pickers idle"
    headline = f"{clock(state.now)}  {state.pending_count} pending, {idle}"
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
    width = min(14, 180 / len(warehouse.aisle_x))
    style: dict[str, Any] = {"color": "#e5e7eb", "linewidth": width, "capstyle": "projecting", "zorder": 0}
    axes.vlines(warehouse.aisle_x, 0, warehouse.aisle_length, **style)
    axes.hlines(all_cross_aisles(warehouse), *span, **style)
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
