"""The beta function, and the beta and Student distributions.

A point is held as x and y = 1 - x together, so that neither end of the interval loses digits.
"""

import functools
import itertools
import math
from collections.abc import Iterator

from mpmath import mp

from ._error import normal_cdf, normal_quantile
from ._evaluation import (
    Mpf,
    bits_above_one,
    central_width,
    complement,
    continued_fraction,
    density_integral,
    fixed,
    is_large_shape,
    is_shape,
    ratio_series,
    with_guard_bits,
)
from ._inversion import invert, rough_normal_deviate

__all__ = [
    "beta",
    "beta_cdf",
    "beta_isf",
    "beta_pdf",
    "beta_quantile",
    "beta_sf",
    "binomial",
    "log_beta",
    "student_cdf",
    "student_quantile",
]


@with_guard_bits
def log_beta(a: Mpf, b: Mpf) -> Mpf:
    """ln B(a, b) for positive shapes."""
    if not is_shape(a, b):
        return mp.inf if min(a, b) == 0 and not mp.isinf(a + b) else mp.nan
    if a == 1 or b == 1:
        return -mp.log(a * b)
    with mp.extraprec(bits_above_one(a, b) + 16):
        return mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)


@with_guard_bits
def beta(a: Mpf, b: Mpf) -> Mpf:
    """B(a, b)."""
    if mp.isinf(a) or mp.isinf(b):
        return mp.nan
    if any(shape <= 0 and mp.isint(shape) for shape in (a, b)):
        return mp.inf if min(a, b) == 0 else mp.nan
    return mp.gamma(a) * mp.gamma(b) * mp.rgamma(mp.fadd(a, b, prec=_sum_precision(a, b)))


@with_guard_bits
def binomial(n: Mpf, k: Mpf) -> Mpf:
    """The binomial coefficient, for any real arguments at which SymPy's is finite."""
    if mp.isinf(n) or mp.isinf(k):
        return mp.nan
    if mp.isint(k) and k < 0:
        return mp.zero
    with mp.workprec(_sum_precision(n, k)):
        if mp.isint(n) and n < 0:
            return (-1) ** int(k % 2) * binomial(k - n - 1, k) if mp.isint(k) else mp.nan
        above, below, rest = n + 1, k + 1, n - k + 1
    return mp.gamma(above) * mp.rgamma(below) * mp.rgamma(rest)


def _sum_precision(*values: Mpf) -> int:
    """Enough bits to add these to each other and to 1, and take Γ of the sum."""
    spread = sum(abs(mp.mag(value)) for value in values if value)
    return int(mp.prec + 16 + min(spread, 1 << 16))


def _other_end(x: Mpf, y: Mpf) -> tuple[Mpf, Mpf]:
    """The pair again, its larger member made from the smaller at the present precision."""
    return (x, 1 - x) if x < y else (1 - y, y)


def _kernel(a: Mpf, b: Mpf, x: Mpf, y: Mpf) -> Mpf:
    """x^a y^b / B(a, b), the density of ln(x/y)."""
    return _kernel_at(a, b, x, y, mp.prec)


@functools.lru_cache(maxsize=256)
def _kernel_at(a: Mpf, b: Mpf, x: Mpf, y: Mpf, precision: int) -> Mpf:
    size = bits_above_one(a, b) + bits_above_one(mp.mag(x), mp.mag(y), 1 << 10)
    with mp.extraprec(size):
        x, y = _other_end(x, y)
        return mp.exp(a * mp.log(x) + b * mp.log(y) - log_beta(min(a, b), max(a, b)))


