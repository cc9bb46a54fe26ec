"""The observed rates of a record, and the ages at which a fit is drawn through them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.columns import Floats
from ..formula_set import FormulaSet
from .observations import Checks, Intervals, Record, RepairLog
from .result import Curves, Extension


def observed_curves(record: Record, f: FormulaSet) -> Curves:
    """The paper's mean rate at each check, or the rate at the middle of each interval."""
    table = counted(record)
    if isinstance(table, Checks):
        rates, some = np.full(len(table.time), np.inf), table.failures < table.checked
        rates[some] = f.wearout.mean_rate_estimate(
            table.checked[some], table.failures[some], table.time[some]
        )
        return Curves(record=record, observed_at=table.time, observed=rates)
    middles = (table.start + table.time) / 2
    return Curves(record=record, observed_at=middles, observed=table.failures / table.worked)


def counted(record: Record) -> Checks | Intervals:
    """The rows that are plotted: a log's repairs are counted in equal intervals."""
    if isinstance(record, RepairLog):
        return record.binned(min(40, 4 + math.isqrt(int(record.failures.sum()))))
    return record


def plot_ages(record: Record, extension: Extension | None) -> Floats:
    """From just after 0 to the end of the record or of the extension, which is capped."""
    end = record.end
    if extension:
        reach = extension.age + min(extension.estimate or extension.lower or 0, record.end)
        end = max(end, reach)
    # With the record's own ages, at which its residuals are taken.
    own = record.time[record.time > 0][:: 1 + len(record.time) // 200]
    return np.union1d(np.linspace(end * 1e-6, end, 241), own)


def fitted_curves(
    curves: Curves,
    record: Record,
    rate: Callable[[Floats], Floats],
    cumulative_hazard: Callable[[Floats], Floats],
    extension: Extension | None,
    until: float | None = None,
    since: float = 0.0,
) -> Curves:
    """With a fitted rate, which is drawn from `since`, and no further than `until`."""
    ages = plot_ages(record, extension)
    ages = ages[ages >= since]
    if until is not None:
        ages = ages[ages <= max(until, ages[0])]
    hazard = cumulative_hazard(ages)
    mean_rate = hazard / ages if isinstance(record, Checks) else None
    return replace(
        curves, ages=ages, rate=rate(ages), mean_rate=mean_rate, cumulative_hazard=hazard
    )
