"""Three generated weeks of a warehouse with two trucks a day, for trying `oobp advise` without a log."""

from datetime import time

from oobp_env.advice.days import with_crew_of
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.logs.importing import ImportedLog
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

_DAYS = 15
_HOUR = 3600
_OPTIONS = {
    "task": "trucks",
    "orders": 480,
    "backlog": 60,
    "arrival_profile": (2, 3, 3, 2, 2, 3, 2),
    "crew": (
        {"count": 2, "hours": [(0, 4 * _HOUR), (4.5 * _HOUR, 8 * _HOUR)]},
        {"count": 2, "hours": [(0, 4.5 * _HOUR), (5 * _HOUR, 8 * _HOUR)]},
    ),
}


def example_log(pickers: int | None) -> ImportedLog:
    simulation = Simulation(Scenario.from_options(_OPTIONS))
    days = []
    for number in range(_DAYS):
        simulation.load(episode_stream(Purpose.TEST, 0, "example"), number)
        days.append(simulation.instance(f"day-{number + 1:03}"))
    if pickers:
        days = list(with_crew_of(Scenario(instances=days), pickers).instances)
    lines = sum(len(order.lines) for day in days for order in day.orders)
    rows = {"data": lines, "used": lines, "skipped": 0, "filtered": 0, "split": 0, "header_title_or_blank": 0}
    note = "No log is named, so this is a generated example."
    return ImportedLog("The example", days, {}, rows, [], [note], {day.name: time(8) for day in days})
