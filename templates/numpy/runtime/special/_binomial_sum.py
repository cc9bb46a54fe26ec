"""The beta distribution with a small whole shape m, whose upper tail is a finite sum.

With the other shape b >= m, y = 1 - x and w = -ln y, the upper tail is e^(-b w) times the first m
terms of the series of y^-b in x. The logarithms of both tails are concave in w.
"""

import math
from typing import Any

import numpy as np

from ._elements import Array, Mask, cases, deepest_first, descend, take, uniform, unsorted

MOST_TERMS = 21
# Below this many elements the calls into NumPy cost more than SciPy's loop.
WORTHWHILE_SIZE = 400
_RECIPROCAL_FACTORIALS = np.array([1 / math.factorial(k) for k in range(MOST_TERMS + 1)])
# After a relative Halley step this small, the error left is under 1e-15.
_LAST_STEP = 2e-6


def applies(m: Array, b: Array) -> Mask:
    """Where m is a small whole shape beside a larger b whose powers stay in range."""
    whole = uniform(m)
    return (
        (b >= m) & (b <= 1e12) & ((whole >= 1) & (whole <= MOST_TERMS) & (whole == np.rint(whole)))
    )


def _finite_sum(m: Array, b: Array, x: Array) -> Array:
    """The sum of (b)_j x^j / j! over j < m, for m in falling order."""
    total = np.zeros(x.size)
    for count, levels in descend(m):
        part, point, shape = total[:count], x[:count], uniform(b[:count])
        for k in levels:
            part *= point
            part *= shape + (k - 1.0)
            part += _RECIPROCAL_FACTORIALS[k - 1]
    return total


def _log_scale(m: Array, b: Array) -> Any:
    """-ln B(m, b), for m in falling order."""
    product = np.ones(m.size)
    for count, levels in descend(m):
        part, shape = product[:count], uniform(b[:count])
        for k in levels:
            part *= shape + (k - 1.0)
    product *= _RECIPROCAL_FACTORIALS.take(m.astype(np.intp) - 1)
    return np.log(product, out=product)


def _remainder(m: Array, b: Array, x: Array) -> Array:
    """The series from its m-th term on, over that term. NaN if it is slow, far from its use."""
    top, bottom = uniform(b) + uniform(m), uniform(m) + 1
    # Each term's ratio to the last is a mean of the first ratio and x, so these bound them all.
    first, last, weight = np.fmax.reduce(top * x / bottom), np.fmax.reduce(x), np.max(bottom)
    depth, term = 0, 1.0
    while term > 2e-17 and depth < 80:
        term *= (first * weight + last * depth) / (weight + depth)
        depth += 1
    total = np.full(x.size, 1.0 if depth < 80 else np.nan)
    for k in range(depth - 1, -1, -1):
        total *= x
        total *= (top + k) / (bottom + k)
        total += 1.0
    return total


def upper_tail(m: Array, b: Array, x: Array, w: Array) -> Array:
    """The upper tail at x = 1 - e^-w."""
    order = deepest_first(m)
    total = unsorted(_finite_sum(take(m, order), take(b, order), x.take(order)), order)
    root = np.exp(-0.5 * b * w)
    return np.minimum(root * total * root, 1)


def _start(m: Array, b: Array, small_tail: Any, upper: Any) -> Array:
    """w to about two digits: nearly a gamma variable, whose cube root is nearly normal."""
    shape = uniform(m)
    t = np.sqrt(-2 * np.log(small_tail))
    # Hastings' approximation of the normal quantile, Abramowitz and Stegun 26.2.22.
    deviate = (t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))) * (2.0 * upper - 1)
    spread = 1 / (3 * np.sqrt(shape))
    root = 1 + spread * (deviate - spread)
    variable = shape * root * root * root
    if np.min(root) < 0.6:
        power = (small_tail / _RECIPROCAL_FACTORIALS.take(m.astype(np.intp))) ** (1 / shape)
        variable = np.where(root < 0.6, power / (1 - power / (shape + 1)), variable)
    rate = b + 0.5 * (shape - 1)
    return variable * np.minimum(
        (1 + (shape - 1) * (variable + shape + 1) / (24 * rate * rate)) / rate, 1 / b
    )


def _halley(
    m: Array, b: Array, log_scale: Array, log_target: Array, w: Array, upper: bool, steps: int
) -> Array:
    """Improve w in place until a step is too small to matter; NaN where none is."""
    x = np.negative(np.expm1(-w))
    power = uniform(m) - 1
    if upper:
        log_sum = np.log(_finite_sum(m, b, x))
        slope = -np.exp(power * np.log(x) + log_scale - log_sum)
    else:
        slope = m / (x * _remainder(m, b, x))
        log_sum = power * np.log(x) + log_scale - np.log(slope)
    step = log_sum
    step -= b * w
    np.subtract(log_target, step, out=step)
    step /= slope
    bend = power / x
    bend -= power + b
    bend -= slope
    bend *= step
    bend += 2.0
    step /= np.clip(bend, 1.0, 4.0, out=bend)
    step += step
    w += step
    going = ~(np.abs(step, out=step) < _LAST_STEP * w)
    del x, power, slope, step, log_sum, bend
    count = np.count_nonzero(going)
    if not steps:
        w[going] = np.nan
    elif 3 * count > 2 * w.size:
        _halley(m, b, log_scale, log_target, w, upper, steps - 1)
    elif count:
        index = going.nonzero()[0]
        parts = [take(values, index) for values in (m, b, log_scale, log_target, w)]
        w[index] = _halley(parts[0], parts[1], parts[2], parts[3], parts[4], upper, steps - 1)
    return w


def _point(log_y: Array, mirrored: bool) -> Array:
    return np.exp(log_y) if mirrored else -np.expm1(log_y)


def inverse(m: Array, b: Array, tail: Array, upper: bool, mirrored: bool) -> Array:
    """x, or y if mirrored, at which the upper or lower tail is given. NaN where it fails."""
    if m.max() == 1:
        return _point((np.log(uniform(tail)) if upper else np.log1p(-uniform(tail))) / b, mirrored)
    order = deepest_first(m) if m.strides[0] else None
    if order is not None:
        m, b, tail = take(m, order), take(b, order), take(tail, order)
    given = uniform(tail)
    lower = 1 - given if upper else given
    w = _start(m, b, np.minimum(given, 1 - given), lower > 0.5)

    def by_finite_sum(m: Array, b: Array, tail: Array, w: Array) -> Array:
        target = np.log(uniform(tail)) if upper else np.log1p(-uniform(tail))
        return _halley(m, b, _log_scale(m, b), np.broadcast_to(target, w.shape), w, True, 6)

    def by_remainder(m: Array, b: Array, tail: Array, w: Array) -> Array:
        target = np.log(1 - tail if upper else tail)
        return _halley(m, b, _log_scale(m, b), target, w, False, 6)

    # The finite sum holds a small lower tail only to 1e-15 in absolute terms. That is enough for
    # y, which moves much less than x does.
    enough = (lower > 1e-6) & (lower > 0.004 * (np.minimum(w, 1) if mirrored else np.ones(1)))
    enough = np.broadcast_to(enough, w.shape)
    w = cases((m, b, tail, w), (enough, by_finite_sum), (~enough, by_remainder))
    point = _point(-w, mirrored)
    return point if order is None else unsorted(point, order)
