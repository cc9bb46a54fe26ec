"""Which column of the file serves which of the method's columns and options."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..data.cells import name_text, quoted
from ..data.files.reader import read_table
from ..data.files.table import FileTable
from ..data.messages import InputError, flag
from ..data.misreadings import alike_names, plain_name
from ..data.numerals import number_readings
from ..data.parsing import ColumnParser, ParsedColumn
from ..data.reading import ParsedTable, Rows, parse_table
from ..system.errors import UsageError
from .adapter import Adapter, Option
from .flags import Request, split_list
from .quantities import Quantity, read_quantity
from .suggestions import suggestions

# A numeric option, and for one written NAME=VALUE, the name.
OptionKey = tuple[Option, str | None]

_NUMERIC = ("number", "integer", "moment", "duration")


@dataclass(frozen=True)
class Binding:
    """A file, read for one request."""

    table: FileTable
    parsed: ParsedTable
    quantities: dict[OptionKey, Quantity | ParsedColumn]  # as typed, or the column that is named
    groups: dict[str | None, Rows]  # the rows of each unit, in the file's order
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    used_columns: tuple[int, ...]


def bind(request: Request, adapter: Adapter) -> Binding:
    given = {option.name: value for option, value in request.given.items()}
    schema = adapter.schema_for(given) if adapter.schema_for else adapter.schema
    required = {name: "--column" for name in request.headers if name in schema.names}
    required.update(_columns_named_by_options(request))
    typed = dict(_typed_quantities(request))
    wanted = [
        *schema.names,
        *(value for value in typed.values() if isinstance(value, str)),
        *(name for name, _ in request.where),
        *([request.by] if request.by else []),
    ]
    table = read_table(
        request.file,
        [request.headers.get(name, name) for name in wanted],
        sheet=request.sheet,
        encoding=request.encoding,
        delimiter=request.delimiter,
    )
    finder = _ColumnFinder(table, request, {*wanted, *adapter.schema.names})
    positions = {}
    for name in schema.names:
        position = finder.need(name, required[name]) if name in required else finder.find(name)
        if position is not None:
            positions[name] = position
    if not positions:
        advice = suggestions(table, request, column_missing=True) or (
            " If one of them is such a column under another name, give --column NAME=HEADER"
        )
        raise UsageError(
            f"{table.location()} has none of the columns {', '.join(schema.names)}. Its headers "
            f"are {table.list_headers()}.{advice}"
        )
    sources = {
        key: finder.need(value, key[0].flag, "is not a finite number, nor a column of")
        for key, value in typed.items()
        if isinstance(value, str)
    }
    numeric = [
        positions[c.name] for c in schema.columns if c.name in positions and c.kind != "text"
    ]
    parser = ColumnParser(table, [*numeric, *sources.values()], request.decimal, request.date_order)
    quantities: dict[OptionKey, Quantity | ParsedColumn] = {
        key: _parse_option(parser, key[0], sources[key]) if isinstance(value, str) else value
        for key, value in typed.items()
    }
    try:
        parsed = parse_table(parser, schema, positions, request.time_unit)
    except InputError as error:
        raise UsageError(f"{flag(error.option or '')}: {error.cause}") from None
    warnings = list(parsed.warnings)
    groups = _groups(table, request, finder, warnings)
    warnings.extend(parsed.unused_column_warnings(finder.used, groups.get(None)))
    notes = [*table.notes, *parser.notes]
    if unused := [h for i, h in enumerate(table.headers) if h and i not in finder.used]:
        notes.append(f"Columns that were not used: {', '.join(map(quoted, unused[:30]))}.")
    used = tuple(sorted(finder.used))
    return Binding(table, parsed, quantities, groups, tuple(notes), tuple(warnings), used)


def _columns_named_by_options(request: Request) -> Iterator[tuple[str, str]]:
    """Each such column, with the flag that names it."""
    for option, value in request.given.items():
        if option.kind in ("column", "columns"):
            for name in [value] if option.kind == "column" else value:
                yield name, option.flag


def _typed_quantities(request: Request) -> Iterator[tuple[OptionKey, Quantity | str]]:
    """Each numeric option's value, or else the name of the column that holds it."""
    for option, value in request.given.items():
        if option.kind in (*_NUMERIC, "pairs"):
            for key, text in value.items() if option.kind == "pairs" else [(None, value)]:
                quantity = read_quantity(text, option, request.decimal, request.date_order)
                yield (option, key), quantity or text


