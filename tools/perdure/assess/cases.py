"""One unit's rows and options, ready for its method; and its errors, traced back to the file."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UsageError
from ..methods.clock import YEAR, Span
from ..methods.inputs import InputError, take
from ..methods.names import header_time_unit, split_unit
from ..methods.units import YEARS
from ..tables.columns import Values
from ..tables.source import cell_text, quoted
from .adapter import Adapter, Option
from .binding import Binding
from .doubts import meter_readings
from .flags import ORIGIN, REQUIRE, SET, Request
from .quantities import Quantity, TimeAxis, on_axis, read_quantity
from .wording import Wording

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Case:
    """All that a worker needs to assess one unit."""

    data: dict[str, NDArray[Any]]
    options: dict[str, Any]
    settings: dict[str, float]
    required: float | None
    words: Wording
    warnings: tuple[str, ...]


class Cases:
    """Cuts a file into cases."""

    def __init__(self, request: Request, adapter: Adapter, binding: Binding) -> None:
        self.request, self.adapter, self.binding = request, adapter, binding
        self.table = binding.table
        self._plain = {
            option.name: value
            for option, value in request.given.items()
            if option.kind in ("switch", "choice", "column", "columns")
        }
        self._times = [name for name, column in binding.columns.items() if column.kind == "time"]
        self._headers = {name: self.table.headers[v.column] for name, v in binding.data.items()}

    def prepare(self, name: str | None) -> Case:
        """Raises UsageError, with the place in the file, where this unit's input is bad."""
        rows = self.binding.groups[name]
        if name == "":
            raise UsageError(f"{self.table.place(rows[0])}: no unit is named in {self.request.by}")
        for row in rows.tolist() if self.table.faults else ():
            if row in self.table.faults:
                raise UsageError(f"{self.table.place(row)}: {self.table.faults[row]}")
        warnings: list[str] = []
        data = self._data(rows, warnings)
        try:
            axis = self._count_time(data, rows, warnings)
        except InputError as error:
            raise UsageError(self.explain(error, name)) from None
        if "failures" in data and "target" not in self._plain:
            warnings.extend(meter_readings(data))
        options = dict(self._plain)
        for (option, key), source in self.binding.quantities.items():
            if option is ORIGIN:
                continue
            quantity = self._quantity(option, source, rows)
            if option.name == "limit":
                self._agree_on_percent(data, quantity)
            value = on_axis(quantity, option, axis, warnings)
            if key is None:
                options[option.name] = value
            else:
                options.setdefault(option.name, {})[key] = value
        settings, required = options.pop(SET.name, {}), options.pop(REQUIRE.name, None)
        if required is not None and not 0 < required < math.inf:
            raise UsageError(f"--require: must be a positive time, not {required:g}")
        if self.adapter.takes_unit and axis.unit:
            options["unit_hours"] = axis.unit.seconds / 3600
        if "hours" in data and (meter := header_time_unit(self._headers["hours"])):
            if self.adapter.takes_unit:
                data["hours"] = data["hours"] * (meter.seconds / 3600)
            elif meter.name != "hours":
                header = quoted(self._headers["hours"])
                warnings.append(f"Column {header} was not converted: an MTBF is in {meter.name}.")
        words = Wording(axis.unit.name if axis.unit else None, axis.clock, self._headers)
        if self.adapter.cautions:
            warnings.extend(self.adapter.cautions(options, words))
        return Case(data, options, settings, required, words, tuple(warnings))

    def explain(self, error: InputError, name: str | None) -> str:
        """The method's complaint, with the file's own sheet, row, header and cell, and flags."""
        rows, data, table = self.binding.groups[name], self.binding.data, self.table
        if error.option and error.column is None and error.row is None:
            for (option, _), source in self.binding.quantities.items():
                if option.name == error.option and isinstance(source, Values):
                    place = table.place(rows[0], source.column)
                    return f"{place}, as {option.flag}: {error.cause}"
            return f"--{error.option.replace('_', '-')}: {error.cause}"
        row = int(rows[error.row]) if error.row is not None and error.row < len(rows) else None
        values = data.get(error.column or "")
        if values is None and error.column in ("start", "end") and row is not None:
            values = data.get("time")  # periods, which became both
        if values is None:
            named = f", column {error.column}" if error.column else ""
            if row is None and (error.column in self.binding.columns or "column" in error.cause):
                return (
                    f"{table.place()}{named}: {error.cause.rstrip('.')}. The headers are "
                    f"{table.listing()}; --column {error.column or 'NAME'}=HEADER maps one"
                )
            return f"{table.place(row)}{named}: {error.cause}"
        if row is None:
            if values.empty[rows].all():
                return f"{table.place(rows[0], values.column)}: the cell is empty"
            return f"{table.place(None, values.column)}: {error.cause}"
        content = cell_text(table.rows[row][values.column])
        shown = "" if content in error.cause else f" (the cell holds {quoted(content)})"
        return f"{table.place(row, values.column)}: {error.cause}{shown}"

    def _data(self, rows: Rows, warnings: list[str]) -> dict[str, NDArray[Any]]:
        data = {}
        for name, values in self.binding.data.items():
            self._refuse_faults(values, rows)
            array, empty = values.array[rows], values.empty[rows]
            if self.binding.columns[name].open_ended:
                array[empty] = None if values.dated else math.inf
            elif empty.all():
                warnings.append(f"Column {quoted(self._headers[name])} is empty, and was not used.")
                continue
            elif empty.any():
                place = self.table.place(rows[empty.argmax()], values.column)
                raise UsageError(f"{place}: the cell is empty")
            data[name] = array
        return data

    def _refuse_faults(self, values: Values, rows: Rows) -> None:
        if values.faults and (bad := [row for row in rows.tolist() if row in values.faults]):
            more = f" ({len(bad) - 1} more below)" if len(bad) > 1 else ""
            place = self.table.place(bad[0], values.column)
            raise UsageError(f"{place}: {values.faults[bad[0]]}{more}")

    def _count_time(self, data: dict[str, Any], rows: Rows, warnings: list[str]) -> TimeAxis:
        """Turns the dates in `data` into years."""
        times = [name for name in self._times if name in data]
        source = self.binding.quantities.get((ORIGIN, None))
        if not any(self.binding.data[name].dated for name in times):
            calendar_years = all(_are_calendar_years(data[name]) for name in times)
            if source is None:
                if (
                    self.adapter.ages
                    and times
                    and calendar_years
                    and self.binding.unit in (None, YEARS)
                ):
                    warnings.append(
                        "The times were read as ages, but look like calendar years. "
                        "If they are, give --origin, the date at which the age was zero."
                    )
                return TimeAxis(self.binding.unit)
            if not calendar_years:
                raise UsageError("--origin applies only where the times are dates or periods")
            for name in times:
                data[name] = np.array([_year(year) for year in data[name]], dtype=object)
        if isinstance(source, Values) and source.dated and self.adapter.ages:
            self._refuse_faults(source, rows)
            if len(set(source.array[rows]) - {None}) > 1:
                self._count_ages_by_row(data, times, source, rows)
                return TimeAxis(YEARS)
        origin = None if source is None else self._quantity(ORIGIN, source, rows).value
        if isinstance(origin, float):
            if not _are_calendar_years(np.array([origin])):
                raise UsageError(f"--origin: must be a date, not {origin:g}")
            origin = _year(origin)
        counted = take(
            None,
            {name: data.pop(name, None) for name in self._times},
            times=times,
            open_ended=[name for name in times if self.binding.columns[name].open_ended],
            ages=self.adapter.ages,
            origin=origin,
        )
        data.update(counted)
        warnings.extend(text.replace("the origin", "--origin") for text in counted.warnings)
        return TimeAxis(YEARS, counted.clock, self.adapter.ages or origin is not None)

    def _count_ages_by_row(
        self, data: dict[str, Any], times: list[str], origins: Values, rows: Rows
    ) -> None:
        """Batches made on different dates, in one assessment."""
        if (empty := origins.empty[rows]).any():
            place = self.table.place(rows[empty.argmax()], origins.column)
            raise UsageError(f"{place}: the cell is empty")

        def age(span: Span | None, name: str, made: datetime) -> float:
            if span is None:
                return math.inf
            if not isinstance(span, Span):
                raise InputError("holds numbers, but the other times are dates", name)
            return ((span.start if name == "lower" else span.end) - made) / YEAR

        for name in times:
            pairs = zip(data[name], origins.array[rows], strict=True)
            data[name] = np.array([age(span, name, made.start) for span, made in pairs])

    def _quantity(self, option: Option, source: Quantity | Values, rows: Rows) -> Quantity:
        """An option's value for these rows. In a column it need be written only once."""
        if isinstance(source, Quantity):
            return source
        filled = rows[~source.empty[rows]].tolist()
        if not filled:
            place = self.table.place(rows[0], source.column)
            raise UsageError(f"{place}: the cell is empty, so {option.flag} has no value")
        cells = {self.table.rows[row][source.column]: row for row in reversed(filled)}
        found = {self._cell(option, source, row): row for row in sorted(cells.values())}
        if len(found) > 1:
            first, second = list(found.values())[:2]
            shown = [quoted(self.table.rows[row][source.column]) for row in (second, first)]
            raise UsageError(
                f"{self.table.place(second, source.column)}: {option.flag} needs one value, but "
                f"{shown[0]} differs from {shown[1]} in row {self.table.row_numbers[first]}"
            )
        return next(iter(found))

    def _cell(self, option: Option, source: Values, row: int) -> Quantity:
        header = self.table.headers[source.column]
        if row in source.faults:
            text = cell_text(self.table.rows[row][source.column])
            timed = read_quantity(text, option, self.request.decimal, self.request.date_order)
            if timed and timed.unit:  # such as 2y
                return timed
            raise UsageError(f"{self.table.place(row, source.column)}: {source.faults[row]}")
        if source.dated:
            return Quantity(source.array[row])
        value = float(source.array[row])
        if option.kind in ("moment", "duration"):
            return Quantity(value, header_time_unit(header))
        if split_unit(header)[1] == "%" and not source.percent:
            return Quantity(value / 100, percent=True)
        return Quantity(value, percent=source.percent)

    def _agree_on_percent(self, data: dict[str, Any], limit: Quantity) -> None:
        """Puts an indicator on the scale of its limit: 0.97 against 95 would be a life of 0."""
        name = self._plain.get("indicator") or self._plain.get("target")
        if name not in data or not isinstance(limit.value, float):
            return
        signed = self.binding.data[name].percent
        in_header = not signed and split_unit(self._headers[name])[1] == "%"
        typical = float(np.median(np.abs(data[name])))
        if limit.percent and in_header:
            data[name] = data[name] / 100
        elif typical > 0 and limit.value != 0:
            ratio = abs(limit.value) / typical
            if limit.percent and not signed and ratio < 0.03:
                advice = f"holds no percent signs. Write --limit {100 * limit.value:g}"
            elif not limit.percent and ((signed and ratio > 10) or (in_header and ratio < 0.1)):
                meant = limit.value * (1 if signed else 100)
                advice = (
                    f"holds percentages. Give the limit with its sign, as in --limit {meant:g}%"
                )
            else:
                return
            place = self.table.place(None, self.binding.data[name].column)
            raise UsageError(f"--limit is on another scale than {place}, which {advice}")


def _are_calendar_years(times: NDArray[np.float64]) -> bool:
    known = times[np.isfinite(times)]
    return bool(np.all((known >= 1900) & (known <= 2100) & (known % 1 == 0)))


def _year(year: float) -> Span | None:
    return Span.of_months(int(year), 1, 12) if math.isfinite(year) else None
