"""The warehouse, the picker, the trucks and the crew, read back from an episode's memory."""

import math

import numpy as np

from oobp_env.kernels.memory import episode_view, table_view
from oobp_env.problem.crew import CrewMember
from oobp_env.problem.model import Picker, Warehouse


def warehouse_in(memory: np.ndarray) -> Warehouse:
    episode = episode_view(memory)
    aisle_x = table_view(memory, "aisle_x")[: episode["aisle_count"]]
    cross_aisle_y = table_view(memory, "cross_aisles")[: episode["cross_aisle_count"]]
    return Warehouse(aisle_x.tolist(), episode["aisle_length"], episode["depot_x"], cross_aisle_y.tolist())


def picker_in(memory: np.ndarray) -> Picker:
    episode = episode_view(memory)
    times = episode["speed"], episode["pick_time"], episode["setup_time"]
    totes = episode["max_orders"] if episode["tote_load"] else None
    return Picker(episode["capacity"], *times, totes, episode["line_time"])


def departures_in(memory: np.ndarray) -> list[float]:
    return table_view(memory, "departures")[: episode_view(memory)["departure_count"]].tolist()


def crew_in(memory: np.ndarray) -> list[CrewMember] | None:
    episode, periods = episode_view(memory), table_view(memory, "periods")
    if episode["crew_ends_at"] == math.inf:
        return None
    members = table_view(memory, "crew")[: episode["pickers"]]
    return [CrewMember(periods[member["first_period"] : member["end_period"]].tolist()) for member in members]
