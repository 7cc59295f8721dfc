"""A simulation that begins at another's present decision, with that one's past and a future of its own."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in, episode_view, lines_of, orders_of, same_day, table_view
from oobp_env.kernels.records import NONE
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import MAX_ORDERS, TOLERANCE
from oobp_env.problem.results import DUE_TIMES
from oobp_env.routing.orders import set_order
from oobp_env.simulation.deadlines import departure_for
from oobp_env.simulation.loads import count_load
from oobp_env.simulation.reset import ANY_RECIPE
from oobp_env.simulation.simulation import Simulation

_DRAWS_OF_A_RETURN = 200
_A_MOMENT = 1e-3


class ImaginedSimulation(Simulation):
    """Each episode that it loads is another future."""

    def __init__(self, real: Simulation) -> None:
        if real.is_done:
            raise InputError("the episode is over, so there is no future to imagine")
        vars(self).update(vars(real), _kept={})
        if real.parts != real.scenario.parts:
            self.scenario = copy.copy(real.scenario)
            object.__setattr__(self.scenario, "parts", real.parts)
            self._note_results()
        self._past = _past_of(real.memory, 0, 0)
        self._past_ids = list(real.order_ids()[: episode_view(real.memory)["arrived"]])
        self.memory = self._past

    def order_ids(self) -> Sequence[str]:
        if not self._ids:
            taken, prefix = set(self._past_ids), "imagined-"
            new = range(episode_view(self.memory)["order_count"] - len(taken))
            while any(order_id.startswith(prefix) for order_id in taken):
                prefix = f"re{prefix}"
            self._ids = [*self._past_ids, *(f"{prefix}{number}" for number in new)]
        return self._ids

    def load(self, stream: int, number: int = 0, replication: int = 0, recipe: int = ANY_RECIPE) -> None:
        self._forget((stream, number, replication))
        random = np.random.default_rng([*self.episode_key, 1])  # Without the 1, these would be the policy's numbers.
        arrivals = _draw_arrivals(self._past, random)
        seen = table_view(self._past, "orders")[:-1]
        models = random.integers(len(seen), size=len(arrivals))
        self.memory = _past_of(self._past, len(arrivals), int((seen["end_line"] - seen["first_line"])[models].sum()))
        episode = episode_view(self.memory)
        episode["has_due_times"], episode["is_live"] = DUE_TIMES in self.parts, False
        episode["noise_key"] = random.integers(2**63)
        if episode["tracks_pickers"]:
            _draw_returns(self.memory, random)
        _add_orders(self.memory, arrivals, models)
        self._listen()


def _past_of(memory: np.ndarray, more_orders: int, more_lines: int) -> np.ndarray:
    """A copy of all that has happened, with room for more."""
    episode = episode_view(memory)
    orders = int(episode["arrived"])
    lines = int(table_view(memory, "orders")["end_line"][:orders].max())
    remembers = episode["known_routes_length"] > 1
    past = same_day(memory, orders=orders + more_orders, lines=lines + more_lines, remember_routes=remembers)
    counts = {"orders": orders, "lines": lines, "batches": episode["batch_count"], "tours": episode["tour_count"]}
    for table, count in counts.items():
        table_view(past, table)[:count] = table_view(memory, table)[:count]
    episode_view(past)["order_count"] = orders
    return past


def _draw_arrivals(past: np.ndarray, random: np.random.Generator) -> np.ndarray:
    episode = episode_view(past)
    now, rate = float(episode["now"]), float(episode["arrival_rate"])
    if now >= episode["stream_ends_at"] - TOLERANCE:
        return np.empty(0)
    seconds = max(float(episode["horizon"]) - now, 0.0)
    if rate * seconds > MAX_ORDERS:
        raise InputError(f"the declared rate would bring {rate * seconds:,.0f} orders, and the limit is {MAX_ORDERS:,}")
    offsets = np.sort(random.uniform(0.0, seconds, random.poisson(rate * seconds)))
    if len(offsets) == 0 and not episode["cutoff"]:  # The stream has not ended, so one more will come.
        offsets = np.array([seconds + random.exponential(1 / rate)])
    return now + np.maximum(offsets, _A_MOMENT)


def _draw_returns(memory: np.ndarray, random: np.random.Generator) -> None:
    """Of the pickers who are out, given that they are not back yet."""
    episode = episode_view(memory)
    variance = math.log(1.0 + episode["tour_noise"] ** 2)
    soonest = episode["now"] + _A_MOMENT
    episode["next_crew_event"] = soonest if episode["away_count"] else episode["next_roster_change"]
    episode["away_count"] = 0
    for member in table_view(memory, "crew")[: episode["pickers"]]:
        member["is_away"] = False  # Or nobody might be left to finish.
        if member["tour"] != NONE:
            tour = table_view(memory, "tours")[member["tour"]]
            factors = random.lognormal(-variance / 2, math.sqrt(variance), _DRAWS_OF_A_RETURN)
            ends = tour["start"] + tour["service"] * factors
            member["back_at"] = next(iter(ends[ends > episode["now"] + TOLERANCE]), soonest)
            episode["next_crew_event"] = min(episode["next_crew_event"], member["back_at"])


@entry
def _add_orders(memory: np.ndarray, arrivals: np.ndarray, models: np.ndarray) -> None:
    """Each is like an earlier one. If that one was not simply due at its truck, the new one is allowed as long."""
    episode = episode_in(memory)
    orders, lines = orders_of(episode), lines_of(episode)
    episode.distinct_load_count = end_line = 0
    for order in orders[: episode.arrived]:
        count_load(episode, order.load)
        end_line = max(end_line, order.end_line)
    for number, arrival in enumerate(arrivals):
        index, model = episode.order_count, orders[models[number]]
        first_line, end_line = end_line, end_line + model.end_line - model.first_line
        for offset in range(model.end_line - model.first_line):
            lines[first_line + offset] = lines[model.first_line + offset]
        set_order(episode, index, first_line, end_line)
        orders[index].arrival, orders[index].due = arrival, departure_for(episode, arrival)
        is_due_at_a_truck = model.due == departure_for(episode, model.due - episode.lead)
        if not is_due_at_a_truck:
            orders[index].due = arrival + model.due - model.arrival
        episode.order_count += 1
