"""Least-squares trends through ready estimates, and the paper's search among their forms."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import stdtr

from ..inputs import Floats, InputError
from .history import Estimates
from .records import Check, Question, Trend

DEGREES = {"linear": 1, "exponential": 1, "quadratic": 2, "cubic": 3}
_ROUNDING = 1e-13
_RULED_OUT = 0.999  # the confidence with which a form must fit worse than the best


@dataclass(frozen=True)
class Polynomial:
    """A trend in x = (time - centre) / reach. `root` @ `root`.T is its covariance over sigma²."""

    centre: float
    reach: float
    coefficients: Floats
    root: Floats


@dataclass(frozen=True)
class Sums:
    """The weighted sums on which a line's closed forms rest."""

    total_weight: float
    mean_time: float
    mean_level: float
    time_spread: float


@dataclass(frozen=True)
class Fit:
    """A fitted form. `residuals` are weighted, and in logarithms for the exponential form.

    `misses` are the plain residuals of the indicator itself, and `scatter` is their weighted
    sigma, by which forms are compared. `significance` tests the highest power.
    """

    trend: Trend
    shape: Polynomial
    sums: Sums
    sigma: float
    freedom: int
    residuals: Floats
    misses: Floats
    scatter: float
    significance: Check


def fit_form(record: Estimates, form: str, question: Question) -> Fit:
    if obstacle := _obstacle(record, form):
        raise InputError(f"a {form} trend of {record.name} needs {obstacle}", option="form")
    return _fit(record, form, question)


def _obstacle(record: Estimates, form: str) -> str | None:
    if form == "exponential" and min(record.level.min(), record.limit) <= 0:
        return "positive values and a positive limit"
    terms = DEGREES[form] + 1
    if terms > 2 and (len(record.time) <= terms or len(np.unique(record.time)) < terms):
        return f"at least {terms + 1} rows, at {terms} distinct times"
    return None


def search_forms(record: Estimates, question: Question) -> list[Fit]:
    """The best significant form, then its rivals: the forms that the data do not rule out.

    As in the paper, the degree rises until the residual variance grows. A bound from the winner
    alone would ignore that another form might have won, and falls short of its confidence.
    """
    fits = [_fit(record, "linear", question)]
    tried = list(fits)
    for form in ("quadratic", "cubic"):
        if _obstacle(record, form):
            break
        fit = _fit(record, form, question)
        # A cubic's band flares fast enough to end any forecast, so it counts only if it wins.
        tried += [fit] if form == "quadratic" else []
        if fit.scatter >= fits[-1].scatter:
            break
        fits.append(fit)
    if not _obstacle(record, "exponential"):
        fits.append(_fit(record, "exponential", question))
        tried.append(fits[-1])
    significant = [fit for fit in fits if fit.significance.passed]
    best = min(significant, key=lambda fit: (fit.scatter, -fit.freedom), default=fits[0])

    slack = question.formulas.regression.band_scale(best.scatter, best.freedom, _RULED_OUT) ** 2
    worst = best.scatter**2 * best.freedom + slack
    return [best, *(f for f in tried if f is not best and f.scatter**2 * f.freedom <= worst)]


def _weights(variance: Floats | None, count: int) -> Floats:
    """Scaled so that weight 1 is the mean variance: that of the next estimate, for a prediction."""
    return np.ones(count) if variance is None else variance.mean() / variance


