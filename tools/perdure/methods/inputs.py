"""Columns from arrays or a DataFrame, and the checks that every method makes on them."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .clock import YEAR, Clock, Span
from .dates import DateError, read_spans
from .names import header_time_unit, matching, split_unit

Floats = NDArray[np.float64]

_LARGEST_COUNT = 2.0**53


class InputError(ValueError):
    """Data or an option that a method cannot take.

    `row` counts from 0 in the order in which the rows were given, before any sorting. `column`
    and `option` are the method's keywords. The command turns them into the file's own row and
    header, and the flag.
    """

    def __init__(
        self,
        cause: str,
        column: str | None = None,
        row: int | None = None,
        option: str | None = None,
    ) -> None:
        super().__init__(cause, column, row, option)
        self.cause, self.column, self.option = cause, column, option
        self.row = None if row is None else int(row)

    def __str__(self) -> str:
        places = [
            self.option,
            self.column and f"column {self.column}",
            self.row is not None and f"row {self.row + 1}",
        ]
        place = ", ".join(each for each in places if each)
        return f"{place}: {self.cause}" if place else self.cause


class Columns(dict[str, Any]):
    """Columns of equal length by name: finite float64 arrays, or arrays of str."""

    clock: Clock | None = None  # set where the times were dates or periods
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return len(next(iter(self.values()), ()))

    def need(self, *names: str) -> None:
        for name in names:
            if name not in self:
                raise InputError("this column is missing", name)

    def moment(self, value: Any, option: str) -> float:
        """An option that is a point in time: a number, or a date if the times were dates."""
        if isinstance(value, int | float | np.number):
            return number(value, option)
        if self.clock is None:
            raise InputError(f"must be a number, as the times are, not {value!r}", option=option)
        span = _option_span(value, option)
        return self.clock.years(span.start if option == "since" else span.end)


def take(
    data: Any,
    arrays: Mapping[str, Any],
    *,
    times: Collection[str] = (),
    texts: Collection[str] = (),
    open_ended: Collection[str] = (),
    ages: bool = False,
    origin: Any = None,
) -> Columns:
    """Each column of `arrays`: as given, or where that is None from `data`, or else left out.

    `data` is a DataFrame or a mapping. Columns in `times` may hold dates or periods, which are
    counted in years from `origin`; where times are `ages`, dates need one. A column of periods
    named `time` becomes `start` and `end` if `arrays` has those names, and else each period's
    end. Columns in `texts` are strings. An empty cell of an `open_ended` column becomes +inf;
    every other number is finite.
    """
    if data is not None and not hasattr(data, "keys"):
        raise InputError(f"data must be a DataFrame or a mapping, not a {type(data).__name__}")
    columns, dated, units = Columns(), {}, {}
    for name, given in arrays.items():
        header, values = _look_up(data, name) if given is None else (name, given)
        if values is None:
            continue
        array = _vector(values, name)
        if name in texts:
            columns[name] = _texts(array, name)
        elif name in times and (spans := _spans(array, name, name in open_ended)) is not None:
            columns[name], dated[name] = array, spans
        else:
            columns[name] = _numbers(array, name, name in open_ended)
            if name in times and (unit := header_time_unit(str(header))):
                units[unit] = header
    if len(units) > 1:
        raise InputError(f"{' and '.join(map(repr, units.values()))} are in different units")
    for name, array in columns.items():
        if len(array) != columns.rows:
            first = next(iter(columns))
            raise InputError(f"has {len(array)} rows, but {first} has {columns.rows}", name)
    if columns and not columns.rows:
        raise InputError("there are no rows")
    if dated:
        for name in times:
            if name in columns and name not in dated and np.isfinite(columns[name]).any():
                raise InputError(f"holds numbers, but {next(iter(dated))} holds dates", name)
        intervals = "start" in arrays and "end" in arrays
        columns.update(_count_years(columns, dated, intervals, ages, origin))
    elif origin is not None:
        raise InputError("applies only where the times are dates or periods", option="origin")
    return columns


def _look_up(data: Any, name: str) -> tuple[str, Any]:
    """The header that `name` means, by the same rules as in a file, and its values or None."""
    if data is None:
        return name, None
    if name in data:
        return name, data[name]
    keys = list(data.keys())
    alike = [keys[place] for place in matching([str(key) for key in keys], name)]
    if len(alike) > 1:
        raise InputError(f"could be {alike[0]!r} or {alike[1]!r}", name)
    if not alike:
        label = getattr(getattr(data, "index", None), "name", None)
        return (label, data.index) if label and matching([str(label)], name) else (name, None)
    header = str(alike[0])
    meter = header_time_unit(header) if name == "hours" else None
    if re.search("%|cumul", split_unit(header)[1].casefold()) or (meter and meter.name != "hours"):
        raise InputError(f"{header!r} may be on another scale: rename it if it is not", name)
    return header, data[alike[0]]


def _vector(values: Any, name: str) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        raise InputError("must be one column of values", name) from None
    if array.ndim != 1:
        raise InputError(f"must be one column of values, not of shape {array.shape}", name)
    return array


def _is_empty(value: Any) -> bool:
    return value is None or str(value).strip() in ("", "nan", "NaT", "<NA>")


def _texts(array: NDArray[Any], name: str) -> NDArray[np.str_]:
    for row, value in enumerate(array):
        if _is_empty(value):
            raise InputError("the value is missing", name, row)
    return np.array([str(value).strip() for value in array], dtype=str)


def _numbers(array: NDArray[Any], name: str, open_ended: bool) -> Floats:
    if array.dtype.kind in "fiub":
        values = array.astype(float)
    elif array.dtype.kind == "m":
        values = array / np.timedelta64(YEAR) if name != "hours" else array / np.timedelta64(1, "h")
    else:
        values = np.empty(len(array))
        for row, value in enumerate(array):
            try:
                if array.dtype.kind in "Mc":
                    raise TypeError
                values[row] = math.nan if _is_empty(value) else float(value)
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"{str(value)!r} is not a number", name, row) from None
    if open_ended:
        values[np.isnan(values)] = math.inf
        check(values > -math.inf, name, "must be a finite number or empty", values)
    else:
        check(np.isfinite(values), name, "must be a finite number", values)
    return values


def _spans(array: NDArray[Any], name: str, open_ended: bool) -> list[Span | None] | None:
    """The column as dates or periods, or None if it holds numbers."""
    if array.dtype.kind not in "OUM":
        return None
    filled = [row for row, v in enumerate(array) if isinstance(v, Span) or not _is_empty(v)]
    if not filled or (array.dtype.kind != "M" and _is_number(array[filled[0]])):
        return None
    if len(filled) < len(array) and not open_ended:
        raise InputError("the value is missing", name, min(set(range(len(array))) - set(filled)))
    try:
        spans = dict(zip(filled, read_spans(list(array[filled])), strict=True))
    except DateError as error:
        row = filled[error.index]
        advice = "; write it as YYYY-MM-DD" if error.ambiguous else ""
        shown = "" if isinstance(array[row], Span) else f"{str(array[row])!r} "
        raise InputError(f"{shown}{error}{advice}", name, row) from None
    return [spans.get(row) for row in range(len(array))]


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return isinstance(value, timedelta)
    return True


def _option_span(value: Any, option: str) -> Span:
    try:
        return read_spans([value])[0]
    except DateError as error:
        raise InputError(f"{str(value)!r} {error}", option=option) from None


def _count_years(
    columns: Columns,
    dated: Mapping[str, Sequence[Span | None]],
    intervals: bool,
    ages: bool,
    origin: Any,
) -> dict[str, Floats]:
    """The dated columns in years. Sets the clock of `columns`."""
    spans = [span for column in dated.values() for span in column if span]
    periods = spans[0].is_period
    if origin is not None:
        clock = Clock(_option_span(origin, "origin").start, by_months=periods)
    elif ages and not periods:
        cause = "the times are dates, so give the date at which the age was zero"
        raise InputError(cause, option="origin")
    else:
        clock = Clock.starting(spans, lead="start" not in dated)
        if ages:
            columns.warnings += (
                f"Ages count from {clock.origin:%Y-%m-%d}, the start of the first period. "
                "If the items are older, give the origin.",
            )
    columns.clock = clock
    if periods and intervals and set(dated) == {"time"}:
        dated = {"start": dated["time"], "end": dated["time"]}
        del columns["time"]
    years = {}
    for name, column in dated.items():
        edges = [
            span and (span.start if name in ("start", "lower") else span.end) for span in column
        ]
        years[name] = np.array([clock.years(edge) if edge else math.inf for edge in edges])
    return years


def check(holds: Any, column: str, cause: str, values: Any = None) -> None:
    """Refuse the first row where `holds` is false, and quote its value if `values` are given."""
    if not np.all(holds):
        row = int(np.argmin(holds))
        raise InputError(cause if values is None else f"{cause}, not {values[row]:g}", column, row)


def non_negative(columns: Columns, *names: str) -> None:
    """This check and the three below pass over a column that is absent."""
    for name in filter(columns.__contains__, names):
        check(columns[name] >= 0, name, "must not be negative", columns[name])


def positive(columns: Columns, *names: str) -> None:
    for name in filter(columns.__contains__, names):
        check(columns[name] > 0, name, "must be positive", columns[name])


def counts(columns: Columns, *names: str) -> None:
    """Whole numbers from 0."""
    non_negative(columns, *names)
    for name in filter(columns.__contains__, names):
        values = columns[name]
        check(values == np.floor(values), name, "must be a whole number", values)
        check(values <= _LARGEST_COUNT, name, "must be a count below 9e15", values)


def at_most(columns: Columns, part: str, whole: str) -> None:
    """No more failures than trials, and the like."""
    if part in columns and whole in columns:
        over = columns[part] > columns[whole]
        if over.any():
            row = int(np.argmax(over))
            cause = (
                f"{part} ({columns[part][row]:g}) cannot exceed {whole} ({columns[whole][row]:g})"
            )
            raise InputError(cause, part, row)


def one_of(columns: Columns, name: str, words: Sequence[str]) -> NDArray[np.str_]:
    """A text column in lower case, each cell one of `words`."""
    lowered = np.char.lower(columns[name])
    known = np.isin(lowered, words)
    if not known.all():
        row = int(np.argmin(known))
        raise InputError(
            f"must be {' or '.join(words)}, not {str(columns[name][row])!r}", name, row
        )
    return lowered


def number(
    value: Any,
    option: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> float:
    """An option as a finite float within its range."""
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"must be a number, not {value!r}", option=option) from None
    if not math.isfinite(result):
        need = "a finite number"
    elif whole and not result.is_integer():
        need = "a whole number"
    elif above is not None and result <= above:
        need = f"above {above:g}"
    elif at_least is not None and result < at_least:
        need = f"at least {at_least:g}"
    elif below is not None and result >= below:
        need = f"below {below:g}"
    elif at_most is not None and result > at_most:
        need = f"at most {at_most:.15g}"
    else:
        return result
    raise InputError(f"must be {need}, not {result:.15g}", option=option)


def probability(value: Any, option: str) -> float:
    return number(value, option, above=0, below=1)


def confidence_level(value: Any, option: str = "confidence") -> float:
    return number(value, option, above=0.5, below=1, at_most=1 - 1e-12)


def choice(value: Any, option: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise InputError(f"must be one of {', '.join(choices)}, not {value!r}", option=option)
    return str(value)
