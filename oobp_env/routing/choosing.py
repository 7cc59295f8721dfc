"""Which router suits a warehouse."""

from typing import Any

from oobp_env.problem.choices import ROUTINGS
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import MAX_BLOCKS_FOR_EXACT_ROUTES
from oobp_env.problem.model import Warehouse
from oobp_env.storage.users_code import UsersCode, check_strategy


def check_routing(warehouse: Warehouse, routing: object) -> None:
    blocks = len(warehouse.cross_aisle_y) + 1
    if routing == "exact" and blocks > MAX_BLOCKS_FOR_EXACT_ROUTES:
        raise InputError(
            f"the router exact takes up to {MAX_BLOCKS_FOR_EXACT_ROUTES} blocks, and the warehouse has {blocks}. "
            "Use combined"
        )


def check_router(name: str, value: Any) -> str | UsersCode:
    return check_strategy(name, value, ROUTINGS, ("warehouse", "lines"))
