"""The advice's figures."""

import numpy as np
from matplotlib.figure import Figure

from oobp_env.advice.analysis import Advice, Tested
from oobp_env.instances.profile import fit_arrival_profile
from oobp_env.rendering.plotting import BLUE, GREEN, GREY, ORANGE, RED, new_figure


def trade_off_curve(advice: Advice) -> Figure:
    def point(tested: Tested) -> tuple[float, float]:
        return tested.trial.promised_turnover / 60, tested.trial.picking.mean() / 3600

    figure = new_figure(8.5, 4.4)
    axes = figure.subplots()
    shown = [point(tested) for tested in advice.front if tested.trial.promised_turnover <= 3 * advice.limit]
    curve = np.array(sorted(shown or map(point, advice.front)))
    axes.plot(*curve.T, ".-", color=BLUE, label="the best plain rules")
    axes.plot(*point(advice.today), "s", color=GREY, markersize=10, label="today")
    axes.plot(*point(advice.best), "*", color=GREEN, markersize=17, label="the rule chosen")
    axes.plot(*point(advice.computed["agent"]), "D", color=ORANGE, label="the agent")
    axes.axvline(
        advice.limit / 60, color=RED, linestyle="--", label="the promise" if advice.is_promised else "the limit"
    )
    axes.set(xlabel="minutes within which 95% of all test days' orders are picked", ylabel="picking hours a day")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def arrival_profile(advice: Advice) -> Figure:
    hours = advice.earlier[0].horizon / 3600
    mean_rate = np.mean([shift.arrival_rate for shift in advice.earlier])
    rates = np.array(fit_arrival_profile(advice.earlier)) * mean_rate * 3600
    figure = new_figure(8.5, 2.6)
    axes = figure.subplots()
    axes.stairs(rates, np.linspace(0, hours, len(rates) + 1), fill=True, color=BLUE, alpha=0.6)
    axes.set(xlabel="hours from the start", ylabel="orders an hour", xlim=(0, hours))
    return figure
