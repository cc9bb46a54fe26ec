"""The exponential, sine and cosine integrals."""

from mpmath import mp

from ._evaluation import MOST_TERMS, Mpf, with_guard_bits

__all__ = ["ci", "ei", "expint", "si"]

# mpmath never finishes on an argument with more bits than this before the point.
_HUGE_BITS = 20_000


def _limited(x: Mpf) -> Mpf:
    return mp.sign(x) * mp.inf if mp.mag(x) > _HUGE_BITS else x


@with_guard_bits
def ei(x: Mpf) -> Mpf:
    """Ei(x), the principal value of the integral of exp(t)/t up to x."""
    return -expint(1, -x) if x < 0 else mp.ei(_limited(x))


@with_guard_bits
def expint(n: Mpf, x: Mpf) -> Mpf:
    """The integral of exp(-x t)/t**n from t = 1 on, for a whole n >= 0 and x >= 0."""
    if n < 0 or x < 0 or not mp.isint(n):
        return mp.nan
    if not x:
        return 1 / (n - 1) if n > 1 else mp.inf
    if mp.isinf(_limited(x)):
        return mp.zero
    if n + x > mp.prec / 2:
        return mp.exp(-x) / _continued_fraction(n, x)
    with mp.extraprec(int(3 * x)):  # Its series cancels from exp(x) down to exp(-x).
        return mp.expint(n, x)


def _continued_fraction(n: Mpf, x: Mpf) -> Mpf:
    """exp(-x) over the integral, by Lentz's method."""
    value = upper = x + n
    lower = mp.zero
    for k in range(1, MOST_TERMS):
        top, bottom = k * (n + k - 1), x + n + 2 * k
        lower, upper = 1 / (bottom - top * lower), bottom - top / upper
        value *= upper * lower
        if abs(upper * lower - 1) < 16 * mp.eps:
            return value
    raise ArithmeticError(f"a continued fraction did not converge in {MOST_TERMS} terms")


@with_guard_bits
def si(x: Mpf) -> Mpf:
    """The integral of sin(t)/t from 0 to x."""
    return mp.si(_limited(x))


@with_guard_bits
def ci(x: Mpf) -> Mpf:
    """Minus the integral of cos(t)/t from x on, for x >= 0."""
    return mp.nan if x < 0 else mp.ci(_limited(x))
