"""Flags, made from the classes that declare the settings."""

import argparse
from collections.abc import Collection, Sequence
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from oobp_env.logs.questions import DECLARED, Flag, LogOptions
from oobp_env.problem.settings import flag_of
from oobp_env.scenario.joining import NO_JOINING
from oobp_env.scenario.scenario import Scenario


def declared_settings(settings: type) -> list[Field]:
    return [declared for declared in fields(settings) if "meaning" in declared.metadata]


def add_flags(parser: Any, settings: type, only: Collection[str] = (), several: Collection[str] = ()) -> None:
    """A flag for each setting of a class, or `only` for those named. Each in `several` takes a list of values."""
    for declared in declared_settings(settings):
        if not only or declared.name in only:
            takes_a_list = {"nargs": "+"} if declared.name in several else {}
            add_flag(parser, declared, default_in_words(declared.default), **takes_a_list)


def add_flag(parser: Any, declared: Field, default: str, **changes: Any) -> None:
    """A flag that is not typed is None, so that the default stays with the class that declares it."""
    options = declared.metadata["flag"] | changes
    name = options.pop("name", declared.name)
    spellings = dict.fromkeys((flag_of(name), f"--{name}"))  # Python spells the same names with underscores.
    meaning = declared.metadata["meaning"]
    if default:
        meaning += f" (default: {default})"
    parser.add_argument(*spellings, dest=declared.name, default=None, help=meaning.replace("%", "%%"), **options)


def default_in_words(default: object) -> str:
    """Empty where there is nothing to say."""
    if default is None or default is False:
        return ""
    if isinstance(default, Sequence) and not isinstance(default, str):
        return " ".join(map(str, default))
    return f"{default:.12g}" if isinstance(default, float) else str(default)


def given(arguments: argparse.Namespace, *classes: type) -> dict[str, Any]:
    """The settings of these classes that were typed."""
    names = [declared.name for settings in classes for declared in declared_settings(settings)]
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name, None) is not None}


def add_scenario_flags(parser: argparse.ArgumentParser, several: Collection[str] = ()) -> None:
    add_flags(parser.add_argument_group("scenario"), Scenario, several=several)


def add_refusal_of_joining(parser: argparse.ArgumentParser) -> None:
    """For a command that cannot honour it, so that it says why."""

    def refuse(value: str) -> None:
        if value != NO_JOINING:
            raise argparse.ArgumentTypeError("this command cannot let orders join a tour under way")

    parser.add_argument("--joining", type=refuse, help=argparse.SUPPRESS)


def add_output_flags(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"where to write (default: the first free {default}-N)")
    parser.add_argument("--overwrite", action="store_true", help="replace the results that DIR already holds")


def add_output_file_flags(parser: argparse.ArgumentParser, meaning: str, default: Path | None = None) -> None:
    meaning = f"{meaning} (default: {default})" if default else meaning
    parser.add_argument("--out", type=Path, default=default, metavar="FILE", help=meaning)
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def add_log_arguments(parser: argparse.ArgumentParser, is_optional: bool = False) -> None:
    parser.add_argument(
        "log", type=Path, nargs="?" if is_optional else None, help="CSV, TSV or xlsx, with a row for each order line"
    )
    add_flags(parser.add_argument_group("reading the log"), LogOptions)


def add_layout_flag(parser: argparse.ArgumentParser, is_required: bool) -> None:
    meaning = "the warehouse behind the log. `oobp layout` writes one to start from"
    parser.add_argument("--layout", type=Path, required=is_required, metavar="FILE", help=meaning)


def log_flags(arguments: argparse.Namespace) -> list[Flag]:
    """Those that were typed."""
    typed = given(arguments, LogOptions)
    values_of = {key: typed[declared.name] for key, declared in DECLARED.items() if declared.name in typed}
    return [(key, one) for key, value in values_of.items() for one in (value if isinstance(value, list) else [value])]
