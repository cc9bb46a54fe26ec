"""Pearson's test of a fit, and the level of bounds where counts scatter more than it allows."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtr, stdtrit

from ...data.columns import Floats
from ..doubts import FIT_LEVEL
from .observations import Hazard, Record, RepairLog

_EVIDENCE = 0.1  # the p-value below which the scatter is allowed for
_HIGHEST_LEVEL = 1 - 1e-15
_MOST_INTERVALS = 64
_FEWEST_UNITS = 5  # that expect two repairs or more, for a test between them


@dataclass(frozen=True)
class Pearson:
    statistic: float = 0.0
    freedom: int = 0
    pattern: float | None = None  # the p-value of the residuals' correlation from row to row

    @property
    def p_value(self) -> float | None:
        return float(chdtrc(self.freedom, self.statistic)) if self.freedom > 0 else None

    @property
    def dispersion(self) -> float:
        """The variance as a multiple of the model's, or 1 where the data do not show more."""
        shown = self.p_value is not None and self.p_value < _EVIDENCE
        return self.statistic / self.freedom if shown else 1.0

    def level(self, confidence: float) -> float:
        """The one-sided level at which the model's bounds have this confidence."""
        if self.dispersion == 1:
            return confidence
        deviate = math.sqrt(self.dispersion) * stdtrit(self.freedom, confidence)
        return min(float(ndtr(deviate)), _HIGHEST_LEVEL)

    def p_value_as_scatter(self, confidence: float) -> float | None:
        """Scatter explains no misfit that runs from row to row, or that outruns every level."""
        return 0.0 if self.level(confidence) == _HIGHEST_LEVEL else self.pattern

    def drop(self, plain: float, confidence: float) -> float:
        """The fall of the log-likelihood for a two-sided interval, in place of the `plain` one.

        No verdict rests on that interval, so it is widened only where the fit is rejected.
        """
        if self.p_value is None or self.p_value >= FIT_LEVEL:
            return plain
        quantiles = stdtrit([self.freedom, 1e12], (1 + confidence) / 2)
        return float(plain * self.dispersion * (quantiles[0] / quantiles[1]) ** 2)


def by_age(record: Record, hazard: Hazard, size: int) -> Pearson:
    """Over the rows of a table, or a log's intervals, for a fit of `size` parameters."""
    if not isinstance(record, RepairLog):
        table = record.binned()
        return _pearson(table.failures, *table.moments(table.predictor(hazard)), size)
    # Each interval expects about as many repairs, so that none is too thin to be tested.
    log, count = record.merged(), int(np.clip(record.failures.sum() // 4, 1, _MOST_INTERVALS))

    def expected(ages: Floats) -> Floats:
        """The repairs of all the units up to each age. Each unit's count stops at its end."""
        both = np.append(ages, log.last_seen)
        cumulative = np.where(both > 0, hazard(np.zeros(len(both)), both), 0)
        return np.asarray(
            np.minimum(cumulative[: len(ages), None], cumulative[len(ages) :]) @ log.watched
        )

    ages = np.linspace(0, record.end, 8 * _MOST_INTERVALS + 1)
    total = expected(ages)
    edges = np.interp(np.linspace(0, total[-1], count + 1), total, ages)
    edges[[0, -1]] = 0, record.end
    mean = np.diff(expected(edges))
    index = np.searchsorted(edges[1:-1] * (1 + 1e-9), record.time)
    return _pearson(np.bincount(index, record.failures, count).astype(float), mean, mean, size)


def by_unit(record: Record, hazard: Hazard) -> Pearson:
    """Over the totals of a log's units, which shows whether they are alike."""
    if not isinstance(record, RepairLog):
        return Pearson()
    mean = hazard(np.zeros_like(record.ends), record.ends)
    test = _pearson(record.repairs_by_unit, mean, mean, 1)
    return replace(test, pattern=None) if test.freedom + 1 >= _FEWEST_UNITS else Pearson()


def _pearson(observed: Floats, mean: Floats, variance: Floats, size: int) -> Pearson:
    used = variance >= 2  # below that the chi-squared approximation is poor
    residuals = (observed - mean)[used] / np.sqrt(variance[used])
    statistic, rows = float(residuals @ residuals), len(residuals)
    if not statistic:
        return Pearson(statistic, rows - size)
    correlation = residuals[1:] @ residuals[:-1] / statistic
    return Pearson(statistic, rows - size, float(ndtr(-(correlation + size / rows) * rows**0.5)))
