"""Which router suits a warehouse."""

from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import MAX_BLOCKS_FOR_EXACT_ROUTES
from oobp_env.problem.model import Warehouse

_KEEP_TO_THE_OUTER_CROSS_AISLES = ("s_shape", "largest_gap")


def check_routing(warehouse: Warehouse, routing: str) -> None:
    blocks = len(warehouse.cross_aisle_y) + 1
    if routing == "exact" and blocks > MAX_BLOCKS_FOR_EXACT_ROUTES:
        raise InputError(
            f"the router exact takes up to {MAX_BLOCKS_FOR_EXACT_ROUTES} blocks, and the warehouse has {blocks}. "
            "Use combined"
        )


def ignores_cross_aisles(warehouse: Warehouse, routing: str) -> bool:
    return bool(warehouse.cross_aisle_y) and routing in _KEEP_TO_THE_OUTER_CROSS_AISLES
