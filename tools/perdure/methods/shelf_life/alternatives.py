"""How the figures move under other distributions, fitted to the same data."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..formula_set import FormulaSet
from ..inputs import Floats
from .calibrated import fit_model
from .curve import Curve
from .indicators import Indicator
from .sample import Sample

_STEP = 1e-4  # of the finite differences
_STENCIL = _STEP * np.mgrid[-1:2, -1:2].reshape(2, 9)
_FRACTIONS = 0.5 ** np.arange(16)  # of Newton's step, tried together


@dataclass(frozen=True)
class Alternative:
    """Another model's fit. Log-likelihoods within about 2 of each other fit equally well."""

    model: str
    log_likelihood: float
    estimates: Mapping[str, float | None]


def fit_alternatives(
    sample: Sample, indicators: Mapping[str, Indicator], formulas: FormulaSet
) -> tuple[Alternative, ...]:
    """Those of the four that can be fitted."""
    found = []
    for model in ("weibull", "exponential"):
        profile, _ = fit_model(sample, model)
        if profile is not None:
            values = profile.fit.values(list(indicators.values()), formulas).tolist()
            estimates = dict(zip(indicators, values, strict=True))
            found.append(Alternative(model, profile.fit.log_likelihood, estimates))
    if not found or sample.shape_obstacle:
        return tuple(found)
    shelf_life = formulas.shelf_life
    for model, hazard, mean_life in (
        ("lognormal", shelf_life.lognormal_cumulative_hazard, shelf_life.lognormal_mean_life),
        (
            "log-logistic",
            shelf_life.loglogistic_cumulative_hazard,
            shelf_life.loglogistic_mean_life,
        ),
    ):
        if (fit := _fit(sample, hazard)) is not None:
            median, sigma, height = fit
            mean = float(mean_life(median, sigma))
            figures = {
                name: _value(each, hazard, median, sigma, mean) for name, each in indicators.items()
            }
            found.append(Alternative(model, height, figures))
    return tuple(found)


def _fit(sample: Sample, hazard: Callable[..., Floats]) -> tuple[float, float, float] | None:
    """The median, the σ of log life and the log-likelihood, or None where no peak is found.

    With the standard score written as slope·ln(age/centre) - offset, the log-likelihood of either
    law is concave, so Newton's method with a line search finds the one peak.
    """
    count, ages = len(sample.failed), np.concatenate([sample.lower, sample.upper, sample.last_seen])
    centre = math.exp(np.average(np.log(sample.upper), weights=sample.failed))

    def heights(offset: Floats, slope: Floats) -> Floats:
        allowed = (slope > 0.05) & (slope < 100) & (np.abs(offset) < 60 * slope)
        offset, slope = np.where(allowed, offset, 0), np.where(allowed, slope, 1)
        totals = hazard(centre * np.exp(offset / slope), 1 / slope, ages[:, None])
        lower, upper, last_seen = totals[:count], totals[count : 2 * count], totals[2 * count :]
        chances = -np.expm1(-np.maximum(upper - lower, 1e-300))
        found = sample.failed @ (np.log(chances) - lower) - sample.good @ last_seen
        return np.where(allowed, found, -np.inf)

    point = np.array([0.0, 1.0])
    for _ in range(50):
        near = heights(*(point[:, None] + _STENCIL)).reshape(3, 3)
        if not np.isfinite(near).all():
            return None
        slopes = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / 2
        mixed = (near[2, 2] - near[2, 0] - near[0, 2] + near[0, 0]) / 4
        first, second = np.diff(near[:, 1], 2)[0], np.diff(near[1], 2)[0]
        if first >= 0 or first * second <= mixed**2:
            return None
        step = -_STEP * np.linalg.solve([[first, mixed], [mixed, second]], slopes)
        if np.abs(step).max() < 1e-6:
            offset, slope = point + step
            return centre * math.exp(offset / slope), 1 / slope, float(near[1, 1])
        trials = point[:, None] + step[:, None] * _FRACTIONS
        point = trials[:, heights(*trials).argmax()]
    return None


def _value(
    indicator: Indicator, hazard: Callable[..., Floats], median: float, sigma: float, mean: float
) -> float | None:
    knots = median * np.exp(np.linspace(-1, 1, 801) * min(60 * sigma, 400))
    curve = Curve(lambda age: np.exp(-hazard(median, sigma, age)), knots)
    alive = curve.at(indicator.age)
    if alive < 1e-6:
        return None
    if indicator.kind == "mean":  # (20): these tails are too long for quadrature
        return (mean - curve.area(0, indicator.age)) / alive
    return curve.value(indicator, alive)
