"""A dispatcher's arguments from a file: the answer in `advice.json`, or a saved shift, which docs/live.md defines.

A save has how it was set up, and every event and decision since. A list of events outlasts any change to an episode's
memory, and brings back what a policy of any kind remembers.
"""

import hashlib
import json
import math
import os
import uuid
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

from oobp_env.advice import settings as advice_settings
from oobp_env.advice.days import WEEKDAYS, crew_resized
from oobp_env.baselines.rules import Rule
from oobp_env.dispatch.reading import Reading
from oobp_env.generator.source import Day
from oobp_env.instances.json_format import as_json, warehouse_and_picker_in
from oobp_env.logs.layout import LABEL_KEYS, LabelledLine, Layout, parse_labels
from oobp_env.policies.lookup import PolicySource, is_built_in, names_code
from oobp_env.problem.choices import BATCHINGS, ROUTINGS
from oobp_env.problem.errors import (
    InputError,
    check_choice,
    check_integer,
    check_number,
    damaged_if_unreadable,
    located,
)
from oobp_env.problem.limits import MAX_SECONDS
from oobp_env.problem.model import Line, Order, check_crew
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import unused_arguments
from oobp_env.storage.files import (
    HIDDEN_PREFIX,
    check_format,
    check_keys,
    check_list,
    file_behind,
    read_json,
    write_text,
)
from oobp_env.storage.folders import locked
from oobp_env.storage.users_code import split_parameters

FORMAT = "oobp-shift"
VERSION = 2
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
_SECONDS_TO_WAIT_FOR_A_SAVE = 30
_SMALLEST_CREW = {"rule": "smallest_crew", "software": "smallest_crew_with_software"}


@dataclass(frozen=True)
class Arrival:
    order: Order
    is_last: bool

    @property
    def at(self) -> float:
        return self.order.arrival


@dataclass(frozen=True)
class Cancellation:
    order_id: str


@dataclass(frozen=True)
class Return:
    picker: int
    at: float


@dataclass(frozen=True)
class Signing:
    picker: int
    at: float
    is_away: bool


@dataclass(frozen=True)
class Decision:
    at: float
    orders: tuple[str, ...]
    until: float  # of a wait, which has no orders


Event: TypeAlias = Arrival | Cancellation | Return | Signing | Decision
_KINDS: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Arrival, Cancellation, Return, Signing, Decision)}


class History:
    """The events of one shift that made a difference, each with the time on the clock when it was told."""

    def __init__(self, policy: PolicySource, day: Day, scenario: Scenario, layout: Layout | None) -> None:
        self._set_up = _name_to_store(policy), day, scenario, layout
        flags = dict(layout.log_flags if layout else ())
        self.reading = Reading(*map(flags.get, advice_settings.READING))
        self.shift_id = uuid.uuid4().hex
        self.events: list[tuple[float, Event]] = []
        self._rows: list[str] = []  # Each event is turned into JSON once, however often it is saved.
        self._first_line = ""  # of the latest save

    def save(self, path: Path, now: float, overwrite: bool) -> None:
        self._rows += [_canonical(_event_as_json(*told)) for told in self.events[len(self._rows) :]]
        top = {"format": FORMAT, "version": VERSION, "shift_id": self.shift_id}
        head = {"now": now} | _set_up_as_json(*self._set_up)
        head |= {"reading": asdict(self.reading)} if self.reading != Reading() else {}
        first_line = json.dumps(top | {"checksum": _checksum(top | head, self._rows)})[:-1] + ",\n"
        members = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
        rows, target = ",\n  ".join(self._rows), file_behind(path)
        lock = target.parent / f"{HIDDEN_PREFIX}{target.name}.lock"
        with locked(lock, f"{path}: another process is saving to this file", _SECONDS_TO_WAIT_FOR_A_SAVE):
            if path.is_file() and not overwrite:
                self._check_nothing_is_lost(path)
            write_text(path, f'{first_line}{members} "events": [\n  {rows}\n ]\n}}\n')
        self._first_line = first_line

    def _check_nothing_is_lost(self, path: Path) -> None:
        with path.open("rb") as file:
            if self._first_line and file.read(len(self._first_line)) == self._first_line.encode():
                return
        try:
            top = _read_document(path)
            if top["shift_id"] != self.shift_id:
                raise InputError("it is of another shift")
            stored = {event for _, event in _events_in(top)}
        except InputError as error:
            raise InputError(
                f"{path}: this exists, and is no earlier save of this shift ({error}). "
                "Pass overwrite=True to replace it"
            ) from None
        if unseen := stored - {event for _, event in self.events}:
            raise InputError(
                f"{path}: this holds events that this dispatcher has not seen, {len(unseen):,} in all, so another has "
                "gone on with the shift. Hand out no list of this one's: load the file, or pass overwrite=True"
            )


