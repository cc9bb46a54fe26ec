"""From a table and a schema to `Columns`. Files and frames both come this way.

`parse_table` does what holds for the whole table, once. `ParsedTable.select` then gives the columns
of any of its rows, such as those of each unit of a fleet.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import misreadings, time_axis
from .cells import quoted
from .clock import Clock, Span
from .columns import Columns
from .dates import option_span
from .frames import frame_table
from .messages import InputError, Message, OptionName
from .names import is_percent_header
from .parsing import ColumnParser, ParsedColumn
from .schema import Column, Schema
from .table import Table
from .units import HOURS, YEARS, TimeUnit

Rows = NDArray[np.intp]


def read_columns(
    data: object,
    schema: Schema,
    arrays: Mapping[str, object] | None = None,
    *,
    origin: object = None,
) -> Columns:
    """Each of the schema's columns: from `arrays`, or else from `data`, or else left out.

    `data` is a DataFrame, a mapping or None. Dates and periods count in years from `origin`, which
    for ages may be a list with each row's own. The command passes the `Columns` that it has read
    from a file, and those are returned as they are.
    """
    if isinstance(data, Columns):
        return data
    table = frame_table(data, schema, arrays or {})
    positions = {column.name: position for position, column in table.used.items()}
    numeric = [position for position, column in table.used.items() if column.kind != "text"]
    parser = ColumnParser(table, numeric)
    parsed, rows = parse_table(parser, schema, positions), np.arange(table.row_count)
    if schema.ages and isinstance(origin, list):
        if len(origin) != len(rows):
            raise InputError(f"has {len(origin)} dates for {len(rows)} rows", option="origin")
        origin = [option_span(each, "origin") for each in origin]
    columns = parsed.select(rows, origin)
    warnings = (*parsed.warnings, *parsed.unused_column_warnings(table.used, rows))
    return replace(columns, warnings=(*warnings, *columns.warnings)) if warnings else columns


def read_numbers(**arrays: object) -> Columns:
    """Arrays of plain numbers, all of which are required."""
    columns = read_columns(None, Schema(tuple(Column(name, "number") for name in arrays)), arrays)
    columns.need(*arrays)
    return columns


@dataclass(frozen=True)
class ParsedTable:
    """All the rows of the schema's columns. A bad cell is an error only once it is selected."""

    table: Table
    schema: Schema
    found: Mapping[str, ParsedColumn]
    unit: TimeUnit | None
    percent: Mapping[str, Literal["cells", "header"]]
    warnings: tuple[str, ...]

    def header(self, name: str) -> str:
        return self.table.headers[self.found[name].column]

    def select(self, rows: Rows, origin: object = None) -> Columns:
        """The columns of these rows. `origin` is a date, a year, or a list with each row's Span."""
        warnings: list[str] = []
        arrays = dict(self._arrays(rows, warnings))
        names = [c.name for c in self.schema.columns if c.kind == "time" and c.name in arrays]
        times, unit, clock = self._time_axis({n: arrays.pop(n) for n in names}, origin, warnings)
        arrays.update(times)
        work_unit = HOURS
        for column in self.schema.columns:
            if column.kind in ("exposure", "hours") and column.name in arrays:
                work_unit = self._read_operating_time(column, arrays, warnings)
        ordered = {name: arrays[name] for name in self.schema.names if name in arrays}
        origins = origin if isinstance(origin, list) else None
        return Columns(
            ordered, rows, unit, clock, self.percent, tuple(warnings), work_unit, origins
        )

    def check_cells(self, values: ParsedColumn, rows: Rows) -> None:
        """Raise the error of the first bad cell among these rows."""
        if values.errors and (bad := [row for row in rows.tolist() if row in values.errors]):
            more = f" ({len(bad) - 1} more below)" if len(bad) > 1 else ""
            raise self.table.error(f"{values.errors[bad[0]]}{more}", bad[0], values.column)

    def unused_column_warnings(self, used: Collection[int], rows: Rows | None) -> Iterator[str]:
        """`rows` are those that will be assessed as one unit, or None in a fleet."""
        yield from misreadings.similar_headers(self.table, used, self.schema, self.found)
        times = [c.name for c in self.schema.columns if c.kind == "time" and c.name in self.found]
        pooled_by = self.schema.pooled_by
        pooled = any(name in self.found for name in pooled_by) if pooled_by else self.schema.ages
        if rows is not None and not pooled:
            axis = self.found[times[0]] if times else None
            yield from misreadings.pooled_units(self.table, used, axis, rows)

    def _arrays(self, rows: Rows, warnings: list[str]) -> Iterator[tuple[str, NDArray[Any]]]:
        for column in self.schema.columns:
            if (values := self.found.get(column.name)) is None:
                continue
            self.check_cells(values, rows)
            array, empty = values.array[rows], values.empty[rows]
            if column.open_ended:
                if column.kind != "text":
                    array[empty] = None if values.has_dates else math.inf
            elif empty.any():
                if not empty.all() or self.table.is_bare_array(values.column):
                    raise self.table.empty_cell_error(rows[empty.argmax()], values.column)
                header = quoted(self.header(column.name))
                warnings.append(f"Column {header} is empty, and was not used.")
                continue
            yield column.name, array

    def _time_axis(
        self, times: time_axis.TimeColumns, origin: object, warnings: list[str]
    ) -> tuple[time_axis.TimeColumns, TimeUnit | None, Clock | None]:
        if not time_axis.has_dates(times):
            if origin is None:
                warnings.extend(self._calendar_year_warnings(times))
                return times, self.unit, None
            times = time_axis.as_calendar_years(times)
        if isinstance(origin, list) and all(isinstance(each, Span) for each in origin):
            return time_axis.count_ages(times, origin), YEARS, None
        years, clock = time_axis.count_years(times, self.schema, origin, warnings)
        return years, YEARS, clock

    def _calendar_year_warnings(self, times: time_axis.TimeColumns) -> Sequence[str]:
        could_be_years = self.schema.ages and times and self.unit in (None, YEARS)
        if not (could_be_years and all(map(time_axis.are_calendar_years, times.values()))):
            return ()
        start = "The times were read as ages, but look like calendar years. If they are, give "
        return [Message(start, OptionName("origin"), ", the date at which the age was zero.")]

    def _read_operating_time(
        self, column: Column, arrays: dict[str, NDArray[Any]], warnings: list[str]
    ) -> TimeUnit:
        """Convert the column where its kind asks for that, and give the unit that it is then in."""
        if "failures" in arrays and not self.table.is_bare_array(self.found[column.name].column):
            warnings.extend(misreadings.meter_readings(arrays))
        header = self.header(column.name)
        unit = self.found[column.name].unit or HOURS
        if column.kind == "hours" and unit.hours:
            arrays[column.name] = arrays[column.name] * unit.hours
            return HOURS
        if column.kind == "exposure" and unit != HOURS:
            warnings.append(
                f"Column {quoted(header)} was not converted: an MTBF is in {unit.name}."
            )
        return unit


