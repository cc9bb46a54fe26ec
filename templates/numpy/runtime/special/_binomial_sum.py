"""The beta distribution with a small whole shape m, whose upper tail is a finite sum.

With the other shape b >= m, y = 1 - x and w = -ln y, the upper tail is e^(-b w) times the first m
terms of the series of y^-b in x. The logarithms of both tails are concave in w.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

from ..threads import take_turns
from ._elements import Array, Index, Mask, deepest_first, descend, fill, take, uniform, unsorted
from ._stirling import SERIES_FROM, stirling_series

MOST_TERMS = 21
# Below this many elements the calls into NumPy cost more than SciPy's loop.
WORTHWHILE_SIZE = 400
_COEFFICIENTS = [1 / math.factorial(k) for k in range(MOST_TERMS + 1)]
_RECIPROCAL_FACTORIALS = np.array(_COEFFICIENTS)
_LOG_GAMMAS = special.gammaln(np.arange(MOST_TERMS + 1))
_POWERS = np.arange(1.0, MOST_TERMS)[:, None]
# After a relative Halley step this small, the error left is under 1e-14.
_LAST_STEP = 5e-6


def _is_small_beside(m: Array, b: Array) -> Mask:
    whole = uniform(m)
    small = (whole >= 1) & (whole <= MOST_TERMS) & (whole == np.rint(whole))
    return (b >= m) & (b <= 1e12) & small


def applies(a: Array, b: Array) -> Mask:
    """Where the smaller shape is small and whole, and the larger one's powers stay in range."""
    where = _is_small_beside(b, a)
    return where if where.all() else where | _is_small_beside(a, b)


def take_on(summed: Mask) -> bool:
    """Decide whether to sum these elements, and wait for a turn if that is nearly all the work."""
    count = np.count_nonzero(summed)
    if count >= max(0.9 * summed.size, WORTHWHILE_SIZE):
        take_turns()
    return bool(count >= WORTHWHILE_SIZE)


def _oriented(a: Array, b: Array, last: Array) -> tuple[Array, Array, Array, Any, Index | None]:
    """m, b and the last argument by falling m; where m was the second shape; and that order."""
    mirrored: Any = b < a
    if mirrored.all() or not mirrored.any():
        mirrored = bool(mirrored[0])
    m, b = _choose(mirrored, b, a), _choose(mirrored, a, b)
    if not m.strides[0]:
        return m, b, last, mirrored, None
    order = deepest_first(m)
    mirrored = mirrored if isinstance(mirrored, bool) else mirrored.take(order)
    return take(m, order), take(b, order), take(last, order), mirrored, order


def _finite_sum(m: Array, b: Array, x: Array) -> Array:
    """The sum of (b)_j x^j / j! over j < m, for m in falling order."""
    if x.size < WORTHWHILE_SIZE:
        # The few elements that need another step: all their terms in a handful of calls.
        ratios = (b + (_POWERS - 1)) * x * ((m > _POWERS) / _POWERS)
        return 1 + ratios.cumprod(axis=0).sum(axis=0)
    total = np.zeros(x.size)
    for count, levels in descend(m):
        part, point, shape = total[:count], x[:count], uniform(b[:count])
        for k in levels:
            part *= point
            part *= shape + (k - 1.0)
            part += _COEFFICIENTS[k - 1]
    return total


def _log_scale(m: Array, b: Array) -> Array:
    """-ln B(m, b), by Stirling's formula for the ratio of Γ(b + m) to Γ(b)."""
    both = m + b
    scale = (b - 0.5) * np.log1p(m / b) + m * (np.log(both) - 1)
    scale += stirling_series(both) - stirling_series(b)
    scale -= _LOG_GAMMAS.take(m.astype(np.intp))
    fill(scale, b < SERIES_FROM, lambda m, b: -special.betaln(m, b), m, b)
    return scale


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


def tail(upper: bool, a: Array, b: Array, x: Array) -> Array:
    """The upper or lower tail of Beta(a, b). NaN where it is the small remainder of the sum."""
    m, b, x, mirrored, order = _oriented(a, b, x)
    root = np.exp(0.5 * b * _choose(mirrored, np.log(x), np.log1p(-x)))
    value = np.minimum(root * _finite_sum(m, b, _choose(mirrored, 1 - x, x)) * root, 1)
    is_sum = mirrored != upper
    if is_sum is not True:
        value = _choose(is_sum, value, np.where(value < 0.98, 1 - value, np.nan))
    return value if order is None else unsorted(value, order)


@functools.lru_cache(maxsize=32)
def _gamma_quantiles(tail: float) -> Array:
    """For each whole shape, with this lower tail and then with this upper one. Only a start."""
    shapes = np.arange(MOST_TERMS + 1)
    return np.concatenate([special.gammaincinv(shapes, tail), special.gammainccinv(shapes, tail)])


