"""Flags that several commands share."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oobp_env.problem.choices import BATCHINGS, ROUTINGS, SELECTIONS, STREAM_ENDS

if TYPE_CHECKING:
    from oobp_env.simulation.scenario import Scenario


def _listed(names: tuple[str, ...]) -> str:
    return f"{names[0]} (the default), {', '.join(names[1:])}"


_SCENARIO_FLAGS: dict[str, dict[str, Any]] = {
    "warehouse": {"help": "the generator's preset: W1 to W5 (W5)"},
    "storage": {"help": "abc (the default) or random"},
    "depot": {"help": "centre (the default) or corner"},
    "orders": {"type": int, "metavar": "N", "help": "orders in a generated episode (60)"},
    "capacity": {"type": float, "metavar": "Q", "help": "of the cart in generated episodes (the warehouse's own)"},
    "horizon": {"type": float, "metavar": "SECONDS", "help": "over which orders arrive (14400)"},
    "arrival_profile": {"type": float, "nargs": "+", "metavar": "RATE", "help": "relative rates through the horizon"},
    "instances": {"nargs": "+", "metavar": "PATH", "help": "files or folders, in place of the generator"},
    "arrivals": {"help": "file (the default where there is one) or poisson"},
    "resample": {"action": argparse.BooleanOptionalAction, "help": "draw new episodes from the instances' orders"},
    "pickers": {"type": int, "metavar": "N", "help": "how many (2)"},
    "batching": {"help": _listed(BATCHINGS)},
    "routing": {"help": _listed(ROUTINGS)},
    "selection": {"help": _listed(SELECTIONS)},
    "stream_end": {"help": _listed(STREAM_ENDS)},
    "search_seed": {"type": int, "metavar": "S", "help": "for the random choices of ils and gvns (0)"},
    "objective": {
        "help": "balanced (the default), picking_time, completion_time, max_turnover, mean_turnover, "
        "or weights such as picking_time=1+max_turnover=2"
    },
    "max_wait": {"type": float, "metavar": "SECONDS", "help": "how long an agent waits before it looks again (120)"},
}


def add_scenario_flags(parser: argparse.ArgumentParser, *, several: tuple[str, ...] = (), only: str = "") -> None:
    """The env's options, or `only` those named. Each in `several` takes a list of values."""
    group = parser.add_argument_group("scenario")
    for name in only.split() or _SCENARIO_FLAGS:
        settings: dict[str, Any] = _SCENARIO_FLAGS[name] | ({"nargs": "+"} if name in several else {})
        # The env spells its options with underscores, so both forms are taken.
        group.add_argument(*dict.fromkeys((f"--{name.replace('_', '-')}", f"--{name}")), **settings)


def scenario_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return given(arguments, *_SCENARIO_FLAGS)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the flags that were typed. The rest keep the defaults of the function that takes them."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def add_output_flags(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"where to write (the first free {default}-N)")
    parser.add_argument("--overwrite", action="store_true", help="replace the results that DIR already holds")


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, metavar="J", help="worker processes (all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def warn_of_unused_flags(arguments: argparse.Namespace, scenario: "Scenario") -> None:
    if not (days := scenario.instances):
        return
    names = ["warehouse", "storage", "depot", "orders", "capacity"]
    if all(day.horizon != scenario.horizon for day in days):
        names.append("horizon")
    if not scenario.resample and scenario.arrivals != "poisson" and all(day.has_arrivals for day in days):
        names.append("arrival_profile")
    for name in given(arguments, *names):
        warn(f"the instance files bring their own, so --{name.replace('_', '-')} has no effect")
