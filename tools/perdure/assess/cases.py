"""One unit's columns and options, ready for its method; and its errors, located in the file."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

from ..data.cells import cell_text, quoted
from ..data.columns import Columns
from ..data.messages import InputError, flag
from ..data.names import is_percent_header
from ..data.parsing import ParsedColumn
from ..data.reading import Rows
from ..data.units import TimeUnit
from ..methods.repair_log import MissingUnitError
from ..report.wording import Wording
from ..system.errors import UsageError
from .adapter import Option
from .binding import Binding
from .flags import ORIGIN, REQUIRE, SET, Request
from .quantities import Quantity, option_value, read_quantity
from .suggestions import suggestions


@dataclass(frozen=True)
class Case:
    """All that a worker needs to assess one unit."""

    columns: Columns
    options: dict[str, Any]
    settings: dict[str, float]  # of the arguments that revised formulas added
    required: float | None
    words: Wording


class CaseBuilder:
    """Makes the case of each unit in a file."""

    def __init__(self, request: Request, binding: Binding) -> None:
        self.request, self.binding = request, binding
        self.table, self.parsed = binding.table, binding.parsed
        self._fixed_options = {
            option.name: value
            for option, value in request.given.items()
            if option.kind in ("switch", "choice", "column", "columns")
        }
        self._headers = {name: self.parsed.header(name) for name in self.parsed.found}
        self._suggestions = functools.cache(functools.partial(suggestions, self.table, request))

    def build(self, name: str | None) -> Case:
        """Raises UsageError, with the location in the file, where this unit's input is bad."""
        rows = self.binding.groups[name]
        if name == "":
            raise self.table.error(f"no unit is named in {self.request.by}", rows[0])
        for row in rows.tolist() if self.table.bad_rows else ():
            if row in self.table.bad_rows:
                raise self.table.error(self.table.bad_rows[row], row)
        self._refuse_another_layout_as_log()
        origin = self._origin(rows)
        try:
            columns = self.parsed.select(rows, origin)
        except InputError as error:
            raise UsageError(self.explain(error, name)) from None
        # Where the reader chose the origin of dates, a bare number would mean nothing to the user.
        zero_is_known = columns.clock is None or self.parsed.schema.ages or origin is not None
        options, warnings = dict(self._fixed_options), list(columns.warnings)
        asked: dict[str, TimeUnit] = {}
        for (option, key), source in self.binding.quantities.items():
            if option is ORIGIN:
                continue
            quantity = self._quantity(option, source, rows)
            if option.name == "limit":
                columns = self._on_scale_of_limit(columns, quantity)
            value = option_value(quantity, option, columns, zero_is_known, warnings)
            if option.kind == "duration" and quantity.unit:
                asked[option.name] = quantity.unit
            if key is None:
                options[option.name] = value
            else:
                options.setdefault(option.name, {})[key] = value
        settings, required = options.pop(SET.name, {}), options.pop(REQUIRE.name, None)
        if required is not None and not 0 < required < math.inf:
            raise UsageError(f"--require: must be a positive time, not {required:g}")
        words = Wording(columns.unit_name, columns.clock, self._headers, asked)
        return Case(replace(columns, warnings=tuple(warnings)), options, settings, required, words)

    def _refuse_another_layout_as_log(self) -> None:
        """Times alone are a log of repairs, unless the file's other columns fit something else."""
        times_alone = "time" in self.parsed.found and set(self.parsed.found) <= {"time", "unit"}
        given = {option.name for option in self.request.given}
        takes_them = any("until" in layout.options for layout in self.parsed.schema.layouts)
        if not times_alone or not takes_them or "until" in given:
            return
        if advice := self._suggestions(column_missing=True):
            raise UsageError(
                f"{self.table.location()} has no event column, and its other columns suggest that "
                f"not every row is a repair. If every row is one, give --until.{advice}"
            )

    def explain(self, error: InputError, name: str | None) -> str:
        """A method's error, with the file's own sheet, row, header and cell, and with flags.

        Where the file fits another method or layout, commands to try follow it.
        """
        absent = error.column not in self.parsed.found and error.row is None
        if absent and (
            error.column in self.parsed.schema.names
            or (not error.option and "column" in error.cause)
        ):
            named = f", column {error.column}" if error.column else ""
            advice = self._suggestions(column_missing=True) or self._renaming_advice(error.column)
            return (
                f"{self.table.location()}{named}: {error.cause.rstrip('.')}. The headers are "
                f"{self.table.list_headers()}.{advice}"
            )
        unit_missing = isinstance(error, MissingUnitError)
        return self._locate(error, name) + self._suggestions(column_missing=unit_missing)

    def _renaming_advice(self, name: str | None) -> str:
        """Say what the column must hold, since any other that is given its name is misread."""
        used = {values.column for values in self.parsed.found.values()}
        if not any(header and i not in used for i, header in enumerate(self.table.headers)):
            return ""
        meaning = next((c.help for c in self.parsed.schema.columns if c.name == name), "")
        what = f"{name} ({meaning})" if meaning else "such a column"
        return (
            f" If one of them is {what} under another name, give --column {name or 'NAME'}=HEADER"
        )

    def _locate(self, error: InputError, name: str | None) -> str:
        rows, found, table = self.binding.groups[name], self.parsed.found, self.table
        if error.option and error.column is None and error.row is None:
            for (option, _), source in self.binding.quantities.items():
                if option.name == error.option and isinstance(source, ParsedColumn):
                    location = table.location(rows[0], source.column)
                    return f"{location}, as {option.flag}: {error.cause}"
            return f"{flag(error.option)}: {error.cause}"
        row = int(rows[error.row]) if error.row is not None and error.row < len(rows) else None
        values = found.get(error.column or "")
        if values is None and error.column in ("start", "end") and row is not None:
            values = found.get("time")  # Its periods became both.
        if values is None:
            named = f", column {error.column}" if error.column else ""
            return f"{table.location(row)}{named}: {error.cause}"
        if row is None:
            if values.empty[rows].all():
                return str(table.empty_cell_error(rows[0], values.column))
            return f"{table.location(None, values.column)}: {error.cause}"
        content = cell_text(table.rows[row][values.column])
        shown = "" if content in error.cause else f" (the cell holds {quoted(content)})"
        return f"{table.location(row, values.column)}: {error.cause}{shown}"

    def _origin(self, rows: Rows) -> object:
        """None, the one origin of these rows, or each row's own where ages count from several."""
        source = self.binding.quantities.get((ORIGIN, None))
        if isinstance(source, ParsedColumn) and source.has_dates and self.parsed.schema.ages:
            self.parsed.check_cells(source, rows)
            if len(set(source.array[rows]) - {None}) > 1:
                if (empty := source.empty[rows]).any():
                    raise self.table.empty_cell_error(rows[empty.argmax()], source.column)
                return list(source.array[rows])
        return None if source is None else self._quantity(ORIGIN, source, rows).value

    def _quantity(self, option: Option, source: Quantity | ParsedColumn, rows: Rows) -> Quantity:
        """An option's value for these rows. In a column it need be written only once."""
        if isinstance(source, Quantity):
            return source
        table, column = self.table, source.column
        filled = rows[~source.empty[rows]].tolist()
        if not filled:
            raise table.error(f"the cell is empty, so {option.flag} has no value", rows[0], column)
        first_rows = {table.rows[row][column]: row for row in reversed(filled)}
        found = {self._cell(option, source, row): row for row in sorted(first_rows.values())}
        if len(found) > 1:
            first, second = list(found.values())[:2]
            cause = (
                f"{option.flag} needs one value, but {quoted(table.rows[second][column])} differs "
                f"from {quoted(table.rows[first][column])} in row {table.row_numbers[first]}"
            )
            raise table.error(cause, second, column)
        return next(iter(found))

    def _cell(self, option: Option, source: ParsedColumn, row: int) -> Quantity:
        header = self.table.headers[source.column]
        if row in source.errors:
            text = cell_text(self.table.rows[row][source.column])
            quantity = read_quantity(text, option, self.request.decimal, self.request.date_order)
            if quantity and quantity.unit:  # such as 2y
                return quantity
            raise self.table.error(source.errors[row], row, source.column)
        if source.has_dates:
            return Quantity(source.array[row])
        value = float(source.array[row])
        if option.kind in ("moment", "duration"):
            return Quantity(value, source.unit)
        if is_percent_header(header) and not source.percent:
            return Quantity(value / 100, percent=True)
        return Quantity(value, percent=source.percent)

    def _on_scale_of_limit(self, columns: Columns, limit: Quantity) -> Columns:
        """With the indicator in fractions if its limit has a percent sign."""
        name = self._fixed_options.get("indicator") or self._fixed_options.get("target", "")
        if name not in columns or not isinstance(limit.value, float):
            return columns
        if meant := columns.limit_on_scale(name, limit.value, signed=limit.percent):
            advice = (
                "holds no percent signs. Write"
                if limit.percent
                else "holds percentages. Give the limit with its sign, as in"
            )
            location = self.table.location(None, self.parsed.found[name].column)
            raise UsageError(
                f"--limit is on another scale than {location}, which {advice} --limit {meant}"
            )
        return columns.as_fractions(name) if limit.percent else columns
