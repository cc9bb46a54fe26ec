"""Which column of the file serves which of the method's columns and options."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UsageError
from ..methods.names import header_time_unit, matching, split_unit
from ..methods.units import YEARS, TimeUnit
from ..tables.columns import ColumnReader, Values
from ..tables.numerals import readings
from ..tables.reader import read_table
from ..tables.source import quoted
from ..tables.table import Table
from .adapter import Adapter, Column, Option
from .doubts import near_misses, pooled_units, running_totals
from .flags import Request, split_list
from .quantities import Quantity, read_quantity

# A numeric option, and for one written NAME=VALUE, the name.
Slot = tuple[Option, str | None]

_NUMERIC = ("number", "integer", "moment", "duration")


@dataclass(frozen=True)
class Binding:
    """A file, read for one request."""

    table: Table
    columns: dict[str, Column]  # all that the method may use, found or not
    data: dict[str, Values]  # those that were found
    quantities: dict[Slot, Quantity | Values]
    groups: dict[str | None, NDArray[np.intp]]  # the rows of each unit, in the file's order
    unit: TimeUnit | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def bind(request: Request, adapter: Adapter) -> Binding:
    columns, named = _columns(request, adapter)
    typed = dict(_typed_quantities(request))
    asked = [
        *named,
        *(value for value in typed.values() if isinstance(value, str)),
        *(name for name, _ in request.where),
        *([request.by] if request.by else []),
    ]
    table = read_table(
        request.file,
        [request.headers.get(name, name) for name in (*columns, *asked)]
        + [
            value
            for _, values in request.where
            for value in split_list(values)
            if not value.isascii()
        ],
        sheet=request.sheet,
        encoding=request.encoding,
        delimiter=request.delimiter,
    )
    finder = _Finder(table, request, {*columns, *asked, *(c.name for c in adapter.columns)})
    places = {
        name: place
        for name in columns
        if (place := finder.need(name, named[name]) if name in named else finder.find(name))
        is not None
    }
    if not places:
        raise UsageError(
            f"{table.place()} has none of the columns {', '.join(columns)}. Its headers are "
            f"{table.listing()}; map them with --column NAME=HEADER"
        )
    sources = {
        slot: finder.need(value, slot[0].flag, "is not a finite number, nor a column of")
        for slot, value in typed.items()
        if isinstance(value, str)
    }
    numeric = [place for name, place in places.items() if columns[name].kind != "text"]
    reader = ColumnReader(table, [*numeric, *sources.values()], request.decimal, request.date_order)
    data = {name: _read(reader, columns[name], place, request) for name, place in places.items()}
    quantities: dict[Slot, Quantity | Values] = {
        slot: _read_option(reader, slot[0], sources[slot]) if isinstance(value, str) else value
        for slot, value in typed.items()
    }
    warnings = [*table.warnings, *reader.warnings, *running_totals(table, columns, data)]
    unit = _time_unit(
        table, request, [data[n] for n in data if columns[n].kind == "time"], warnings
    )
    groups = _groups(table, request, finder, warnings)
    notes = [*table.notes, *reader.notes]
    if unused := [h for i, h in enumerate(table.headers) if h and i not in finder.used]:
        notes.append(f"Columns that were not used: {', '.join(map(quoted, unused[:30]))}.")
        strangers = [
            h for h in unused[:200] if not any(matching([h], c.name) for c in adapter.columns)
        ]
        warnings.extend(near_misses(strangers, [c for c in columns.values() if c.name not in data]))
        if request.by is None and not adapter.ages:
            times = [values for name, values in data.items() if columns[name].kind == "time"]
            warnings.extend(pooled_units(table, finder.used, times, groups[None]))
    return Binding(table, columns, data, quantities, groups, unit, tuple(notes), tuple(warnings))


def _columns(request: Request, adapter: Adapter) -> tuple[dict[str, Column], dict[str, str]]:
    """The columns to look for, and the flag that names each of those that must be there."""
    given = {option.name: value for option, value in request.given.items()}
    unused = adapter.unused(given) if adapter.unused else ()
    columns = {column.name: column for column in adapter.columns if column.name not in unused}
    named = {name: "--column" for name in request.headers if name in columns}
    for option, value in request.given.items():
        if option.kind in ("column", "columns"):
            for index, name in enumerate([value] if option.kind == "column" else value):
                named[name] = option.flag
                if option.first_is_time and index == 0:
                    columns[name] = Column(name, "time")
                columns.setdefault(name, Column(name, "number"))
    return columns, named


def _typed_quantities(request: Request) -> Iterator[tuple[Slot, Quantity | str]]:
    """Each numeric option's value, or else the name of the column that holds it."""
    for option, value in request.given.items():
        if option.kind in (*_NUMERIC, "pairs"):
            for key, text in value.items() if option.kind == "pairs" else [(None, value)]:
                quantity = read_quantity(text, option, request.decimal, request.date_order)
                yield (option, key), quantity or text


