"""The beta distribution with a small whole shape m, whose upper tail is a finite sum.

With the other shape b >= m, y = 1 - x and w = -ln y, the upper tail is e^(-b w) times the first m
terms of the series of y^-b in x. The logarithms of both tails are concave in w.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

from ..threads import run_exclusively
from ._elementwise import (
    Array,
    Index,
    Mask,
    fill_where,
    order_by_depth,
    positive_series,
    recurrence_stages,
    restore_order,
    scalar_if_repeated,
    take,
)
from ._stirling import SERIES_FROM, stirling_series

MOST_TERMS = 21
# Below this many elements the calls into NumPy cost more than their work.
_FEW = 200
_RECIPROCAL_FACTORIALS = np.array([1 / math.factorial(k) for k in range(MOST_TERMS + 1)])
_LOG_GAMMAS = special.gammaln(np.arange(MOST_TERMS + 1))
_POWERS = np.arange(1.0, MOST_TERMS)[:, None]
# After a relative Halley step this small, the error left is under 1e-14.
_LAST_STEP = 5e-6


def _is_small_whole_shape(m: Array, b: Array) -> Mask:
    whole = scalar_if_repeated(m)
    small = (whole >= 1) & (whole <= MOST_TERMS) & (whole == np.rint(whole))
    return (b >= m) & (b <= 1e12) & small


def applies(a: Array, b: Array) -> Mask:
    """Where the smaller shape is small and whole, and the larger one's powers stay in range."""
    where = _is_small_whole_shape(b, a)
    return where if where.all() else where | _is_small_whole_shape(a, b)


def should_sum(summed: Mask) -> bool:
    """Whether any element can be summed. If nearly all can, threads then run one at a time."""
    count = np.count_nonzero(summed)
    if count >= max(0.9 * summed.size, _FEW):
        run_exclusively()
    return bool(count)


def _small_shape_first(
    a: Array, b: Array, last: Array
) -> tuple[Array, Array, Array, Any, Index | None]:
    """Put the smaller shape m first, and sort the elements by falling m.

    Returns m, b, the last argument, where the shapes were swapped, and the order if one was needed.
    """
    mirrored: Any = b < a
    if mirrored.all() or not mirrored.any():
        mirrored = bool(mirrored[0])
    m, b = _where(mirrored, b, a), _where(mirrored, a, b)
    if not m.strides[0]:
        return m, b, last, mirrored, None
    order = order_by_depth(m)
    mirrored = mirrored if isinstance(mirrored, bool) else mirrored.take(order)
    return take(m, order), take(b, order), take(last, order), mirrored, order


def _finite_sum(m: Array, b: Array, x: Array) -> Array:
    """The sum of (b)_j x^j / j! over j < m, for m in falling order."""
    if x.size < _FEW:
        # All the terms in a handful of calls, with the very roundings of the loop below.
        powers = _POWERS[: max(int(m[0]) - 1, 1)]
        ratios = (b + (powers - 1)) * ((m > powers) / powers) * x
        return 1 + ratios.cumprod(axis=0).cumsum(axis=0)[-1]
    term, total, ratio = np.ones(x.size), np.zeros(x.size), np.empty(x.size)
    for count, levels in reversed(list(recurrence_stages(m))):
        terms, part, ratios, point = term[:count], total[:count], ratio[:count], x[:count]
        shape = scalar_if_repeated(b[:count])
        for j in (k - 1 for k in reversed(levels) if k > 1):
            terms *= np.multiply((shape + (j - 1.0)) * (1 / j), point, out=ratios)
            part += terms
    return 1 + total


def _log_scale(m: Array, b: Array) -> Array:
    """-ln B(m, b), by Stirling's formula for the ratio of Γ(b + m) to Γ(b)."""
    both = m + b
    scale = (b - 0.5) * np.log1p(m / b) + m * (np.log(both) - 1)
    scale += stirling_series(both) - stirling_series(b)
    scale -= _LOG_GAMMAS.take(m.astype(np.intp))
    fill_where(scale, b < SERIES_FROM, lambda m, b: -special.betaln(m, b), m, b)
    return scale


def _series_tail(m: Array, b: Array, x: Array) -> Array:
    """The series from its m-th term on, divided by that term. NaN if it needs over 80 terms."""
    shape = scalar_if_repeated(m)
    both = scalar_if_repeated(b) + shape - 1
    return positive_series(lambda k: (both + k) / (shape + k), x, 80)


def tail(upper: bool, a: Array, b: Array, x: Array) -> Array:
    """The upper or lower tail of Beta(a, b). NaN where 1 minus the sum would cancel."""
    m, b, x, mirrored, order = _small_shape_first(a, b, x)
    root = np.exp(0.5 * b * _where(mirrored, np.log(x), np.log1p(-x)))
    value = np.minimum(root * _finite_sum(m, b, _where(mirrored, 1 - x, x)) * root, 1)
    is_sum = mirrored != upper
    if is_sum is not True:
        value = _where(is_sum, value, np.where(value < 0.98, 1 - value, np.nan))
    return value if order is None else restore_order(value, order)


@functools.lru_cache(maxsize=32)
def _gamma_quantiles(tail: float) -> Array:
    """Initial guesses: the quantile of each whole shape at this lower tail, then this upper one."""
    shapes = np.arange(MOST_TERMS + 1)
    return np.concatenate([special.gammaincinv(shapes, tail), special.gammainccinv(shapes, tail)])