def parse_table(
    parser: ColumnParser,
    schema: Schema,
    positions: Mapping[str, int],
    time_unit: TimeUnit | None = None,
) -> ParsedTable:
    """Parse the columns at `positions`. A `time_unit` overrules the one in the headers."""
    table = parser.table
    columns = [column for column in schema.columns if column.name in positions]
    found = {c.name: _parse(parser, c, positions[c.name], time_unit) for c in columns}
    warnings = [*table.warnings, *parser.warnings]
    percent: dict[str, Literal["cells", "header"]] = {}
    for column in columns:
        header = table.headers[positions[column.name]]
        warnings.extend(misreadings.cumulative_header(column, header))
        if found[column.name].percent:
            percent[column.name] = "cells"
        elif is_percent_header(header):
            percent[column.name] = "header"
    times = [found[column.name] for column in columns if column.kind == "time"]
    unit = _time_unit(table, times, time_unit, warnings)
    return ParsedTable(table, schema, found, unit, percent, tuple(warnings))


def _parse(
    parser: ColumnParser, column: Column, position: int, time_unit: TimeUnit | None
) -> ParsedColumn:
    if column.kind == "text":
        return parser.texts(position)
    if column.kind == "time":
        values = parser.times(position, unit_known=time_unit is not None)
        stored = parser.table.duration_unit(position)
        if stored and time_unit and not values.has_dates:  # A duration has a length of its own.
            if (factor := stored.in_units_of(time_unit)) is None:
                cause = f"the times are durations, which cannot be counted in {time_unit.name}"
                raise InputError(cause, option="time_unit")
            values = replace(values, array=values.array * factor, unit=time_unit)
        return parser.open_ended(values) if column.open_ended else values
    values = parser.numbers(position, whole=column.kind == "count")
    in_header = is_percent_header(parser.table.headers[position])
    if column.kind == "count" and (values.percent or in_header):
        raise parser.table.error("must be counts, not percentages", None, position)
    # A spreadsheet that shows 99% may save 0.99, under the same header.
    if column.kind == "share" and in_header and not values.percent and (values.array > 1).any():
        return replace(values, array=values.array / 100, percent=True)
    return values


def _time_unit(
    table: Table, times: list[ParsedColumn], given: TimeUnit | None, warnings: list[str]
) -> TimeUnit | None:
    if any(values.has_dates for values in times):
        if given not in (None, YEARS):
            raise InputError("the times are dates, which count in years", option="time_unit")
        return YEARS
    units = {values.unit: table.headers[values.column] for values in times if values.unit}
    if len(units) > 1:
        headers = " and ".join(map(quoted, units.values()))
        raise table.error(f"columns {headers} are in different units of time")
    for unit, header in units.items():
        if given not in (None, unit):
            warnings.append(f"--time-unit overrules the {unit.name} of column {quoted(header)}.")
    return given or next(iter(units), None)