def _name_to_store(policy: PolicySource) -> str | None:
    """None for an object. A run folder gets its whole path, since the program may start again in another folder."""
    if isinstance(policy, Rule) or (isinstance(policy, str) and (is_built_in(policy) or names_code(policy))):
        return str(policy)
    if not isinstance(policy, str | os.PathLike):
        return None
    folder, parameters = split_parameters(str(policy).strip())
    return str(Path(folder).resolve()) + (f":{parameters}" if parameters else "")


def _set_up_as_json(policy: str | None, day: Day, scenario: Scenario, layout: Layout | None) -> dict[str, Any]:
    options = scenario.as_json()
    stored_options = {name: options[name] for name in OPTIONS}
    if "=" in options["objective"]:  # Its name has the weights rounded.
        stored_options["objective"] = dict(scenario.objective.weighted_terms)
    for name, _ in unused_arguments(scenario):
        if name in OPTIONS and not options[name]:  # Loading would warn that it has no effect.
            del stored_options[name]
    return {
        "policy": policy,
        "warehouse": as_json(day.warehouse),
        "picker": as_json(day.picker),
        "horizon": day.horizon,
        "arrival_rate": day.arrival_rate,
        "labels": layout and {key: getattr(layout, key) for key in LABEL_KEYS},
        "options": stored_options,
    }


def _event_as_json(clock: float, event: Event) -> dict[str, Any]:
    members = {"kind": type(event).__name__.lower(), "clock": clock} | asdict(event)
    return members | {"until": None} if members.get("until") == math.inf else members


def _canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True)


def _checksum(top: Mapping[str, Any], rows: list[str]) -> str:
    """Of the values and not the bytes, so that an editor may change the spacing or the line ends."""
    head = {key: value for key, value in top.items() if value is not None and key not in ("checksum", "events")}
    return hashlib.sha256("\n".join([_canonical(head), *rows]).encode()).hexdigest()


def _read_document(path: Path) -> dict[str, Any]:
    document = read_json(path)
    check_format(document, FORMAT, VERSION)
    required = ["format", "version", "shift_id", "now", "warehouse", "picker", "horizon", "arrival_rate", "options"]
    required += ["events", "checksum"] if document["version"] > 1 else ["events"]
    return check_keys(document, required, ("policy", "labels", "reading"))


def _events_in(top: dict[str, Any]) -> list[tuple[float, Event]]:
    """Each with its clock. In version 1 an event took effect at once, as if the clock stood at the next decision."""
    rows, events = check_list("events", top["events"]), []
    clock = check_number("now", top["now"], 0, MAX_SECONDS)
    if top["version"] > 1 and top["checksum"] != _checksum(top, [_canonical(row) for row in rows]):
        raise InputError("it was changed after it was saved: its checksum does not match. Use an intact copy")
    for index, row in reversed(list(enumerate(rows))):
        with located(f"events[{index}]"):
            event = _parse_event(row)
            if top["version"] > 1:
                clock = check_number("clock", row.get("clock"), 0, MAX_SECONDS)
            elif isinstance(event, Decision):
                clock = event.at
        events.append((clock, event))
    return events[::-1]


def read_shift(
    path: Path, own: Mapping[str, Any]
) -> tuple[dict[str, Any], list[tuple[float, Event]], str, float, Reading]:
    """The dispatcher's arguments, its events, the shift's id, the time, and how it reads orders."""
    top = _read_document(path)
    warehouse, picker = warehouse_and_picker_in(top)
    with located("labels"):
        layout = parse_labels(top["labels"], warehouse, picker) if "labels" in top else None
    with located("options"):
        options = check_keys(top["options"], (), OPTIONS)
    own = {check_choice("argument", name, _MAY_BE_CODE): value for name, value in own.items()}
    arguments = _with_code_given({"policy": top.get("policy"), **options}, own)
    arguments |= {"warehouse": warehouse, "picker": picker, "layout": layout}
    arguments |= {name: top[name] for name in ("horizon", "arrival_rate")}
    events = _events_in(top)
    with located("reading"), damaged_if_unreadable():
        return arguments, events, str(top["shift_id"]), float(top["now"]), Reading(**top.get("reading", {}))


