"""The beta density and tails. SciPy's ``betainc`` is used only where it is accurate."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from scipy.special import cython_special

from . import _binomial_sum
from ._elementwise import Array, all_between, elementwise, fill_where, in_chunks, piecewise
from ._gamma_beta import log_beta, sqrt_beta
from ._stirling import deviance, stirling_error

__all__ = ["beta_cdf", "beta_logcdf", "beta_logsf", "beta_pdf", "beta_sf"]

# From here down, powers inside SciPy underflow before the tail does.
_FAR_TAIL = 1e-230
# With both shapes above this, SciPy is slow and inexact, and the saddle-point formula is exact.
SADDLE_POINT_FROM = 1e10
# The upper tail is I(1 - x; b, a). Above this x, rounding 1 - x moves x by under 1e-14 of x.
_MIRROR_FROM = 2.0**-7
# Above this, a first-order term undoes that rounding.
_CORRECT_FROM = 1e-6


def _distance_and_deviance(a: Array, b: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """(a + b)(mean - x), and how far the kernel's logarithm lies below its peak."""
    distance = a * y - b * x
    log_drop = a * deviance(-distance / a, x * (1 + b / a))
    return distance, log_drop + b * deviance(distance / b, y * (1 + a / b))


def _scaled_lower_tail(a: Array, b: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """A tiny lower tail as `factor` times exp(-`log_drop`).

    The continued fraction is that of DiDonato and Morris (ACM TOMS 708).
    """
    distance, log_drop = _distance_and_deviance(a, b, x, y)
    log_drop += stirling_error(a) + stirling_error(b) - stirling_error(a + b)
    rest = np.zeros(x.size)
    for k in range(12, 0, -1):
        odd = a + (2 * k - 1)
        even = k * ((b - k) * x) / odd
        level = k + even + (a + k) / (odd + 2) * (distance + 1 + k * (1 + y))
        rest = (a + (k - 1)) / odd * ((a + b + (k - 1)) * x) * even / (level + rest)
    fraction = a / (a + 1) * (distance + 1) + rest
    return np.sqrt(a / (a + b) * b / (2 * np.pi)) / fraction, log_drop


def _far_lower_tail(a: Array, b: Array, x: Array, y: Array) -> Array:
    factor, log_drop = _scaled_lower_tail(a, b, x, y)
    root = np.exp(-log_drop / 2)
    return root * factor * root


@in_chunks
def _saddle_point_tail(a: Array, b: Array, x: Array, y: Array) -> Array:
    """The lower tail for two huge shapes, by the formula of Lugannani and Rice."""
    distance, log_drop = _distance_and_deviance(a, b, x, y)
    deviate, width = np.copysign(np.sqrt(2 * log_drop), -distance), np.sqrt(1 / a + 1 / b)
    skew = np.where(
        log_drop > 1e-6, 1 / deviate + 1 / (distance * width), (1 / a - 1 / b) / (3 * width)
    )
    scaled = special.erfcx(np.sqrt(log_drop)) / 2 - np.copysign(1, deviate) * skew / math.sqrt(
        2 * np.pi
    )
    small = scaled * np.exp(-log_drop)
    return np.where(np.signbit(deviate), small, 1 - small)


def _avoid_special_cases(a: Any, b: Any) -> Any:
    """b, raised by an ulp where SciPy would take a special case that uses a rounded 1 - x."""
    return b * (1 + 2.0**-52 * ((a < 41) & (b > 100) | (b == 0.5)))


def _avoid_whole_shape(small: Any, expected: Any) -> Any:
    """A shape, raised by an ulp where SciPy's series for small whole ones errs by up to 1e-12.

    That is where the other shape times its distance from the end is near 9 or 19.
    """
    if type(expected) is np.ndarray and (
        all_between(expected, 0, 6) or all_between(small, 20, np.inf)
    ):
        return small
    return small * (1 + 2.0**-52 * ((expected > 6) & (expected < 20) & (small < 20)))


def _mirrored_and_corrected(a: Any, b: Any, x: Any, elementary: Any, functions: Any) -> Any:
    """The upper tail as I(1 - x; b, a), corrected to first order for the rounding of 1 - x."""
    y = 1 - x
    log_density = (
        (a - 1) * elementary.log(x) + (b - 1) * elementary.log1p(-x) - functions.betaln(a, b)
    )
    return functions.betainc(b * (1 + 2.0**-52 * (b == 0.5)), a, y) - (
        x - (1 - y)
    ) * elementary.exp(log_density)


@in_chunks
def _scipy_tail(upper: bool, a: Array, b: Array, x: Array) -> Array:
    a, b = _avoid_whole_shape(a, b * x), _avoid_whole_shape(b, a * (1 - x))
    if all_between(x, _MIRROR_FROM, 1):
        result = special.betainc(b, a, 1 - x) if upper else special.betainc(a, b, x)
    elif upper:
        result = piecewise(
            (a, b, x),
            (x >= _MIRROR_FROM, lambda a, b, x: special.betainc(b, a, 1 - x)),
            (
                (x >= _CORRECT_FROM) & (b < 1e9),
                lambda a, b, x: _mirrored_and_corrected(a, b, x, np, special),
            ),
            (x >= 0, lambda a, b, x: special.betaincc(a, _avoid_special_cases(a, b), x)),
        )
    else:
        result = special.betainc(a, np.where(x < _MIRROR_FROM, _avoid_special_cases(a, b), b), x)
    if all_between(result, _FAR_TAIL, 1):
        return result
    far = ~(result >= _FAR_TAIL)
    if far.any():
        first, second, near, other = (b, a, 1 - x, x) if upper else (a, b, x, 1 - x)
        # A tail can also be tiny because a shape is; SciPy is right there.
        far &= (first * other > second * near) & (second > 1e-100)
        fill_where(result, far, _far_lower_tail, first, second, near, other)
    return np.minimum(result, 1, out=result)


def _any_tail(upper: bool, a: Array, b: Array, x: Array) -> Array:
    if (
        all_between(x, 0, 1)
        and all_between(a, 0, SADDLE_POINT_FROM)
        and all_between(b, 0, SADDLE_POINT_FROM)
    ):
        return _scipy_tail(upper, a, b, x)
    small = np.minimum(a, b)
    shapes = (small > 0) & (a + b < np.inf)
    inside = shapes & (x > 0) & (x < 1)
    return piecewise(
        (a, b, x),
        (inside & (small < SADDLE_POINT_FROM), partial(_scipy_tail, upper)),
        (
            inside,
            lambda a, b, x: (
                _saddle_point_tail(b, a, 1 - x, x) if upper else _saddle_point_tail(a, b, x, 1 - x)
            ),
        ),
        (shapes & ((x == 0) | (x == 1)), lambda a, b, x: 1 - x if upper else np.abs(x)),
    )


def tail(a: Array, b: Array, x: Array, upper: bool) -> Array:
    """1 - I(x; a, b) or I(x; a, b)."""
    summed = _binomial_sum.applies(a, b) & (x > 0) & (x < 1)
    if not _binomial_sum.should_sum(summed):
        return _any_tail(upper, a, b, x)
    result = piecewise((a, b, x), (summed, partial(_binomial_sum.tail, upper)))
    fill_where(result, np.isnan(result), partial(_any_tail, upper), a, b, x)
    return result


def tail_of_floats(upper: bool, a: float, b: float, x: float) -> float | None:
    """`tail` where SciPy gives it, else None."""
    if not (0 < a < 1e9 and 0 < b < 1e9 and 0 <= x <= 1):
        return None
    if x == 0 or x == 1:
        return 1 - x if upper else abs(x)
    a, b = _avoid_whole_shape(a, b * x), _avoid_whole_shape(b, a * (1 - x))
    if not upper:
        value = cython_special.betainc(a, b if x >= _MIRROR_FROM else _avoid_special_cases(a, b), x)
    elif x >= _MIRROR_FROM:
        value = cython_special.betainc(b, a, 1 - x)
    elif x >= _CORRECT_FROM:
        value = _mirrored_and_corrected(a, b, x, math, cython_special)
    else:
        value = cython_special.betaincc(a, _avoid_special_cases(a, b), x)
    if value >= _FAR_TAIL:
        return min(value, 1.0)
    log_kernel = a * math.log(x) + b * math.log1p(-x) - cython_special.betaln(a, b)
    return 0.0 if log_kernel < -800 and min(a, b) > 1e-9 else None


@elementwise(partial(tail_of_floats, False))
def beta_cdf(a: Array, b: Array, x: Array) -> Array:
    """The regularised incomplete beta function I(x; a, b)."""
    return tail(a, b, x, False)


@elementwise(partial(tail_of_floats, True))
def beta_sf(a: Array, b: Array, x: Array) -> Array:
    """1 - I(x; a, b)."""
    return tail(a, b, x, True)


def _log_tail(a: Array, b: Array, x: Array, upper: bool) -> Array:
    def far(a: Array, b: Array, x: Array) -> Array:
        factor, log_drop = _scaled_lower_tail(*((b, a, 1 - x, x) if upper else (a, b, x, 1 - x)))
        return np.asarray(np.log(factor) - log_drop)

    mass = tail(a, b, x, upper)
    result = np.log(mass)
    fill_where(result, mass > 0.9, lambda a, b, x: np.log1p(-tail(a, b, x, not upper)), a, b, x)
    is_beyond_mean = (a * (1 - x) > b * x) != upper
    fill_where(result, (mass < 1e-300) & is_beyond_mean & (x > 0) & (x < 1), far, a, b, x)
    return result


def _log_tail_of_floats(upper: bool, a: float, b: float, x: float) -> float | None:
    if (mass := tail_of_floats(upper, a, b, x) or 0.0) <= 0.9:
        return math.log(mass) if mass else None
    other = tail_of_floats(not upper, a, b, x)
    return None if other is None else math.log1p(-other)


@elementwise(partial(_log_tail_of_floats, False))
def beta_logcdf(a: Array, b: Array, x: Array) -> Array:
    """ln I(x; a, b)."""
    return _log_tail(a, b, x, False)


@elementwise(partial(_log_tail_of_floats, True))
def beta_logsf(a: Array, b: Array, x: Array) -> Array:
    """ln(1 - I(x; a, b))."""
    return _log_tail(a, b, x, True)


def _density_by_powers(a: Array, b: Array, x: Array) -> Array:
    """By its fourth root, since the powers and B(a, b) may each leave the float range."""
    powers = np.power(x, (a - 1) / 4) * np.exp(special.xlog1py((b - 1) / 4, -x))
    return np.square(np.square(powers / np.sqrt(sqrt_beta(a, b))))


def _density_by_deviance(a: Array, b: Array, x: Array) -> Array:
    _, log_drop = _distance_and_deviance(a, b, x, 1 - x)
    root = np.exp((stirling_error(a + b) - stirling_error(a) - stirling_error(b) - log_drop) / 2)
    return root / x * np.sqrt(a / (a + b) * b / (2 * np.pi)) * (root / (1 - x))


def _density_of_floats(a: float, b: float, x: float) -> float | None:
    if not (0 < a < 1e9 and 0 < b < 1e9 and 0 < x < 1):
        return None
    terms = (a - 1) * math.log(x), (b - 1) * math.log1p(-x), -log_beta(a, b)
    return math.exp(sum(terms)) if max(map(abs, terms)) < 60 else None


@elementwise(_density_of_floats)
def beta_pdf(a: Array, b: Array, x: Array) -> Array:
    """The beta density x^(a-1) (1-x)^(b-1) / B(a, b)."""
    small = np.minimum(a, b)
    valid = (small > 0) & (a + b < np.inf) & (x >= 0) & (x <= 1)
    return piecewise(
        (a, b, x),
        (valid & (small < 15), _density_by_powers),
        (valid & (x > 0) & (x < 1), _density_by_deviance),
        (valid, lambda *_: 0.0),
    )
