"""Agents that also choose the batch, against the rules under both selections."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from measuring import TEST_SEED, best_of_eight, gain, print_markdown, tuned_rules
from oobp_env import evaluate
from oobp_env.agents.run_folder import Run
from oobp_env.agents.training import train
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.statistics import by_unit
from oobp_env.problem.choices import SELECTIONS_WITHOUT_DUE_TIMES


def rows(scratch: Path) -> Iterator[tuple[str, ...]]:
    for objective in ("balanced", "max_turnover"):
        train(Run(scratch / objective, {"objective": objective}, action_mode="select"))
        test = {"episodes": 3000, "seed": TEST_SEED, "objective": objective, "jobs": 1}
        agent = by_unit(evaluate({"agent": scratch / objective}, **test), "objective")
        for selection in SELECTIONS_WITHOUT_DUE_TIMES:
            tuned = tuned_rules(objective=objective, selection=selection)[0]
            rivals = evaluate(list(dict.fromkeys([*PAPER_RULES, tuned, "PPO"])), selection=selection, **test)
            units = pd.concat([agent, by_unit(rivals, "objective")], axis=1)
            best = best_of_eight(units)
            yield objective, selection, *(gain(units, "agent", rival) for rival in (best, tuned, "PPO"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        header = "objective", "rivals' selection", "over the best of eight", "over tuned", "over shipped PPO"
        print_markdown(header, rows(Path(folder)))
