"""The inverses of the beta distribution's tails."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from scipy.special import cython_special

from . import _binomial_sum
from ._beta_tails import BELL_SHAPE, tail, tail_of_floats
from ._elements import Array, cases, elementwise, fill, in_parts, mapped, uniform
from ._inversion import TOLERANCE, Tail


def _steepness(upper: bool, a: Any, b: Any, x: Any) -> Any:
    """From the tail's series, whose terms fall at least as fast as a geometric one's."""
    distance = b * x - a * (1 - x) if upper else a * (1 - x) - b * x
    shape, room = (b, x) if upper else (a, 1 - x)
    geometric = np.minimum((distance + room) / (shape + 1), room) * shape
    central = np.sqrt(a) * (np.minimum(a, b) > 1) * (1 - x) / 2
    return np.where(x < 1, np.maximum(geometric, central) / (1 - x), 0)


_LOWER = Tail(
    "beta distribution", partial(tail, upper=False), True, 1.0, partial(_steepness, False)
)
_UPPER = Tail("beta distribution", partial(tail, upper=True), False, 1.0, partial(_steepness, True))


def _normal_guess(upper: bool, a: Array, b: Array, target: Array) -> Array:
    shift = special.ndtri(target) * np.sqrt(1 / a + 1 / b)
    return a / (a + b * np.exp(shift if upper else -shift))


@in_parts
def _small_tail_inverse(upper: bool, a: Array, b: Array, target: Array) -> Array:
    small = np.minimum(a, b)
    guess = cases(
        (a, b, target),
        (small < BELL_SHAPE, special.betainccinv if upper else special.betaincinv),
        (small >= BELL_SHAPE, partial(_normal_guess, upper)),
    )
    return (_UPPER if upper else _LOWER).inverse(guess, target, a, b)


def _checked_inverse(upper: bool, a: Array, b: Array, target: Array) -> Array:
    shapes = (a > 0) & (b > 0) & (a + b < np.inf)
    return cases(
        (a, b, target),
        (shapes & (target > 0) & (target <= 0.5), partial(_small_tail_inverse, upper)),
        (
            shapes & (target > 0.5) & (target < 1),
            lambda a, b, p: _small_tail_inverse(not upper, a, b, mapped(lambda p: 1 - p, p)),
        ),
        (shapes & ((target == 0) | (target == 1)), lambda a, b, p: 1 - p if upper else np.abs(p)),
    )


def _inverse(a: Array, b: Array, target: Array, upper: bool) -> Array:
    if target.size < _binomial_sum.WORTHWHILE_SIZE:
        return _checked_inverse(upper, a, b, target)
    summed = _binomial_sum.applies(a, b)
    summed &= (uniform(target) > 1e-280) & (uniform(target) < 1)
    if not _binomial_sum.take_on(summed):
        return _checked_inverse(upper, a, b, target)
    result = cases((a, b, target), (summed, partial(_binomial_sum.inverse, upper)))
    fill(result, np.isnan(result), partial(_checked_inverse, upper), a, b, target)
    return result


def _inverse_of_floats(upper: bool, a: float, b: float, target: float) -> float | None:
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
        miss = found - target
        if abs(miss) <= TOLERANCE * target:
            return x
        log_density = (a - 1) * math.log(x) + (b - 1) * math.log1p(-x) - cython_special.betaln(a, b)
        step = miss / math.exp(log_density) * (1 if upper else -1)
        if abs(step) <= TOLERANCE * x and abs(miss) < 1e-3 * target:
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