def _fraction_tail(a: Mpf, b: Mpf, x: Mpf, y: Mpf) -> Mpf:
    """The lower tail by its continued fraction, for x below about the mean."""
    bits = mp.prec + 32 + 2 * bits_above_one(a, b)
    one, first, second = fixed(mp.one, bits), fixed(a, bits), fixed(b, bits)
    point = fixed(x, bits) if x < y else one - fixed(y, bits)

    def numerators() -> Iterator[int]:
        yield -(first + second) * point // (first + one)
        lifted, base, above, both, rest = point << bits, first, first, first + second, second
        for m in itertools.count(1):
            base, above, both, rest = base + 2 * one, above + one, both + one, rest - one
            yield m * rest * lifted // ((base - one) * base)
            yield -above * both * point // (base * (base + one))

    return _kernel(a, b, x, y) / a * continued_fraction(numerators(), bits)


def _series_tail(a: Mpf, b: Mpf, x: Mpf, y: Mpf) -> Mpf:
    return _kernel(a, b, x, y) / a * ratio_series((a + b) * x, x, a + 1)


def _large_shape_tail(a: Mpf, b: Mpf, x: Mpf, y: Mpf) -> Mpf:
    """The lower tail for two large shapes and x below the mean."""
    with mp.extraprec(bits_above_one(a, b)):
        x, y = _other_end(x, y)
        edge = (a - central_width() * mp.sqrt(a * b / (a + b))) / (a + b)
        if x <= edge:
            return _fraction_tail(a, b, x, y)
        span = (edge - x) / (x * y)
        curve = -x * y * span**2
        mean = density_integral(
            (y - x) * span, curve, ((a - 1) * y - (b - 1) * x) * span, (a + b - 2) * curve
        )
        return _fraction_tail(a, b, edge, 1 - edge) - _kernel(a, b, x, y) * span * mean


@functools.lru_cache(maxsize=1024)
def _lower_tail(a: Mpf, b: Mpf, x: Mpf, y: Mpf, precision: int) -> Mpf:
    """I(x; a, b) for 0 < x < 1. The precision is an argument for the cache's sake."""
    below = x * (b + 1) < y * (a + 1)
    near = (a, b, x, y) if below else (b, a, y, x)
    far = (b, a, y, x) if below else (a, b, x, y)
    if is_large_shape(min(a, b)):
        return _large_shape_tail(*near) if below else 1 - _large_shape_tail(*near)
    # Just past the mean of a small shape beside a large one the fraction is slow, unless that
    # shape is whole and terminates it. The series from the other end is quick there.
    shape, other, point, _ = far
    if point < 0.1 and other * point < precision / 8 and not mp.isint(shape):
        return complement(lambda: _series_tail(*far)) if below else _series_tail(*far)
    return _fraction_tail(*near) if below else complement(lambda: _fraction_tail(*near))


def _probability(a: Mpf, b: Mpf, x: Mpf, y: Mpf) -> Mpf:
    if not is_shape(a, b) or x < 0 or y < 0:
        return mp.nan
    if not x or not y:
        return mp.one if x else mp.zero
    return _lower_tail(a, b, x, y, mp.prec)


@with_guard_bits
def beta_pdf(a: Mpf, b: Mpf, x: Mpf) -> Mpf:
    """The beta density."""
    if not is_shape(a, b) or not 0 <= x <= 1:
        return mp.nan
    if x in (0, 1):
        near, far = (b, a) if x else (a, b)
        return far if near == 1 else mp.zero if near > 1 else mp.inf
    return _kernel(a, b, x, 1 - x) / (x * (1 - x))


@with_guard_bits
def beta_cdf(a: Mpf, b: Mpf, x: Mpf) -> Mpf:
    """The regularised incomplete beta function I(x; a, b)."""
    return _probability(a, b, x, 1 - x)


@with_guard_bits
def beta_sf(a: Mpf, b: Mpf, x: Mpf) -> Mpf:
    """1 - I(x; a, b)."""
    return _probability(b, a, 1 - x, x)


