"""Student's comparison of a later test with what the rows before it had forecast."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray
from scipy.special import stdtr

from ...data.messages import InputError
from .. import doubts
from ..fitting.count_lines import Counts
from .count_alternatives import added_term_score
from .from_counts import fitted_rates, indicator_of
from .least_squares import fit_form
from .observations import FEWEST_ROWS, Estimates
from .result import Criterion, LaterTest, Settings


def with_later_test(
    record: Estimates | Counts, life: Criterion, trend: str, since: float, settings: Settings
) -> Criterion:
    """`life`, with the rows from `since` on as a test. One that is worse at 1% is a doubt."""
    later = record.time >= since
    before = record.time[~later]
    if not later.any():
        raise InputError("is after the last row, so there is no test", option="test_since")
    if len(before) < FEWEST_ROWS or before[0] == before[-1]:
        cause = f"must leave at least {FEWEST_ROWS} rows before it, at two distinct times"
        raise InputError(cause, option="test_since")
    if isinstance(record, Counts):
        test = _of_counts(record, later, life.limit or 0.0, trend, settings)
    else:
        assert life.trend
        test = _of_estimates(record, later, life.trend.form, settings)
    worse = ((test.statistic or 0) > 0) == life.rising
    found = doubts.fit("the forecast", {"the later test": test.p_value}) if worse else []
    return replace(life, later_test=test, doubts=(*life.doubts, *found))


def _of_estimates(
    record: Estimates, later: NDArray[np.bool_], form: str, settings: Settings
) -> LaterTest:
    fit = fit_form(record.rows(~later), form, settings)
    scaled = fit.scaled
    level, variance = record.on_scale(form == "exponential")
    # As in the fit, weight 1 is the mean variance of its rows.
    weights = (
        np.ones(later.sum()) if variance is None else variance[~later].mean() / variance[later]
    )
    total, x = float(weights.sum()), (record.time[later] - scaled.centre) / scaled.half_range
    powers = weights @ polynomial.polyvander(x, len(scaled.coefficients) - 1) / total
    forecast, observed = float(powers @ scaled.coefficients), float(weights @ level[later] / total)
    statistic = None
    if fit.sigma:
        spread = float(((powers @ scaled.covariance_root) ** 2).sum())
        statistic = settings.formulas.later_test.forecast_t(
            observed, forecast, fit.sigma, spread, total
        )
    if form == "exponential":
        with np.errstate(over="ignore"):
            forecast, observed = np.exp([forecast, observed]).tolist()
    return _judged(len(weights), forecast, observed, statistic, fit.freedom, settings)


def _of_counts(
    counts: Counts, later: NDArray[np.bool_], limit: float, trend: str, settings: Settings
) -> LaterTest:
    """The statistic is the score for a shift of the test's rows from a line through all rows.

    For least squares and one later row, that is the same statistic as the one above.
    """
    early, exposure = counts.rows(~later), counts.exposure[later]
    forecast, statistic = np.nan, None
    if early.events.any():
        rates = fitted_rates(early, limit, trend, counts.time[later], settings)
        forecast = rates @ exposure / exposure.sum()
    if counts.events.any():
        rates = fitted_rates(counts, limit, trend, counts.time, settings)
        # More failures mean a lower indicator.
        statistic = added_term_score(counts, rates, trend, -later.astype(float))
    rates = np.array([forecast, counts.events[later].sum() / exposure.sum()])
    forecast, observed = indicator_of(rates, counts.binomial).tolist()
    return _judged(len(exposure), forecast, observed, statistic, len(later) - 3, settings)


def _judged(
    rows: int,
    forecast: float,
    observed: float,
    statistic: float | None,
    freedom: int,
    settings: Settings,
) -> LaterTest:
    known = None if np.isnan(forecast) else forecast
    if statistic is None:
        return LaterTest(rows=rows, forecast=known, observed=observed)
    p_value = float(2 * stdtr(freedom, -abs(statistic)))
    passed = p_value >= settings.significance
    return LaterTest(statistic, p_value, passed, rows=rows, forecast=known, observed=observed)
