"""A dispatcher's saved state: how it was set up, and every event and decision since. docs/live.md defines it.

A list of events outlasts any change to an episode's memory, and brings back what a policy of any kind remembers.
"""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from oobp_env.baselines.rules import Rule
from oobp_env.instances.json_format import as_json, parse_picker, parse_warehouse
from oobp_env.logs.layout import LabelledLine, Layout, labels_as_json, parse_labels
from oobp_env.policies.lookup import PolicySource, is_built_in, names_code
from oobp_env.problem.choices import BATCHINGS, ROUTINGS
from oobp_env.problem.errors import InputError, check_choice, check_number, located
from oobp_env.problem.limits import MAX_SECONDS
from oobp_env.problem.model import Line, Order
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.source import Day
from oobp_env.simulation.unused import unused_arguments
from oobp_env.storage.documents import check_keys, check_list, read_json
from oobp_env.storage.files import check_format, write_text
from oobp_env.storage.users_code import split_parameters

FORMAT = "oobp-shift"
VERSION = 1
OPTIONS = (
    "pickers",
    "batching",
    "routing",
    "selection",
    "stream_end",
    "search_seed",
    "objective",
    "max_wait",
    "departures",
    "lead",
    "crew",
)
_MAY_BE_CODE = ("policy", "batching", "routing")


class SetUp(NamedTuple):
    policy: str | None  # None for an object
    day: Day
    scenario: Scenario
    layout: Layout | None


class Arrival(NamedTuple):
    order: Order
    is_last: bool


class Cancellation(NamedTuple):
    order_id: str


class Return(NamedTuple):
    picker: int
    at: float


class Signing(NamedTuple):
    picker: int
    at: float
    is_away: bool


class Decision(NamedTuple):
    at: float
    orders: list[str]
    until: float  # of a wait, which has no orders


Event: TypeAlias = Arrival | Cancellation | Return | Signing | Decision
_KINDS: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Arrival, Cancellation, Return, Signing, Decision)}


def name_to_store(policy: PolicySource) -> str | None:
    """A run folder gets its whole path, since the program may start again in another working folder."""
    if isinstance(policy, Rule) or (isinstance(policy, str) and (is_built_in(policy) or names_code(policy))):
        return str(policy)
    if not isinstance(policy, str | os.PathLike):
        return None
    folder, parameters = split_parameters(str(policy).strip())
    return str(Path(folder).resolve()) + (f":{parameters}" if parameters else "")


def write(path: Path, set_up: SetUp, events: Sequence[Event], shift_id: str, now: float, overwrite: bool) -> None:
    first_line = json.dumps({"format": FORMAT, "version": VERSION, "shift_id": shift_id})[:-1] + ","
    is_own = path.is_file() and _begins_with(path, first_line)
    if path.exists() and not (is_own or (overwrite and path.is_file())):
        raise InputError(
            f"{path}: this exists, and is no earlier save of this shift. Pass overwrite=True to replace it"
        )
    day, options = set_up.day, set_up.scenario.as_json()
    stored_options = {name: options[name] for name in OPTIONS}
    if "=" in options["objective"]:  # Its name has the weights rounded.
        stored_options["objective"] = dict(set_up.scenario.objective.weighted_terms)
    head = {
        "now": now,
        "policy": set_up.policy,
        "warehouse": as_json(day.warehouse),
        "picker": as_json(day.picker),
        "horizon": day.horizon,
        "arrival_rate": day.arrival_rate,
        "labels": set_up.layout and labels_as_json(set_up.layout),
        "options": stored_options,
    }
    for name, _ in unused_arguments(set_up.scenario):
        if name in OPTIONS and not options[name]:  # Loading would warn that it has no effect.
            del stored_options[name]
    members = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
    rows = ",\n  ".join(json.dumps(_event_as_json(event)) for event in events)
    write_text(path, f'{first_line}\n{members} "events": [\n  {rows}\n ]\n}}\n', overwrite or is_own)


