"""Puts columns of dates and periods on one axis of years."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .clock import YEAR, Clock, Span
from .columns import Floats
from .dates import option_span
from .messages import InputError, Message, OptionName
from .schema import Schema

# Each column holds floats, or else Spans, with None for the open end of an interval.
TimeColumns = Mapping[str, NDArray[Any]]


def has_dates(times: TimeColumns) -> bool:
    return any(column.dtype == object for column in times.values())


def are_calendar_years(times: Floats) -> bool:
    known = times[np.isfinite(times)]
    return bool(np.all((known >= 1900) & (known <= 2100) & (known % 1 == 0)))


def as_calendar_years(times: TimeColumns) -> TimeColumns:
    """Numbers as periods of a year, which is all that they can be if an origin is given."""
    if not times or not all(map(are_calendar_years, times.values())):
        raise InputError("applies only where the times are dates or periods", option="origin")
    return {name: np.array(list(map(_year, years)), dtype=object) for name, years in times.items()}


def count_years(
    times: TimeColumns, schema: Schema, origin: object, warnings: list[str]
) -> tuple[dict[str, Floats], Clock]:
    """The columns in years from `origin`, or by default from the start of the record.

    Periods in `time` become `start` and `end` if the schema has those, and else stand for their
    ends.
    """
    dated = _dated_columns(times)
    spans = [span for column in dated.values() for span in column if span]
    periods = bool(spans) and spans[0].is_period
    for name, column in dated.items():
        _check_one_kind(name, column)
    if origin is not None:
        clock = Clock(_origin_date(origin), by_months=periods)
    elif schema.ages and not periods:
        cause = "the times are dates, so give the date at which the age was zero"
        raise InputError(cause, option="origin")
    else:
        clock = Clock.starting(spans, first_ends_interval="start" not in dated)
        if schema.ages:
            start = f"Ages count from {clock.origin:%Y-%m-%d}, the start of the first period. "
            option = OptionName("origin", "the origin")
            warnings.append(Message(start, "If the items are older, give ", option, "."))
    years: dict[str, Floats] = {name: times[name] for name in times if name not in dated}
    time_names = {column.name for column in schema.columns if column.kind == "time"}
    if periods and set(dated) == {"time"} and {"start", "end"} <= time_names:
        dated = {"start": dated["time"], "end": dated["time"]}
    for name, column in dated.items():
        years[name] = np.array([clock.years(_edge(s, name)) if s else math.inf for s in column])
    return years, clock


def count_ages(times: TimeColumns, origins: Sequence[Span]) -> dict[str, Floats]:
    """The columns in years from each row's own origin, for batches made on different dates."""
    ages: dict[str, Floats] = dict(times)
    for name, column in _dated_columns(times).items():
        pairs = zip(column, origins, strict=True)
        ages[name] = np.array(
            [(_edge(span, name) - made.start) / YEAR if span else math.inf for span, made in pairs]
        )
    return ages


def _dated_columns(times: TimeColumns) -> TimeColumns:
    """Those that hold dates. Any other may hold only open ends."""
    dated = {name: column for name, column in times.items() if column.dtype == object}
    for name, column in times.items():
        if name not in dated and np.isfinite(column).any():
            raise InputError(f"holds numbers, but {next(iter(dated))} holds dates", name)
    return dated


def _check_one_kind(name: str, column: NDArray[Any]) -> None:
    filled = [(row, span) for row, span in enumerate(column) if span]
    for row, span in filled:
        if span.is_period != filled[0][1].is_period:
            kinds = ("a period", "dates") if span.is_period else ("a date", "periods")
            raise InputError("is {}, in a column of {}".format(*kinds), name, row)


def _edge(span: Span, column: str) -> datetime:
    """A period stands for its end, except in a column that opens an interval."""
    return span.start if column in ("start", "lower") else span.end


def _origin_date(origin: object) -> datetime:
    if not isinstance(origin, int | float | np.integer | np.floating):
        return option_span(origin, "origin").start
    if not (math.isfinite(origin) and are_calendar_years(np.array([origin], dtype=float))):
        raise InputError(f"must be a date, not {origin:g}", option="origin")
    return datetime(int(origin), 1, 1)


def _year(year: float) -> Span | None:
    return Span.of_months(int(year), 1, 12) if math.isfinite(year) else None
