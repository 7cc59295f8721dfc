"""The flags that say how to read an order log."""

import argparse
from pathlib import Path

from oobp_env.cli.options import given
from oobp_env.logs.options import LogOptions
from oobp_env.problem.errors import InputError


def add_log_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the log")
    group.add_argument(
        "--column",
        action="extend",
        nargs=1,
        metavar="FIELD=HEADER",
        help="which column is order_id, arrival, date, aisle, position, location, sku, quantity or weight. "
        "HEADER may be #3 for the third, or nothing to ignore the field. May be repeated",
    )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook with several")
    group.add_argument("--location-pattern", metavar="PATTERN", help="splits a location code: '*-{aisle}-{position}'")
    group.add_argument("--locations", type=Path, metavar="FILE", help="a second table, with each SKU's location")
    group.add_argument("--decimal", metavar="point|comma", help="the decimal mark, where 1,500 could be either")
    group.add_argument("--date-order", metavar="dmy|mdy|ymd", help="where the dates could be read in several ways")
    group.add_argument(
        "--time-unit", metavar="seconds|clock|excel|unix|unix-ms", help="for arrivals that are bare numbers"
    )
    group.add_argument("--timezone", metavar="ZONE", help="the warehouse's, such as Europe/Madrid")
    group.add_argument(
        "--shift", action="append", dest="shifts", metavar="06:00-14:00", help="may cross midnight, and be repeated"
    )
    group.add_argument("--spread", action="store_true", help="give orders that have only a date a time in the shift")
    group.add_argument("--skip-bad-rows", action="store_true", help="leave out rows that cannot be used, and list them")
    group.add_argument("--heavy-orders", metavar="skip|split", help="what to do with orders heavier than the cart")


def log_options(arguments: argparse.Namespace) -> LogOptions:
    columns = {}
    for mapping in arguments.column or ():
        name, equals, header = mapping.partition("=")
        if not equals:
            raise InputError(f"--column {mapping}: write it as in --column order_id=OrderNumber")
        columns[name.strip().lower()] = header.strip()
    return LogOptions(columns, **given(arguments, *(name for name in vars(LogOptions()) if name != "columns")))
