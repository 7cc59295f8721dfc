"""The scenario's argument `joining`, and what cannot honour it."""

import math
from typing import Any

from oobp_env.problem.errors import InputError, check_choice, check_number, located
from oobp_env.storage.users_code import UsersCode, parameters_in

NO_JOINING, DEFAULT_SHARE = "none", 0.2
_ROUTERS = ("sequence", "exact")


def check_share(name: str, value: Any) -> float:
    """The share of the rule `detour`, which may be infinite."""
    return math.inf if str(value).lower() == "inf" else check_number(name, value, 0)


def check_joining(name: str, value: Any) -> str:
    """`none`, or `detour` with its share written out."""
    head, _, tail = str(value).partition(":")
    kind = check_choice(name, head.strip(), (NO_JOINING, "detour"))
    with located(f"{name} {value}"):
        given = {check_choice("parameter", key, ["share"]): one for key, one in parameters_in(tail).items()}
        if kind == NO_JOINING and given:
            raise InputError("none has no parameters")
        share = check_share("share", given.get("share", DEFAULT_SHARE))
    return kind if kind == NO_JOINING else f"detour:share={share:.12g}"


def share_of(joining: str) -> float:
    return float(joining.partition("=")[2] or 0)


def check_router_can_join(routing: str | UsersCode) -> None:
    if isinstance(routing, str) and routing not in _ROUTERS:
        raise InputError(
            f"joining needs a router that takes the shortest walk between picks, which {routing} does not. "
            f"Use {', '.join(_ROUTERS)}, or your own that returns the lines"
        )


def refuse_joining(joining: Any, who: str) -> None:
    if check_joining("joining", joining) != NO_JOINING:
        raise InputError(f"{who} cannot let orders join a tour under way. Use joining=none")
