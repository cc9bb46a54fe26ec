"""What every reference function shares: guard bits, a cache, and sums in fixed point."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, cast

from mpmath import mp
from mpmath.libmp import MPZ_ONE, fnan, to_fixed

Mpf: TypeAlias = Any  # mpmath ships no annotations

GUARD_BITS = 24
MOST_TERMS = 300_000


def with_guard_bits(function: Callable[..., Mpf]) -> Callable[..., Mpf]:
    """Run a function with guard bits, round its result, cache it, and let NaN pass through."""

    # The key holds mpmath's plain tuples, which are far quicker to hash than its numbers.
    @functools.lru_cache(maxsize=4096)
    def at_precision(precision: int, *arguments: tuple[int, ...]) -> Mpf:
        mp.prec = precision + GUARD_BITS
        try:
            value = function(*map(mp.make_mpf, arguments))
        finally:
            mp.prec = precision
        return +mp.convert(value)

    @functools.wraps(function)
    def rounded(*arguments: Mpf) -> Mpf:
        numbers = [getattr(mp.convert(argument), "_mpf_", fnan) for argument in arguments]
        return mp.nan if fnan in numbers else at_precision(mp.prec, *numbers)

    return rounded


def is_shape(*values: Mpf) -> bool:
    """Whether every value is positive and finite."""
    return all(value > 0 and not mp.isinf(value) for value in values)


def bits_above_one(*values: Mpf) -> int:
    """The bits that a sum of terms as large as these loses when it cancels to about 1."""
    return max([0, *[int(mp.mag(value)) for value in values if value]])


def fixed(value: Mpf, bits: int) -> int:
    """``value * 2**bits`` as an integer, of the quickest type that mpmath has."""
    if not value or mp.mag(value) < -bits:
        return 0
    return cast(int, to_fixed(value._mpf_, bits))


def complement(tail: Callable[[], Mpf]) -> Mpf:
    """``1 - tail()``, at whatever precision keeps the difference's relative accuracy."""
    wanted, extra = mp.prec, 0
    while extra < 1 << 17:
        with mp.workprec(wanted + extra):
            rest = 1 - tail()
        lost = -mp.mag(rest) if rest > 0 else wanted + extra
        if lost <= extra + 8:
            return rest
        extra = lost + 8
    raise ArithmeticError("a tail probability is too close to 1 to give its complement")


def continued_fraction(numerators: Iterator[int], bits: int) -> Mpf:
    """``1/(1 + d1/(1 + d2/...))`` by Lentz's method, for fixed-point ``d``."""
    one, square = MPZ_ONE << bits, MPZ_ONE << 2 * bits
    tolerance = 1 << 12
    lower = square // (one + next(numerators) or 1)
    upper, value, was_small = one, lower, False
    for _, numerator in zip(range(MOST_TERMS), numerators, strict=False):
        if not numerator:
            return mp.ldexp(value, -bits)
        lower = square // (one + (numerator * lower >> bits) or 1)
        upper = one + (numerator << bits) // upper or 1
        change = lower * upper >> bits
        value = value * change >> bits
        # With huge shapes every other step is tiny long before the end, so two must agree.
        small = abs(change - one) < tolerance + (abs(lower) + abs(upper) >> bits - 2)
        if small and was_small:
            return mp.ldexp(value, -bits)
        was_small = small
    raise ArithmeticError(f"a continued fraction did not converge in {MOST_TERMS} terms")


def ratio_series(top: Mpf, growth: Mpf, bottom: Mpf) -> Mpf:
    """The sum of positive terms from 1 on whose k-th ratio is ``(top + k*growth)/(bottom + k)``."""
    bits = mp.prec + 16
    one = MPZ_ONE << bits
    above, step, below = fixed(top, bits), fixed(growth, bits), fixed(bottom, bits)
    term = total = one
    for _ in range(MOST_TERMS):
        term = term * above // below
        if not term:
            return mp.ldexp(total, -bits)
        total += term
        above += step
        below += one
    raise ArithmeticError(f"a series did not converge in {MOST_TERMS} terms")


def central_width() -> int:
    """The standard deviations from the mean beyond which a continued fraction is quick."""
    return math.isqrt(mp.prec) // 2


def is_large_shape(shape: Mpf) -> bool:
    """Whether a shape is so large that `density_integral` is the quicker near the mean."""
    return bool(shape > 100 * mp.prec)


def density_integral(p1: Mpf, p2: Mpf, q0: Mpf, q1: Mpf) -> Mpf:
    """The integral over 0..1 of f, where ``(1 + p1 t + p2 t²) f' = (q0 + q1 t) f`` and f(0) = 1.

    The beta and gamma densities both obey such an equation, which gives their Taylor series.
    """
    bits = mp.prec + 32 + int(2 * (abs(q0) + abs(q1)))
    linear, quadratic, slope, curve = (fixed(value, bits) for value in (p1, p2, q0, q1))
    before, term, total = 0, 1 << bits, 1 << bits
    for k in range(MOST_TERMS):
        following = (slope - k * linear) * term + (curve - (k - 1) * quadratic) * before
        before, term = term, (following >> bits) // (k + 1)
        total += term // (k + 2)
        if abs(term) + abs(before) < 16:
            return mp.ldexp(total, -bits)
    raise ArithmeticError(f"a Taylor series did not converge in {MOST_TERMS} terms")


def real_value(f: Callable[[Mpf], Mpf], x: Mpf) -> Mpf:
    """``f(x)``, or NaN where that divides by zero or is not real."""
    try:
        value = mp.convert(f(x))
    except ZeroDivisionError:
        return mp.nan
    return value if isinstance(value, mp.mpf) else mp.nan


def nearly_equal(first: Mpf, second: Mpf) -> bool:
    """Whether two numbers differ by no more than the verifier's perturbations make them."""
    if first == second:
        return True
    return bool(abs(first - second) < mp.ldexp(min(abs(first), abs(second)), -48))