class _ColumnFinder:
    """Looks names up among the headers, through `--column`, and remembers the columns used."""

    def __init__(self, table: FileTable, request: Request, known: set[str]) -> None:
        self.table, self.used = table, set[int]()
        self.mapped: dict[str, int] = {}
        for name, header in request.headers.items():
            if name not in known:
                raise UsageError(f"--column: {name!r} is not one of {', '.join(sorted(known))}")
            self.mapped[name] = self._use(table.find(header), header, "--column")

    def find(self, name: str) -> int | None:
        position = self.mapped.get(name)
        if position is None:
            position = self.table.find(name)
            if position in self.mapped.values():  # With time=hours, it is not also `hours`.
                return None
        if position is not None:
            self.used.add(position)
        return position

    def need(self, name: str, flag: str, complaint: str = "is not a column of") -> int:
        position = self.mapped[name] if name in self.mapped else self.table.find(name)
        return self._use(position, name, flag, complaint)

    def _use(
        self, position: int | None, name: str, flag: str, complaint: str = "is not a column of"
    ) -> int:
        if position is None:
            raise UsageError(
                f"{flag}: {name!r} {complaint} {self.table.location()}, whose headers are "
                f"{self.table.list_headers()}"
            )
        self.used.add(position)
        return position


def _parse_option(parser: ColumnParser, option: Option, position: int) -> ParsedColumn:
    if option.kind == "moment":
        return parser.times(position)
    return parser.numbers(position, whole=option.kind == "integer")


def _groups(
    table: FileTable, request: Request, finder: _ColumnFinder, warnings: list[str]
) -> dict[str | None, Rows]:
    """The rows that `--where` keeps, by the name under `--by`, or else all under None."""
    kept = np.ones(len(table.rows), dtype=bool)
    for name, listed in request.where:
        kept &= _rows_with(table, finder.need(name, "--where"), listed, warnings)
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
    warnings.extend(alike_names(members))
    return {name: np.array(each) for name, each in members.items()}


def _rows_with(
    table: FileTable, column: int, listed: str, warnings: list[str]
) -> NDArray[np.bool_]:
    texts = table.texts(column)
    present, listed = dict.fromkeys(texts), name_text(listed)
    chosen: set[str] = set()
    for value in [listed] if listed in present else split_list(listed):
        number = number_readings(value)[0]
        alike = (
            text
            for text in present
            if text.casefold() == value.casefold()
            or (number is not None and number_readings(text)[0] == number)
        )
        found = {value} if value in present else set(alike)
        if not found:
            some = ", ".join(map(quoted, list(present)[:12]))
            raise UsageError(
                f"--where: no row of {table.location(None, column)} is {value!r}. It holds {some}"
                + (", ..." if len(present) > 12 else "")
                + table.encoding_hint
            )
        chosen |= found
    # A full stop within a number matters, so only one that ends a word is passed over.
    wanted = {plain_name(text).rstrip("."): text for text in sorted(chosen)}
    for text in present:
        if text not in chosen and (kept := wanted.get(plain_name(text).rstrip("."))):
            warnings.append(
                f"--where kept {quoted(kept)} and left out {quoted(text)}, first in row "
                f"{table.row_numbers[texts.index(text)]}. If they mean the same, list both."
            )
    return np.fromiter((text in chosen for text in texts), bool, len(texts))
