"""Finding a log's pick scans: who picked each line, on which tour, and when its pick ended."""

from collections.abc import Mapping

from oobp_env.logs.table import Table
from oobp_env.logs.table_checks import has_clocks
from oobp_env.logs.table_headers import is_named
from oobp_env.problem.errors import InputError

_OR_ITS_NUMBER = "( ?(id|no|nr|number|code|name))?$"
_HEADERS = {
    "picker": "^(picker|picked by|pick user|operator|employee|worker|kommissionierer|operario|preparateur)"
    + _OR_ITS_NUMBER,
    "tour": f"^(pick(ing)? ?)?(tour|trip){_OR_ITS_NUMBER}|^pick(ing)? ?(list|run|batch){_OR_ITS_NUMBER}",
    "picked_at": "^(pick end|picked|pick|scan(ned)?|pick confirm(ed|ation)?)( ?(at|on|date|time|stamp|utc))+$|^picked$",
    "pick_date": "^(picked|pick|scan(ned)?|pick confirm(ed|ation)?) ?(date|day|on)$",
}
SCAN_FIELDS = tuple(_HEADERS)


def scan_columns(table: Table, named: Mapping[str, str]) -> dict[str, list[int]]:
    """For each field, the columns that may hold it. A time of scans must have a clock, and so is no duration."""
    found = {field: table.unused_columns(header) for field, header in _HEADERS.items()}
    found["picked_at"] = [column for column in found["picked_at"] if has_clocks(table.sample[column])]
    found["pick_date"] = [column for column in found["pick_date"] if column not in found["picked_at"]]
    for field in named.keys() & SCAN_FIELDS:
        found[field] = [column for column, name in enumerate(table.header) if is_named(name, column, named[field])]
        if named[field] and not found[field]:
            raise InputError(f"there is no column {named[field]!r} for {field}")
    return {field: columns for field, columns in found.items() if columns}


def adopt_scans(table: Table, found: Mapping[str, list[int]]) -> bool:
    """Read them as fields, if there are enough of them. Returns whether there are."""
    if "picked_at" not in found:
        return False
    if not found.keys() & {"picker", "tour"}:
        table.inquiry.notes.append(
            f"{table.name(found['picked_at'][0])} looks like pick scans, but they are of no use without the picker. "
            "Name that column with --column picker=HEADER."
        )
        return False
    if len(found["picked_at"]) > 1:
        table.ask_which("picked_at", found["picked_at"])
    for field, (column, *_) in found.items():
        table.others.setdefault(column, table.whole_column(column))
        table.adopt(field, column)
    return True