def _with_code_given(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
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
    names = ["kind", *(field.name for field in fields(kind) if field.name != "until")]
    members = check_keys(value, names, ["clock", "until"])
    if kind is Arrival:
        return Arrival(_parse_order(members["order"]), members["is_last"] is True)
    if kind is Cancellation:
        return Cancellation(str(members["order_id"]))
    at = check_number("at", members["at"], 0, MAX_SECONDS)
    if kind is Decision:
        until = check_number("until", members["until"], 0) if "until" in members else math.inf
        return Decision(at, tuple(map(str, check_list("orders", members["orders"]))), until)
    picker = check_integer("picker", members["picker"], 0)
    if kind is Return:
        return Return(picker, at)
    if not isinstance(members["is_away"], bool):
        raise InputError("is_away must be true or false")
    return Signing(picker, at, members["is_away"])


def _parse_order(value: Any) -> Order:
    members, lines = check_keys(value, ("id", "arrival", "lines"), ("due",)), []
    labels = "aisle_label", "position_label", "location"
    for line in check_list("lines", members["lines"]):
        own = check_keys(line, ("aisle", "position", "quantity", "weight"), labels)
        lines.append(LabelledLine(**own) if own.keys() & labels else Line(**own))
    return Order(members["id"], members["arrival"], lines, members.get("due"))


def read_advice(
    path: Path, layout: Layout, software: bool, shift: str | None, day: date | str | None, changes: Mapping[str, Any]
) -> tuple[dict[str, Any], Reading]:
    advice, changes, when = read_json(path), dict(changes), _as_date(day)
    check_format(advice, advice_settings.FORMAT, advice_settings.VERSION)
    with damaged_if_unreadable():
        # The first release had no answer with software, and recorded no shifts.
        answer = (software and advice.get("best_with_software")) or advice["recommended"]
        stored = {name: answer[name] for name in ("policy", "selection", "pickers")}
        stored |= {name: answer.get(name, advice[name]) for name in ("batching", "routing")}
        stored |= {"objective": answer["objective"]} if "objective" in answer else {}
        own = _shift_in(advice["shifts"], shift) if "shifts" in advice else {}
        weekday = WEEKDAYS[when.weekday()] if when else None
        names = ["pickers", "horizon", "arrival_rate", "crew", *(["departures", "lead"] * bool(own.get("departures")))]
        stored |= {name: own[name] for name in names if name in own} | own.get("by_weekday", {}).get(weekday, {})
        fitted = {name: one["mean"] for name, one in (advice.get("fitted") or {}).items() if one}
        stored |= {"warehouse": layout.warehouse, "picker": replace(layout.picker, **fitted)}
        if isinstance(changes.get("crew"), str) and changes["crew"] == "advised":
            del changes["crew"]
            stored |= _advised_crew(advice, "software" if software else "rule", weekday, stored)
        if when and not own.get("start"):
            raise InputError("its log had no shifts, so it has no clock. Advise again with --shift")
        flags = {name: dict(layout.log_flags).get(name) for name in advice_settings.READING}
        reading = Reading(**advice.get("reading", flags), start=f"{when} {own['start']}" if when else None)
    if "crew" in changes:
        del stored["pickers"]
    elif changes.get("pickers", stored["pickers"]) != stored["pickers"] and stored.get("crew"):
        raise InputError("its crew has a roster. For another number of pickers, pass crew= too, or crew=None")
    arguments = _with_code_given(stored, changes)
    if not {"horizon", "arrival_rate"} <= arguments.keys():
        raise InputError("it is from a release that did not record the shift. Pass horizon= and arrival_rate=")
    return arguments, reading


def _as_date(day: date | str | None) -> date | None:
    try:
        return None if day is None else date.fromisoformat(str(day)[:10])
    except ValueError:
        raise InputError(f"day must be a date, or text such as 2026-03-02, not {day!r}") from None


def _advised_crew(advice: dict[str, Any], way: str, weekday: str | None, stored: dict[str, Any]) -> dict[str, Any]:
    """A roster is scaled. Of several shifts, each gains or loses as many as the largest."""
    by_weekday, for_all = advice.get("crew_by_weekday", {}), advice.get(_SMALLEST_CREW[way])
    sizes = [day[way] for name, day in by_weekday.items() if name == weekday or weekday not in by_weekday]
    size = all(sizes) and max(sizes) if sizes else for_all and for_all["pickers"]
    if not size:
        raise InputError("the advice has no crew that is enough")
    largest = max(one.get("by_weekday", {}).get(weekday, one)["pickers"] for one in advice["shifts"])
    size = max(stored["pickers"] + size - largest, 1)
    return {"pickers": size, "crew": stored["crew"] and crew_resized(check_crew("crew", stored["crew"]), size)}


def _shift_in(shifts: list[dict[str, Any]], start: str | None) -> dict[str, Any]:
    by_start = {str(shift["start"]): shift for shift in shifts}
    if start is None and len(shifts) > 1:
        raise InputError(f"a day has {len(shifts)} shifts. Say which with shift=, one of {', '.join(by_start)}")
    return shifts[0] if start is None else by_start[check_choice("shift", str(start).zfill(5), by_start)]