def _fit(record: Estimates, form: str, question: Question) -> Fit:
    f, time, count = question.formulas.regression, record.time, len(record.time)
    logarithmic, degree = form == "exponential", DEGREES[form]
    level, variance = record.level, record.variance
    if logarithmic:
        level, variance = np.log(level), None if variance is None else variance / level**2
    weights, freedom = _weights(variance, count), count - degree - 1

    total = float(weights.sum())
    # Differences from the first row are exact, so that a constant has a slope of exactly 0.
    elapsed, change = time - time[0], level - level[0]
    mean_elapsed, mean_change = weights @ elapsed / total, weights @ change / total
    offset, deviation = elapsed - mean_elapsed, change - mean_change
    spread = float(weights @ offset**2)
    sums = Sums(total, float(time[0] + mean_elapsed), float(level[0] + mean_change), spread)
    noise = _ROUNDING * np.abs(level).max()

    if degree == 1:
        covariation = float(weights @ (offset * deviation))
        if abs(covariation) <= 0.01 * noise * (weights @ np.abs(offset)):
            covariation = 0.0
        coefficients = tuple(f.fitted_line(sums.mean_time, sums.mean_level, spread, covariation))
        root = np.diag(np.sqrt(f.line_variance(total, spread)))
        shape = Polynomial(sums.mean_time, 1.0, np.array([sums.mean_level, coefficients[1]]), root)
        residuals = deviation - coefficients[1] * offset
    else:
        shape, residuals = _polynomial(offset, deviation, weights, degree, sums, noise)
    if np.abs(residuals).max() <= noise:
        residuals = np.zeros(count)
    squares = float(weights @ residuals**2)
    sigma = f.residual_sigma(squares, freedom)

    if degree == 1:
        errors = tuple(f.standard_errors(sigma, total, sums.mean_time, spread))
    else:
        powers = _to_powers_of_time(shape)
        coefficients = tuple((powers @ shape.coefficients).tolist())
        errors = tuple((sigma * np.linalg.norm(powers @ shape.root, axis=1)).tolist())
    tests = _t_tests(coefficients, errors, freedom, question)

    misses, scatter = residuals, sigma
    level_now = polynomial.polyval((question.now - shape.centre) / shape.reach, shape.coefficients)
    if logarithmic:
        with np.errstate(over="ignore"):
            misses, level_now = -record.level * np.expm1(-residuals), np.exp(level_now)
            plain_squares = float(_weights(record.variance, count) @ misses**2)
        scatter = f.residual_sigma(min(plain_squares, 1e300), freedom)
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
    return Fit(trend, shape, sums, sigma, freedom, weighted, misses, scatter, tests[-1])


def _polynomial(
    offset: Floats, deviation: Floats, weights: Floats, degree: int, sums: Sums, noise: float
) -> tuple[Polynomial, Floats]:
    reach = float(np.abs(offset).max())
    design, scaling = polynomial.polyvander(offset / reach, degree), np.sqrt(weights)
    q, r = np.linalg.qr(design * scaling[:, None])
    if np.linalg.cond(r) > 1e10:
        cause = f"the times are too close together for a trend of degree {degree}"
        raise InputError(cause, option="form")
    root = np.linalg.inv(r).astype(float)
    coefficients = root @ (q.T @ (deviation * scaling))
    # A power that is only rounding would still bend the trend to the limit, far away.
    coefficients[np.abs(coefficients) <= noise] = 0
    residuals = deviation - design @ coefficients
    coefficients[0] += sums.mean_level
    return Polynomial(sums.mean_time, reach, coefficients, root), residuals


def _to_powers_of_time(shape: Polynomial) -> Floats:
    size = len(shape.coefficients)
    x = [-shape.centre / shape.reach, 1 / shape.reach]
    columns = [polynomial.polypow(x, power) for power in range(size)]
    return np.array([np.pad(column, (0, size - len(column))) for column in columns]).T


def _t_tests(
    coefficients: tuple[float, ...], errors: tuple[float, ...], freedom: int, question: Question
) -> list[Check]:
    f, tests = question.formulas.regression, []
    critical = f.critical_t(freedom, question.significance)
    for coefficient, error in zip(coefficients, errors, strict=True):
        if not error and not coefficient:
            tests.append(Check(passed=False))
            continue
        statistic = f.t_statistic(coefficient, error) if error else coefficient * math.inf
        p_value = float(stdtr(freedom, -abs(statistic)))
        tests.append(Check(statistic, p_value, abs(statistic) > critical))
    return tests
