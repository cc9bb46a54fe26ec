"""Logarithms of the gamma distribution's density and tails, and means taken over a tail."""

import itertools
import math

import numpy as np
from scipy import special

from ._elementwise import Array, Mask, elementwise, fill_where, in_chunks, piecewise
from ._gamma_distribution import gamma_cdf, gamma_pdf, gamma_sf, log_kernel, tail
from ._incomplete_gamma import lowergamma_scaled, uppergamma_scaled
from ._stirling import SERIES_FROM

__all__ = [
    "gamma_log_excess",
    "gamma_logcdf",
    "gamma_logpdf",
    "gamma_logsf",
    "gamma_mean_excess",
    "gamma_shape_slope",
]

_UNDERFLOWING = 1e-290
_NODES, _WEIGHTS = special.roots_legendre(40)
_SHARES = (_NODES + 1) / 2
# A tail is integrated until its density has fallen by this many powers of e.
_DROP = 45.0


def _is_valid(a: Array, x: Array) -> Mask:
    return (a > 0) & (a < np.inf) & (x >= 0)


def _log_density_of_floats(a: float, x: float) -> float | None:
    if 0 < a < SERIES_FROM and 0 < x < math.inf:
        return (a - 1) * math.log(x) - x - float(special.gammaln(a))
    return None


@elementwise(_log_density_of_floats)
def gamma_logpdf(a: Array, x: Array) -> Array:
    """The logarithm of the gamma density."""
    valid, ratio = _is_valid(a, x), x / a
    return piecewise(
        (a, x),
        (valid & (x == np.inf), lambda *_: -np.inf),
        (
            valid & (a >= SERIES_FROM) & (ratio > _UNDERFLOWING),
            lambda a, x: log_kernel(a, x) - np.log(x),
        ),
        (valid, lambda a, x: special.xlogy(a - 1, x) - x - special.gammaln(a)),
    )


def _log_tail(a: Array, x: Array, upper: bool) -> Array:
    def far(a: Array, x: Array) -> Array:
        if upper:
            return np.asarray(gamma_logpdf(a, x) + np.log(uppergamma_scaled(a, x)))
        return np.asarray(gamma_logpdf(a + 1, x) + np.log(lowergamma_scaled(a, x)))

    mass = tail(a, x, upper)
    result = np.log(mass)
    fill_where(result, mass > 0.9, lambda a, x: np.log1p(-tail(a, x, not upper)), a, x)
    fill_where(result, (mass < _UNDERFLOWING) & (x > 0), far, a, x)
    return result


def _log_tail_of_floats(a: float, x: float, upper: bool) -> float | None:
    own, other = (gamma_sf, gamma_cdf) if upper else (gamma_cdf, gamma_sf)
    if (mass := own(a, x)) > 0.9:
        return math.log1p(-other(a, x))
    return math.log(mass) if mass >= _UNDERFLOWING else None


@elementwise(lambda a, x: _log_tail_of_floats(a, x, upper=False))
def gamma_logcdf(a: Array, x: Array) -> Array:
    """ln P(a, x)."""
    return _log_tail(a, x, upper=False)


@elementwise(lambda a, x: _log_tail_of_floats(a, x, upper=True))
def gamma_logsf(a: Array, x: Array) -> Array:
    """ln Q(a, x)."""
    return _log_tail(a, x, upper=True)


def _rule(a: Array, x: Array, ends: list[Array]) -> tuple[Array, Array]:
    """Nodes s between the `ends`, and weights that integrate the density at x exp(s), over x's.

    Each row belongs to one element.
    """
    panels = [(low[:, None], (high - low)[:, None]) for low, high in itertools.pairwise(ends)]
    s = np.hstack([low + width * _SHARES for low, width in panels])
    weights = np.hstack([np.abs(width) * (_WEIGHTS / 2) for _, width in panels])
    bend = np.expm1(s) - s
    if x.max() > 100:  # Then the rounding of that difference would show.
        series = np.zeros_like(s)
        for k in range(12, 1, -1):
            series = (series + 1 / math.factorial(k)) * s
        bend = np.where((np.abs(s) < 0.2) & (x[:, None] > 100), series * s, bend)
    return s, x[:, None] * weights * np.exp((a - x)[:, None] * s - x[:, None] * bend)


