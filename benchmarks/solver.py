"""The most orders that `solve` proves optimal in a minute, beside the paper's in an hour (its Table F1).

Usage: python benchmarks/solver.py FOLDER
"""

import sys
from collections.abc import Iterator

from measuring import print_markdown
from oobp_env import Instance, load_instances, solve
from oobp_env.paper.design import published
from oobp_env.problem.results import PAPER_OBJECTIVES

INSTANCES = "H_abc1_40_29", "A_W1_50_000", "A_W2_150_060", "A_W3_50_030", "A_W4_100_030"
"""The first of each warehouse in Table F1."""


def largest_proven(instance: Instance, objective: str) -> int:
    """The most orders proven optimal, counting up from 10 in twos until a proof fails."""
    for count in range(10, len(instance.orders) + 1, 2):
        if not solve(instance, objective, first=count, time_limit=60).is_optimal:
            return count - 2
    return len(instance.orders)


def rows(folder: str) -> Iterator[tuple[str, ...]]:
    instances = {instance.name: instance for instance in load_instances(folder)}
    theirs = published("largest_solved").set_index("instance")
    for name in INSTANCES:
        cells = [
            f"{largest_proven(instances[name], objective)} ({theirs[objective][name]})"
            for objective in PAPER_OBJECTIVES
        ]
        yield name, *cells


if __name__ == "__main__":
    print_markdown(("ours (the paper's)", *PAPER_OBJECTIVES), rows(sys.argv[1]))
