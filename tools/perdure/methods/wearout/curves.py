"""The observed rates of a record, and the ages at which a fit is drawn through them."""

import math

import numpy as np

from ..formula_set import FormulaSet
from ..inputs import Floats
from .records import Checks, Record, RepairLog
from .result import Curves, Extension


def observed_curves(record: Record, f: FormulaSet) -> Curves:
    """The paper's mean rate at each check, or the rate at the middle of each interval."""
    if isinstance(record, Checks):
        rates, some = np.full(len(record.time), np.inf), record.failures < record.checked
        rates[some] = f.wearout.mean_rate_estimate(
            record.checked[some], record.failures[some], record.time[some]
        )
        return Curves(observed_at=record.time, observed=rates)
    if isinstance(record, RepairLog):
        record = record.condensed(min(40, 4 + math.isqrt(int(record.failures.sum()))))
    middles = (record.start + record.time) / 2
    return Curves(observed_at=middles, observed=record.failures / record.worked)


def drawn_ages(record: Record, extension: Extension | None) -> Floats:
    """From just after 0 to the end of the record or of the extension, within reason."""
    end = record.end
    if extension:
        reach = extension.age + min(extension.estimate or extension.lower or 0, record.end)
        end = max(end, reach)
    return np.linspace(end * 1e-6, end, 241)
