"""A job: some episodes of one scenario, each played by every policy. It carries all that a worker needs."""

import json
import pickle
import sys
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cloudpickle

from oobp_env import __version__
from oobp_env.evaluation.settings import COMPARED
from oobp_env.problem.errors import InputError
from oobp_env.simulation.policy import Player, play_named
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation, Tour
from oobp_env.simulation.source import Source, build_source
from oobp_env.simulation.state import State
from oobp_env.storage.libraries import packed

KEYS = ("instance", "replication", "policy", *COMPARED)
TOUR_FIELDS = ("picker", "start", "end", "distance", "orders")

Rows = list[tuple[Any, ...]]


@dataclass(frozen=True)
class Job:
    """`episodes` are pairs of number and replication. With a `name`, the stream and the rows are that instance's."""

    scenario: Scenario
    policies: Mapping[str, Player]
    seed: int
    episodes: Sequence[tuple[int, int]]
    name: str = ""
    with_tours: bool = False
    more_keys: tuple[Any, ...] = ()

    def run(self) -> tuple[Rows, Rows]:
        """Rows of results and of `TOUR_FIELDS`. Each begins with the `KEYS` and `more_keys`."""
        simulation = Simulation(self.scenario, _source_of(self.scenario))
        stream = episode_stream(Purpose.TEST, self.seed, self.name)
        results: Rows = []
        tours: Rows = []
        setting: list[Any] = [str(getattr(self.scenario, name)) for name in COMPARED]
        for number, replication in self.episodes:
            simulation.load(stream, number, replication)
            setting[COMPARED.index("pickers")] = State(simulation).pickers  # Resampled instances may differ in it.
            episode = self.name or f"episode-{number}"
            place = f"{episode}, replication {replication}" if replication else episode
            for (label, policy), _ in zip(self.policies.items(), simulation.repeats(len(self.policies)), strict=True):
                play_named(policy, simulation, label, place)
                keys = episode, replication, label, *setting, *self.more_keys
                results.append((*keys, *simulation.results().values()))
                if self.with_tours:
                    tours += [(*keys, *_tour_row(tour)) for tour in simulation.tours()]
        return results, tours

    def __str__(self) -> str:
        (first, _), (last, _) = self.episodes[0], self.episodes[-1]
        return f"{', '.join(self.policies)} on {self.name or f'episodes {first} to {last}'}"

    def packed(self) -> bytes:
        """With the user's own code inside, since a worker may not have their files."""
        try:
            return packed(self)
        except (pickle.PicklingError, TypeError, RuntimeError) as error:
            raise InputError(
                f"a policy, batcher or router cannot be sent to workers ({error}). Run it with --jobs 1"
            ) from None


def _source_of(scenario: Scenario) -> Source:
    """Many short jobs share one generated scenario. Instances are slow to hash, and large to keep."""
    return build_source([scenario]) if scenario.instances else _generated_source(scenario)


@lru_cache(maxsize=1)
def _generated_source(scenario: Scenario) -> Source:
    return build_source([scenario])


def _tour_row(tour: Tour) -> tuple[Any, ...]:
    return tour.picker, tour.start, tour.end, tour.distance, json.dumps(tour.orders, ensure_ascii=False)


def versions_that_must_match() -> dict[str, str]:
    """A job carries Python's bytecode, which another version of Python would misread."""
    return {"oobp-env": __version__, "Python": "{}.{}".format(*sys.version_info)}


def run_packed(job: bytes, senders_versions: dict[str, str]) -> tuple[Rows, Rows]:
    for name, version in versions_that_must_match().items():
        if senders_versions[name] != version:
            raise InputError(
                f"a worker has {name} {version}, and this machine {senders_versions[name]}. They must match"
            )
    try:
        return pickle.loads(job).run()
    except ModuleNotFoundError as error:
        raise InputError(f"a worker has no module {error.name!r}. Install it there, or use --jobs 1") from error
    except Exception as error:
        try:
            pickle.loads(cloudpickle.dumps(error))
        except Exception:  # It could not travel back, and the run would end without a word of it.
            raise RuntimeError("".join(traceback.format_exception_only(error))) from error
        raise
