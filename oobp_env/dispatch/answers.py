"""What a dispatcher answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from oobp_env.problem.model import Line
from oobp_env.routing.walks import Route


class Pick(NamedTuple):
    """A row of a pick list, with the aisle and the position as the warehouse names them."""

    order: str
    aisle: str
    position: float
    quantity: int


@dataclass(frozen=True)
class Wait:
    """The dispatcher's answer when no tour should start now.

    Attributes:
        until: When to ask again, unless there is a new event to tell sooner. It may be `math.inf`.
    """

    until: float


@dataclass(frozen=True)
class Start:
    """The dispatcher's answer when a tour should start now.

    Attributes:
        picker: Who goes, counted from 0.
        orders: The ids of the tour's orders, oldest first.
        picks: Each line with its order's id, in the sequence in which the route passes them.
        route: The tour's `distance`, `path` and `sequence`, as `route` gives them.
        due_back: When the picker should be back.
        pick_list: The same picks to print, each with its `order`, `aisle`, `position` and `quantity`. With a layout,
            the aisle and the position are as the warehouse names them.
        number: Which of the shift's tours it is, counted from 0.
    """

    picker: int
    orders: tuple[str, ...]
    picks: tuple[tuple[str, Line], ...]
    route: Route
    due_back: float
    pick_list: tuple[Pick, ...] = field(default=(), compare=False)
    number: int = field(default=0, compare=False)
