"""Scenarios as flat arrays, from which a kernel can begin an episode without Python."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from oobp_env.batching.bounds import OUTLINED_ROUTINGS, room_for_outlines, room_for_settled_pairs
from oobp_env.batching.screening import room_for_sweeps
from oobp_env.generator import drawing
from oobp_env.generator.drawing import Source, as_constants
from oobp_env.kernels.memory import blank_episode
from oobp_env.kernels.records import EPISODE, LINE, MASK_BITS, NONE
from oobp_env.problem.choices import BATCHINGS, COMBINED, DUE, FCFS, GVNS, ILS, OWN, ROUTINGS, SELECTIONS, number_of
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import MAX_ORDERS
from oobp_env.problem.model import CrewMember, Instance, Picker, Warehouse
from oobp_env.problem.results import CREW, DUE_TIMES, JOINING, RESULT_NAMES
from oobp_env.routing.routers import line_row, room_for_joining, scratch_space
from oobp_env.scenario.joining import share_of
from oobp_env.scenario.scenario import Scenario

_SECONDS_PER_PART = 1800
_FEWEST_ORDERS_PER_PART = 25  # With fewer, the profile would be mostly noise.


def fit_arrival_profile(days: Sequence[Instance], without_backlog: bool = False) -> tuple[float, ...]:
    """The rate in each equal part of the horizon, relative to the mean rate."""
    arrival_shares = [min(order.arrival / day.horizon, 1.0) for day in days if day.has_arrivals for order in day.orders]
    if without_backlog:
        arrival_shares = [share for share in arrival_shares if share > 0]
    if not arrival_shares:
        return (1.0,)
    longest = max(day.horizon for day in days)
    parts_by_time = round(longest / _SECONDS_PER_PART)
    parts_by_orders = len(arrival_shares) // _FEWEST_ORDERS_PER_PART
    parts = max(1, min(parts_by_time, parts_by_orders))
    counts, _ = np.histogram(arrival_shares, parts, range=(0.0, 1.0))
    return tuple((counts / counts.mean()).tolist())


MAX_LINES = 100_000_000
_CLEAR_ENDS = 1.0  # In a user's warehouse, no pick lies within so many metres of the aisle's ends.
_SLOTS_OF_AN_OPEN_AISLE = 2**24
_ALWAYS = ((0.0, math.inf),)  # The hours of a picker who has none declared.


class Day(NamedTuple):
    """All that is known of an episode before its orders. An `Instance` has the same attributes."""

    warehouse: Warehouse
    picker: Picker
    horizon: float
    arrival_rate: float
    departures: Sequence[float] = ()
    lead: float = 0.0
    crew: Sequence[CrewMember] | None = None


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
        self._constants: list[float] = []
        self._table_lengths: Counter[str] = Counter()  # of the tables that only some episodes need
        self._aisle_lookups: list[np.ndarray] = []
        self._start_of_lookup: dict[tuple[float, ...], int] = {}
        self._arrived_shares: list[float] = []
        self._orders: list[tuple[float, float, int, int]] = []
        self._lines: list[tuple[int, int, float, float]] = []
        self._most_orders = self._most_lines = 1

    def add_generated(self, scenario: Scenario) -> None:
        preset, (warehouse,) = scenario.preset, scenario.warehouses
        rate = scenario.orders / scenario.horizon
        day = Day(warehouse, scenario.generated_picker, scenario.horizon, rate, scenario.departures, scenario.lead)
        recipe = self.add(scenario, day)
        self._draw_times(recipe, scenario.orders, scenario.arrival_profile, scenario.stream_end == "cutoff")
        recipe.update(order_source=drawing.GENERATED, backlog=scenario.backlog)
        recipe.update(fewest_lines=preset.lines[0], most_lines=preset.lines[1])
        recipe.update(lightest=preset.weight[0], heaviest=preset.weight[1])
        if isinstance(scenario.warehouse, str):
            recipe.update(
                first_aisle_draw=self._aisle_lookup_for(preset.aisle_shares(scenario.storage, scenario.depot)),
                slots=preset.slots,
                first_position=(preset.aisle_width + preset.slot_length) / 2,
                slot_length=preset.slot_length,
            )
        else:
            clear = min(_CLEAR_ENDS, warehouse.aisle_length / 4)
            slot_length = (warehouse.aisle_length - 2 * clear) / _SLOTS_OF_AN_OPEN_AISLE
            recipe.update(
                first_aisle_draw=NONE, slots=_SLOTS_OF_AN_OPEN_AISLE, first_position=clear, slot_length=slot_length
            )
        if scenario.order_lines or not isinstance(scenario.warehouse, str):
            fewest, most = preset.lines
            shares = np.cumsum(scenario.order_lines or [0] * (fewest - 1) + [1] * (most - fewest + 1))
            recipe.update(is_open=True, first_size_share=len(self._constants), most_lines=len(shares))
            self._constants += (shares / shares[-1]).tolist()
        most_orders = recipe["most_orders"] + scenario.backlog
        self.reserve(most_orders, most_orders * recipe["most_lines"])

    def add_instances(self, scenario: Scenario) -> None:
        """Instances of one warehouse and picker are stored side by side, so that they can be resampled together."""
        groups: defaultdict[tuple[Warehouse, Picker], list[tuple[Instance, dict[str, Any]]]] = defaultdict(list)
        for instance in scenario.instances:
            recipe = self.add(scenario, instance)
            groups[instance.warehouse, instance.picker].append((instance, recipe))
        for group in groups.values():
            first_of_group = len(self._orders)
            for instance, recipe in group:
                self._replay(scenario, instance, recipe)
            if scenario.resample:
                self._resample(scenario, group, first_of_group)

    def add(self, scenario: Scenario, day: Day | Instance, is_live: bool = False) -> dict[str, Any]:
        """Start a recipe that has no orders yet."""
        warehouse, picker, horizon = day.warehouse, day.picker, day.horizon
        crew = scenario.crew or day.crew
        pickers = len(crew) if crew else scenario.pickers
        tours_may_change = scenario.tour_noise > 0 or JOINING in scenario.parts
        tracks_pickers = CREW in scenario.parts or tours_may_change or is_live
        declared_hours = [member.hours for member in crew] if crew else [_ALWAYS] * pickers
        hours = declared_hours if tracks_pickers else []
        weights = scenario.objective.weights(pickers)
        is_cutoff = scenario.stream_end == "cutoff"
        self._first_states.append(
            {
                **vars(picker),
                "max_orders": picker.max_orders or 2 * MAX_ORDERS,
                "tote_load": picker.capacity / picker.max_orders if picker.max_orders else 0.0,
                "cross_aisle_count": len(warehouse.cross_aisle_y),
                "departure_count": len(day.departures),
                "lead": day.lead,
                "tour_noise": scenario.tour_noise,
                "has_due_times": DUE_TIMES in scenario.parts,
                "has_crew": CREW in scenario.parts,
                "tracks_pickers": tracks_pickers,
                "tours_may_change": tours_may_change,
                "has_joining": JOINING in scenario.parts,
                "detour_share": share_of(scenario.joining),
                "is_live": is_live,
                "crew_ends_at": max((periods[-1][1] for periods in hours), default=math.inf),
                "next_roster_change": math.inf,
                "aisle_count": len(warehouse.aisle_x),
                "aisle_length": warehouse.aisle_length,
                "depot_x": warehouse.depot_x,
                "horizon": horizon,
                "arrival_rate": day.arrival_rate,
                "max_wait": scenario.max_wait,
                "pickers": pickers,
                "batching": number_of(scenario.batching, BATCHINGS),
                "routing": number_of(scenario.routing, ROUTINGS),
                "selection": SELECTIONS.index(scenario.selection),
                "search_seed": scenario.search_seed,
                "recipe": len(self._recipes),
                "weights": tuple(weights.get(name, 0.0) for name in RESULT_NAMES),
                "cutoff": is_cutoff,
                "has_shortcut": scenario.routing == "s_shape" and len(warehouse.aisle_x) <= MASK_BITS,
                "stream_ends_at": horizon if is_cutoff else math.inf,
                "idle_count": pickers,
                "first_unplaced": NONE,
            }
        )
        has_extras = bool(warehouse.cross_aisle_y or scenario.parts or tracks_pickers)
        self._recipes.append({"first_constant": len(self._constants), "has_extras": has_extras})
        self._constants += as_constants(warehouse, day.departures, hours)
        self._table_lengths |= Counter(scratch_space(warehouse, scenario.routing))
        self._table_lengths |= Counter(departures=len(day.departures), crew=len(hours), periods=sum(map(len, hours)))
        return self._recipes[-1]

    def reserve(self, orders: int, lines: int) -> None:
        """Make room in every episode's memory for so many orders and lines."""
        if lines > MAX_LINES:
            raise InputError(f"an episode could have {lines:,} order lines, and the limit is {MAX_LINES:,}")
        self._most_orders = max(self._most_orders, orders)
        self._most_lines = max(self._most_lines, lines)

    def finish(self) -> Source:
        states = self._first_states
        aisles = max(state["aisle_count"] for state in states)
        remembers_routes = any(state["batching"] not in (FCFS, DUE) and not state["has_shortcut"] for state in states)
        crossings = max(state["cross_aisle_count"] if state["routing"] == COMBINED else 0 for state in states)
        searched_orders = self._most_orders if remembers_routes else 0
        for_sweeps = room_for_sweeps(searched_orders, aisles, crossings) if crossings else {}
        for_outlines = room_for_outlines(self._most_orders, aisles) if any(map(_uses_outlines, states)) else {}
        for_joining: Counter[str] = Counter()
        for state in states:
            for_joining |= Counter(room_for_joining(state, self._most_orders, self._most_lines))
        blank = blank_episode(
            orders=self._most_orders,
            lines=self._most_lines,
            aisles=aisles,
            pickers=max(state["pickers"] for state in states),
            remember_routes=remembers_routes,
            **self._table_lengths,
            **(for_sweeps | for_outlines),
            **for_joining,
            **(room_for_settled_pairs(self._most_orders) if any(map(_uses_settled_pairs, states)) else {}),
        )
        return Source(
            first_states=_filled(np.full(len(states), blank, EPISODE), states),
            recipes=_filled(np.zeros(len(self._recipes), drawing.RECIPE), self._recipes),
            constants=np.array(self._constants, np.float64),
            aisle_lookups=np.array(self._aisle_lookups, np.int16).ravel(),
            arrived_shares=np.array(self._arrived_shares, np.float64),
            orders=np.array(self._orders, drawing.STORED_ORDER),
            lines=np.array(self._lines, LINE),
        )

    def _aisle_lookup_for(self, aisle_shares: tuple[float, ...]) -> int:
        """Where the lookup for these shares begins. Recipes with the same shares have one lookup."""
        if aisle_shares not in self._start_of_lookup:
            self._start_of_lookup[aisle_shares] = len(self._aisle_lookups) * drawing.AISLE_DRAWS
            draws = (np.arange(drawing.AISLE_DRAWS) + 0.5) / drawing.AISLE_DRAWS
            self._aisle_lookups.append(np.searchsorted(np.cumsum(aisle_shares) / sum(aisle_shares), draws))
        return self._start_of_lookup[aisle_shares]

    def _replay(self, scenario: Scenario, instance: Instance, recipe: dict[str, Any]) -> None:
        recipe.update(order_source=drawing.REPLAYED, first_order=len(self._orders))
        recipe.update(arrival_source=drawing.STORED_TIMES, orders=len(instance.orders))
        recipe.update(first_own_order=len(self._orders), end_own_order=len(self._orders) + len(instance.orders))
        first_line = len(self._lines)
        for order in instance.orders:
            due = math.inf if order.due is None else order.due
            self._orders.append((order.arrival, due, len(self._lines), len(self._lines) + len(order.lines)))
            self._lines += map(line_row, order.lines)
        if scenario.arrivals == "poisson" or not instance.has_arrivals:
            self._draw_times(recipe, len(instance.orders), scenario.arrival_profile, until_horizon=False)
        self.reserve(len(instance.orders), len(self._lines) - first_line)

    def _resample(self, scenario: Scenario, group: Sequence[tuple[Instance, dict[str, Any]]], first_order: int) -> None:
        """Have each recipe of `group` draw from all its orders, which are the stored ones from `first_order` on."""
        instances = [instance for instance, _ in group]
        # In the paper's problem, orders at time 0 are just the first. With due times or a crew, they are a backlog.
        has_backlogs = scenario.has_deadlines
        profile = scenario.arrival_profile or fit_arrival_profile(instances, without_backlog=has_backlogs)
        sizes = np.array([len(order.lines) for instance in instances for order in instance.orders])
        for instance, recipe in group:
            recipe.update(order_source=drawing.RESAMPLED, first_order=first_order, end_order=len(self._orders))
            has_backlog = has_backlogs and instance.has_arrivals
            backlog = sum(order.arrival == 0 for order in instance.orders) if has_backlog else 0
            self._draw_times(recipe, len(instance.orders) - backlog, profile, scenario.stream_end == "cutoff")
            recipe.update(backlog=backlog)
            most_orders = recipe["most_orders"] + backlog
            self.reserve(most_orders, _most_lines(most_orders, sizes))

    def _draw_times(
        self, recipe: dict[str, Any], orders: int, profile: Sequence[float] | None, until_horizon: bool
    ) -> None:
        arrived = np.cumsum([0.0, *(profile or [1.0])])
        recipe.update(
            arrival_source=drawing.UNTIL_HORIZON if until_horizon else drawing.FIXED_COUNT,
            orders=orders,
            # A Poisson count passes this less than once in 10^14 episodes.
            most_orders=orders + 16 + int(8 * math.sqrt(orders)) if until_horizon and orders else orders,
            first_share=len(self._arrived_shares),
            end_share=len(self._arrived_shares) + len(arrived),
        )
        self._arrived_shares += (arrived / arrived[-1]).tolist()


def _uses_outlines(state: dict[str, Any]) -> bool:
    searches = state["batching"] not in (FCFS, DUE, OWN)
    return searches and state["routing"] in OUTLINED_ROUTINGS and state["cross_aisle_count"] == 0


def _uses_settled_pairs(state: dict[str, Any]) -> bool:
    """They hardly pay with S-shape's shortcut. A user's router may depend on more than which orders a batch has."""
    return state["batching"] in (ILS, GVNS) and not state["has_shortcut"] and state["routing"] != OWN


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
