"""Every flag of `layout`, `import` and `advise`, and what those commands write."""

import tomllib
from functools import cache, partial
from pathlib import Path

from guard.commands import files_in, oobp, read_json, read_table, refused
from guard.sets import Cases
from oobp_env import evaluate

cases = Cases()

VERDICTS = ("change", "change_for_the_promise", "keep", "promise_out_of_reach", "too_short", "unclear")
# Each log with its flags, and then its layout.
LOGS = {
    "awkward": (
        "logs/awkward.csv --column order_id=Ticket --column 'quantity=#4' --location-pattern '*-{aisle}-{position}' "
        "--decimal comma --date-order dmy --shift 08:00-12:00 --shift 14:00-18:00 --skip-bad-rows --heavy-orders split",
        "layout.toml",
    ),
    "by_sku": (
        "logs/by_sku.csv --locations logs/skus.csv --column locations_sku=Ref --column locations_weight=Each "
        "--column weight= --time-unit excel --heavy-orders skip",
        "layout.toml",
    ),
    "dates_only": ("logs/dates_only.csv --spread --shift 08:00-16:00 --column weight=", "bare_layout.toml"),
    "offsets": ("logs/offsets.csv --timezone Europe/Madrid --shift 22:00-06:00 --workdays mon-sun", "bare_layout.toml"),
    "workbook": ("logs/orders.xlsx --sheet second", "layout.toml"),
}


def import_in(folder):
    documents = {file.name: read_json(file, without=["notes"]) for file in sorted(Path(folder).glob("*.json"))}
    tables = {file.name: read_table(file, without=["reason"]) for file in Path(folder).glob("*.csv")}
    return documents | tables | {"days": sorted(documents.keys() - {"import.json"})}


def read(log, layout):
    oobp(f"layout {log} --out starter.toml")
    oobp(f"import {log} --layout {layout}")
    return import_in("results/days-1") | {"starter": tomllib.loads(Path("starter.toml").read_text())}


cases |= {name: partial(read, *arguments) for name, arguments in LOGS.items()}


@cases.add
def layout_over_a_file():
    refused("layout logs/orders.csv --workdays mon-sun", "layout.toml")
    oobp("layout logs/orders.csv --workdays mon-sun --overwrite")
    return tomllib.loads(Path("layout.toml").read_text())


@cases.add
def import_over_a_stored_import():
    """With the stored starter layout. The days of the earlier log must go."""
    command = "import logs/orders.xlsx --sheet second --layout outputs/starter.toml --out outputs/import"
    refused(command, "outputs/import")
    oobp(f"{command} --overwrite")
    return import_in("outputs/import")


def keys_in(value):
    """The keys at every depth. All items of a list have the same."""
    if isinstance(value, list):
        return keys_in(value[0]) if value else {}
    return {key: keys_in(item) for key, item in value.items()} if isinstance(value, dict) else {}


@cases.add
@cache
def advise_over_stored_advice():
    """Its figures, its rule and its verdict may change. It is slow, so later sets read their keys from this run."""
    folder = "outputs/advice"
    today = "--pickers 1 --current WAVE:every=600 --selection oldest --batching vnd --routing combined"
    # Advice learns from a fixed number of decisions, which takes least time on long days.
    log = "logs/long_days.csv --layout layout.toml --shift 08:00-16:00 --workdays mon-sun"
    oobp(f"advise {log} {today} --promise 10m --seed 1 --out {folder} --overwrite")
    advice = read_json(f"{folder}/advice.json")
    assert advice["verdict"] in VERDICTS
    assert len(evaluate([f"{folder}/agent"], episodes=1)) == 1
    asked = {key: advice[key] for key in ("format", "version", "limit_seconds", "batching", "routing")}
    asked["today"] = [advice["today"][key] for key in ("policy", "selection", "pickers")]
    return asked | {"keys": keys_in(advice), "files": files_in(folder)}


@cases.add
def advise_with_every_log_flag():
    """Advice takes seconds. So these stop at today's policy, which is looked up after the log is read."""
    for log, layout in LOGS.values():
        refused(f"advise {log} --layout {layout} --pickers 1 --current no_such:rule", "no_such")
    for promise in ("2h", "90m", "5400"):
        refused(f"advise --promise {promise} --current no_such:rule", "no_such")
