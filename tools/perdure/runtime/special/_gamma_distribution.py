"""The gamma distribution's tails and their inverses."""

import math
from functools import partial

import numpy as np
from scipy import special
from scipy.special import cython_special

from ._elementwise import Array, elementwise, fill_where, in_chunks, piecewise
from ._inversion import TOLERANCE, Tail
from ._stirling import deviance, stirling_error

__all__ = ["gamma_cdf", "gamma_isf", "gamma_pdf", "gamma_quantile", "gamma_sf"]

# Above this shape SciPy cuts its series short, 4.5 standard deviations or more below the mean.
_LARGE_SHAPE = 2e4
_TINY_SHAPE = 1e-300


def log_kernel(a: Array, x: Array) -> Array:
    """ln(x^a e^-x / Γ(a)), without the cancellation of its three terms."""
    return 0.5 * np.log(a / (2 * np.pi)) - stirling_error(a) - a * deviance((x - a) / a, x / a)


def _density_of_floats(a: float, x: float) -> float | None:
    if 1e-300 < a < 100 and 1e-3 < x < 500:
        return x ** (a - 1) / math.gamma(a) * math.exp(-x) if a < 15 or x > 1 else None
    return None


@elementwise(_density_of_floats)
def gamma_pdf(a: Array, x: Array) -> Array:
    """The gamma density x^(a-1) e^-x / Γ(a)."""

    # Both multiply two square roots, since a whole factor may leave the float range.
    def by_powers(a: Array, x: Array) -> Array:
        root = np.power(x, (a - 1) / 2) * np.exp(-x / 2)
        return root * special.rgamma(a) * root

    def by_deviance(a: Array, x: Array) -> Array:
        root = np.exp(log_kernel(a, x) / 2)
        return root / x * root

    valid = (a > 0) & (a < np.inf) & (x >= 0)
    return piecewise(
        (a, x),
        (valid & (a < 15) & (x < 1000), by_powers),
        (valid & (a >= 15) & (x > 0) & (x < np.inf), by_deviance),
        (valid, lambda *_: 0.0),
    )


@in_chunks
def _far_below_large_shape(a: Array, x: Array) -> Array:
    """The lower tail by three terms of Temme's uniform expansion (DLMF 8.12)."""
    excess = (x - a) / a
    half_square = deviance(excess, x / a)
    m, e = 1 / excess, -1 / np.sqrt(2 * half_square)
    first = e**3 - m * (1 / 12 + m * (1 + m))
    second = m * (1 / 288 + m * (1 / 12 + m * (25 / 12 + m * (5 + 3 * m)))) - 3 * e**5
    series = (m - e + (first + second / a) / a) / np.sqrt(2 * np.pi * a)
    return np.exp(-a * half_square) * (special.erfcx(np.sqrt(a * half_square)) / 2 - series)


def tail(a: Array, x: Array, upper: bool) -> Array:
    """Q(a, x) or P(a, x)."""
    result = (special.gammaincc if upper else special.gammainc)(a, x)
    ordinary = (a > _TINY_SHAPE) & (a <= _LARGE_SHAPE)
    if not ordinary.all():
        far = (a > _LARGE_SHAPE) & (x >= 0) & (a - x > 4 * np.sqrt(a))
        fill_where(result, far, _far_below_large_shape, a, x)
        if upper:
            result[far] = 1 - result[far]
        # SciPy fails on subnormal shapes. Down there the upper tail is proportional to the shape.
        tiny = (a <= _TINY_SHAPE) & (x > 0)
        result[tiny] = a[tiny] * special.exp1(x[tiny]) if upper else 1
        result[~((a > 0) & (a < np.inf))] = np.nan
    return np.minimum(result, 1, out=result)


def _tail_of_floats(upper: bool, a: float, x: float) -> float | None:
    if _TINY_SHAPE < a < math.inf and (a <= _LARGE_SHAPE or a - x < 4 * math.sqrt(a)):
        return min((cython_special.gammaincc if upper else cython_special.gammainc)(a, x), 1.0)
    return None


@elementwise(partial(_tail_of_floats, False))
def gamma_cdf(a: Array, x: Array) -> Array:
    """The regularised lower incomplete gamma function P(a, x)."""
    return tail(a, x, False)


@elementwise(partial(_tail_of_floats, True))
def gamma_sf(a: Array, x: Array) -> Array:
    """The regularised upper incomplete gamma function Q(a, x)."""
    return tail(a, x, True)


def _log_slope(a: Array, x: Array) -> Array:
    return np.maximum(np.abs(x - a) - 1, np.sqrt(a) / 2)


_LOWER = Tail("gamma distribution", partial(tail, upper=False), True, math.inf, _log_slope)
_UPPER = Tail("gamma distribution", partial(tail, upper=True), False, math.inf, _log_slope)


def _small_tail_inverse(upper: bool, a: Array, target: Array) -> Array:
    guess = (special.gammainccinv if upper else special.gammaincinv)(a, target)
    return (_UPPER if upper else _LOWER).inverse(guess, target, a)


def _inverse(a: Array, target: Array, upper: bool) -> Array:
    shape = (a > 0) & (a < np.inf)
    return piecewise(
        (a, target),
        (shape & (target > 0) & (target <= 0.5), partial(_small_tail_inverse, upper)),
        (
            shape & (target > 0.5) & (target < 1),
            lambda a, p: _small_tail_inverse(not upper, a, 1 - p),
        ),
        (shape & (target == 0), lambda *_: np.inf if upper else 0.0),
        (shape & (target == 1), lambda *_: 0.0 if upper else np.inf),
    )


def _inverse_of_floats(upper: bool, a: float, target: float) -> float | None:
    if target > 0.5:
        upper, target = not upper, 1 - target
    if not (target > 0 and 0 < a < 1e15):
        return None
    x = (cython_special.gammainccinv if upper else cython_special.gammaincinv)(a, target)
    found = _tail_of_floats(upper, a, x)
    allowed = TOLERANCE * target * max(1, abs(x - a) - 1, math.sqrt(a) / 2)
    return x if found is not None and x < math.inf and abs(found - target) <= allowed else None


@elementwise(partial(_inverse_of_floats, False))
def gamma_quantile(a: Array, p: Array) -> Array:
    """The x at which P(a, x) = p."""
    return _inverse(a, p, False)


@elementwise(partial(_inverse_of_floats, True))
def gamma_isf(a: Array, q: Array) -> Array:
    """The x at which Q(a, x) = q."""
    return _inverse(a, q, True)
