"""A frame as text, for `render_mode="ansi"`."""

from itertools import pairwise

from oobp_env.rendering.scene import Scene, clock
from oobp_env.routing.walks import Point, all_cross_aisles

_ROWS = 12
_MOST_COLUMNS = 100
_BAR_WIDTH = 20


def as_text(scene: Scene) -> str:
    lines = [
        f"{scene.headline}  {scene.subline}".rstrip(),
        *_floor(scene),
        "D depot   # route   0-9 picker   o pick of the selected batch",
    ]
    for busy in scene.busy_pickers:
        lines.append(f"picker {busy.picker}: {busy.orders} in the cart, back in {clock(busy.seconds_left)}")
    for index, batch in enumerate(scene.batches):
        bar = ("=" * round(batch.fill * _BAR_WIDTH)).ljust(_BAR_WIDTH)
        status = "selected" if index == 0 else "queued"
        lines.append(f"{status:8} [{bar}] {batch.fill:4.0%} from {len(batch.orders)}")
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
    for busy in scene.busy_pickers:
        draw("#", *busy.path)
    for pick in scene.picks:
        draw("o", pick)
    draw("D", (warehouse.depot_x, 0))
    for busy in scene.busy_pickers:
        draw(str(busy.picker % 10), busy.place)
    return ["".join(row).rstrip() for row in grid]