def _rough_gamma_quantile(m: Array, lower: Array, upper: Array) -> Array:
    """To about two digits: a gamma variable's cube root is nearly normal."""
    shape = uniform(m)
    root = np.sqrt(-2 * np.log(np.minimum(lower, upper)))
    # Hastings' approximation of the normal quantile, Abramowitz and Stegun 26.2.22.
    root -= (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root))
    spread = 1 / (3 * np.sqrt(shape))
    root = 1 + spread * (np.copysign(root, lower - upper) - spread)
    variable = shape * root * root * root
    if root.min() >= 0.6:
        return variable
    power = (lower / _RECIPROCAL_FACTORIALS.take(m.astype(np.intp))) ** (1 / shape)
    return np.where(root < 0.6, power / (1 - power / (shape + 1)), variable)


def _start(m: Array, b: Array, given: Any, is_upper: Any) -> Array:
    """A guess at w, which is nearly a gamma variable. For one probability a step then suffices."""
    if isinstance(given, np.ndarray):
        tails = _choose(is_upper, 1 - given, given), _choose(is_upper, given, 1 - given)
        variable = _rough_gamma_quantile(m, *tails)
    else:
        variable = _gamma_quantiles(given).take(m.astype(np.intp) + is_upper * (MOST_TERMS + 1))
    power = uniform(m) - 1
    rate = b + 0.5 * power
    rate /= 1 + power * (variable + power + 2) / (24 * rate * rate)
    return variable / np.maximum(rate, b, out=rate)


def _halley_step(
    m: Array, b: Array, log_scale: Array, log_tail: Array, w: Array, upper: bool
) -> Array:
    """The step towards the w at which the upper or lower tail has this logarithm."""
    x = np.negative(w)
    np.negative(np.expm1(x, out=x), out=x)
    power = uniform(m) - 1
    slope = np.log(x)
    slope *= power
    slope += log_scale  # So far the logarithm of the density, without its factor e^(-b w).
    if upper:
        step = _finite_sum(m, b, x)
        slope -= np.log(step, out=step)
        np.negative(np.exp(slope, out=slope), out=slope)
    else:
        step, slope = slope, m / (x * _remainder(m, b, x))
        step -= np.log(slope)
    step -= b * w
    np.subtract(log_tail, step, out=step)
    step /= slope
    bend = np.divide(power, x, out=x)
    bend -= power
    bend -= b
    bend -= slope
    bend *= step
    bend += 2.0
    step /= bend.clip(1.0, 4.0, out=bend)
    step += step
    return step


def _solve(m: Array, b: Array, log_tail: Array, w: Array, upper: bool) -> Array:
    """Improve w in place until a step is too small to matter; NaN where none is."""
    result, index, log_scale = w, None, _log_scale(m, b)
    for _ in range(7):
        step = _halley_step(m, b, log_scale, log_tail, w, upper)
        w += step
        going = ~(np.abs(step, out=step) < _LAST_STEP * w)
        del step
        if index is not None:
            result[index] = w
        count = np.count_nonzero(going)
        if not count:
            return result
        if 2 * count < w.size:
            kept = going.nonzero()[0]
            index = kept if index is None else index[kept]
            m, b, log_scale, log_tail, w, going = (
                take(values, kept) for values in (m, b, log_scale, log_tail, w, going)
            )
    result[going if index is None else index[going]] = np.nan
    return result


def _exponent(m: Array, b: Array, given: Any, is_upper: Any, mirrored: Any) -> Array:
    """w, for m in falling order."""
    log_upper = _choose(is_upper, np.log(given), np.log1p(-given))
    if m[0] == 1:
        return -log_upper / b
    w = _start(m, b, given, is_upper)
    lower = _choose(is_upper, 1 - given, given)
    # The finite sum holds a small lower tail only to 1e-15 in absolute terms. That is enough for
    # y, which moves much less than x does.
    enough = lower > np.maximum(0.004 * _choose(mirrored, np.minimum(w, 1), 1.0), 1e-6)
    log_upper, lower, enough = (
        np.broadcast_to(part, w.shape) for part in (log_upper, lower, enough)
    )
    if enough.all():
        return _solve(m, b, log_upper, w, True)
    small = (~enough).nonzero()[0]
    found: Any = np.nan
    if small.size >= WORTHWHILE_SIZE:
        found = np.concatenate(
            [
                _solve(take(m, part), take(b, part), np.log(take(lower, part)), w[part], False)
                for part in np.array_split(small, small.size // 4097 + 1)
            ]
        )
    del lower
    if small.size < w.size:
        # Solving these for their median too is cheaper than gathering the others.
        log_upper = np.where(enough, log_upper, math.log(0.5))
        w[small] = _start(take(m, small), take(b, small), 0.5, True)
        _solve(m, b, log_upper, w, True)
    w[small] = found
    return w


def _choose(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, bool):
        return yes if condition else no
    return np.where(condition, yes, no)


def inverse(upper: bool, a: Array, b: Array, target: Array) -> Array:
    """The x at which Beta(a, b) has this upper or lower tail. NaN where it was not found."""
    m, b, target, mirrored, order = _oriented(a, b, target)
    log_y = -_exponent(m, b, uniform(target), mirrored != upper, mirrored)
    point = _choose(mirrored, np.exp(log_y), None if mirrored is True else -np.expm1(log_y))
    return point if order is None else unsorted(point, order)
