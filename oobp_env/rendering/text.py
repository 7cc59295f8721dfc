"""A frame as text, for `render_mode="ansi"`."""

from itertools import pairwise

from oobp_env.rendering.scene import Scene, clock
from oobp_env.routing.walks import Point

_ROWS, _WIDEST, _BAR = 12, 100, 20


def as_text(scene: Scene) -> str:
    lines = [scene.headline, *_floor(scene), "D depot   # route   0-9 picker   o pick of the selected batch"]
    for walker in scene.walkers:
        lines.append(f"picker {walker.picker}: {walker.orders} in the cart, back in {clock(walker.seconds_left)}")
    for index, batch in enumerate(scene.batches):
        bar = ("=" * round(batch.fill * _BAR)).ljust(_BAR)
        lines.append(f"{'queued' if index else 'selected':8} [{bar}] {batch.fill:4.0%} from {len(batch.orders)}")
    if scene.more_batches:
        lines.append(f"and {scene.more_batches} more batches")
    return "\n".join(lines) + "\n"


def _floor(scene: Scene) -> list[str]:
    warehouse = scene.warehouse
    left, right = min(warehouse.aisle_x[0], warehouse.depot_x), max(warehouse.aisle_x[-1], warehouse.depot_x)
    last_column = min(4 * max(len(warehouse.aisle_x) - 1, 1), _WIDEST)
    grid = [[" "] * (last_column + 1) for _ in range(_ROWS + 1)]

    def draw(mark: str, *points: Point) -> None:
        cells = [
            (round((1 - y / warehouse.aisle_length) * _ROWS), round((x - left) / (right - left or 1) * last_column))
            for x, y in points
        ]
        for ends in pairwise([cells[0], *cells]):
            (top, bottom), (first, last) = (sorted(values) for values in zip(*ends, strict=True))
            for row in grid[top : bottom + 1]:
                row[first : last + 1] = mark * (last + 1 - first)

    for x in warehouse.aisle_x:
        draw(":", (x, 0), (x, warehouse.aisle_length))
    for y in (0, warehouse.aisle_length):
        draw(".", (left, y), (right, y))
    for walker in scene.walkers:
        draw("#", *walker.path)
    for pick in scene.picks:
        draw("o", pick)
    draw("D", (warehouse.depot_x, 0))
    for walker in scene.walkers:
        draw(str(walker.picker % 10), walker.place)
    return ["".join(row).rstrip() for row in grid]
