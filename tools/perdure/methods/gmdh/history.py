"""A unit's record, checked and put in the form that the search fits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..formula_set import FormulaSet
from ..inputs import Columns, Floats, InputError, check, counts, non_negative, positive
from .least_squares import aitken

FEWEST_ROWS = 3

_HUGE = 1e25  # the highest power of a larger number would overflow


@dataclass(frozen=True)
class History:
    """Rows in time order.

    `totals` are the factors as recorded. `points` are where the observations stand, which for
    counts is the middle of each interval, divided by `scales`. `hours` is None for a target.
    """

    totals: Floats
    points: Floats
    scales: Floats
    observed: Floats
    weights: Floats
    hours: Floats | None = None
    warnings: tuple[str, ...] = ()


def of_target(
    columns: Columns, factors: Sequence[str], target: str, variance: str | None, running: bool
) -> History:
    """Ready estimates. With `running`, a forecast is wanted and the factors must be totals."""
    weights = np.ones(columns.rows)
    if variance is not None:
        positive(columns, variance)
        check(columns[variance] > _HUGE**-2, variance, "must be above 1e-50", columns[variance])
        weights = 1 / columns[variance]
    order, totals = _in_time_order(columns, factors, running)
    scales = _scales(totals)
    return History(totals, totals / scales, scales, columns[target][order], weights[order])


def of_counts(columns: Columns, factors: Sequence[str], formulas: FormulaSet) -> History:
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
        pilot = rates - aitken(line, rates, hours).residuals
        weights = f.rate_weight(hours, pilot, f.aitken_coefficient(hours @ rates, hours.sum()))
    return History(totals, points, scales, rates, weights, hours, tuple(warnings))


def _in_time_order(
    columns: Columns, factors: Sequence[str], running: bool
) -> tuple[NDArray[np.intp], Floats]:
    if columns.rows < FEWEST_ROWS:
        raise InputError(f"at least {FEWEST_ROWS} rows are needed, not {columns.rows}", factors[0])
    for name, values in columns.items():
        check(np.abs(values) < _HUGE, name, "must be below 1e25 in size", values)
        if 0 < np.abs(values).max() < 1 / _HUGE:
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
