"""A job: some episodes of one scenario, each played by every policy. It carries all that a worker needs."""

import inspect
import json
import pickle
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import cloudpickle

from oobp_env import __version__
from oobp_env.problem.errors import InputError
from oobp_env.problem.objective import RESULTS
from oobp_env.simulation.policy import Policy, UserPolicy
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation

SETTINGS = ("pickers", "batching", "routing", "selection")
KEYS = ("instance", "replication", "policy", *SETTINGS)
RESULT_COLUMNS = (*KEYS, *RESULTS, "objective")
TOUR_COLUMNS = (*KEYS, "picker", "start", "end", "distance", "orders")

Rows = list[tuple[Any, ...]]


@dataclass(frozen=True)
class Job:
    """`episodes` are pairs of number and replication. With a `name`, the stream and the rows are that instance's."""

    scenario: Scenario
    policies: Mapping[str, Policy]
    seed: int
    episodes: Sequence[tuple[int, int]]
    name: str = ""
    with_tours: bool = False

    def run(self) -> tuple[Rows, Rows]:
        """Rows of `RESULT_COLUMNS` and of `TOUR_COLUMNS`."""
        simulation, stream = Simulation(self.scenario), episode_stream(Purpose.TEST, self.seed, self.name)
        settings = [getattr(self.scenario, setting) for setting in SETTINGS]
        results: Rows = []
        tours: Rows = []
        for number, replication in self.episodes:
            instance = self.name or f"episode-{number}"
            for label, policy in self.policies.items():
                simulation.begin(stream, number, replication)
                try:
                    policy.play(simulation)
                except InputError as error:
                    raise InputError(f"policy {label}, {instance}: {error}") from None
                keys = instance, replication, label, *settings
                results.append((*keys, *simulation.results()))
                for *tour, orders in simulation.tours() if self.with_tours else ():
                    tours.append((*keys, *tour, json.dumps(orders, ensure_ascii=False)))
        return results, tours

    def packed(self) -> bytes:
        """With the code of the user's own policies inside, since a worker may not have their files."""
        own = [policy.target for policy in self.policies.values() if isinstance(policy, UserPolicy)]
        modules = _users_modules_behind(own)
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(self)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"a policy cannot be sent to workers ({error}). Run it with --jobs 1") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def run_packed(job: bytes, version: str) -> tuple[Rows, Rows]:
    if version != __version__:
        raise InputError(f"a worker has oobp-env {__version__}, and this machine {version}. Results could differ")
    return pickle.loads(job).run()


def _users_modules_behind(objects: Sequence[Any]) -> list[ModuleType]:
    """The modules that define `objects`, and all that those use in turn, unless they are installed."""
    installed = tuple(sysconfig.get_path(place) for place in ("stdlib", "purelib", "platlib"))
    found: list[ModuleType] = []
    unseen = list(objects)
    while unseen:
        module = inspect.getmodule(unseen.pop())
        if module is None or module in found or sys.modules.get(module.__name__) is not module:
            continue
        file, package = getattr(module, "__file__", None) or "", module.__name__.partition(".")[0]
        if (
            file.endswith(".py")
            and not file.startswith(installed)
            and "-packages" not in file
            and package != "oobp_env"
        ):
            found.append(module)
            unseen += vars(module).values()
    return found
