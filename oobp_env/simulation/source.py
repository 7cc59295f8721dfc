"""Scenarios as flat arrays, from which a kernel can begin an episode without Python."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from oobp_env.instances.presets import PRESETS
from oobp_env.instances.profile import fit_arrival_profile
from oobp_env.kernels.memory import blank_episode
from oobp_env.kernels.records import EPISODE, MASK_BITS, NONE, PICK
from oobp_env.problem.choices import BATCHINGS, ROUTINGS, SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import Instance, Order, Picker, Warehouse
from oobp_env.simulation import generator
from oobp_env.simulation.scenario import Scenario

MAX_PICKS = 100_000_000


class Source(NamedTuple):
    """One recipe for each generated scenario and for each instance, and the tables that they index."""

    first_states: np.ndarray  # EPISODE, one a recipe
    recipes: np.ndarray  # RECIPE
    aisle_x: np.ndarray
    aisle_lots: np.ndarray
    due_shares: np.ndarray
    orders: np.ndarray  # STORED_ORDER
    picks: np.ndarray  # PICK


def build_source(scenarios: Sequence[Scenario]) -> Source:
    builder = SourceBuilder()
    for scenario in scenarios:
        if scenario.instances:
            builder.add_instances(scenario)
        else:
            builder.add_generated(scenario)
    return builder.finish()


def pick_rows(order: Order) -> list[tuple[int, int, float, float]]:
    return [(line.aisle, line.quantity, line.position, line.weight) for line in order.lines]


class SourceBuilder:
    def __init__(self) -> None:
        self._settings: list[dict[str, Any]] = []
        self._recipes: list[dict[str, Any]] = []
        self._aisle_x: list[float] = []
        self._aisle_lots: list[np.ndarray] = []
        self._first_lot_of: dict[tuple[float, ...], int] = {}
        self._due_shares: list[float] = []
        self._orders: list[tuple[float, int, int]] = []
        self._picks: list[tuple[int, int, float, float]] = []
        self._most_orders = self._most_picks = 1

    def add_generated(self, scenario: Scenario) -> None:
        preset = PRESETS[scenario.warehouse]
        picker = Picker(scenario.capacity or preset.capacity)
        rate = scenario.orders / scenario.horizon
        recipe = self.add(scenario, preset.warehouse(scenario.depot), picker, scenario.horizon, rate)
        self._draw_times(recipe, scenario.orders, scenario.arrival_profile, scenario.stream_end == "cutoff")
        recipe.update(
            order_source=generator.GENERATED,
            first_lot=self._first_lot(preset.aisle_shares(scenario.storage, scenario.depot)),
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
        """Instances of one warehouse and picker are stored side by side, as one pool to resample from."""
        pools: defaultdict[tuple[Warehouse, Picker], list[tuple[Instance, dict[str, Any]]]] = defaultdict(list)
        for day in scenario.instances:
            recipe = self.add(scenario, day.warehouse, day.picker, day.horizon, day.arrival_rate)
            pools[day.warehouse, day.picker].append((day, recipe))
        for pool in pools.values():
            first_of_pool = len(self._orders)
            for day, recipe in pool:
                self._replay(scenario, day, recipe)
            if scenario.resample:
                days = [day for day, _ in pool]
                profile = scenario.arrival_profile or fit_arrival_profile(days)
                sizes = np.array([len(order.lines) for day in days for order in day.orders])
                for day, recipe in pool:
                    recipe.update(order_source=generator.RESAMPLED, first_order=first_of_pool)
                    recipe.update(end_order=len(self._orders))
                    self._draw_times(recipe, len(day.orders), profile, scenario.stream_end == "cutoff")
                    self.reserve(recipe["most_orders"], _most_picks(recipe["most_orders"], sizes))

    def add(self, scenario: Scenario, site: Warehouse, picker: Picker, horizon: float, rate: float) -> dict[str, Any]:
        """Start a recipe that has no orders yet."""
        self._settings.append(
            vars(picker)
            | {"aisle_length": site.aisle_length, "depot_x": site.depot_x, "aisle_count": len(site.aisle_x)}
            | {"horizon": horizon, "arrival_rate": rate, "max_wait": scenario.max_wait, "pickers": scenario.pickers}
            | {
                "batching": BATCHINGS.index(scenario.batching),
                "routing": ROUTINGS.index(scenario.routing),
                "selection": SELECTIONS.index(scenario.selection),
                "search_seed": scenario.search_seed,
                "recipe": len(self._recipes),
                "weights": scenario.objective.weights(scenario.pickers),
                "cutoff": scenario.stream_end == "cutoff",
                "masks_suffice": scenario.routing == "s_shape" and len(site.aisle_x) <= MASK_BITS,
                "idle_count": scenario.pickers,
                "first_unplaced": NONE,
            }
        )
        self._recipes.append({"first_aisle": len(self._aisle_x)})
        self._aisle_x += site.aisle_x
        return self._recipes[-1]

    def reserve(self, orders: int, picks: int) -> None:
        if picks > MAX_PICKS:
            raise InputError(f"an episode could have {picks:,} order lines, and the limit is {MAX_PICKS:,}")
        self._most_orders, self._most_picks = max(self._most_orders, orders), max(self._most_picks, picks)

    def finish(self) -> Source:
        blank = blank_episode(
            orders=self._most_orders,
            picks=self._most_picks,
            aisles=max(settings["aisle_count"] for settings in self._settings),
            pickers=max(settings["pickers"] for settings in self._settings),
            remember_routes=any(settings["batching"] and not settings["masks_suffice"] for settings in self._settings),
        )
        return Source(
            first_states=_filled(np.full(len(self._settings), blank, EPISODE), self._settings),
            recipes=_filled(np.zeros(len(self._recipes), generator.RECIPE), self._recipes),
            aisle_x=np.array(self._aisle_x, np.float64),
            aisle_lots=np.array(self._aisle_lots, np.int16).ravel(),
            due_shares=np.array(self._due_shares, np.float64),
            orders=np.array(self._orders, generator.STORED_ORDER),
            picks=np.array(self._picks, PICK),
        )

    def _first_lot(self, aisle_shares: tuple[float, ...]) -> int:
        if aisle_shares not in self._first_lot_of:
            self._first_lot_of[aisle_shares] = len(self._aisle_lots) * generator.AISLE_LOTS
            lots = (np.arange(generator.AISLE_LOTS) + 0.5) / generator.AISLE_LOTS
            self._aisle_lots.append(np.searchsorted(np.cumsum(aisle_shares) / sum(aisle_shares), lots))
        return self._first_lot_of[aisle_shares]

    def _replay(self, scenario: Scenario, day: Instance, recipe: dict[str, Any]) -> None:
        recipe.update(order_source=generator.REPLAYED, first_order=len(self._orders))
        recipe.update(arrival_source=generator.STORED_TIMES, orders=len(day.orders))
        first_pick = len(self._picks)
        for order in day.orders:
            self._orders.append((order.arrival, len(self._picks), len(self._picks) + len(order.lines)))
            self._picks += pick_rows(order)
        if scenario.arrivals == "poisson" or not day.has_arrivals:
            self._draw_times(recipe, len(day.orders), scenario.arrival_profile, until_horizon=False)
        self.reserve(len(day.orders), len(self._picks) - first_pick)

    def _draw_times(
        self, recipe: dict[str, Any], orders: int, profile: Sequence[float] | None, until_horizon: bool
    ) -> None:
        due = np.cumsum([0.0, *(profile or [1.0])])
        recipe.update(
            arrival_source=generator.UNTIL_HORIZON if until_horizon else generator.FIXED_COUNT,
            orders=orders,
            # A Poisson count passes this less than once in 10^14 episodes.
            most_orders=orders + 16 + int(8 * math.sqrt(orders)) if until_horizon else orders,
            first_quantile=len(self._due_shares),
            end_quantile=len(self._due_shares) + len(due),
        )
        self._due_shares += (due / due[-1]).tolist()


def _most_picks(orders: int, sizes: np.ndarray) -> int:
    """Room for `orders` drawn from orders of these sizes: Bernstein's bound at odds of e^-40, and one order more."""
    largest = int(sizes.max())
    likely = orders * sizes.mean() + math.sqrt(80 * orders * sizes.var()) + 27 * largest
    return min(orders * largest, math.ceil(likely)) + largest


def _filled(table: np.ndarray, rows: Sequence[dict[str, Any]]) -> np.ndarray:
    for index, row in enumerate(rows):
        for field, value in row.items():
            table[field][index] = value
    return table
