"""Mills' ratio of the normal tail to the density, with its derivatives and their differences.

M(n, x) is the integral of u^n exp(-xu - u²/2) over u > 0. Mills' ratio is M(0, x), and the
derivative of M(n, x) is -M(n + 1, x).
"""

import math
from typing import Any

import numpy as np
from scipy import special
from scipy.special import cython_special

from ._elementwise import Array, elementwise, fill_where, in_chunks, piecewise

__all__ = ["mills_difference", "mills_moment"]

_HIGHEST_ORDER = 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_RULE = list(zip(((_NODES + 1) / 2).tolist(), (_WEIGHTS / 2).tolist(), strict=True))


def _upwards(order: int, x: Any, ratio: Any) -> Any:
    """By the recurrence from Mills' ratio, which cancels for a large x."""
    before, value = 1.0, ratio
    for k in range(order):
        before, value = value, max(k, 1) * before - x * value
    return value


def _downwards(order: int, x: Any, ratio: Any) -> Any:
    """By Laplace's continued fraction, whose levels are the ratios of successive moments."""
    depth = ((16 / x + math.sqrt(order)) ** 2 + 10) // 1
    level = 2 * (depth + 1) / (x + (x * x + 4 * depth + 6) ** 0.5)
    least, most = (depth.min(), depth.max()) if isinstance(x, np.ndarray) else (depth, depth)
    for k in range(int(most), 0, -1):
        # Each element starts at its own depth, so that its neighbours cannot move its last digit.
        level = k / (x + level) if k <= least else np.where(k <= depth, k / (x + level), level)
        if k <= order:
            ratio = ratio * level
    return ratio


def _fraction_from(order: int) -> float:
    """Below this x the recurrence loses less than two digits."""
    return 3.5 / math.sqrt(order) - 0.3 if order else math.inf


def _moment(order: int, x: Array) -> Array:
    ratio = math.sqrt(math.pi / 2) * special.erfcx(x * math.sqrt(0.5))
    if not order:
        return ratio
    value = _upwards(order, x, ratio)
    far = x > _fraction_from(order)
    fill_where(value, far, lambda x, ratio: _downwards(order, x, ratio), x, ratio)
    return value


def _moment_of_floats(n: float, x: float) -> float | None:
    if not (n.is_integer() and 0 <= n <= _HIGHEST_ORDER and math.isfinite(x)):
        return None
    order, ratio = int(n), math.sqrt(math.pi / 2) * cython_special.erfcx(x * math.sqrt(0.5))
    is_far = x > _fraction_from(order)
    return _downwards(order, x, ratio) if is_far else _upwards(order, x, ratio)


def _by_order(function: Any, highest: int, n: Array, *arguments: Array) -> Array:
    orders = np.unique(n) if n.strides[0] else n[:1]
    valid = [int(k) for k in orders.tolist() if k in range(highest + 1)]
    return piecewise(arguments, *((n == k, lambda *a, k=k: function(k, *a)) for k in valid))


@elementwise(_moment_of_floats)
def mills_moment(n: Array, x: Array) -> Array:
    """The integral of u^n exp(-xu - u²/2) over u > 0, for whole n from 0 to 8."""
    return _by_order(_moment, _HIGHEST_ORDER, n, x)


def _is_short(x: Any, step: Any) -> Any:
    """Whether the moments change so little over a step that Gauss's rule integrates them."""
    return (4 * step < x) | ((4 * step < 1) & (4 * step * x > -1))


@in_chunks
def _integral(order: int, x: Array, step: Array) -> Array:
    points = x + step * np.array([[share] for share, _ in _RULE])
    values = _moment(order + 1, points.ravel()).reshape(points.shape)
    return np.asarray(step * (values * _WEIGHTS[:, None]).cumsum(axis=0)[-1] / 2)


def _difference(order: int, x: Array, step: Array) -> Array:
    def directly(x: Array, step: Array) -> Array:
        first = _moment(order, x)
        return np.where(first == np.inf, first, first - _moment(order, x + step))

    return piecewise(
        (x, step),
        ((step == 0) & (x == x), lambda *_: 0.0),
        ((step > 0) & _is_short(x, step), lambda x, step: _integral(order, x, step)),
        (step > 0, directly),
    )


def _difference_of_floats(n: float, x: float, step: float) -> float | None:
    if not (0 <= n < _HIGHEST_ORDER and 0 < step < 1e300 and -30 < x < 1e300):
        return None
    if _is_short(x, step):
        return float(step * sum(w * mills_moment(n + 1, x + step * u) for u, w in _RULE))
    return float(mills_moment(n, x) - mills_moment(n, x + step))


@elementwise(_difference_of_floats)
def mills_difference(n: Array, x: Array, step: Array) -> Array:
    """mills_moment(n, x) - mills_moment(n, x + step), for n up to 7 and step >= 0."""
    return _by_order(_difference, _HIGHEST_ORDER - 1, n, x, step)
