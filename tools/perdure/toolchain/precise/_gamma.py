"""The gamma function, its relatives, and the gamma distribution."""

import functools
import itertools
import math
from collections.abc import Iterator

from mpmath import mp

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
    "digamma",
    "gamma",
    "gamma_cdf",
    "gamma_isf",
    "gamma_pdf",
    "gamma_quantile",
    "gamma_sf",
    "loggamma",
    "lowergamma",
    "lowergamma_scaled",
    "polygamma",
    "uppergamma",
    "uppergamma_scaled",
]


def _is_pole(x: Mpf) -> bool:
    return bool(x == mp.ninf or (x <= 0 and mp.isint(x)))


@with_guard_bits
def gamma(x: Mpf) -> Mpf:
    """Γ(x): infinite at 0, NaN at the other poles."""
    if not x:
        return mp.inf
    return mp.nan if _is_pole(x) else mp.gamma(x)


@with_guard_bits
def loggamma(x: Mpf) -> Mpf:
    """ln Γ(x) for x >= 0."""
    if x <= 0:
        return mp.nan if x else mp.inf
    return mp.loggamma(x)


@with_guard_bits
def digamma(x: Mpf) -> Mpf:
    """ψ(x), the derivative of ln Γ."""
    if _is_pole(x):
        return mp.nan if x else mp.ninf
    if abs(x) < 0.5:
        return mp.digamma(1 + x) - 1 / x
    with mp.extraprec(64):  # mpmath's error is absolute, and ψ has zeros
        return mp.digamma(x)


@with_guard_bits
def polygamma(n: Mpf, x: Mpf) -> Mpf:
    """The n-th derivative of ψ, for whole n >= 0."""
    if n < 0 or not mp.isint(n):
        return mp.nan
    if not n:
        return digamma(x)
    if _is_pole(x):
        return mp.nan if x else (-1) ** int(n + 1) * mp.inf
    if mp.isinf(x):
        return mp.zero
    if x < 0:
        # mpmath would step up to the positive axis one unit at a time.
        part = x - mp.floor(x) if x < -1 else None
        if part is not None:
            with mp.extraprec(64):
                mirrored = polygamma(n, 1 - part) - polygamma(n, 1 - x)
                return polygamma(n, part) - (-1) ** int(n) * mirrored
    # mpmath stops its series at an absolute size, and the value is about x**-n.
    with mp.extraprec(min(int(n) * bits_above_one(x), 20 * mp.prec + 20 * int(n))):
        return mp.psi(int(n), x)


def _kernel(a: Mpf, x: Mpf) -> Mpf:
    """x^a e^-x / Γ(a), the density of ln x."""
    with mp.extraprec(bits_above_one(a) + bits_above_one(mp.mag(x), mp.mag(a))):
        return mp.exp(a * mp.log(x) - loggamma(a)) * mp.exp(-x)


def _lower_fraction(a: Mpf, x: Mpf) -> Mpf:
    """The lower tail over kernel/a, for x below a, where the series would be slow."""
    bits = mp.prec + 32 + 2 * bits_above_one(a)
    one, shape, point = fixed(mp.one, bits), fixed(a, bits), fixed(x, bits)

    def numerators() -> Iterator[int]:
        for m in itertools.count():
            base = shape + 2 * m * one
            yield -((shape + m * one) * point << bits) // (base * (base + one))
            yield ((m + 1) * point << 2 * bits) // ((base + one) * (base + 2 * one))

    return continued_fraction(numerators(), bits)


def _upper_fraction(a: Mpf, x: Mpf) -> Mpf:
    """x^(1-a) e^x Γ(a, x) by Legendre's continued fraction, for x above a."""
    if mp.mag(x) > mp.prec + bits_above_one(a) + 4:
        return mp.one
    bits = mp.prec + 32
    one, shape, gap = fixed(mp.one, bits), fixed(a, bits), fixed(x - a, bits)

    def numerators() -> Iterator[int]:
        for k in itertools.count(1):
            base = gap + (2 * k - 1) * one
            yield (k * (shape - k * one) << 2 * bits) // (base * (base + 2 * one))

    return continued_fraction(numerators(), bits) * x / (x - a + 1)


def _is_far_above(a: Mpf, x: Mpf) -> bool:
    return bool(x - a > mp.prec / 8 and (a < 1 or (x - a) ** 2 > 9 * a))


def _series_tail(a: Mpf, x: Mpf) -> Mpf:
    return _kernel(a, x) / a * ratio_series(x, mp.zero, a + 1)


@functools.lru_cache(maxsize=1024)
def _tail(a: Mpf, x: Mpf, upper: bool, precision: int) -> Mpf:
    """A tail for 0 < x < inf. The precision is an argument for the cache's sake."""
    if is_large_shape(a):
        above = x > a
        width = central_width() * mp.sqrt(a)
        with mp.extraprec(bits_above_one(a)):
            is_central = abs(x - a) < width
            edge = (a + width if above else a - width) if is_central else x
            if above:
                tail = _kernel(a, edge) / edge * _upper_fraction(a, edge)
            else:
                tail = _kernel(a, edge) / a * _lower_fraction(a, edge)
            if is_central:
                span = (edge - x) / x
                mean = density_integral(span, mp.zero, (a - 1 - x) * span, -x * span**2)
                tail += _kernel(a, x) * abs(span) * mean
        return tail if above == upper else 1 - tail
    if _is_far_above(a, x):
        tail = _kernel(a, x) / x * _upper_fraction(a, x)
        return tail if upper else 1 - tail
    return complement(lambda: _series_tail(a, x)) if upper else _series_tail(a, x)


