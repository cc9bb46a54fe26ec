"""The incomplete gamma functions that are not divided by Γ(a)."""

import math
from typing import Any

import numpy as np
from scipy import special
from scipy.special import cython_special

from ..threads import run_exclusively
from ._elementwise import (
    Array,
    elementwise,
    fill_where,
    in_chunks,
    map_repeated,
    order_by_depth,
    piecewise,
    positive_series,
    recurrence_stages,
    restore_order,
    scalar_if_repeated,
    take,
)
from ._gamma_distribution import log_kernel, tail

__all__ = ["lowergamma", "lowergamma_scaled", "uppergamma", "uppergamma_scaled"]

_MODERATE = 30.0
_MOST_LEVELS = 64
# (1/Γ(1 + a) - 1)/a from -1/2 to 1, by mpmath.chebyfit, highest power first.
_RECIPROCAL_GAMMA = (
    1.453620700988191e-09,
    1.011764087344195e-08,
    -2.0589327341629955e-07,
    1.1300703851749386e-06,
    -1.2488062797113296e-06,
    -2.013426316922735e-05,
    0.0001280495927758359,
    -0.0002152416695521459,
    -0.001165167473399569,
    0.007218943233289959,
    -0.009621971537598658,
    -0.042197734554226284,
    0.16653861138264384,
    -0.04200263503413241,
    -0.6558780715202578,
    0.577215664901533,
)


def _fraction_depth(a: Any, x: Any) -> Any:
    """The depth of continued fraction that gives 1e-15, when |a| <= 30 and x >= max(2, a + 2)."""
    return 3 + 72 / x + (17 + 1.2 * (a + abs(a))) / x**0.5


def _continued_fraction(a: Array, x: Array, depths: Array) -> Array:
    """The scaled function by Legendre's continued fraction, evaluated backwards."""
    order = order_by_depth(depths)
    a, x = take(a, order), x.take(order)
    gap = x - a
    rest = np.zeros(x.size)
    for count, levels in recurrence_stages(depths.take(order)):
        part, gaps, shape = rest[:count], gap[:count], scalar_if_repeated(a[:count])
        for k in levels:
            np.subtract(gaps, part, part)
            part += 2.0 * k + 1
            np.divide(k * (k - shape), part, part)
    return restore_order(x / (gap + 1 - rest), order)


def _large_argument(a: Array, x: Array) -> Array:
    # Rounding the depths up to multiples of 4 gives fewer and longer array operations.
    return _continued_fraction(a, x, 4 * np.ceil(_fraction_depth(scalar_if_repeated(a), x) / 4))


def _small_shape(a: Array, x: Array) -> Array:
    """For -1/2 <= a <= 1 and x < 2, with the poles of Γ(a) and γ(a, x) at a = 0 cancelled."""
    shape = scalar_if_repeated(map_repeated(lambda a: np.where(np.abs(a) < 1e-200, 1e-200, a), a))
    reciprocal = 0 * shape
    for coefficient in _RECIPROCAL_GAMMA:
        reciprocal *= shape
        reciprocal += coefficient
    series = np.zeros(x.size)
    for k in range(22, 0, -1):
        series += (-1) ** k / math.factorial(k) / (shape + k)
        series *= x
    head = reciprocal / (1 + shape * reciprocal) + np.expm1(shape * np.log(x)) / shape
    return -(head * (x / np.power(x, shape)) + x * series) * np.exp(x)


def _lower_series(a: Array, x: Array) -> Array:
    """a x^-a e^x γ(a, x), for x <= 45 or x < a/2."""
    shape = scalar_if_repeated(a)
    return positive_series(lambda k: 1 / (shape + k), x, 128)


def _moderate_shape(a: Array, x: Array) -> Array:
    """For 1 < a <= _MODERATE and x < a + 2, where Γ(a) - γ(a, x) is at least Γ(a)/20."""
    complete = (
        special.gamma(scalar_if_repeated(a)) * np.exp(x) * np.power(x, 1 - scalar_if_repeated(a))
    )
    return complete - x / scalar_if_repeated(a) * _lower_series(a, x)


def _negative_shape(a: Array, x: Array) -> Array:
    """For -_MODERATE <= a < -1/2 and x < 2, by recurrence from a shape near 0."""
    steps = np.rint(-a)
    value = _small_shape(a + steps, x)
    for k in range(int(steps.max()) - 1, -1, -1):
        value = np.where(k < steps, x * (value - 1) / (a + k), value)
    return value


@in_chunks
def _other_shapes(a: Array, x: Array) -> Array:
    moderate = np.abs(a) <= _MODERATE
    return piecewise(
        (a, x),
        (~(np.isfinite(a) & (x >= 0)), lambda *_: np.nan),
        ((x == np.inf) | (a == 1), lambda *_: 1.0),
        (x == 0, lambda a, _: np.where(a > 1, np.inf, 0.0)),
        (moderate, _negative_shape),
        (
            (a < 0) | (x - a > 4 * np.sqrt(a)),
            lambda a, x: _continued_fraction(a, x, np.full(x.size, float(_MOST_LEVELS))),
        ),
        (a > 0, lambda a, x: tail(a, x, True) * np.exp(np.log(x) - log_kernel(a, x))),
    )


