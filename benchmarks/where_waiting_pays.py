"""The gain over never waiting, by load and objective. Draws docs/images/where_waiting_pays.png."""

import numpy as np

from measuring import IMAGES, TEST_SEED, tuned_rules
from oobp_env import evaluate
from oobp_env.evaluation.statistics import Interval, by_unit, paired_gain
from oobp_env.rendering.plotting import new_figure, save_figure

ORDERS = 10, 20, 30, 45, 60, 75, 90, 120, 180
OBJECTIVES = "picking_time", "balanced", "max_turnover", "mean_turnover", "completion_time"
TUNED = "the best tuned rule"
SHIPPED = "shipped PPO"
PANELS = TUNED, SHIPPED


def gains(orders: int, objective: str) -> list[Interval]:
    options = {"orders": orders, "objective": objective}
    # POOL also chooses the batch, and under overload that gains far more than its waiting does.
    tuned = next(rule for rule in tuned_rules(500 * orders, **options) if not rule.startswith("POOL"))
    policies = {"NW": "NW", TUNED: tuned, SHIPPED: "PPO"}
    units = by_unit(evaluate(policies, episodes=2000, seed=TEST_SEED, jobs=1, **options), "objective")
    return [paired_gain(units[panel], units["NW"]) for panel in PANELS]


if __name__ == "__main__":
    table = np.array([[gains(orders, objective) for orders in ORDERS] for objective in OBJECTIVES])
    figure = new_figure(10, 7)
    for index, axes in enumerate(figure.subplots(2, 1)):
        means, lows, highs = table[:, :, index].transpose(2, 0, 1)
        axes.imshow(means, cmap="RdBu", norm="symlog", vmin=-80, vmax=80, aspect="auto")
        for (row, column), mean in np.ndenumerate(means):
            text = f"{mean:+z.1f}\n±{(highs - lows)[row, column] / 2:.1f}"
            axes.text(
                column, row, text, ha="center", va="center", fontsize=9, color="white" if abs(mean) > 8 else "black"
            )
        axes.set_xticks(range(len(ORDERS)), map(str, ORDERS))
        axes.set_yticks(range(len(OBJECTIVES)), OBJECTIVES)
        axes.set_title(f"Gain of {PANELS[index]} over NW (%, with the paired 95% interval)")
    axes.set_xlabel("orders in four hours, for two pickers")
    save_figure(figure, IMAGES / "where_waiting_pays.png")
