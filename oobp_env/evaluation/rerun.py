"""Running an evaluation again from its `run.json`, or saying what has changed since."""

import hashlib
import json
from contextlib import chdir, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from oobp_env.evaluation.evaluation import FORMAT, VERSION, Evaluation
from oobp_env.evaluation.settings import EvaluationSettings
from oobp_env.problem.errors import InputError, damaged_if_unreadable, located
from oobp_env.simulation.policy import UserPolicy
from oobp_env.storage.documents import read_json
from oobp_env.storage.files import check_format
from oobp_env.storage.users_code import UsersCode, named_code


class Rerun:
    """`evaluation` is ready to run, and its instances and policies are known to be those of the earlier run."""

    def __init__(self, path: Path, out: Path) -> None:
        self._path = path / "run.json" if path.is_dir() else path
        if out.resolve() == self._path.parent.resolve():
            raise InputError(f"{out}: a rerun must not replace the run that it checks. Name another with --out")
        self._doubts: list[str] = []
        with located(self._path):
            self._record = read_json(self._path)
            check_format(self._record, FORMAT, VERSION)
            with damaged_if_unreadable():
                self.evaluation = self._evaluation_where_it_ran()
                changes = self._changes()
            if changes:
                raise InputError("\n  ".join(["it would not give the same results:", *changes]))
        self._expected_hash = self._record.get("results_sha256") or self._hash_of_stored_results()

    def outcome(self) -> str:
        """After the run. Raises `InputError` if its results differ."""
        if self._expected_hash is None:
            return f"There is no results.csv beside {self._path} to compare with."
        if self.evaluation.results_hash == self._expected_hash:
            return "results.csv is the same as the earlier run's."
        then = self._record.get("versions") or {"oobp-env": self._record.get("package_version")}
        now = self.evaluation.description()["versions"]
        causes = self._doubts + [
            f"{name} was {then[name]} and is {now[name]}" for name in now if then.get(name, now[name]) != now[name]
        ]
        if "sources" not in self._record:
            causes.append("that run.json has only the policies' labels, and no hashes of its instances")
        cause = "; ".join(causes) or "a policy may draw random numbers without state.rng, or read a file that changed"
        raise InputError(f"the results differ from the earlier run's: {cause}")

    def _evaluation_where_it_ran(self) -> Evaluation:
        """Paths count from the earlier run's working folder. If they lead nowhere from there, from the present one."""
        if "working_folder" in self._record:
            with suppress(InputError, OSError), chdir(self._path.parent / self._record["working_folder"]):
                return self._evaluation()
        return self._evaluation()

    def _evaluation(self) -> Evaluation:
        record = self._record
        sources = record.get("sources") or {label: {"source": label} for label in record["policies"]}
        policies = {label: recorded["source"] for label, recorded in sources.items()}
        for label, source in policies.items():
            if source is None:
                raise InputError(f"the policy {label!r} was an object in a Python program. Run that program again")
        scenario = record["scenario"] | {"instances": record["instance_paths"]}
        if record["scenario"]["instances"] and not record["instance_paths"]:
            raise InputError("its instances were objects in a Python program. Run that program again")
        for name in ("batching", "routing"):
            scenario[name] = [self._strategy(label) for label in scenario[name]]
        if "=" in scenario["objective"]:  # The name has the weights rounded.
            scenario["objective"] = record.get("objective_weights", scenario["objective"])
        counts = {name: record[name] for name in ("episodes", "replications", "seed", "tours")}
        return Evaluation(EvaluationSettings(policies, **counts), scenario)

    def _strategy(self, label: str) -> str | UsersCode:
        """A batcher or a router, which may be the user's own."""
        if label not in self._record.get("own_code", {}):
            return label
        source = self._record["own_code"][label]["source"]
        if source is None:
            raise InputError(f"{label!r} was an object in a Python program. Run that program again")
        with located(source):
            return replace(named_code(source), label=label)

    def _changes(self) -> list[str]:
        then, now = self._record, json.loads(json.dumps(self.evaluation.description()))
        names_then, names_now = then["scenario"]["instances"], now["scenario"]["instances"]
        changes = [f"the instance {name!r} is missing" for name in names_then if name not in names_now]
        changes += [f"the instance {name!r} is new" for name in names_now if name not in names_then]
        for label, code in then.get("own_code", {}).items():
            if now["own_code"][label]["sha256"] != code["sha256"]:
                changes.append(f"the code of {label!r} has changed")
        for name, sha256 in then.get("instance_sha256", {}).items():
            if now["instance_sha256"].get(name, sha256) != sha256:
                changes.append(f"the instance {name!r} has changed")
        recorded: dict[str, Any] = then.get("sources") or then["agents"]
        for label, policy in recorded.items():
            found = now["sources"][label]
            change = f"the policy {label!r} ({found['source']}) has changed"
            if found["base_sha256"] != policy.get("base_sha256", policy["sha256"]):  # Up to 2.0, that was the `sha256`.
                changes.append(change)
            elif "base_sha256" in policy and found["sha256"] != policy["sha256"]:
                # A user's code can hold values that do not matter, such as the time. The results will tell.
                (self._doubts if isinstance(self.evaluation.policies[label], UserPolicy) else changes).append(change)
        return changes

    def _hash_of_stored_results(self) -> str | None:
        """The first release recorded none. On Windows it also ended its lines otherwise."""
        stored = self._path.with_name("results.csv")
        return hashlib.sha256(stored.read_bytes().replace(b"\r\n", b"\n")).hexdigest() if stored.is_file() else None
