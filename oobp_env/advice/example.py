"""Three generated weeks, for trying `oobp advise` without a log."""

from oobp_env.logs.importing import ImportedLog
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation

EXAMPLE_PICKERS = 3
_DAYS = 15
_SCENARIO = Scenario(
    warehouse="W2",
    orders=220,
    capacity=40,
    horizon=8 * 3600,
    arrival_profile=(2, 4, 5, 4, 2, 3, 4, 2),
    stream_end="cutoff",
)


def example_log() -> ImportedLog:
    simulation = Simulation(_SCENARIO)
    days = []
    for number in range(_DAYS):
        simulation.load(episode_stream(Purpose.TEST, 0, "example"), number)
        days.append(simulation.instance(f"day-{number + 1:03}"))
    lines = sum(len(order.lines) for day in days for order in day.orders)
    rows = {"data": lines, "used": lines, "skipped": 0, "filtered": 0, "split": 0, "header_title_or_blank": 0}
    return ImportedLog("The example", days, {}, rows, [], ["No log is named, so this is a generated example."], [])
