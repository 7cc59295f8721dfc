"""A dispatcher's arguments, from the answer in `advice.json`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oobp_env.advice.settings import FILE, FORMAT, VERSION
from oobp_env.dispatch.shift_file import with_code_given
from oobp_env.problem.errors import InputError, check_choice, damaged_if_unreadable
from oobp_env.storage.documents import read_json
from oobp_env.storage.files import check_format


def find(path: Path) -> Path:
    return path / FILE if path.is_dir() else path


def arguments_in(path: Path, software: bool, shift: str | None, changes: Mapping[str, Any]) -> dict[str, Any]:
    advice = read_json(path)
    check_format(advice, FORMAT, VERSION)
    with damaged_if_unreadable():
        # The first release had no answer with software, and recorded no shifts.
        answer = (software and advice.get("best_with_software")) or advice["recommended"]
        stored = {name: answer[name] for name in ("policy", "selection", "pickers")}
        stored |= {name: answer.get(name, advice[name]) for name in ("batching", "routing")}
        stored |= {"objective": answer["objective"]} if "objective" in answer else {}
        stored |= _shift_in(advice["shifts"], shift) if "shifts" in advice else {}
    if "crew" in changes:
        del stored["pickers"]
    elif changes.get("pickers", stored["pickers"]) != stored["pickers"] and stored.get("crew"):
        raise InputError("its crew has a roster. For another number of pickers, pass crew= too, or crew=None")
    arguments = with_code_given(stored, changes)
    if not {"horizon", "arrival_rate"} <= arguments.keys():
        raise InputError("it is from a release that did not record the shift. Pass horizon= and arrival_rate=")
    return arguments


def _shift_in(shifts: list[dict[str, Any]], start: str | None) -> dict[str, Any]:
    by_start = {str(shift["start"]): shift for shift in shifts}
    if start is None and len(shifts) > 1:
        raise InputError(f"a day has {len(shifts)} shifts. Say which with shift=, one of {', '.join(by_start)}")
    shift = shifts[0] if start is None else by_start[check_choice("shift", str(start).zfill(5), by_start)]
    names = ["pickers", "horizon", "arrival_rate", "crew", *(["departures", "lead"] if shift["departures"] else [])]
    return {name: shift[name] for name in names}
