"""A table from a DataFrame, a mapping of columns, or arrays that were passed by keyword.

No library of frames is imported: each kind is known by its attributes, and becomes NumPy arrays.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import Cell
from .clock import Span
from .columns import Floats
from .dates import span_readings
from .messages import InputError
from .names import matching
from .schema import Column, Schema
from .summary_rows import is_footnote, total_labels, total_rows
from .table import Table
from .units import HOURS, YEARS, TimeUnit

_MISSING = ("", "nan", "NaT", "<NA>")


@dataclass(frozen=True, kw_only=True)
class FrameTable(Table):
    """`used` maps the position of each column that the schema matched to the schema's column."""

    values: Mapping[int, NDArray[Any]]  # of each column that has a header
    used: Mapping[int, Column]
    bare: frozenset[int]
    length: int

    @property
    def row_count(self) -> int:
        return self.length

    def _array(self, column: int) -> NDArray[Any]:
        return self.values[column][: self.length]

    def cells(self, column: int) -> list[Cell]:
        if (floats := self.floats(column)) is not None:
            return ["" if math.isnan(value) else value for value in floats.tolist()]
        return [_cell(value) for value in self._array(column)]

    def floats(self, column: int) -> Floats | None:
        array = self._array(column)
        if array.dtype.kind in "fiub":
            return array.astype(float, copy=False)
        if unit := self.duration_unit(column):
            durations: Floats = array / np.timedelta64(int(unit.size), "s")
            return durations
        return None

    def default_duration_unit(self, column: int) -> TimeUnit | None:
        if self.values[column].dtype.kind != "m":
            return None
        is_time = column in self.used and self.used[column].kind == "time"
        return YEARS if is_time else HOURS

    def is_bare_array(self, column: int) -> bool:
        return column in self.bare

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        return InputError(cause, None if column is None else self.used[column].name, row)

    def empty_cell_error(self, row: int, column: int) -> InputError:
        numeric = self.floats(column) is not None
        cause = "must be a finite number, not nan" if numeric else "the value is missing"
        return self.error(cause, row, column)

    def advice(self, *, command: str, python: str) -> str:
        return python


def frame_table(data: object, schema: Schema, arrays: Mapping[str, object]) -> FrameTable:
    """Match the schema's columns: each is the array of its name, or else is looked up in `data`."""
    columns = _named_columns(data, schema.names)
    offered = [header for header, _ in columns]
    headers = list(offered)
    values: dict[int, NDArray[Any]] = {}
    used: dict[int, Column] = {}
    bare, labels = set(), {}
    for column in schema.columns:
        found = matching(offered, column.name) if offered else []
        header, given = column.name, arrays.get(column.name)
        if given is not None:
            bare.add(len(headers))
        elif len(found) > 1:
            first, second = (offered[position] for position in found[:2])
            raise InputError(f"could be {first!r} or {second!r}", column.name)
        elif found:
            header, given = columns[found[0]]
        for position in found:
            headers[position] = ""
        if given is not None:
            # Each gets a position of its own, since two names may fit one header.
            used[len(headers)], values[len(headers)] = column, _vector(given, column.name)
            labels[len(headers)] = _labels(given)
            headers.append(header)

    # The frame's own columns come first, so that its rows keep their order and their numbers.
    labelled = [p for p in sorted(used, key=bare.__contains__) if labels[p] is not None]
    warnings: list[str] = []
    for position in labelled[1:]:
        names = used[position].name, used[labelled[0]].name
        order = _order_by_label(labels[position], labels[labelled[0]], names, warnings)
        values[position] = values[position][order]
    length = _common_length({column.name: values[position] for position, column in used.items()})
    for position, (header, given) in enumerate(columns):
        if headers[position]:
            with contextlib.suppress(InputError):  # a mapping may hold things that are no columns
                values[position] = _vector(given, header)
            if len(values.get(position, ())) != length or not length:
                headers[position] = ""
    table = FrameTable(
        headers=headers,
        values=values,
        used=used,
        bare=frozenset(bare),
        length=length,
        warnings=tuple(warnings),
    )
    return table if bare or length < 2 else _without_summary_rows(table)


