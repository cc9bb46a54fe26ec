"""The error functions and the normal distribution."""

import math

from mpmath import mp

from ._evaluation import Mpf, with_guard_bits
from ._gamma import gamma_isf, gamma_quantile, gamma_sf, uppergamma_scaled

__all__ = ["erf", "erfc", "erfcinv", "erfcx", "erfinv", "normal_cdf", "normal_quantile"]


def _square(x: Mpf) -> Mpf:
    return mp.fmul(x, x, exact=True)


def _is_moderate(x: Mpf) -> bool:
    """Whether mpmath's series for erfc is quicker here than the continued fraction."""
    return bool(abs(x) < math.sqrt(mp.prec) / 2)


@with_guard_bits
def erf(x: Mpf) -> Mpf:
    """The error function."""
    return mp.sign(x) if abs(x) > mp.prec else mp.erf(x)


@with_guard_bits
def erfc(x: Mpf) -> Mpf:
    """1 - erf(x)."""
    if _is_moderate(x):
        return mp.erfc(x)
    return gamma_sf(0.5, _square(x)) if x > 0 else 1 - erf(x)


@with_guard_bits
def erfcx(x: Mpf) -> Mpf:
    """exp(x²) erfc(x)."""
    if x > 0 and not _is_moderate(x):
        return uppergamma_scaled(0.5, _square(x)) / (x * mp.sqrt(mp.pi))
    return mp.exp(_square(x)) * erfc(x)


@with_guard_bits
def erfinv(y: Mpf) -> Mpf:
    """The x at which erf(x) = y."""
    return mp.sign(y) * mp.sqrt(gamma_quantile(0.5, abs(y)))


@with_guard_bits
def erfcinv(y: Mpf) -> Mpf:
    """The x at which erfc(x) = y."""
    return mp.sqrt(gamma_isf(0.5, y)) if y <= 1 else -mp.sqrt(gamma_isf(0.5, 2 - y))


@with_guard_bits
def normal_cdf(x: Mpf) -> Mpf:
    """The standard normal distribution function."""
    if x < 0 and not _is_moderate(x):
        return gamma_sf(0.5, mp.ldexp(_square(x), -1)) / 2
    return erfc(-x / mp.sqrt(2)) / 2


@with_guard_bits
def normal_quantile(p: Mpf) -> Mpf:
    """The standard normal quantile."""
    return -mp.sqrt(2) * erfcinv(2 * p)