class _Finder:
    """Looks names up among the headers, through `--column`, and remembers the columns used."""

    def __init__(self, table: Table, request: Request, known: set[str]) -> None:
        self.table, self.used = table, set[int]()
        self.mapped: dict[str, int] = {}
        for name, header in request.headers.items():
            if name not in known:
                raise UsageError(f"--column: {name!r} is not one of {', '.join(sorted(known))}")
            self.mapped[name] = self._present(table.find(header), header, "--column")

    def find(self, name: str) -> int | None:
        place = self.mapped.get(name)
        if place is None:
            place = self.table.find(name)
            if place in self.mapped.values():  # with time=hours, that column is not also `hours`
                return None
        if place is not None:
            self.used.add(place)
        return place

    def need(self, name: str, flag: str, lack: str = "is not a column of") -> int:
        place = self.mapped[name] if name in self.mapped else self.table.find(name)
        return self._present(place, name, flag, lack)

    def _present(
        self, place: int | None, name: str, flag: str, lack: str = "is not a column of"
    ) -> int:
        if place is None:
            table = self.table
            raise UsageError(
                f"{flag}: {name!r} {lack} {table.place()}, whose headers are {table.listing()}"
            )
        self.used.add(place)
        return place


def _read(reader: ColumnReader, column: Column, place: int, request: Request) -> Values:
    header = reader.table.headers[place]
    if column.kind == "text":
        return reader.texts(place)
    if column.kind == "time":
        values = reader.times(place, unit_known=bool(request.time_unit))
        return reader.open_ended(values) if column.open_ended else values
    values = reader.numbers(place, whole=column.kind == "count")
    if column.kind == "count" and (values.percent or split_unit(header)[1] == "%"):
        raise UsageError(f"{reader.table.place(None, place)}: must be counts, not percentages")
    # A spreadsheet that shows 99% may save 0.99, under the same header.
    if column.kind == "share" and split_unit(header)[1] == "%" and (values.array > 1).any():
        return values if values.percent else replace(values, array=values.array / 100, percent=True)
    return values


def _read_option(reader: ColumnReader, option: Option, place: int) -> Values:
    if option.kind == "moment":
        return reader.times(place)
    return reader.numbers(place, whole=option.kind == "integer")


def _time_unit(
    table: Table, request: Request, times: list[Values], warnings: list[str]
) -> TimeUnit | None:
    if any(values.dated for values in times):
        if request.time_unit not in (None, YEARS):
            raise UsageError("--time-unit: the times are dates, which count in years")
        return YEARS
    headers = [table.headers[values.column] for values in times]
    units = {unit: header for header in headers if (unit := header_time_unit(header))}
    if len(units) > 1:
        raise UsageError(
            f"{table.place()}: columns {' and '.join(map(quoted, units.values()))} "
            "are in different units of time"
        )
    for unit, header in units.items():
        if request.time_unit not in (None, unit):
            warnings.append(f"--time-unit overrules the {unit.name} of column {quoted(header)}.")
    return request.time_unit or next(iter(units), None)


def _groups(table: Table, request: Request, finder: _Finder, warnings: list[str]) -> dict[Any, Any]:
    kept = np.ones(len(table.rows), dtype=bool)
    for name, listed in request.where:
        kept &= _rows_with(table, finder.need(name, "--where"), listed)
    rows = np.flatnonzero(kept)
    if not len(rows):
        raise UsageError("--where: no row meets all the conditions")
    if request.by is None:
        return {None: rows}
    names = table.texts(finder.need(request.by, "--by"))
    members: dict[str, list[int]] = {}
    for row in rows.tolist():
        members.setdefault(names[row], []).append(row)
    if "" in members:
        warnings.append(
            f"Row {table.row_numbers[members[''][0]]} names no unit, so its unit lacks that row."
        )
    spellings: dict[str, str] = {}
    for name in members:
        other = spellings.setdefault("".join(name.casefold().split()), name)
        if other != name and len(warnings) < 10:
            warnings.append(f"{quoted(other)} and {quoted(name)} were taken as different units.")
    return {name: np.array(each) for name, each in members.items()}


def _rows_with(table: Table, column: int, listed: str) -> NDArray[np.bool_]:
    texts = table.texts(column)
    present = dict.fromkeys(texts)
    chosen: set[str] = set()
    for value in [listed] if listed in present else split_list(listed):
        number = readings(value)[0]
        alike = (
            text
            for text in present
            if text.casefold() == value.casefold()
            or (number is not None and readings(text)[0] == number)
        )
        found = {value} if value in present else set(alike)
        if not found:
            some = ", ".join(map(quoted, list(present)[:12]))
            raise UsageError(
                f"--where: no row of {table.place(None, column)} is {value!r}. It holds {some}"
                + (", ..." if len(present) > 12 else "")
            )
        chosen |= found
    return np.fromiter((text in chosen for text in texts), bool, len(texts))
