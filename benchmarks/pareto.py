"""The conditioned agent's front against the rules, in picking time and max turnover. Draws docs/images/pareto.png."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from measuring import IMAGES, TEST_SEED, print_markdown
from oobp_env import evaluate, make_policy
from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.figures import draw_policies
from oobp_env.evaluation.statistics import paired_gain
from oobp_env.rendering.plotting import GREY, ORANGE, new_figure, save_figure

CONDITIONED_AGENTS = [f"PPO:picking_time=1,max_turnover={weight:.3g}" for weight in np.geomspace(0.01, 50, 48)]
FILL_OR_AGE = [
    f"FA:fill={fill},batches={batches},age={age}"
    for fill, batches, age in product(
        (0.5, 0.7, 0.8, 0.9, 1), (1, 2, 3), (150, 300, 600, 1000, 1500, 2400, 4000, 7000, 14400)
    )
]
MEASURES = ["max_turnover", "picking_time"]


def front(means: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    ordered = means.loc[labels].sort_values(MEASURES)
    return ordered[ordered["picking_time"] < ordered["picking_time"].cummin().shift(fill_value=np.inf)]


def at_turnover(picking: pd.DataFrame, points: pd.DataFrame, turnover: float) -> pd.Series:
    """Each episode's picking time for the mix of two neighbours on a front that has this mean turnover."""
    place = np.interp(turnover, points["max_turnover"], np.arange(len(points)))
    below, above = points.index[int(place)], points.index[int(np.ceil(place))]
    share_above = place % 1
    return (1 - share_above) * picking[below] + share_above * picking[above]


def rows(picking: pd.DataFrame, means: pd.DataFrame, agents: pd.DataFrame, tuned: pd.DataFrame) -> Iterator[tuple]:
    for rule, (turnover, seconds) in means.loc[list(PAPER_RULES)].sort_values(MEASURES).iterrows():
        ours = at_turnover(picking, agents, turnover)
        gains = [paired_gain(ours, rival).text() for rival in (picking[rule], at_turnover(picking, tuned, turnover))]
        is_reached = turnover >= agents["max_turnover"].min()
        yield rule, f"{turnover:,.0f}", f"{seconds:,.0f}", *(gains if is_reached else ["not reached"] * 2)


if __name__ == "__main__":
    named = [*PAPER_RULES, "FA", "MM", "PPO", "PPO:objective=max_turnover"]
    results = evaluate([*named, *CONDITIONED_AGENTS, *FILL_OR_AGE], episodes=3000, seed=TEST_SEED)
    means = results.groupby("policy")[MEASURES].mean()
    agents, tuned = front(means, CONDITIONED_AGENTS), front(means, FILL_OR_AGE)
    header = "rule", "max turnover", "picking time", "the agent's gain at that turnover", "and over FA's front"
    print_markdown(
        header, rows(results.pivot(index="instance", columns="policy", values="picking_time"), means, agents, tuned)
    )
    figure = new_figure(8, 5.2)
    axes = figure.subplots()
    for points, colour, label in ((tuned, GREY, "FA, with any parameters"), (agents, ORANGE, "the conditioned agent")):
        axes.plot(points["max_turnover"] / 60, points["picking_time"] / 3600, color=colour, label=label)
    draw_policies(axes, means, {label: make_policy(label) for label in named})
    axes.legend(frameon=False)
    save_figure(figure, IMAGES / "pareto.png")
