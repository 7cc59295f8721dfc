"""Playing one test episode under several policies, to draw it."""

from typing import Any

from matplotlib.figure import Figure

from oobp_env.policies.lookup import Policies, labelled, policy_for
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.rendering.timeline import draw_timeline
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation

MAX_POLICIES = 4


def timeline(policies: Policies = ("NW", "PPO"), *, episode: int = 0, seed: int = 0, **scenario: Any) -> Figure:
    """Tours, waits and the queue under each policy, side by side. `scenario` takes the env's arguments.

    `episode` counts the episodes, or the instances, as `evaluate` plays them with the same `seed`.
    """
    checked, sources = Scenario.from_options(scenario), labelled(policies)
    if len(sources) > MAX_POLICIES:
        raise InputError(f"a timeline has room for {MAX_POLICIES} policies, not {len(sources)}")
    number, name = check_integer("episode", episode, 0, 2**31), ""
    if checked.instances and not checked.resample:
        instance = checked.instances[check_integer("episode", episode, 0, len(checked.instances) - 1)]
        checked, number, name = Scenario.from_options(scenario | {"instances": [instance]}), 0, instance.name
    played = {}
    for label, source in sources.items():
        policy, simulation = policy_for(source, checked), Simulation(checked)
        simulation.begin(episode_stream(Purpose.TEST, check_integer("seed", seed, 0), name), number)
        policy.play(simulation)
        played[label + " (clairvoyant)" * policy.is_clairvoyant] = simulation
    return draw_timeline(played)
