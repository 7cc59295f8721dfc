"""Orders that join a tour under way: joining.py [waiting] [policies]

waiting     what waiting gains, with and without joining. It draws docs/images/joining.png
policies    PLAN and COMPOSER on the tasks `express` and `robot`
"""

import sys
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from measuring import IMAGES, TEST_SEED, gain, print_markdown, tuned_rules
from oobp_env import evaluate
from oobp_env.agents.episodes import Validation
from oobp_env.agents.tuning import first_share, tune_rule
from oobp_env.baselines.rules import Rule
from oobp_env.evaluation.statistics import by_unit, paired_gain
from oobp_env.problem.results import Objective
from oobp_env.rendering.plotting import BLUE, GREY, ORANGE, new_figure, save_figure
from oobp_env.scenario.scenario import Scenario

SITES = {
    "default, exact routes": ({"routing": "exact"}, (20, 40, 60, 80, 100)),
    "express": ({"task": "express"}, (200, 400, 600, 800, 1000)),
}
OBJECTIVES = ("mean_turnover", "max_turnover", "balanced", "picking_time")
WAITING_RULES = ("FA", "QO", "CT", "M1")
ORDERS_TO_TUNE, ORDERS_TO_TEST = 15_000, 60_000
PUBLISHED = {0.02: 87, 0.04: 188, 0.06: 261, 0.07: 319, 0.08: 369, 0.09: 556}  # by orders a second


def objectives_of(results: pd.DataFrame, objective: str, pickers: int) -> pd.Series:
    weights = Objective.parse(objective).weights(pickers)
    return sum(weight * results[term] for term, weight in weights.items() if weight)


def played(options: dict, orders: int, joining: str) -> dict[str, list[np.ndarray]]:
    """For each objective, the test episodes under NW and under the best waiting rule. Both have a tuned share."""
    options = options | {"orders": orders, "joining": joining}
    scenario = Scenario.from_options(options)
    validation = Validation([scenario], 0, ORDERS_TO_TUNE // orders)

    @cache  # A rule plays the same whatever the objective.
    def means(name: str, *parameters: tuple[str, float]) -> pd.DataFrame:
        episodes = validation.played({name: Rule(name, dict(parameters))})
        return pd.DataFrame(simulation.results() for *_, simulation in episodes).mean().to_frame().T

    tested = {}
    for objective in OBJECTIVES:

        def score(rule: Rule, objective: str = objective) -> float:
            return objectives_of(means(rule.name, *rule.parameters.items()), objective, scenario.pickers)[0]

        tuned = [tune_rule(name, score, first_share(scenario)) for name in ("NW", *WAITING_RULES)]
        rules = {"never": tuned[0][0], "waiting": min(tuned, key=lambda one: one[1])[0]}
        run = {"objective": objective, "episodes": ORDERS_TO_TEST // orders, "seed": TEST_SEED, "jobs": 1}
        units = by_unit(evaluate(rules, **options | run), "objective")
        tested[objective] = [units[label].to_numpy() for label in rules]
    return tested


def waiting() -> None:
    cells = [
        (site, orders, one) for site, (_, loads) in SITES.items() for orders in loads for one in ("none", "detour")
    ]
    results = Parallel(-1, verbose=5)(delayed(played)(SITES[site][0], *rest) for site, *rest in cells)
    by_cell, figure, rows = dict(zip(cells, results, strict=True)), new_figure(11, 6), []
    panels = figure.subplots(len(SITES), len(OBJECTIVES)).ravel()
    for axes, (site, objective) in zip(panels, product(SITES, OBJECTIVES), strict=True):
        loads = SITES[site][1]
        without, joined = ([by_cell[site, orders, one][objective] for orders in loads] for one in ("none", "detour"))
        lines = {
            "waiting, without joining": ([paired_gain(best, never) for never, best in without], BLUE, "-"),
            "waiting, with joining": ([paired_gain(best, never) for never, best in joined], ORANGE, "-"),
            "joining, if both may wait": (
                [paired_gain(a[1], b[1]) for a, b in zip(joined, without, strict=True)],
                GREY,
                ":",
            ),
        }
        for label, (gains, colour, style) in lines.items():
            means, lows, highs = np.array(gains).T
            axes.plot(loads, means, color=colour, linestyle=style, marker="o", markersize=3, label=label)
            axes.fill_between(loads, lows, highs, color=colour, alpha=0.2, linewidth=0)
            rows.append((site, objective, label, *(one.text() for one in gains)))
        axes.axhline(0, color="black", linewidth=0.5)
        axes.set(title=objective, xlabel="orders in four hours", xticks=loads)
        axes.set_ylabel(f"{site}\ngain in %" if objective == OBJECTIVES[0] else "")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, title="the gain from")
    save_figure(figure, IMAGES / "joining.png")
    print_markdown(("scenario", "objective", "the gain from", "lightest load", "", "", "", "heaviest"), rows)


def policies() -> None:
    best = tuned_rules(30_000, task="express")[0]
    units = by_unit(
        evaluate(["NW", best, "PLAN", "COMPOSER"], task="express", episodes=200, seed=TEST_SEED), "objective"
    )
    rows = (
        (name, f"{own.mean():.1f}", gain(units, name, "NW"), gain(units, name, best)) for name, own in units.items()
    )
    print_markdown(("`express`", "mean turnover", "over NW", f"over {best}"), rows)
    table = []
    for rate, published in PUBLISHED.items():
        run = {"task": "robot", "orders": round(rate * 8 * 3600), "episodes": 20, "seed": TEST_SEED}
        best = tuned_rules(8000, task="robot", orders=run["orders"])[0]
        units = by_unit(evaluate([best, "PLAN", "COMPOSER"], **run), "objective")
        units["alone"] = by_unit(evaluate("BAND", joining="none", **run), "objective")["BAND"]
        means = (f"{units[name].mean():.0f}" for name in ("alone", best, "PLAN", "COMPOSER"))
        gains = (gain(units, name, rival) for name in ("PLAN", "COMPOSER") for rival in ("alone", best))
        table.append((rate, published, best, *means, *gains))
    means_of = ("published", "tuned rule", "BAND without joining", "tuned", "PLAN", "COMPOSER")
    print_markdown(("`robot`", *means_of, "PLAN over BAND", "over tuned", "COMPOSER over BAND", "over tuned"), table)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("waiting", "policies"):
        {"waiting": waiting, "policies": policies}[part]()
