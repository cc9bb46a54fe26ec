"""Least-squares trends through ready estimates, and the paper's search among their forms."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import stdtr

from ...data.columns import Floats
from ...data.messages import InputError
from ..fitting.least_squares import weighted_least_squares
from .observations import Estimates
from .result import Check, Settings, Trend

DEGREES = {"linear": 1, "exponential": 1, "quadratic": 2, "cubic": 3}
_ROUNDING = 1e-13
_EXCLUSION_CONFIDENCE = 0.999  # the confidence with which a form must fit worse than the best


@dataclass(frozen=True)
class Polynomial:
    """A trend in x = (time - centre) / half_range.

    `covariance_root` times its transpose is the covariance of the coefficients over sigma².
    """

    centre: float
    half_range: float
    coefficients: Floats
    covariance_root: Floats


@dataclass(frozen=True)
class WeightedSums:
    """The weighted sums on which a line's closed forms rest."""

    total_weight: float
    mean_time: float
    mean_level: float
    time_spread: float


@dataclass(frozen=True)
class TrendFit:
    """A fitted form. `residuals` are weighted, and in logarithms for the exponential form.

    `raw_residuals` are those of the indicator itself, and `raw_sigma` is their weighted standard
    deviation, by which forms are compared. `significance` tests the highest power.
    """

    trend: Trend
    scaled: Polynomial
    sums: WeightedSums
    sigma: float
    freedom: int
    residuals: Floats
    raw_residuals: Floats
    raw_sigma: float
    significance: Check


def fit_form(record: Estimates, form: str, settings: Settings) -> TrendFit:
    if obstacle := _unmet_requirement(record, form):
        raise InputError(f"a {form} trend of {record.name} needs {obstacle}", option="form")
    return _fit(record, form, settings)


def _unmet_requirement(record: Estimates, form: str) -> str | None:
    if form == "exponential" and min(record.level.min(), record.limit) <= 0:
        return "positive values and a positive limit"
    terms = DEGREES[form] + 1
    if terms > 2 and (len(record.time) <= terms or len(np.unique(record.time)) < terms):
        return f"at least {terms + 1} rows, at {terms} distinct times"
    return None


def search_forms(record: Estimates, settings: Settings) -> list[TrendFit]:
    """The best significant form, then the other forms that the data do not rule out.

    As in the paper, the degree rises until the residual variance grows. A bound from the winner
    alone would ignore that another form might have won, and falls short of its confidence.
    """
    fits = [_fit(record, "linear", settings)]
    tried = list(fits)
    for form in ("quadratic", "cubic"):
        if _unmet_requirement(record, form):
            break
        fit = _fit(record, form, settings)
        # A cubic's band widens fast enough to end any forecast, so it counts only if it wins.
        tried += [fit] if form == "quadratic" else []
        if fit.raw_sigma >= fits[-1].raw_sigma:
            break
        fits.append(fit)
    if not _unmet_requirement(record, "exponential"):
        fits.append(_fit(record, "exponential", settings))
        tried.append(fits[-1])
    significant = [fit for fit in fits if fit.significance.passed]
    best = min(significant, key=lambda fit: (fit.raw_sigma, -fit.freedom), default=fits[0])

    slack = (
        settings.formulas.regression.band_scale(best.raw_sigma, best.freedom, _EXCLUSION_CONFIDENCE)
        ** 2
    )
    worst = best.raw_sigma**2 * best.freedom + slack
    return [best, *(f for f in tried if f is not best and f.raw_sigma**2 * f.freedom <= worst)]


def relative_weights(variance: Floats | None, count: int) -> Floats:
    """Scaled so that weight 1 is the mean variance: that of the next estimate, for a prediction."""
    return np.ones(count) if variance is None else variance.mean() / variance


