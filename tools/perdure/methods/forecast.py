"""How many will fail: bounds on a future count, from bounds on its expected value."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betainc, ndtri, pdtr

from ..data.columns import Floats
from .fitting.roots import first_integer
from .results import Bounds

_DEVIATES = ndtri((np.arange(2000) + 0.5) / 2000)
_LARGEST_COUNT = 2.0**53


@dataclass(frozen=True, kw_only=True)
class Forecast(Bounds):
    """The failures in the next `span` among the `units` in service, each from its own age.

    `lower` and `upper` bound the count itself, so the upper one is the spares to hold. `expected`
    bounds only its mean. It is `extrapolated` if some unit will pass the greatest age in the data.
    """

    span: float
    units: int
    extrapolated: bool = False
    expected: Bounds = field(default_factory=Bounds)


def predict(
    expected: Bounds,
    confidence: float,
    *,
    span: float,
    units: int,
    repaired: bool,
    extrapolated: bool,
) -> Forecast:
    """Allow for chance beside the fit's error, which the bounds of `expected` state.

    The count is Poisson if failed units are `repaired`. Otherwise it is taken as binomial, which
    scatters at least as much as it does among units of different ages. That law is averaged over
    the fit's error, taken as normal in the logarithm of the hazard on each side of the estimate.
    """

    def hazard(mean: float) -> float:
        if repaired or not mean:
            return mean
        return -math.log1p(-mean / units) if mean < units else math.inf

    def quantile(bound: float | None, side: int) -> float | None:
        if bound is None:
            return None
        hazards = np.array([hazard(bound)])
        if expected.estimate is not None and confidence > 0.5:
            low, high = (
                hazard(expected.estimate if each is None else each)
                for each in (expected.lower, expected.upper)
            )
            hazards = _spread(low, hazard(expected.estimate), high, confidence)
        level = confidence if side > 0 else 1 - confidence
        return _count_quantile(hazards, level, math.inf if repaired else units)

    return Forecast(
        expected.estimate,
        quantile(expected.lower, -1),
        quantile(expected.upper, 1),
        expected.reason,
        span=span,
        units=units,
        extrapolated=extrapolated,
        expected=expected,
    )


def _spread(lower: float, estimate: float, upper: float, confidence: float) -> Floats:
    """Equally likely values, of which a share `confidence` lies within each bound."""
    ends = np.where(_DEVIATES > 0, upper, lower)
    if not 0 < estimate < math.inf:
        return ends
    with np.errstate(over="ignore"):
        return np.asarray(estimate * (ends / estimate) ** (np.abs(_DEVIATES) / ndtri(confidence)))


def _count_quantile(hazards: Floats, level: float, most: float) -> float:
    """The least count that is not exceeded with a chance of `level`."""

    def reached(count: int) -> bool:
        if math.isinf(most):
            chances = pdtr(float(count), np.minimum(hazards, 1e300))
        else:
            chances = betainc(most - count, count + 1.0, np.exp(-hazards))
        return bool(chances.mean() >= level)

    count = first_integer(reached, 0, last=min(most, _LARGEST_COUNT) - 1)
    return float(count) if count < _LARGEST_COUNT else most