def _scaled(a: Array, x: Array) -> Array:
    shape = scalar_if_repeated(a)
    moderate = (np.abs(shape) <= _MODERATE) & (x > 0) & (x < np.inf)
    far = x >= np.where(shape > 1, shape + 2, 2)
    return piecewise(
        (a, x),
        (moderate & far, _large_argument),
        (moderate & (shape > 1), _moderate_shape),
        (moderate & (shape >= -0.5), _small_shape),
        (np.ones(x.size, bool), _other_shapes),
    )


def _scaled_of_floats(a: float, x: float) -> float | None:
    if not (1e-300 < a <= _MODERATE and 0 < x < math.inf):
        return None
    if x < a + 12:
        # Under 1/2, 1 - a rounds, and the power multiplies that error by log(x).
        power = x / x**a if a < 0.5 else x ** (1 - a)
        return cython_special.gammaincc(a, x) * math.gamma(a) * math.exp(x) * power
    rest = 0.0
    for k in range(int(_fraction_depth(a, x)) + 1, 0, -1):
        rest = k * (k - a) / (x - a + 2 * k + 1 - rest)
    return x / (x - a + 1 - rest)


@elementwise(_scaled_of_floats)
def uppergamma_scaled(a: Array, x: Array) -> Array:
    """x^(1-a) e^x Γ(a, x), which tends to 1 as x grows."""
    run_exclusively()
    return _scaled(a, x)


def _times_power(factor: Array, a: Array, x: Array) -> Array:
    """factor x^a e^-x, by square roots, since the power alone may leave the float range."""
    root = np.power(x, a / 2) * np.exp(-x / 2)
    root = np.where((x < 1000) & (root < np.inf), root, np.exp((a * np.log(x) - x) / 2))
    return root * factor * root


def _unscaled_of_floats(regularised: Any, a: float, x: float) -> float | None:
    if 1e-300 < a < 170 and (part := regularised(a, x)) > 1e-290:
        return part * math.gamma(a)
    return None


@elementwise(lambda a, x: _unscaled_of_floats(cython_special.gammaincc, a, x))
def uppergamma(a: Array, x: Array) -> Array:
    """Γ(a, x) for any real a and x >= 0."""

    def from_scaled(a: Array, x: Array) -> Array:
        return piecewise(
            (a, x),
            (x == np.inf, lambda *_: 0.0),
            ((x == 0) | (x < a / 2), lambda *_: np.inf),
            (x > 0, lambda a, x: _times_power(_scaled(a, x) / x, a, x)),
        )

    regularised, complete = tail(a, x, True), special.gamma(scalar_if_repeated(a))
    result = regularised * complete
    out_of_range = ~((regularised > 1e-290) & (complete < np.inf)) & np.isfinite(a) & (x >= 0)
    fill_where(result, out_of_range, from_scaled, a, x)
    return result


@elementwise(lambda a, x: _unscaled_of_floats(cython_special.gammainc, a, x))
def lowergamma(a: Array, x: Array) -> Array:
    """γ(a, x) for a > 0."""
    regularised, complete = tail(a, x, False), special.gamma(scalar_if_repeated(a))
    result = regularised * complete
    # From a/2 on, a shape whose Γ overflows gives an integral that overflows too.
    result[(complete == np.inf) & (regularised >= 0)] = np.inf
    out_of_range = (
        ((regularised < 1e-290) | (complete == np.inf)) & (regularised >= 0) & (x < a / 2)
    )
    fill_where(result, out_of_range, lambda a, x: _times_power(_lower_series(a, x) / a, a, x), a, x)
    return result


def _lower_scaled_of_floats(a: float, x: float) -> float | None:
    if 1e-300 < a <= _MODERATE and 1e-3 < x < 500:
        return cython_special.gammainc(a, x) * math.gamma(a + 1) * x**-a * math.exp(x)
    return None


@elementwise(_lower_scaled_of_floats)
def lowergamma_scaled(a: Array, x: Array) -> Array:
    """a x^-a e^x γ(a, x), which is 1F1(1; a + 1; x) and 1 at x = 0."""

    def by_fraction(a: Array, x: Array) -> Array:
        rest = np.zeros(x.size)
        for k in range(_MOST_LEVELS, 0, -1):
            rest = k * x / (a - x + k + rest)
        return a / (a - x + rest)

    def by_regularised(a: Array, x: Array) -> Array:
        root = np.exp(log_kernel(a, x) / -2)
        return root * (a * tail(a, x, False)) * root

    valid = (a > 0) & (a < np.inf) & (x >= 0)
    return piecewise(
        (a, x),
        (valid & ((x <= 45) | (x < a / 2)), _lower_series),
        (valid & (a - x > 4 * np.sqrt(a)), by_fraction),
        (valid & (x < np.inf), by_regularised),
        (valid, lambda *_: np.inf),
    )