def _fit(record: Estimates, form: str, settings: Settings) -> TrendFit:
    f, time, count = settings.formulas.regression, record.time, len(record.time)
    logarithmic, degree = form == "exponential", DEGREES[form]
    level, variance = record.on_scale(logarithmic)
    weights, freedom = relative_weights(variance, count), count - degree - 1

    total = float(weights.sum())
    # Differences from the first row are exact, so that a constant has a slope of exactly 0.
    elapsed, change = time - time[0], level - level[0]
    mean_elapsed, mean_change = weights @ elapsed / total, weights @ change / total
    offset, deviation = elapsed - mean_elapsed, change - mean_change
    spread = float(weights @ offset**2)
    sums = WeightedSums(total, float(time[0] + mean_elapsed), float(level[0] + mean_change), spread)
    noise = _ROUNDING * np.abs(level).max()

    if degree == 1:
        covariation = float(weights @ (offset * deviation))
        if abs(covariation) <= 0.01 * noise * (weights @ np.abs(offset)):
            covariation = 0.0
        coefficients = tuple(f.fitted_line(sums.mean_time, sums.mean_level, spread, covariation))
        covariance_root = np.diag(np.sqrt(f.line_variance(total, spread)))
        _require_straight_line(coefficients, time, settings)
        central = sums.mean_level  # The bundled line passes through it exactly.
        if settings.formulas.revised("regression.fitted_line"):
            central = f.trend_level(*coefficients, sums.mean_time)
        scaled = Polynomial(
            sums.mean_time, 1.0, np.array([central, coefficients[1]]), covariance_root
        )
        residuals = deviation - (central - sums.mean_level) - coefficients[1] * offset
    else:
        scaled, residuals = _polynomial(offset, deviation, weights, degree, sums, noise)
    if np.abs(residuals).max() <= noise:
        residuals = np.zeros(count)
    squares = float(weights @ residuals**2)
    sigma = f.residual_sigma(squares, freedom)

    if degree == 1:
        errors = tuple(f.standard_errors(sigma, total, sums.mean_time, spread))
    else:
        powers = _to_powers_of_time(scaled)
        in_time = powers @ scaled.coefficients
        if not sigma:  # an exact fit would give even a rounding error an infinite t statistic
            in_time[np.abs(in_time) <= noise * np.abs(powers) @ (scaled.coefficients != 0)] = 0
        coefficients = tuple(in_time.tolist())
        errors = tuple((sigma * np.linalg.norm(powers @ scaled.covariance_root, axis=1)).tolist())
    tests = t_tests(coefficients, errors, freedom, settings)

    raw_residuals, raw_sigma = residuals, sigma
    level_now = polynomial.polyval(
        (settings.now - scaled.centre) / scaled.half_range, scaled.coefficients
    )
    if logarithmic:
        with np.errstate(over="ignore"):
            raw_residuals, level_now = -record.level * np.expm1(-residuals), np.exp(level_now)
            plain_squares = float(relative_weights(record.variance, count) @ raw_residuals**2)
        raw_sigma = f.residual_sigma(min(plain_squares, 1e300), freedom)
    total_squares = float(weights @ deviation**2)
    trend = Trend(
        form=form,
        line_in=f"log {record.name}" if logarithmic else record.name,
        coefficients=coefficients,
        standard_errors=errors,
        t_statistics=tuple(math.nan if t.statistic is None else t.statistic for t in tests),
        significant=tuple(bool(test.passed) for test in tests),
        sigma=sigma,
        r_squared=f.r_squared(squares, total_squares) if total_squares else None,
        weighted=variance is not None,
        points=count,
        level_now=float(level_now),
    )
    weighted = residuals * np.sqrt(weights)
    return TrendFit(
        trend, scaled, sums, sigma, freedom, weighted, raw_residuals, raw_sigma, tests[-1]
    )


def _require_straight_line(line: tuple[float, ...], time: Floats, settings: Settings) -> None:
    """Least squares and its bands hold only while `trend_level` is straight in time."""
    f = settings.formulas
    if not f.revised("regression.trend_level"):
        return
    times = np.concatenate([time, settings.now + np.ptp(time) * np.geomspace(1e-2, 1e3, 30)])
    straight = polynomial.polyval(times, line)
    if not np.allclose(f.regression.trend_level(*line, times), straight, rtol=1e-9, atol=0):
        raise InputError(
            "ready estimates are fitted by least squares, which cannot follow the revised "
            "regression.trend_level. Choose a curve with --form, or fit the counts",
            option="formulas",
        )


def _polynomial(
    offset: Floats,
    deviation: Floats,
    weights: Floats,
    degree: int,
    sums: WeightedSums,
    noise: float,
) -> tuple[Polynomial, Floats]:
    half_range = float(np.abs(offset).max())
    design = polynomial.polyvander(offset / half_range, degree)
    fit = weighted_least_squares(design, deviation, weights)
    if not fit.independent or np.linalg.cond(fit.root) > 1e10:
        cause = f"the times are too close together for a trend of degree {degree}"
        raise InputError(cause, option="form")
    # A power that is only rounding would still bend the trend to the limit, far away.
    coefficients = np.where(np.abs(fit.coefficients) <= noise, 0.0, fit.coefficients)
    residuals = deviation - design @ coefficients
    coefficients[0] += sums.mean_level
    return Polynomial(sums.mean_time, half_range, coefficients, fit.root), residuals


def _to_powers_of_time(scaled: Polynomial) -> Floats:
    size = len(scaled.coefficients)
    x = [-scaled.centre / scaled.half_range, 1 / scaled.half_range]
    columns = [polynomial.polypow(x, power) for power in range(size)]
    return np.array([np.pad(column, (0, size - len(column))) for column in columns]).T


def t_tests(
    coefficients: tuple[float, ...], errors: tuple[float, ...], freedom: int, settings: Settings
) -> list[Check]:
    f, tests = settings.formulas.regression, []
    critical = f.critical_t(freedom, settings.significance)
    for coefficient, error in zip(coefficients, errors, strict=True):
        if not error and not coefficient:
            tests.append(Check(passed=False))
            continue
        statistic = f.t_statistic(coefficient, error) if error else coefficient * math.inf
        p_value = float(stdtr(freedom, -abs(statistic)))
        tests.append(Check(statistic, p_value, abs(statistic) > critical))
    return tests
