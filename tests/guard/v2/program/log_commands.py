"""The new flags of `layout`, `import` and `advise`. No log here leaves a question open."""

from functools import partial
from pathlib import Path

from guard.commands import oobp, read_json, read_table, refused
from guard.sets import Cases, run_case
from guard.v1.program.log_commands import advise_over_stored_advice
from oobp_env import load_layout

cases = Cases()

TABLES = "logs/lines.csv --orders logs/heads.csv --column orders_order_id=Ticket --locations logs/bins.csv"
TRUCKS = "--shift 08:00-09:00 --shift 14:00-15:00 --departures 09:00 15:00 --lead 20m"
# Each log with its flags, and then its layout.
LOGS = {
    "filtered": (
        "logs/filtered.csv --where 'Status!=cancelled' --where Zone=N --where 'Cancelled at=' "
        "--where Carrier=Post --where Carrier=Van "
        "--location-pattern '?{aisle:1}{position}' --column line_weight=Total --shift 08:00-12:00",
        "layout.toml",
    ),
    "first_bin": (f"{TABLES} --sku-bin first", "layout.toml"),
    "last_bin": (f"{TABLES} --sku-bin last --shift 08:00-12:00 --workdays mon,wed-sat", "layout.toml"),
    "clock": (
        r"logs/clock.csv --time-unit clock --column status= --location-pattern '(?P<aisle>\w)/(?P<position>\d+)'",
        "layout.toml",
    ),
    "due": (f"logs/due.csv --column 'due=Ship By' {TRUCKS} --workdays mon-fri", "roster.toml"),
    "shift_of_a_roster": ("logs/due.csv --column 'due=Ship By' --departures 15:00 --workdays sun-fri", "roster.toml"),
}


def import_in(folder):
    days = sorted(file.name for file in Path(folder).glob("*.json") if file.name != "import.json")
    values = {name: read_json(f"{folder}/{name}") for name in days}
    values["import.json"] = read_json(f"{folder}/import.json", without=["notes", "warnings", "version"])
    tables = {file.name: read_table(file, without=["reason"]) for file in Path(folder).glob("*.csv")}
    return values | tables | {"days": days}


def read(log, layout):
    oobp(f"layout {log} --out starter.toml")
    oobp(f"import {log} --layout {layout}")
    return import_in("results/days-1") | {"aisles of the starter": len(load_layout("starter.toml").warehouse.aisle_x)}


cases |= {name: partial(read, *arguments) for name, arguments in LOGS.items()}


@cases.add
def import_over_a_stored_import():
    """With the stored starter layout. The days of the earlier log must go."""
    command = f"import {TABLES} --sku-bin first --layout outputs/starter.toml --out outputs/import"
    refused(command, "outputs/import")
    oobp(f"{command} --overwrite")
    return import_in("outputs/import")


@cases.add
def keys_of_advice():
    """Advice takes long, so this is the first set's run. Its figures, its rules and its verdict may change."""
    return run_case("v1", advise_over_stored_advice)["keys"]


@cases.add
def advise_with_every_new_flag():
    """Advice takes seconds. So these stop at today's policy, which is looked up after the log is read."""
    for log, layout in LOGS.values():
        crew = "--pickers 1" if layout == "layout.toml" else ""
        refused(f"advise {log} --layout {layout} {crew} --current no_such:rule", "no_such")
    refused(f"advise {TABLES} --sku-bin first --layout layout.toml --pickers 1 --out outputs/advice", "outputs/advice")
    own = "--selection earliest_due --batching mine:ByAisle --routing mine.py:right_to_left --promise 1h30m"
    refused(f"advise {own} --on-time 90% --observed-hours 1.5 --current no_such:rule", "no_such")
