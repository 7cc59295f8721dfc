"""Figures that compare policies: picking time against turnover, gains in a sweep, and one episode's timeline."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from oobp_env.baselines.rules import Rule
from oobp_env.evaluation.grid import by_setting, describe_setting, swept_columns
from oobp_env.evaluation.settings import COMPARED, MOST_POLICIES_IN_A_TIMELINE, SWEPT_PREFIX, TimelineSettings
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.policies.lookup import Policies, labelled, policy_for
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.wording import in_short, marked
from oobp_env.protocol.policy import Player, play_named
from oobp_env.protocol.simulation import Simulation
from oobp_env.rendering.plotting import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    label_points,
    literal,
    new_figure,
    save_figure,
)
from oobp_env.rendering.timeline import draw_timeline
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import warn_of_unused

_MOST_PANELS = 24


def _new_panels(titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """One for each title, up to a limit."""
    titles = titles[:_MOST_PANELS]
    columns = min(len(titles), 2 if len(titles) == 4 else 3)
    rows = -(-len(titles) // columns)
    figure = new_figure(8, 5.5) if len(titles) == 1 else new_figure(5.5 * columns, 4.2 * rows)
    wrapped = (textwrap.fill(literal(title), 55) for title in titles)
    return figure, [figure.add_subplot(rows, columns, index, title=title) for index, title in enumerate(wrapped, 1)]


def draw_trade_off(summary: pd.DataFrame, policies: Mapping[str, Player], path: Path) -> None:
    settings = by_setting(summary)
    figure, panels = _new_panels([describe_setting(setting) for setting, _ in settings])
    for axes, (_, part) in zip(panels, settings, strict=False):
        draw_policies(axes, part.pivot(index="policy", columns="measure", values="mean"), policies)
    save_figure(figure, path)


def draw_policies(axes: Axes, means: pd.DataFrame, policies: Mapping[str, Player]) -> None:
    """`means` has a row a policy, with its picking time and max turnover."""
    points = {}
    for label, policy in policies.items():
        point = means["max_turnover"][label] / 60, means["picking_time"][label] / 3600
        marker, colour, size = _style_of(policy)
        axes.plot(*point, marker, color=colour, markersize=size)
        points[marked(literal(label), policy.is_clairvoyant)] = point
    if means["max_turnover"].max() > 3 * means["max_turnover"].min() > 0:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 7)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="max turnover (minutes)", ylabel="picking time (hours)")
    axes.margins(0.12)
    axes.grid(alpha=0.25)
    label_points(axes, points)


def _style_of(policy: Player) -> tuple[str, str, int]:
    """A marker, its colour and its size."""
    if policy.is_clairvoyant:
        return "*", GREEN, 11
    if isinstance(policy, Rule):
        return "o", BLUE, 6
    return "D", ORANGE, 6


def draw_gains(summary: pd.DataFrame, path: Path) -> None:
    """Each argument that varies has a panel for each setting of all the others, up to a limit."""
    rows, swept = summary[summary["measure"] == "objective"], swept_columns(summary)
    parts = []
    for column in swept:
        others = [other for other in (*COMPARED, *swept) if other != column]
        for values, part in list(rows.groupby(others, sort=False))[: _MOST_PANELS // len(swept)]:
            parts.append((describe_setting(dict(zip(others, values, strict=True))), column, part))
    figure, panels = _new_panels([title for title, _, _ in parts])
    lines: dict[str, Line2D] = {}
    for axes, (_, column, part) in zip(panels, parts, strict=False):
        lines |= _draw_panel(axes, column, part)
    figure.legend(list(lines.values()), list(lines), loc="outside right upper", frameon=False)
    save_figure(figure, path)


def _draw_panel(axes: Axes, column: str, rows: pd.DataFrame) -> dict[str, Line2D]:
    """Returns each policy's line, by its label."""
    is_number = pd.api.types.is_numeric_dtype(rows[column])
    styles, lines = cycle(product(("o-", "s--", "^:"), PALETTE)), {}
    for (label, own), (style, colour) in zip(rows.groupby("policy", sort=False), styles, strict=False):
        ordered = own.sort_values(column) if is_number else own
        x = ordered[column] if is_number else [literal(in_short(value)) for value in ordered[column]]
        gain = ordered["gain_percent"]
        (line,) = axes.plot(x, gain, style if is_number else style[0], color=colour, markersize=5)
        axes.vlines(x, ordered["gain_low"], ordered["gain_high"], color=colour, linewidth=1)
        lines[marked(literal(label), own["clairvoyant"].iloc[0])] = line
    rivals = rows["rival"].unique()
    rival = literal(rivals[0]) if len(rivals) == 1 else "the best rule at each point"
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel=column.removeprefix(SWEPT_PREFIX), ylabel=f"gain over {rival} (%)")
    axes.grid(alpha=0.25)
    return lines


def timeline(
    policies: Policies = TimelineSettings.policies,
    *,
    episode: int = TimelineSettings.episode,
    seed: int = TimelineSettings.seed,
    **scenario: Any,
) -> Figure:
    """Draw one episode under each policy, side by side: the tours, the waits and the queue.

    Args:
        policies: Up to four, as `evaluate` takes them.
        episode: Which episode or instance, counted from 0, of those that `evaluate` plays with the same seed.
        seed: The seed of the test episodes.
        **scenario: The env's arguments.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If an argument cannot be used.
    """
    return draw_timeline(play_one_episode(TimelineSettings(policies, episode, seed), scenario))


def play_one_episode(settings: TimelineSettings, scenario: Mapping[str, Any]) -> dict[str, Simulation]:
    """As each policy finishes it, by label."""
    checked, sources = Scenario.from_options(scenario), labelled(settings.policies)
    warn_of_unused(scenario, [checked])
    if len(sources) > MOST_POLICIES_IN_A_TIMELINE:
        raise InputError(f"a timeline has room for {MOST_POLICIES_IN_A_TIMELINE} policies, not {len(sources)}")
    number, name = settings.episode, ""
    if checked.instances and not checked.resample:
        instance = checked.instances[check_integer("episode", number, 0, len(checked.instances) - 1)]
        checked = replace(checked, instances=[instance])
        number, name = 0, instance.name
    played = {}
    for label, source in sources.items():
        policy, simulation = policy_for(source, checked), Simulation(checked)
        simulation.load(episode_stream(Purpose.TEST, settings.seed, name), number)
        play_named(policy, simulation, label, name or f"episode-{number}")
        played[marked(label, policy.is_clairvoyant)] = simulation
    return played
