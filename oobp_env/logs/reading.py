"""Opening a log's tables: its lines, and any tables of orders and of locations beside it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from oobp_env.logs.continuations import fill_continuation_rows
from oobp_env.logs.filters import Filter
from oobp_env.logs.finding import Wanted
from oobp_env.logs.headers import SYNONYMS
from oobp_env.logs.options import LogOptions
from oobp_env.logs.remarks import Remarks
from oobp_env.logs.rivals import adopt_quantity, check_columns, likely_quantities
from oobp_env.logs.statuses import status_columns
from oobp_env.logs.table import Table, read_table
from oobp_env.logs.time_columns import check_time_columns, hint_at_due_times, other_dates
from oobp_env.problem.errors import InputError, check_choice

_TIME_FIELDS = ("arrival", "date")
_PLACE_FIELDS = ("location", "aisle", "position")
_FIELDS_OF_OTHER_TABLES = ("locations_sku", "locations_weight", "orders_order_id")


class Reading:
    """Each method returns a table with its columns checked, and why --where leaves some of its rows out."""

    def __init__(self, options: LogOptions) -> None:
        known = (*SYNONYMS, "line_weight", "due", "status", *_FIELDS_OF_OTHER_TABLES)
        self.options = options
        self.remarks = Remarks()
        self._named = {check_choice("column", field, known): header for field, header in options.columns.items()}
        self.filter = Filter(options.where, warns_of_statuses=self._named.pop("status", None) != "")
        if self._named.get("line_weight"):
            self._named["weight"] = ""

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """A wrong column often shows first as bad values, so an error carries the warnings so far."""
        try:
            yield
        except InputError as error:
            raise InputError("\nwarning: ".join([str(error), *self.remarks.warnings])) from None

    def lines(self, path: Path, needs_times: bool = True) -> tuple[Table, dict[int, str]]:
        elsewhere: list[str] = [*_FIELDS_OF_OTHER_TABLES]
        if self.options.locations:
            elsewhere += _PLACE_FIELDS
        if self.options.orders:
            elsewhere += [*_TIME_FIELDS, "due"]
        named = {field: header for field, header in self._named.items() if field not in elsewhere}
        has_times = needs_times and not self.options.orders

        def fields_of(found: Collection[str]) -> list[str]:
            times = (_present(_TIME_FIELDS, found, named) or ["arrival"]) if has_times else []
            times += _present(["due"], found, named) if has_times else []
            places = ["sku"] if self.options.locations else self._place_fields()
            return ["order_id", *times, *places, *_present(("quantity", "weight", "line_weight"), found, named)]

        table = self._read(path, Wanted(fields_of, named, self.options.sheet))
        if "quantity" not in table.columns and "quantity" not in named:
            adopt_quantity(table, self.remarks)
        if has_times:
            check_time_columns(table, named.keys() & _TIME_FIELDS, self.remarks)
        if table.columns.keys() & _TIME_FIELDS and "due" not in named:
            hint_at_due_times(table, self.remarks)
        fill_continuation_rows(table, self.remarks)
        check_columns(table, named, self.remarks)
        return table, self.filter.apply(table, self.remarks)

    def orders(self, path: Path) -> tuple[Table, dict[int, str]]:
        named = self._named_for([*_TIME_FIELDS, "due"], orders_order_id="order_id")
        wanted = Wanted(
            lambda found: [
                "order_id",
                *(_present(_TIME_FIELDS, found, named) or ["arrival"]),
                *_present(["due"], found, named),
            ],
            named,
        )
        table = self._read_with_shared_key(path, wanted, "order_id")
        check_time_columns(table, named.keys() & _TIME_FIELDS, self.remarks)
        if table.columns.keys() & _TIME_FIELDS and "due" not in named:
            hint_at_due_times(table, self.remarks)
        check_columns(table, [*named, *self._named], self.remarks)
        return table, self.filter.apply(table, self.remarks)

    def locations(self, path: Path) -> tuple[Table, dict[int, str]]:
        named = self._named_for(_PLACE_FIELDS, locations_sku="sku", locations_weight="weight")
        if self._named.get("weight") == "":
            named.setdefault("weight", "")
        wanted = Wanted(lambda found: ["sku", *self._place_fields(), *_present(["weight"], found, named)], named)
        table = self._read_with_shared_key(path, wanted, "sku")
        check_columns(table, [*named, *self._named], self.remarks)
        return table, self.filter.apply(table, self.remarks, is_of_orders=False)

    def _place_fields(self) -> list[str]:
        return ["location"] if self.options.location_pattern else ["aisle", "position"]

    def _named_for(self, fields: Sequence[str], **own_names: str) -> dict[str, str]:
        """The user's headers for a second table: those of `fields`, and those given under that table's own names."""
        named = {field: header for field, header in self._named.items() if field in fields}
        return named | {field: self._named[name] for name, field in own_names.items() if name in self._named}

    def _read_with_shared_key(self, path: Path, wanted: Wanted, key: str) -> Table:
        """The column that joins two tables usually has the same header in both."""
        if key in self._named and key not in wanted.mapped:
            with suppress(InputError):
                return self._read(path, wanted._replace(mapped={key: self._named[key], **wanted.mapped}))
        try:
            return self._read(path, wanted)
        except InputError as error:
            own_name = "orders_order_id" if key == "order_id" else "locations_sku"
            raise InputError(str(error).replace(f"--column {key}=", f"--column {own_name}=")) from None

    def _read(self, path: Path, wanted: Wanted) -> Table:
        is_one_of_several = path in (self.options.orders, self.options.locations)
        return read_table(path, wanted._replace(expects_other_tables=is_one_of_several), self._others_of, self.remarks)

    def _others_of(self, table: Table) -> Iterator[int]:
        yield from self.filter.columns_in(table)
        yield from status_columns(table)
        if "quantity" not in table.columns:
            yield from likely_quantities(table)
        if table.columns.keys() & _TIME_FIELDS:
            yield from other_dates(table)


def _present(fields: Sequence[str], found: Collection[str], named: dict[str, str]) -> list[str]:
    return [field for field in fields if field in found or named.get(field)]
