"""Tests of what a trend's bounds assume about its residuals, which come in order of time."""

import math

import numpy as np
from scipy.special import chdtrc, ndtr, stdtr

from ...data.columns import Floats
from .result import Check

_FEWEST_FOR_NORMALITY = 8
_MOST_FOR_EXACT_RUNS = 200


def _check(statistic: float, p_value: float, significance: float) -> Check:
    p_value = min(1.0, float(p_value))
    return Check(float(statistic), p_value, p_value >= significance)


def zero_mean(residuals: Floats, significance: float) -> Check:
    """Student's test. Only a weighted or an exponential fit can leave a mean other than 0."""
    count, mean = len(residuals), residuals.mean()
    scatter = math.sqrt(((residuals - mean) ** 2).sum() / (count - 1))
    if scatter == 0:
        return Check()
    statistic = mean * math.sqrt(count) / scatter if abs(mean) > 1e-9 * scatter else 0.0
    return _check(statistic, 2 * stdtr(count - 1, -abs(statistic)), significance)


def normality(residuals: Floats, significance: float) -> Check:
    """The Cramér-von Mises test, with the mean and the variance estimated.

    The p-value is Stephens's approximation for that case. The tables for a known distribution
    would pass almost anything.
    """
    count = len(residuals)
    centred = np.sort(residuals - residuals.mean())
    scatter = math.sqrt(centred @ centred / (count - 1))
    if count < _FEWEST_FOR_NORMALITY or scatter == 0:
        return Check()
    deviations = ndtr(centred / scatter) - (np.arange(count) + 0.5) / count
    statistic = deviations @ deviations + 1 / (12 * count)
    w = min(statistic * (1 + 0.5 / count), 1.1)
    if w < 0.0275:
        p_value = -math.expm1(-13.953 + 775.5 * w - 12542.61 * w**2)
    elif w < 0.051:
        p_value = -math.expm1(-5.903 + 179.546 * w - 1515.29 * w**2)
    elif w < 0.092:
        p_value = math.exp(0.886 - 31.62 * w + 10.897 * w**2)
    else:
        p_value = math.exp(1.111 - 34.242 * w + 12.832 * w**2)
    return _check(statistic, p_value, significance)


def runs(time: Floats, residuals: Floats, significance: float) -> Check:
    """The chance of so few runs of one sign: a bend, or errors that persist.

    Too many runs make the bounds wider than they need be, so they are not held against a fit.
    """
    # Rows of one time have no order, so they enter as one.
    totals = np.add.reduceat(residuals, np.flatnonzero(np.diff(time, prepend=-np.inf)))
    signs = totals[np.abs(totals) > 1e-9 * np.abs(residuals).max()] > 0
    count, above = len(signs), int(signs.sum())
    below = count - above
    if not above or not below:
        return Check()
    found = 1 + int(np.count_nonzero(signs[1:] != signs[:-1]))
    if count > _MOST_FOR_EXACT_RUNS:
        mean = 1 + 2 * above * below / count
        spread = math.sqrt((mean - 1) * (mean - 2) / (count - 1))
        return _check(found, ndtr((found + 0.5 - mean) / spread), significance)
    arrangements = sum(
        math.comb(above - 1, first - 1) * math.comb(below - 1, total - first - 1)
        for total in range(2, found + 1)
        for first in (total // 2, (total + 1) // 2)
    )
    return _check(found, arrangements / math.comb(count, above), significance)


def dispersion(residuals: Floats, significance: float) -> Check:
    """Pearson's test that counts scatter no more than chance allows. The statistic is near 1."""
    squares, freedom = float(residuals @ residuals), len(residuals) - 2
    return _check(squares / freedom, chdtrc(freedom, squares), significance)