def _rough_gamma_quantile(m: Array, lower: Array, upper: Array) -> Array:
    """To about two digits: a gamma variable's cube root is nearly normal."""
    shape = scalar_if_repeated(m)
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


def _initial_guess(m: Array, b: Array, given: Any, is_upper: Any) -> Array:
    """A guess at w, which is nearly a gamma variable. For a scalar tail, one step then suffices."""
    if isinstance(given, np.ndarray):
        tails = _where(is_upper, 1 - given, given), _where(is_upper, given, 1 - given)
        variable = _rough_gamma_quantile(m, *tails)
    else:
        variable = _gamma_quantiles(given).take(m.astype(np.intp) + is_upper * (MOST_TERMS + 1))
    power = scalar_if_repeated(m) - 1
    rate = b + 0.5 * power
    rate /= 1 + power * (variable + power + 2) / (24 * rate * rate)
    return variable / np.maximum(rate, b, out=rate)


def _halley_step(
    m: Array, b: Array, log_scale: Array, log_tail: Array, w: Array, upper: bool
) -> Array:
    """The step towards the w at which the upper or lower tail has this logarithm."""
    x = np.negative(w)
    np.negative(np.expm1(x, out=x), out=x)
    power = scalar_if_repeated(m) - 1
    slope = np.log(x)
    slope *= power
    slope += log_scale  # So far the logarithm of the density, without its factor e^(-b w).
    if upper:
        step = _finite_sum(m, b, x)
        slope -= np.log(step, out=step)
        np.negative(np.exp(slope, out=slope), out=slope)
    else:
        step, slope = slope, m / (x * _series_tail(m, b, x))
        step -= np.log(slope)
    step -= b * w
    np.subtract(log_tail, step, out=step)
    step /= slope
    correction = np.divide(power, x, out=x)
    correction -= power
    correction -= b
    correction -= slope
    correction *= step
    correction += 2.0
    step /= correction.clip(1.0, 4.0, out=correction)
    step += step
    return step


def _solve(m: Array, b: Array, log_tail: Array, w: Array, upper: bool) -> Array:
    """Improve w in place until a step is too small to matter; NaN where none is."""
    result, index, log_scale = w, None, _log_scale(m, b)
    unconverged = np.ones(w.size, bool)
    for _ in range(7):
        step = _halley_step(m, b, log_scale, log_tail, w, upper)
        step *= unconverged  # An element stays where it converged, however long the others take.
        w += step
        unconverged = ~(np.abs(step, out=step) < _LAST_STEP * w)
        del step
        if index is not None:
            result[index] = w
        count = np.count_nonzero(unconverged)
        if not count:
            return result
        if 2 * count < w.size:
            kept = unconverged.nonzero()[0]
            index = kept if index is None else index[kept]
            m, b, log_scale, log_tail, w, unconverged = (
                take(values, kept) for values in (m, b, log_scale, log_tail, w, unconverged)
            )
    result[unconverged if index is None else index[unconverged]] = np.nan
    return result


def _solve_for_w(m: Array, b: Array, given: Any, is_upper: Any, mirrored: Any) -> Array:
    """w, for m in falling order."""
    if m[0] > m[-1] == 1:
        several, operands = np.count_nonzero(m > 1), (m, b, given, is_upper, mirrored)
        parts = (slice(several), slice(several, None))
        return np.concatenate(
            [_solve_for_w(*(v[part] if np.ndim(v) else v for v in operands)) for part in parts]
        )
    log_upper = _where(is_upper, np.log(given), np.log1p(-given))
    if m[0] == 1:
        return -log_upper / b
    w = _initial_guess(m, b, given, is_upper)
    lower = _where(is_upper, 1 - given, given)
    # The finite sum holds a small lower tail only to 1e-15 in absolute terms. That is enough for
    # y, which moves much less than x does.
    sum_suffices = lower > np.maximum(0.004 * _where(mirrored, np.minimum(w, 1), 1.0), 1e-6)
    log_upper, lower, sum_suffices = (
        np.broadcast_to(part, w.shape) for part in (log_upper, lower, sum_suffices)
    )
    if sum_suffices.all():
        return _solve(m, b, log_upper, w, True)
    small = (~sum_suffices).nonzero()[0]
    found = np.concatenate(
        [
            _solve(take(m, part), take(b, part), np.log(take(lower, part)), w[part], False)
            for part in np.array_split(small, small.size // 4097 + 1)
        ]
    )
    del lower
    if small.size < w.size:
        # Solving these for their median too is cheaper than gathering the others.
        log_upper = np.where(sum_suffices, log_upper, math.log(0.5))
        w[small] = _initial_guess(take(m, small), take(b, small), 0.5, True)
        _solve(m, b, log_upper, w, True)
    w[small] = found
    return w


def _where(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, bool):
        return yes if condition else no
    return np.where(condition, yes, no)


def inverse(upper: bool, a: Array, b: Array, target: Array) -> Array:
    """The x at which Beta(a, b) has this upper or lower tail. NaN where it was not found."""
    m, b, target, mirrored, order = _small_shape_first(a, b, target)
    log_y = -_solve_for_w(m, b, scalar_if_repeated(target), mirrored != upper, mirrored)
    point = _where(mirrored, np.exp(log_y), None if mirrored is True else -np.expm1(log_y))
    return point if order is None else restore_order(point, order)