def _begins_with(path: Path, text: str) -> bool:
    with path.open("rb") as file:
        return text.encode() in file.read(len(text) + 8)  # An editor may have added a byte order mark.


def _event_as_json(event: Event) -> dict[str, Any]:
    members = event._asdict()
    if isinstance(event, Arrival):
        members["order"] = asdict(event.order)
    if isinstance(event, Decision) and event.until == math.inf:
        members["until"] = None
    return {"kind": type(event).__name__.lower()} | members


def read(path: Path, own: Mapping[str, Any]) -> tuple[dict[str, Any], list[Event], str, float]:
    """The dispatcher's arguments, its events, the shift's id and the time."""
    document = read_json(path)
    check_format(document, FORMAT, VERSION)
    required = (
        "format",
        "version",
        "shift_id",
        "now",
        "warehouse",
        "picker",
        "horizon",
        "arrival_rate",
        "options",
        "events",
    )
    top = check_keys(document, required, ("policy", "labels"))
    with located("warehouse"):
        warehouse = parse_warehouse(top["warehouse"])
    with located("picker"):
        picker = parse_picker(top["picker"])
    with located("labels"):
        layout = parse_labels(top["labels"], warehouse, picker) if "labels" in top else None
    with located("options"):
        options = check_keys(top["options"], (), OPTIONS)
    own = {check_choice("argument", name, _MAY_BE_CODE): value for name, value in own.items()}
    arguments = with_code_given({"policy": top.get("policy"), **options}, own)
    arguments |= {"warehouse": warehouse, "picker": picker, "layout": layout}
    arguments |= {name: top[name] for name in ("horizon", "arrival_rate")}
    events = []
    for index, event in enumerate(check_list("events", top["events"])):
        with located(f"events[{index}]"):
            events.append(_parse_event(event))
    return arguments, events, str(top["shift_id"]), check_number("now", top["now"], 0, MAX_SECONDS)


def with_code_given(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A file's arguments with the caller's in their place. Where the file names code, the caller must give it."""
    policy = stored["policy"]
    is_harmless = {
        "policy": isinstance(policy, str) and not names_code(policy),
        "batching": stored.get("batching", BATCHINGS[0]) in BATCHINGS,
        "routing": stored.get("routing", ROUTINGS[0]) in ROUTINGS,
    }
    for name in _MAY_BE_CODE:
        if name not in given and not is_harmless[name]:
            which = f"your own, {str(stored[name])[:80]!r}" if stored[name] else "an object in a Python program"
            raise InputError(f"its {name} was {which}. Loading a file runs no code, so pass it again, as {name}=...")
    return {**stored, **given}


def _parse_event(value: Any) -> Event:
    if not isinstance(value, dict):
        raise InputError('expected an object with a "kind"')
    kind = _KINDS[check_choice("kind", value.get("kind"), _KINDS)]
    members = check_keys(value, [name for name in ("kind", *kind._fields) if name != "until"], ["until"])
    if kind is Arrival:
        return Arrival(_parse_order(members["order"]), members["is_last"] is True)
    if kind is Decision:
        until = check_number("until", members["until"], 0) if "until" in members else math.inf
        return Decision(
            check_number("at", members["at"], 0, MAX_SECONDS), check_list("orders", members["orders"]), until
        )
    if kind is Signing and not isinstance(members["is_away"], bool):
        raise InputError("is_away must be true or false")
    return kind(*(members[name] for name in kind._fields))  # The dispatcher checks these as it checks any event.


def _parse_order(value: Any) -> Order:
    members, lines = check_keys(value, ("id", "arrival", "lines"), ("due",)), []
    for line in check_list("lines", members["lines"]):
        own = check_keys(line, ("aisle", "position", "quantity", "weight"), ("aisle_label", "position_label"))
        lines.append(LabelledLine(**own) if own.keys() & {"aisle_label", "position_label"} else Line(**own))
    return Order(members["id"], members["arrival"], lines, members.get("due"))
