"""Whether the failure rate rises with age, which it may do with no onset."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..formula_set import FormulaSet
from .observations import RepairLog
from .profile import Profile, normal_fit
from .result import Trend


def laplace_trend(log: RepairLog, f: FormulaSet) -> Trend:
    """Laplace's test, given each unit's number of repairs, so the units' rates may differ."""
    ages, ends = log.free_repairs()
    watched = ends > 0
    if not watched.any():
        return Trend(reason="there are too few repairs")
    score, variance = f.repairs.laplace_score(ages[watched], ends[watched])
    statistic = math.fsum(score) / math.sqrt(math.fsum(variance))
    return Trend(statistic, float(2 * ndtr(-abs(statistic))))


def rises(trend: Trend, confidence: float) -> bool | None:
    if trend.statistic is None or trend.p_value is None:
        return None
    return trend.statistic > 0 and trend.p_value < 1 - confidence


def drift_trend(normal: Profile, dispersion: float) -> Trend:
    """For a table: the root of the likelihood ratio of normal operation to a constant rate."""
    if not normal.record.failures.any() or not normal.model.normal_degree:
        return Trend()
    steady = normal_fit(normal.record, replace(normal.model, normal_degree=0))
    gain = max(float(normal.log_likelihood[0] - steady.log_likelihood[0]), 0)
    statistic = float(np.sqrt(2 * gain / dispersion))
    return Trend(statistic, float(2 * ndtr(-statistic)))
