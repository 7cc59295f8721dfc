"""Scenarios as flat arrays, from which a kernel can begin an episode without Python."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from oobp_env.instances.presets import PRESETS
from oobp_env.instances.profile import fit_arrival_profile
from oobp_env.kernels.memory import blank_episode
from oobp_env.kernels.records import EPISODE, LINE, MASK_BITS, NONE
from oobp_env.problem.choices import BATCHINGS, FCFS, ROUTINGS, SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import Instance, Picker, Warehouse
from oobp_env.problem.results import RESULT_NAMES
from oobp_env.routing.orders import line_row
from oobp_env.simulation import generator
from oobp_env.simulation.scenario import Scenario

MAX_LINES = 100_000_000


class Source(NamedTuple):
    """One recipe for each generated scenario and for each instance, and the tables that the recipes index."""

    first_states: np.ndarray  # EPISODE: for each recipe, its episodes' record at time 0
    recipes: np.ndarray  # RECIPE
    aisle_x: np.ndarray
    aisle_lookups: np.ndarray  # AISLE_DRAWS aisles for each lookup, each aisle as often as it is likely
    arrived_shares: np.ndarray  # the share of all orders that are expected by each boundary of an arrival profile
    orders: np.ndarray  # STORED_ORDER
    lines: np.ndarray  # LINE


def build_source(scenarios: Sequence[Scenario]) -> Source:
    builder = SourceBuilder()
    for scenario in scenarios:
        if scenario.instances:
            builder.add_instances(scenario)
        else:
            builder.add_generated(scenario)
    return builder.finish()


class SourceBuilder:
    def __init__(self) -> None:
        self._first_states: list[dict[str, Any]] = []
        self._recipes: list[dict[str, Any]] = []
        self._aisle_x: list[float] = []
        self._aisle_lookups: list[np.ndarray] = []
        self._start_of_lookup: dict[tuple[float, ...], int] = {}
        self._arrived_shares: list[float] = []
        self._orders: list[tuple[float, int, int]] = []
        self._lines: list[tuple[int, int, float, float]] = []
        self._most_orders = self._most_lines = 1

    def add_generated(self, scenario: Scenario) -> None:
        preset = PRESETS[scenario.warehouse]
        picker = Picker(scenario.capacity or preset.capacity)
        rate = scenario.orders / scenario.horizon
        recipe = self.add(scenario, preset.warehouse(scenario.depot), picker, scenario.horizon, rate)
        self._draw_times(recipe, scenario.orders, scenario.arrival_profile, scenario.stream_end == "cutoff")
        recipe.update(
            order_source=generator.GENERATED,
            first_aisle_draw=self._aisle_lookup_for(preset.aisle_shares(scenario.storage, scenario.depot)),
            fewest_lines=preset.lines[0],
            most_lines=preset.lines[1],
            slots=preset.slots,
            first_position=(preset.aisle_width + preset.slot_length) / 2,
            slot_length=preset.slot_length,
            lightest=preset.weight[0],
            heaviest=preset.weight[1],
        )
        self.reserve(recipe["most_orders"], recipe["most_orders"] * preset.lines[1])

    def add_instances(self, scenario: Scenario) -> None:
        """Instances of one warehouse and picker are stored side by side, so that they can be resampled together."""
        groups: defaultdict[tuple[Warehouse, Picker], list[tuple[Instance, dict[str, Any]]]] = defaultdict(list)
        for instance in scenario.instances:
            recipe = self.add(scenario, instance.warehouse, instance.picker, instance.horizon, instance.arrival_rate)
            groups[instance.warehouse, instance.picker].append((instance, recipe))
        for group in groups.values():
            first_of_group = len(self._orders)
            for instance, recipe in group:
                self._replay(scenario, instance, recipe)
            if scenario.resample:
                self._resample(scenario, group, first_of_group)

    def add(
        self, scenario: Scenario, warehouse: Warehouse, picker: Picker, horizon: float, arrival_rate: float
    ) -> dict[str, Any]:
        """Start a recipe that has no orders yet."""
        weights = scenario.objective.weights(scenario.pickers)
        is_cutoff = scenario.stream_end == "cutoff"
        self._first_states.append(
            {
                **vars(picker),
                "aisle_count": len(warehouse.aisle_x),
                "aisle_length": warehouse.aisle_length,
                "depot_x": warehouse.depot_x,
                "horizon": horizon,
                "arrival_rate": arrival_rate,
                "max_wait": scenario.max_wait,
                "pickers": scenario.pickers,
                "batching": BATCHINGS.index(scenario.batching),
                "routing": ROUTINGS.index(scenario.routing),
                "selection": SELECTIONS.index(scenario.selection),
                "search_seed": scenario.search_seed,
                "recipe": len(self._recipes),
                "weights": tuple(weights.get(name, 0.0) for name in RESULT_NAMES),
                "cutoff": is_cutoff,
                "has_shortcut": scenario.routing == "s_shape" and len(warehouse.aisle_x) <= MASK_BITS,
                "stream_ends_at": horizon if is_cutoff else math.inf,
                "idle_count": scenario.pickers,
                "first_unplaced": NONE,
            }
        )
        self._recipes.append({"first_aisle": len(self._aisle_x)})
        self._aisle_x += warehouse.aisle_x
        return self._recipes[-1]

    def reserve(self, orders: int, lines: int) -> None:
        """Make room in every episode's memory for so many orders and lines."""
        if lines > MAX_LINES:
            raise InputError(f"an episode could have {lines:,} order lines, and the limit is {MAX_LINES:,}")
        self._most_orders = max(self._most_orders, orders)
        self._most_lines = max(self._most_lines, lines)

    def finish(self) -> Source:
        states = self._first_states
        blank = blank_episode(
            orders=self._most_orders,
            lines=self._most_lines,
            aisles=max(state["aisle_count"] for state in states),
            pickers=max(state["pickers"] for state in states),
            remember_routes=any(state["batching"] != FCFS and not state["has_shortcut"] for state in states),
        )
        return Source(
            first_states=_filled(np.full(len(states), blank, EPISODE), states),
            recipes=_filled(np.zeros(len(self._recipes), generator.RECIPE), self._recipes),
            aisle_x=np.array(self._aisle_x, np.float64),
            aisle_lookups=np.array(self._aisle_lookups, np.int16).ravel(),
            arrived_shares=np.array(self._arrived_shares, np.float64),
            orders=np.array(self._orders, generator.STORED_ORDER),
            lines=np.array(self._lines, LINE),
        )

    def _aisle_lookup_for(self, aisle_shares: tuple[float, ...]) -> int:
        """Where the lookup for these shares begins. Recipes with the same shares have one lookup."""
        if aisle_shares not in self._start_of_lookup:
            self._start_of_lookup[aisle_shares] = len(self._aisle_lookups) * generator.AISLE_DRAWS
            draws = (np.arange(generator.AISLE_DRAWS) + 0.5) / generator.AISLE_DRAWS
            self._aisle_lookups.append(np.searchsorted(np.cumsum(aisle_shares) / sum(aisle_shares), draws))
        return self._start_of_lookup[aisle_shares]

    def _replay(self, scenario: Scenario, instance: Instance, recipe: dict[str, Any]) -> None:
        recipe.update(order_source=generator.REPLAYED, first_order=len(self._orders))
        recipe.update(arrival_source=generator.STORED_TIMES, orders=len(instance.orders))
        first_line = len(self._lines)
        for order in instance.orders:
            self._orders.append((order.arrival, len(self._lines), len(self._lines) + len(order.lines)))
            self._lines += map(line_row, order.lines)
        if scenario.arrivals == "poisson" or not instance.has_arrivals:
            self._draw_times(recipe, len(instance.orders), scenario.arrival_profile, until_horizon=False)
        self.reserve(len(instance.orders), len(self._lines) - first_line)

    def _resample(self, scenario: Scenario, group: Sequence[tuple[Instance, dict[str, Any]]], first_order: int) -> None:
        """Have each recipe of `group` draw from all its orders, which are the stored ones from `first_order` on."""
        instances = [instance for instance, _ in group]
        profile = scenario.arrival_profile or fit_arrival_profile(instances)
        sizes = np.array([len(order.lines) for instance in instances for order in instance.orders])
        for instance, recipe in group:
            recipe.update(order_source=generator.RESAMPLED, first_order=first_order, end_order=len(self._orders))
            self._draw_times(recipe, len(instance.orders), profile, scenario.stream_end == "cutoff")
            self.reserve(recipe["most_orders"], _most_lines(recipe["most_orders"], sizes))

    def _draw_times(
        self, recipe: dict[str, Any], orders: int, profile: Sequence[float] | None, until_horizon: bool
    ) -> None:
        arrived = np.cumsum([0.0, *(profile or [1.0])])
        recipe.update(
            arrival_source=generator.UNTIL_HORIZON if until_horizon else generator.FIXED_COUNT,
            orders=orders,
            # A Poisson count passes this less than once in 10^14 episodes.
            most_orders=orders + 16 + int(8 * math.sqrt(orders)) if until_horizon else orders,
            first_share=len(self._arrived_shares),
            end_share=len(self._arrived_shares) + len(arrived),
        )
        self._arrived_shares += (arrived / arrived[-1]).tolist()


def _most_lines(orders: int, sizes: np.ndarray) -> int:
    """Room for `orders` drawn from orders of these sizes: Bernstein's bound at odds of e^-40, and one order more."""
    largest = int(sizes.max())
    likely = orders * sizes.mean() + math.sqrt(80 * orders * sizes.var()) + 27 * largest
    return min(orders * largest, math.ceil(likely)) + largest


def _filled(table: np.ndarray, rows: Sequence[dict[str, Any]]) -> np.ndarray:
    for index, row in enumerate(rows):
        for field, value in row.items():
            table[field][index] = value
    return table