def _start(a: Mpf, b: Mpf, p: Mpf) -> Mpf:
    """A guess at ln(x/y) for a lower tail p <= 1/2."""
    from scipy.special import betainccinv, betaincinv, gammainccinv, gammaincinv

    if min(a, b) > 1e5 and -mp.log(p) < min(a, b) / 100:
        return mp.log(a / b) - rough_normal_deviate(p) * mp.sqrt(1 / a + 1 / b)
    first, second, tail = float(a), float(b), float(p)
    if tail > 1e-300 and max(a, b) > 1e10 and min(a, b) < 1e6:
        # The small shape's share is a gamma variable over the large shape.
        share = float(gammaincinv(first, tail) if a < b else gammainccinv(second, tail))
        if 1e-300 < share < math.inf:
            return mp.log(share / b if a < b else a / share)
    elif tail > 1e-300 and max(a, b) <= 1e10:
        x = float(betaincinv(first, second, tail))
        y = 1 - x if x < 0.99 else float(betainccinv(second, first, tail))
        if x > 1e-300 and y > 1e-300:
            return mp.mpf(math.log(x) - math.log(y))
    log_x = (mp.log(p * a) + log_beta(a, b)) / a
    log_y = (mp.log1p(-p) + mp.log(b) + log_beta(a, b)) / b
    if log_y < min(log_x, -mp.log1p(a) - 1):
        return -log_y
    return log_x - mp.log(-mp.expm1(log_x)) if log_x < 0 else mp.log(a / b)


def _from_log_odds(log_odds: Mpf) -> tuple[Mpf, Mpf]:
    odds = mp.exp(log_odds)
    return odds / (1 + odds), 1 / (1 + odds)


def _log_odds(a: Mpf, b: Mpf, p: Mpf, q: Mpf) -> Mpf:
    """ln(x/y) at the point whose lower and upper tails are p and q."""
    if not is_shape(a, b) or p < 0 or q < 0:
        return mp.nan
    if p > q:
        return mp.fneg(_log_odds(b, a, q, p), exact=True)
    if not p:
        return mp.ninf
    if p == q and a == b:
        return mp.zero

    def evaluate(log_odds: Mpf) -> tuple[Mpf, Mpf, Mpf]:
        x, y = _from_log_odds(log_odds)
        return _lower_tail(a, b, x, y, mp.prec), _kernel(a, b, x, y), a * y - b * x

    return invert("beta", (a, b), p, False, lambda: _start(a, b, p), evaluate)


@with_guard_bits
def beta_quantile(a: Mpf, b: Mpf, p: Mpf) -> Mpf:
    """The x at which I(x; a, b) = p."""
    return 1 / (1 + 1 / mp.exp(_log_odds(a, b, p, 1 - p))) if p else _zero_if_shapes(a, b)


@with_guard_bits
def beta_isf(a: Mpf, b: Mpf, q: Mpf) -> Mpf:
    """The x at which 1 - I(x; a, b) = q."""
    return 1 / (1 + mp.exp(_log_odds(b, a, q, 1 - q)))


def _zero_if_shapes(a: Mpf, b: Mpf) -> Mpf:
    return mp.zero if is_shape(a, b) else mp.nan


@with_guard_bits
def student_cdf(df: Mpf, t: Mpf) -> Mpf:
    """Student's distribution function."""
    if df <= 0:
        return mp.nan
    if mp.isinf(df) or mp.isinf(t):
        return normal_cdf(t)
    with mp.extraprec(bits_above_one(df)):
        x, y = df / (df + t * t), t * t / (df + t * t)
    tail = _probability(mp.ldexp(df, -1), mp.mpf(0.5), x, y) / 2
    return tail if t < 0 else 1 - tail


@with_guard_bits
def student_quantile(df: Mpf, p: Mpf) -> Mpf:
    """The t at which Student's distribution function is p."""
    if df <= 0 or not 0 <= p <= 1:
        return mp.nan
    if mp.isinf(df):
        return normal_quantile(p)
    outside = 2 * min(p, 1 - p)
    log_odds = _log_odds(mp.mpf(0.5), mp.ldexp(df, -1), 1 - outside, outside)
    size = mp.sqrt(df * mp.exp(log_odds))
    return -size if p < 0.5 else size