def _named_columns(data: Any, wanted: list[str]) -> list[tuple[str, object]]:
    """The header and the values of each column. A named index counts as a column."""
    if data is None:
        return []
    if hasattr(data, "column_names"):  # Arrow
        return list(zip(data.column_names, data.columns, strict=True))
    if hasattr(data, "get_columns"):  # polars
        return [(series.name, series) for series in data.get_columns()]
    if not hasattr(data, "keys"):
        kinds = "a pandas or polars DataFrame, an Arrow table or a mapping"
        raise InputError(f"data must be {kinds}, not a {type(data).__name__}")
    keys = list(data.keys())
    keys += [name for name in wanted if name not in keys and name in data]  # xarray's coordinates
    columns = [(str(key), data[key]) for key in keys]
    for level, label in enumerate(getattr(getattr(data, "index", None), "names", ())):
        if label and not matching([header for header, _ in columns], str(label)):
            columns.insert(
                level, (str(label), data.index.get_level_values(level).to_series(data.index))
            )
    return columns


def _labels(values: Any) -> Any:
    """The pandas index of a Series or of a DataArray, or None."""
    index = getattr(values, "index", None)
    if hasattr(index, "get_indexer"):
        return index
    return next(iter(getattr(values, "indexes", {}).values()), None)


def _order_by_label(
    own: Any, first: Any, names: tuple[str, str], warnings: list[str]
) -> NDArray[np.intp] | slice:
    """The rows of a column that meet those of the first, by label as in pandas."""
    if own.equals(first):
        return slice(None)
    if set(own).isdisjoint(first):
        warnings.append("{} and {} share no label, and were paired by position.".format(*names))
        return slice(None)
    if own.is_unique and len(own) == first.nunique():
        order: NDArray[np.intp] = own.get_indexer(first)
        if (order >= 0).all():
            return order
    cause = f"its labels do not match those of {names[1]}. To pair them by position, pass arrays"
    raise InputError(cause, names[0])


def _vector(values: Any, name: str) -> NDArray[Any]:
    if _is_quantity(values):
        raise InputError("has a unit, which would be lost. Pass its numbers", name)
    if hasattr(getattr(values, "type", None), "index_type"):
        values = values.to_pylist()  # Arrow gives NumPy a category in place of a missing value.
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        raise InputError("must be one column of values", name) from None
    if array.ndim != 1:
        raise InputError(f"must be one column of values, not of shape {array.shape}", name)
    if array.dtype == object and _are_durations(array):
        return array.astype("timedelta64[us]")
    return array


def _is_quantity(values: object) -> bool:
    """Whether this is a pint or astropy quantity, whose unit NumPy would drop."""
    unit = getattr(values, "units", getattr(values, "unit", None))
    return hasattr(type(values), "to") and unit is not None


def _are_durations(array: NDArray[Any]) -> bool:
    filled = (isinstance(value, timedelta) for value in array if value is not None)
    return next(filled, False) and all(filled)


def _common_length(vectors: Mapping[str, NDArray[Any]]) -> int:
    first = next(iter(vectors), None)
    if first is None:
        return 0
    length = len(vectors[first])
    for name, vector in vectors.items():
        if len(vector) != length:
            raise InputError(f"has {len(vector)} rows, but {first} has {length}", name)
    if not length:
        raise InputError("there are no rows")
    return length


def _cell(value: Any) -> Cell:
    """One value, as a workbook would hold it."""
    if isinstance(value, Span):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    text = "" if value is None else str(value).strip()
    if text in _MISSING:
        return ""
    if isinstance(value, str | complex | np.complexfloating):
        return text
    if span := span_readings(value).get(""):
        return span
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return float(value)
    return text


def _distinct(array: NDArray[Any]) -> set[object]:
    try:
        return set(array.tolist())
    except TypeError:  # A column of lists or the like holds no labels.
        return set()


def _without_summary_rows(table: FrameTable) -> FrameTable:
    """Leave out the totals, footnotes and empty rows with which a frame's file may have ended."""
    named = [position for position, header in enumerate(table.headers) if header]
    ends_in_gap = any(_cell(table.values[position][-1]) == "" for position in named)
    texts = (_distinct(table.values[c]) for c in named if table.values[c].dtype.kind in "OU")
    if not (ends_in_gap or any(map(total_labels, texts))):  # Most frames stop here.
        return table
    cells = zip(*map(table.cells, named), strict=True)
    body = [(number, list(row)) for number, row in enumerate(cells, 1)]
    warnings = list(table.warnings)
    while len(body) > 1 and len(named) > 1:
        number, row = body[-1]
        if row.count("") < len(row):
            if not is_footnote(row):
                break
            warnings.append(f"Row {number} was skipped as a footnote.")
        body.pop()
    totals = total_rows(body, {named.index(position) for position in table.used})
    while len(body) > 1 and body[-1][0] in totals:
        warnings.append(f"A row of totals was skipped: row {body.pop()[0]}.")
    if totals and min(totals) <= len(body):
        raise InputError("this row adds up other rows; leave it out", row=min(totals) - 1)
    return replace(table, length=len(body), warnings=tuple(warnings))
