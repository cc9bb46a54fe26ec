"""The inverses of the beta distribution's tails."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from scipy.special import cython_special

from ..native import extension
from . import _binomial_sum
from ._beta_tails import SADDLE_POINT_FROM, tail, tail_of_floats
from ._elementwise import (
    Array,
    elementwise,
    fill_where,
    in_chunks,
    map_repeated,
    piecewise,
    scalar_if_repeated,
)
from ._inversion import TOLERANCE, Tail

__all__ = ["beta_isf", "beta_quantile"]


def _log_slope(upper: bool, a: Any, b: Any, x: Any) -> Any:
    """`Tail.log_slope`, from the tail's series, whose terms fall at least geometrically."""
    distance = b * x - a * (1 - x) if upper else a * (1 - x) - b * x
    shape, complement = (b, x) if upper else (a, 1 - x)
    geometric = np.minimum((distance + complement) / (shape + 1), complement) * shape
    central = np.sqrt(a) * (np.minimum(a, b) > 1) * (1 - x) / 2
    return np.where(x < 1, np.maximum(geometric, central) / (1 - x), 0)


_LOWER = Tail(
    "beta distribution", partial(tail, upper=False), True, 1.0, partial(_log_slope, False)
)
_UPPER = Tail("beta distribution", partial(tail, upper=True), False, 1.0, partial(_log_slope, True))


def _normal_guess(upper: bool, a: Array, b: Array, target: Array) -> Array:
    shift = special.ndtri(target) * np.sqrt(1 / a + 1 / b)
    return a / (a + b * np.exp(shift if upper else -shift))


@in_chunks
def _small_tail_inverse(upper: bool, a: Array, b: Array, target: Array) -> Array:
    small = np.minimum(a, b)
    guess = piecewise(
        (a, b, target),
        (small < SADDLE_POINT_FROM, special.betainccinv if upper else special.betaincinv),
        (small >= SADDLE_POINT_FROM, partial(_normal_guess, upper)),
    )
    return (_UPPER if upper else _LOWER).inverse(guess, target, a, b)


def _checked_inverse(upper: bool, a: Array, b: Array, target: Array) -> Array:
    valid_shapes = (a > 0) & (b > 0) & (a + b < np.inf)
    return piecewise(
        (a, b, target),
        (valid_shapes & (target > 0) & (target <= 0.5), partial(_small_tail_inverse, upper)),
        (
            valid_shapes & (target > 0.5) & (target < 1),
            lambda a, b, p: _small_tail_inverse(not upper, a, b, map_repeated(lambda p: 1 - p, p)),
        ),
        (
            valid_shapes & ((target == 0) | (target == 1)),
            lambda a, b, p: 1 - p if upper else np.abs(p),
        ),
    )


def _for_c(values: Array) -> Any:
    """One number if they are all that, and otherwise a contiguous, aligned array."""
    if not values.strides[0]:
        return values[0]
    return values if values.flags.carray else values.copy()


def _in_c(upper: bool, *operands: Any, result: Array) -> bool:
    """Solve where one shape is small and whole, and say whether any other element is left NaN."""
    core = extension.core
    return bool(core.run(core.beta_inverse, 4, (*operands, float(upper), result)))


def _inverse(a: Array, b: Array, target: Array, upper: bool) -> Array:
    if extension.is_on:
        result = np.empty(target.size)
        if _in_c(upper, *map(_for_c, (a, b, target)), result=result):
            fill_where(result, np.isnan(result), partial(_checked_inverse, upper), a, b, target)
        return result
    summed = _binomial_sum.applies(a, b)
    summed &= (scalar_if_repeated(target) > 1e-280) & (scalar_if_repeated(target) < 1)
    if not _binomial_sum.should_sum(summed):
        return _checked_inverse(upper, a, b, target)
    result = piecewise((a, b, target), (summed, partial(_binomial_sum.inverse, upper)))
    fill_where(result, np.isnan(result), partial(_checked_inverse, upper), a, b, target)
    return result


def _inverse_of_floats(upper: bool, a: float, b: float, target: float) -> float | None:
    if extension.is_on and not _in_c(upper, a, b, target, result=(result := np.empty(1))):
        return float(result[0])
    if target > 0.5:
        upper, target = not upper, 1 - target
    if not (target >= 0 and 0 < a < 1e9 and 0 < b < 1e9):
        return None
    if target == 0:
        return float(upper)
    x = (cython_special.betainccinv if upper else cython_special.betaincinv)(a, b, target)
    for _ in range(3):
        found = tail_of_floats(upper, a, b, x)
        if found is None or not 0 < x < 1:
            return None
        residual = found - target
        if abs(residual) <= TOLERANCE * target:
            return x
        log_density = (a - 1) * math.log(x) + (b - 1) * math.log1p(-x) - cython_special.betaln(a, b)
        step = residual / math.exp(log_density) * (1 if upper else -1)
        if abs(step) <= TOLERANCE * x and abs(residual) < 1e-3 * target:
            return x + step
        x += step
    return None


@elementwise(partial(_inverse_of_floats, False))
def beta_quantile(a: Array, b: Array, p: Array) -> Array:
    """The x at which I(x; a, b) = p."""
    return _inverse(a, b, p, False)


@elementwise(partial(_inverse_of_floats, True))
def beta_isf(a: Array, b: Array, q: Array) -> Array:
    """The x at which 1 - I(x; a, b) = q."""
    return _inverse(a, b, q, True)
