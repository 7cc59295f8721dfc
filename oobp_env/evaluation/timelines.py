"""Playing one test episode under several policies, to draw it."""

from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from oobp_env.evaluation.settings import MOST_POLICIES_IN_A_TIMELINE, TimelineSettings
from oobp_env.policies.lookup import Policies, labelled, policy_for
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.wording import marked
from oobp_env.rendering.timeline import draw_timeline
from oobp_env.simulation.policy import play_named
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.unused import warn_of_unused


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
    settings = TimelineSettings(policies, episode, seed)
    checked, sources = Scenario.from_options(scenario), labelled(policies)
    warn_of_unused(scenario, [checked])
    if len(sources) > MOST_POLICIES_IN_A_TIMELINE:
        raise InputError(f"a timeline has room for {MOST_POLICIES_IN_A_TIMELINE} policies, not {len(sources)}")
    number, name = settings.episode, ""
    if checked.instances and not checked.resample:
        instance = checked.instances[check_integer("episode", episode, 0, len(checked.instances) - 1)]
        checked = replace(checked, instances=[instance])
        number, name = 0, instance.name
    played = {}
    for label, source in sources.items():
        policy, simulation = policy_for(source, checked), Simulation(checked)
        simulation.load(episode_stream(Purpose.TEST, settings.seed, name), number)
        play_named(policy, simulation, label, name or f"episode-{number}")
        played[marked(label, policy.is_clairvoyant)] = simulation
    return draw_timeline(played)