def _upper_rule(a: Array, x: Array) -> tuple[Array, Array]:
    """The rule for the tail above x, where x > a or a < 1."""
    end = np.minimum(_DROP / np.maximum(x - a, 0), np.sqrt(2 * _DROP / x))
    end = np.where(x < 1, np.log1p((_DROP + 5) / x), end)
    end = np.minimum(end, np.log1p((_DROP + a * end) / x))
    # For a small x the density is nearly level for long, and then falls within a few units.
    breaks = [np.maximum(end - back, 0) for back in (40, 4.5) if end.max() > back]
    return _rule(a, x, [np.zeros(x.size), *breaks, end])


def _sums(terms: Array) -> Array:
    """Each row added in order, which the empty panels that other rows bring about do not change."""
    return terms.cumsum(axis=1)[:, -1].copy()


def _hazard(a: Array, x: Array) -> Array:
    return np.asarray(gamma_pdf(a, x) / tail(a, x, True))


def _log_above_mean(a: Array, x: Array) -> Array:
    """ln(x) - ψ(a), whose terms cancel for a large shape."""
    r = 1 / (a * a)
    series = 0.5 / a + r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    is_close = (a >= SERIES_FROM) & (np.abs(x - a) < a / 2)
    return np.where(is_close, np.log1p((x - a) / a) + series, np.log(x) - special.digamma(a))


@in_chunks
def _slope_above(a: Array, x: Array) -> Array:
    s, weights = _upper_rule(a, x)
    return _sums(weights * (s + _log_above_mean(a, x)[:, None]))


@in_chunks
def _slope_below(a: Array, x: Array) -> Array:
    end = np.minimum(_DROP / (a - x), (_DROP + x) / a)
    end = np.where(x > 3 * _DROP, np.minimum(end, np.sqrt(3 * _DROP / x)), end)
    s, weights = _rule(a, x, [np.zeros(x.size), -end])
    return np.asarray(-(weights * (s + _log_above_mean(a, x)[:, None])).sum(axis=1))


@in_chunks
def _slope_by_series(a: Array, x: Array) -> Array:
    """From the power series of the lower tail, for x <= a < SERIES_FROM."""
    steps = 1 / (a[:, None] + np.arange(1, int(18 + 9.5 * math.sqrt(SERIES_FROM))))
    gap = special.digamma(a + 1) - np.log(x)
    terms = np.cumprod(x[:, None] * steps, axis=1) * (gap[:, None] + np.cumsum(steps, axis=1))
    return np.asarray(x / a * (gap + terms.sum(axis=1)))


@elementwise(lambda a, x: None)
def gamma_shape_slope(a: Array, x: Array) -> Array:
    """How fast the quantile at x moves with the shape: ∂Q(a, x)/∂a over the density."""
    valid = _is_valid(a, x)
    return piecewise(
        (a, x),
        (valid & ((x == 0) | (x == np.inf)), lambda _, x: np.abs(x)),
        (valid & (x > a), _slope_above),
        (valid & (a < SERIES_FROM), _slope_by_series),
        (valid, _slope_below),
    )


@elementwise(lambda a, x: None)
def gamma_log_excess(a: Array, x: Array) -> Array:
    """The mean of ln(X/x) over the gamma distribution's tail above x."""

    @in_chunks
    def by_rule(a: Array, x: Array) -> Array:
        s, weights = _upper_rule(a, x)
        return _sums(weights * s) / _sums(weights)

    valid = _is_valid(a, x)
    return piecewise(
        (a, x),
        (valid & ((x == 0) | (x == np.inf)), lambda _, x: 1 / np.abs(x)),
        (valid & ((x > a) | (a < 1)), by_rule),
        (valid, lambda a, x: gamma_shape_slope(a, x) * _hazard(a, x) - _log_above_mean(a, x)),
    )


@elementwise(lambda a, x: None)
def gamma_mean_excess(a: Array, x: Array) -> Array:
    """The mean of X - x over the gamma distribution's tail above x."""

    @in_chunks
    def by_rule(a: Array, x: Array) -> Array:
        s, weights = _upper_rule(a, x)
        return _sums(weights * (x[:, None] * np.expm1(s))) / _sums(weights)

    valid = _is_valid(a, x)
    return piecewise(
        (a, x),
        (valid & ((x == 0) | (x == np.inf)), lambda a, x: np.where(x == 0, a, 1.0)),
        (valid & (x > a), by_rule),
        (valid, lambda a, x: a - x + x * _hazard(a, x)),
    )
