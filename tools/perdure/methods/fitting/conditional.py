"""Bounds that stay right with few failure times, by conditioning on the sample's configuration.

Where the logarithm of the life has a location and a scale, as under the Weibull, lognormal and
log-logistic laws, conditioning is the same as integrating the likelihood with equal weight on the
logarithms of the parameters. The bounds on a parameter or a percent life are then exact for a
complete sample, or one that was stopped at a failure. Elsewhere they are an approximation.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from ...data.columns import Floats
from ..results import Bounds
from .distribution import Quantity, Values
from .surface import Surface

# Two successive Fibonacci numbers give a lattice that fills the square evenly.
_POINTS, _STRIDE = 2584, 1597
_KNOTS = 25
_HEAVIEST = 0.01  # One point with more of the weight shows that the integral has no finite value.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class WeightedFits:
    """Sets of parameters, each with its share of the integrated likelihood."""

    values: Values
    weights: Floats

    @classmethod
    def around(cls, surface: Surface, best: Floats) -> "WeightedFits | None":
        """None with more than two parameters, or where the likelihood does not die away."""
        if len(best) not in (1, 2):
            return None
        with np.errstate(all="ignore"):
            points, volumes = _lattice(surface, best)
            box = surface.coordinates
            inside = ((points > box.least) & (points < box.greatest)).all(axis=1)
            points = points[inside]
            weights = volumes[inside] * np.exp(surface.value(points) - surface.value(best))
            weights /= weights.sum()
        if not len(weights) or not weights.max() <= _HEAVIEST:
            return None
        kept = weights > _NEGLIGIBLE
        return cls(box.values(points[kept]), weights[kept])

    def bounds(self, quantity: Quantity, confidence: float) -> tuple[float, float]:
        """The one-sided lower and upper bounds. They are NaN where the quantity has no value."""
        found = np.broadcast_to(np.asarray(quantity(self.values), float), self.weights.shape)
        if self.weights[np.isnan(found)].sum() > (1 - confidence) / 10:
            return np.nan, np.nan
        order = np.argsort(found)[: np.count_nonzero(~np.isnan(found))]
        weights = self.weights[order] / self.weights[order].sum()
        below = np.cumsum(weights) - weights / 2
        lower, upper = np.interp([1 - confidence, confidence], below, found[order])
        return float(lower), float(upper)

    def widened(self, name: str, bounds: Bounds, confidence: float) -> Bounds:
        """A parameter's bounds, or the conditional ones where those are wider."""
        if bounds.lower is None or bounds.upper is None:
            return bounds
        lower, upper = self.bounds(lambda values: values[name], confidence)
        return replace(bounds, lower=min(bounds.lower, lower), upper=max(bounds.upper, upper))


def _deviates(shares: Floats) -> tuple[Floats, Floats]:
    """Standard errors from the centre, dense there and reaching far out; and their spacing."""
    spread = logit(shares) / 2.5
    return 1.8 * np.sinh(spread), np.cosh(spread) / (shares * (1 - shares))


def _lattice(surface: Surface, best: Floats) -> tuple[Floats, Floats]:
    """Points that follow the likelihood's ridge, and the volume for which each one stands."""
    index, (_, matrix) = np.arange(_POINTS), surface.curvature(best)
    along, spacing = _deviates((index + 0.5) / _POINTS)
    last = best[-1] + along * np.sqrt(np.linalg.pinv(matrix)[-1, -1])
    if len(best) == 1 or np.isnan(last).any():
        return np.tile(last[:, None], len(best)), spacing
    # Heavy censoring bends the ridge, so the first coordinate is centred anew along the second.
    ranks = _POINTS / (1 + np.exp(-np.linspace(-9, 9, _KNOTS)))
    starts = np.column_stack([np.full(_KNOTS, best[0]), last[ranks.astype(int)]])
    ridge = surface.maximise(starts, np.array([False, True]), steps=25, tolerance=1e-2)
    knots = ridge.at[ridge.log_likelihood > ridge.log_likelihood.max() - 30]
    errors = np.maximum(surface.curvature(knots)[1][:, 0, 0], 1e-8) ** -0.5
    centre, error = (np.interp(last, knots[:, 1], each) for each in (knots[:, 0], errors))
    across, gaps = _deviates((index * _STRIDE % _POINTS + 0.5) / _POINTS)
    return np.column_stack([centre + error * across, last]), spacing * gaps * error
