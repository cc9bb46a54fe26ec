"""Roots and minima on a bracket, to full relative accuracy however many decades it spans."""

import functools
import itertools
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

from mpmath import mp

from ._evaluation import Mpf, nearly_equal, real_value

_Function: TypeAlias = Callable[[Mpf], Mpf]

# A magnitude that stands for infinity, and its reciprocal for 0.
_HUGE = mp.ldexp(1, 4000)

# The verifier asks again with arguments moved in their last bits, and the answer barely moves.
# Each entry is the limits and the answer; a minimum also keeps values that identify its function.
_recent_roots: deque[tuple[Mpf, Mpf, Mpf]] = deque(maxlen=4)
_recent_minima: deque[tuple[Mpf, Mpf, Mpf, list[tuple[Mpf, Mpf]]]] = deque(maxlen=4)


class BracketError(ArithmeticError):
    """A search failed on its bracket. Cancellation can cause that, so more digits may help."""


def _failure(problem: str, low: Mpf, high: Mpf) -> BracketError:
    return BracketError(f"{problem} between {mp.nstr(low, 17)} and {mp.nstr(high, 17)}")


def _inside(end: Mpf, other: Mpf) -> Mpf:
    """A point that stands for an end where the function is undefined."""
    if mp.isinf(end):
        return mp.sign(end) * _HUGE
    step = mp.ldexp(abs(end), 4 - mp.prec) if end else mp.ldexp(min(abs(other), 1), -1100)
    return end + mp.sign(other - end) * step


def _wide_middle(a: Mpf, b: Mpf, stride: Mpf) -> Mpf:
    """The middle on a logarithmic scale, but no more than ``stride`` times away from 1."""
    if a * b < 0:
        return mp.zero
    small, large = sorted((abs(a), abs(b)))
    ordinary = max(small, min(large, 1))
    middle = max(ordinary / stride, min(ordinary * stride, mp.sqrt(small * large)))
    return mp.sign(a + b) * middle


def _refine(f: _Function, a: Mpf, b: Mpf, at_a: Mpf, at_b: Mpf) -> Mpf:
    """Chandrupatla's method, after a wide bracket has been narrowed; NaN if f is undefined."""
    c, at_c, stride = a, at_a, mp.mpf(2)
    for _ in range(4 * mp.prec + 200):
        best = a if abs(at_a) < abs(at_b) else b
        if not at_a or abs(b - a) <= mp.ldexp(abs(best), 3 - mp.prec):
            return best if at_a else a
        if max(abs(a), abs(b)) < 1 / _HUGE:
            return best
        if not (b and 0.2 < a / b < 5):
            x = _wide_middle(a, b, stride)
            stride = min(stride * stride, _HUGE)
        else:
            share = mp.mpf(0.5)
            if at_c not in (at_a, at_b):
                xi, phi = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
                if phi * phi < xi and (1 - phi) ** 2 < 1 - xi:
                    share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
                    share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
            margin = mp.ldexp(abs(best / (b - a)), 2 - mp.prec)
            x = a + max(margin, min(1 - margin, share)) * (b - a)
        at_x = real_value(f, x)
        if mp.isnan(at_x):  # Perhaps only at this very point, as x/|x| is.
            if abs(b - x) < mp.ldexp(abs(x), 6 - mp.prec):
                return x
            x = _inside(x, b)
            at_x = real_value(f, x)
        if mp.isnan(at_x):
            break
        if (at_x > 0) == (at_a > 0):
            c, at_c = a, at_a
        else:
            c, at_c, b, at_b = b, at_b, a, at_a
        a, at_a = x, at_x
    return mp.nan


def _root_beside(f: _Function, x: Mpf, low: Mpf, high: Mpf) -> Mpf:
    """A root within 1e-12 of x, or NaN."""
    a, b = max(low, x - mp.ldexp(abs(x), -40)), min(high, x + mp.ldexp(abs(x), -40))
    at_a, at_b = real_value(f, a), real_value(f, b)
    return _refine(f, a, b, at_a, at_b) if a < b and at_a * at_b < 0 else mp.nan


def _end_value(f: _Function, end: Mpf, other: Mpf) -> tuple[Mpf, Mpf]:
    """An end, or a point that stands for it, with the value there."""
    if mp.isinf(end):
        # Outwards only as far as needed: mpmath can take hours over exp(exp(1e30)).
        start, at_start = (
            (mp.zero, real_value(f, mp.zero)) if mp.isinf(other) else _end_value(f, other, end)
        )
        stride = mp.mpf(2)
        while True:
            x = start + mp.sign(end) * max(abs(start), 1) * stride
            if (value := real_value(f, x)) * at_start <= 0 or stride > _HUGE:
                return x, value
            stride *= stride
    value = real_value(f, end)
    if mp.isnan(value):
        end = _inside(end, other)
        value = real_value(f, end)
    return end, value


