"""Reads and checks the input columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.checks import check, counts, non_negative, positive
from ...data.columns import Columns, Floats
from ...data.messages import InputError
from ...data.reading import read_columns
from ...data.schema import Column, Schema
from ..fitting.least_squares import weighted_least_squares
from ..formula_set import FormulaSet
from .observations import History

SCHEMA = Schema(
    (
        Column("hours", "exposure", "operating hours within each interval; not used with --target"),
        Column("failures", "count", "failures within each interval; not used with --target"),
    ),
)

FEWEST_ROWS = 3
_MAX_MAGNITUDE = 1e25  # the highest power of a larger number would overflow


def history_from_target(
    columns: Columns, factors: Sequence[str], target: str, variance: str | None, running: bool
) -> History:
    """Ready estimates. With `running`, a forecast is wanted and the factors must be totals."""
    weights = np.ones(columns.rows)
    if variance is not None:
        positive(columns, variance)
        check(
            columns[variance] > _MAX_MAGNITUDE**-2,
            variance,
            "must be above 1e-50",
            columns[variance],
        )
        weights = 1 / columns[variance]
    order, totals = _in_time_order(columns, factors, running)
    scales = _scales(totals)
    return History(totals, totals / scales, scales, columns[target][order], weights[order])


def history_from_counts(columns: Columns, factors: Sequence[str], formulas: FormulaSet) -> History:
    """Each interval's failure rate, weighted by a smooth pilot fit and not by its own count."""
    non_negative(columns, "hours")
    counts(columns, "failures")
    worked = columns["hours"] > 0
    check(worked | (columns["failures"] == 0), "hours", "is 0 in an interval that has failures")
    order, totals = _in_time_order(columns, factors, running=True)
    if (repeated := np.diff(totals[:, 0]) == 0).any():
        first = int(np.argmax(repeated))
        cause = "two intervals end at this time; add them up, or assess each unit by itself"
        raise InputError(cause, factors[0], order[first : first + 2].max())
    hours, failures, worked = columns["hours"][order], columns["failures"][order], worked[order]
    if worked.sum() < FEWEST_ROWS:
        cause = f"at least {FEWEST_ROWS} intervals with operating hours are needed"
        raise InputError(f"{cause}, not {worked.sum()}", "hours")
    warnings = []
    if not worked.all():
        idle = np.count_nonzero(~worked)
        warnings.append(f"Intervals with no operating hours give no rate: {idle} left out.")

    f, scales = formulas.gmdh, _scales(totals)
    points = _midpoints(totals, hours)[worked] / scales
    hours, rates = hours[worked], f.observed_rate(failures[worked], hours[worked])
    weights = hours
    if failures.any():
        line = np.column_stack([np.ones(len(hours)), points[:, 0]])
        pilot = rates - weighted_least_squares(line, rates, hours).residuals
        weights = f.rate_weight(hours, pilot, f.aitken_coefficient(hours @ rates, hours.sum()))
    return History(totals, points, scales, rates, weights, hours, tuple(warnings))


def _in_time_order(
    columns: Columns, factors: Sequence[str], running: bool
) -> tuple[NDArray[np.intp], Floats]:
    if columns.rows < FEWEST_ROWS:
        raise InputError(f"at least {FEWEST_ROWS} rows are needed, not {columns.rows}", factors[0])
    for name, values in columns.items():
        check(np.abs(values) < _MAX_MAGNITUDE, name, "must be below 1e25 in size", values)
        if 0 < np.abs(values).max() < 1 / _MAX_MAGNITUDE:
            raise InputError("all values are below 1e-25 in size; use a smaller unit", name)
    # Every column breaks ties, so that not even rounding depends on the order of the rows.
    keys = [*factors, *(name for name in columns if name not in factors)]
    order = np.lexsort([columns[name] for name in reversed(keys)])
    totals = np.column_stack([columns[name][order] for name in factors])
    if totals[0, 0] == totals[-1, 0]:
        raise InputError("has one distinct value, so it shows no trend", factors[0])
    if running:
        for name, values in zip(factors, totals.T, strict=True):
            if (falls := np.diff(values) < 0).any():
                row = int(np.argmax(falls)) + 1
                cause = (
                    f"a factor is a running total, but this one falls from {values[row - 1]:g} "
                    f"to {values[row]:g} as {factors[0]} grows"
                )
                raise InputError(cause, name, order[row])
    return order, totals


def _scales(totals: Floats) -> Floats:
    """Each factor's last value, or for numbers that are no running total their largest size."""
    largest = np.abs(totals).max(axis=0)
    return np.where(largest > 0, largest, 1.0)


def _midpoints(totals: Floats, hours: Floats) -> Floats:
    """The middle of each interval. The first is taken to be like the second, hour for hour."""
    step = totals[1] - totals[0]
    if hours[1] > 0:
        step[1:] *= hours[0] / hours[1]
    start = totals[0] - step
    # No total starts below 0, unless the clock's zero lies within the record.
    floored = np.append(totals[0, 0] > 0, totals[0, 1:] >= 0)
    start[floored] = np.maximum(start[floored], 0)
    return (np.vstack([start, totals[:-1]]) + totals) / 2


def factor_schema(factors: Sequence[str]) -> Schema:
    """The factors alone. The first is calendar time, so it may hold dates."""
    time = Schema(tuple(Column(name, "time") for name in factors[:1]))
    return time.including(*(Column(name, "number") for name in factors[1:]))


def schema_for(factors: Sequence[str], target: str | None, variance: str | None) -> Schema:
    """The factors, with the target and its variance, or else with the hours and failures."""
    schema = factor_schema(factors)
    if target is None:
        return schema.including(*SCHEMA.columns)
    named = (Column(name, "number") for name in (target, variance) if name is not None)
    return replace(schema.including(*named), left_out=SCHEMA.columns)


def read_inputs(
    data: object,
    factors: Any,
    keywords: Mapping[str, ArrayLike | None],
    target: str | ArrayLike | None,
    variance: str | ArrayLike | None,
    origin: object,
) -> tuple[Columns, tuple[str, ...], str | None, str | None]:
    """The columns, and the names under which they hold the factors, target and variance."""
    names = tuple(factors.split(",") if isinstance(factors, str) else factors)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError("must name at least one column", option="factors")
    if len(set(names)) < len(names):
        raise InputError("names a column twice", option="factors")
    arrays = {name: factors[name] if hasattr(factors, "keys") else None for name in names}

    def add(given: str | ArrayLike | None, role: str, advice: str = "") -> str:
        name = given if isinstance(given, str) else role
        if name in arrays:
            raise InputError(f"cannot serve both as {role} and as a factor or target{advice}", name)
        arrays[name] = None if isinstance(given, str) else given
        return name

    indicator = variance_column = None
    if target is None:
        advice = ": here it is each interval's own, and a running total needs another column"
        for name in SCHEMA.names:
            add(keywords.get(name), name, advice)
    else:
        indicator = add(target, "target")
        variance_column = None if variance is None else add(variance, "variance")
    columns = read_columns(
        data, schema_for(names, indicator, variance_column), arrays, origin=origin
    )
    columns.need(*arrays)
    return columns, names, indicator, variance_column