def _probability(a: Mpf, x: Mpf, upper: bool) -> Mpf:
    if not is_shape(a) or x < 0:
        return mp.nan
    if not x or mp.isinf(x):
        return mp.mpf(upper == (not x))
    if not upper and mp.mag(x) > 8 + bits_above_one(a, mp.prec):
        return mp.one
    return _tail(a, x, upper, mp.prec)


@with_guard_bits
def gamma_pdf(a: Mpf, x: Mpf) -> Mpf:
    """The gamma density."""
    if not is_shape(a) or x < 0:
        return mp.nan
    if not x:
        return mp.one if a == 1 else mp.zero if a > 1 else mp.inf
    return mp.zero if mp.isinf(x) else _kernel(a, x) / x


@with_guard_bits
def gamma_cdf(a: Mpf, x: Mpf) -> Mpf:
    """The regularised lower incomplete gamma function P(a, x)."""
    return _probability(a, x, False)


@with_guard_bits
def gamma_sf(a: Mpf, x: Mpf) -> Mpf:
    """The regularised upper incomplete gamma function Q(a, x)."""
    return _probability(a, x, True)


@with_guard_bits
def lowergamma(a: Mpf, x: Mpf) -> Mpf:
    """γ(a, x) for a > 0."""
    return _probability(a, x, False) * gamma(a)


@with_guard_bits
def lowergamma_scaled(a: Mpf, x: Mpf) -> Mpf:
    """a x^-a e^x γ(a, x), which is 1 at x = 0."""
    if not is_shape(a) or x < 0:
        return mp.nan
    if not x or mp.isinf(x):
        return x or mp.one
    return a * _probability(a, x, False) / _kernel(a, x)


@with_guard_bits
def uppergamma(a: Mpf, x: Mpf) -> Mpf:
    """Γ(a, x) for any real a and x >= 0."""
    if a > 0:
        return _probability(a, x, True) * gamma(a)
    if x < 0 or mp.isinf(a):
        return mp.nan
    if not x or mp.isinf(x):
        return mp.zero if x else mp.inf
    with mp.extraprec(bits_above_one(a) + bits_above_one(mp.mag(x))):
        factor = mp.exp((a - 1) * mp.log(x)) * mp.exp(-x)
    return factor * uppergamma_scaled(a, x)


@with_guard_bits
def uppergamma_scaled(a: Mpf, x: Mpf) -> Mpf:
    """x^(1-a) e^x Γ(a, x), which tends to 1 as x grows."""
    if x < 0 or mp.isinf(a):
        return mp.nan
    if mp.isinf(x) or a == 1:
        return mp.one
    if not x:
        return mp.inf if a > 1 else mp.zero
    if _is_far_above(a, x) and (x > 1 or a < -mp.prec / 2):
        return _upper_fraction(a, x)
    if a > 0:
        return _tail(a, x, True, mp.prec) * x / _kernel(a, x)
    return x * mp.exp(x) * mp.expint(1 - a, x)


def _start(a: Mpf, tail: Mpf, upper: bool) -> Mpf:
    """A guess at ln x."""
    from scipy.special import gammainccinv, gammaincinv

    if a > 1e5 and -mp.log(tail) < a / 100:
        deviate = rough_normal_deviate(tail) / (3 * mp.sqrt(a))
        return mp.log(a) + 3 * mp.log1p((deviate if upper else -deviate) - 1 / (9 * a))
    if tail > 1e-300:
        guess = float((gammainccinv if upper else gammaincinv)(float(a), float(tail)))
        if 1e-300 < guess < math.inf:
            return mp.mpf(math.log(guess))
    if upper and tail < min(a, 1e-3) / 10:
        return mp.log(a + mp.log(min(a, 1) / tail))
    return ((mp.log1p(-tail) if upper else mp.log(tail)) + loggamma(a + 1)) / a


def _inverse(a: Mpf, tail: Mpf, upper: bool) -> Mpf:
    if not is_shape(a) or not 0 <= tail <= 1:
        return mp.nan
    if tail > 0.5:
        tail, upper = 1 - tail, not upper
    if not tail:
        return mp.inf if upper else mp.zero

    def evaluate(log_x: Mpf) -> tuple[Mpf, Mpf, Mpf]:
        x = mp.exp(log_x)
        return _tail(a, x, upper, mp.prec), _kernel(a, x), a - x

    # Chernoff's bound puts the answer below this, and e^-x is costly far beyond it.
    upper_bound = mp.log(4 * (a + 1 - mp.log(tail)))
    return mp.exp(
        invert("gamma", (a,), tail, upper, lambda: _start(a, tail, upper), evaluate, upper_bound)
    )


@with_guard_bits
def gamma_quantile(a: Mpf, p: Mpf) -> Mpf:
    """The x at which P(a, x) = p."""
    return _inverse(a, p, False)


@with_guard_bits
def gamma_isf(a: Mpf, q: Mpf) -> Mpf:
    """The x at which Q(a, x) = q."""
    return _inverse(a, q, True)