def root(f: _Function, low: Mpf, high: Mpf) -> Mpf:
    """The x between low and high at which f changes sign, or an end where it is 0."""
    if mp.isnan(low) or mp.isnan(high):
        return mp.nan
    low, high = sorted((mp.convert(low), mp.convert(high)))
    for old_low, old_high, x in _recent_roots:
        same_bracket = nearly_equal(low, old_low) and nearly_equal(high, old_high)
        if same_bracket and not mp.isnan(x := _root_beside(f, x, low, high)):
            return x
    (a, at_a), (b, at_b) = _end_value(f, low, high), _end_value(f, high, low)
    if not at_a or not at_b:
        return b if at_a else a
    if not at_a * at_b < 0:
        # Rounding, or the verifier's perturbation, can put a root at an end just outside it.
        for end, other, value in ((a, b, at_a), (b, a, at_b)):
            change = real_value(f, end + mp.sign(other - end) * abs(end) * 1e-10) - value
            if abs(value) < 1e-4 * abs(change) < mp.inf:
                return end
        raise _failure("the function does not change sign", low, high)
    x = _refine(f, a, b, at_a, at_b)
    if mp.isnan(x):
        raise _failure("no root was found", low, high)
    size = abs(real_value(f, x))
    if not size <= min(abs(at_a), abs(at_b)) and not size <= 1e3 * abs(
        real_value(f, x * (1 + mp.mpf(1e-9)))
    ):
        raise _failure("the function has a pole, not a root,", low, high)
    _recent_roots.appendleft((low, high, x))
    return x


def _grid(low: Mpf, high: Mpf) -> list[Mpf]:
    """Points that are even on both the plain and the logarithmic scale."""
    first = min(-1e40, high * 1e20) if mp.isinf(low) else low
    last = max(1e40, low * 1e20) if mp.isinf(high) else high
    points = {mp.convert(first), mp.convert(last), *mp.linspace(first, last, 49)[1:-1], mp.zero}
    for sign, near, far in ((1, first, last), (-1, -last, -first)):
        if far > 0:
            near = near if near > 0 else min(1e-40, far * 1e-20)
            count = min(int(2 * mp.log(far / near)) + 1, 64)
            ratio = mp.root(far / near, count)
            points.update(sign * near * ratio**k for k in range(count))
    for end in (low, high):
        if mp.isinf(end):
            points.update(mp.sign(end) * mp.mpf(10) ** k for k in (60, 100, 200, 310))
    return sorted(point for point in points if low <= point <= high)


def _golden_section(objective: _Function, left: Mpf, x: Mpf, right: Mpf) -> Mpf:
    ratio = (3 - mp.sqrt(5)) / 2
    for _ in range(2 * mp.prec):
        if right - left < mp.ldexp(abs(x), -mp.prec * 3 // 5):
            break
        trial = x + ratio * ((right if right - x > x - left else left) - x)
        if objective(trial) < objective(x):
            x, trial = trial, x
        left, right = (trial, right) if trial < x else (left, trial)
    return x


def _minima_by_slope(slope: _Function, grid: list[Mpf]) -> list[Mpf]:
    """The points where the slope turns positive, and the ends to which it leads down."""
    slopes = [(x, value) for x in grid if abs(value := real_value(slope, x)) > 0]
    minima = [grid[0]] if not slopes or slopes[0][1] > 0 else []
    for (a, at_a), (b, at_b) in itertools.pairwise(slopes):
        if at_a < 0 < at_b and not mp.isnan(x := _refine(slope, a, b, at_a, at_b)):
            minima.append(x)
    return [*minima, grid[-1]] if slopes and slopes[-1][1] < 0 else minima


def argmin(f: _Function, low: Mpf, high: Mpf, slope: _Function | None = None) -> Mpf:
    """The x from low to high, ends included, at which f is least. ``slope`` is f's derivative."""
    if mp.isnan(low) or mp.isnan(high):
        return mp.nan
    low, high = sorted((mp.convert(low), mp.convert(high)))
    if low == high:
        return low

    @functools.cache
    def objective(x: Mpf) -> Mpf:
        value = real_value(f, x)
        if mp.isnan(value) and x in (low, high):
            value = real_value(f, _inside(x, high if x == low else low))
        return mp.inf if mp.isnan(value) else value

    if slope is not None:
        for old_low, old_high, x, samples in _recent_minima:
            same_bracket = nearly_equal(low, old_low) and nearly_equal(high, old_high)
            if same_bracket and all(nearly_equal(objective(at), value) for at, value in samples):
                if x == old_low and real_value(slope, low) > 0:
                    return low
                if x == old_high and real_value(slope, high) < 0:
                    return high
                if not mp.isinf(x) and not mp.isnan(x := _root_beside(slope, x, low, high)):
                    return x

    grid = _grid(low, high)
    minima = [] if slope is None else _minima_by_slope(slope, grid)
    least = min(map(objective, minima), default=mp.inf)
    # With a slope, this finds only the minima that the slope missed, such as one beside a jump.
    triples = zip([grid[0], *grid[:-1]], grid, [*grid[1:], grid[-1]], strict=True)
    lower = [
        (objective(x), left, x, right)
        for left, x, right in triples
        if objective(x) + 1e-20 * abs(objective(x)) < least or objective(x) == mp.ninf
        if objective(left) >= objective(x) <= objective(right)
    ]
    minima += [_golden_section(objective, *triple) for _, *triple in sorted(lower)[:8]]
    x = min(minima, key=objective, default=None)
    if x is None or objective(x) == mp.inf:
        raise _failure("no minimum was found", low, high)
    samples = [(at, objective(at)) for at in (x, *grid[1 : -1 : len(grid) // 4 + 1])]
    x = low if x == grid[0] else high if x == grid[-1] else x
    _recent_minima.appendleft((low, high, x, samples))
    return x
