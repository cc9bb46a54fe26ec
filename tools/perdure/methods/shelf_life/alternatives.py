"""How the figures move under other distributions, fitted to the same data."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..formula_set import FormulaSet
from ..inputs import Floats
from .calibrated import fit_model
from .curve import Curve
from .indicators import Indicator
from .sample import Sample

_LOG_SIGMAS = (math.log(0.01), math.log(20))
_LOG_MEDIANS = (-60.0, 60.0)  # in units of the last inspection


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
    """The median, the σ of log life and the log-likelihood, or None where there is no peak."""
    unit, count = sample.last_inspection, len(sample.failed)
    ages = np.concatenate([sample.lower, sample.upper, sample.last_seen])

    def height(point: Floats) -> float:
        totals = hazard(unit * math.exp(point[0]), math.exp(point[1]), ages)
        lower, upper, last_seen = totals[:count], totals[count : 2 * count], totals[2 * count :]
        chances = -np.expm1(-np.maximum(upper - lower, 1e-300))
        return float(sample.failed @ (np.log(chances) - lower) - sample.good @ last_seen)

    start = np.array([np.average(np.log(sample.upper / unit), weights=sample.failed), 0.0])
    simplex = start + np.array([[0, 0], [1, 0], [0, -0.7]])
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": math.inf, "maxiter": 1000}
    limits = np.array([_LOG_MEDIANS, _LOG_SIGMAS])
    best = minimize(
        lambda p: -height(p), start, method="Nelder-Mead", bounds=limits, options=options
    )
    if not best.success or np.abs(limits - best.x[:, None]).min() < 1e-3:
        return None
    return unit * math.exp(best.x[0]), math.exp(best.x[1]), -float(best.fun)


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
