"""The error functions and the normal distribution."""

from mpmath import mp

from ._evaluation import Mpf, reference
from ._gamma import gamma_isf, gamma_quantile, gamma_sf, uppergamma_scaled


def _square(x: Mpf) -> Mpf:
    return mp.fmul(x, x, exact=True)


@reference
def erf(x: Mpf) -> Mpf:
    """The error function."""
    return mp.sign(x) if abs(x) > mp.prec else mp.erf(x)


@reference
def erfc(x: Mpf) -> Mpf:
    """1 - erf(x)."""
    return gamma_sf(0.5, _square(x)) if x > 1 else 1 - erf(x)


@reference
def erfcx(x: Mpf) -> Mpf:
    """exp(x²) erfc(x)."""
    if x > 1:
        return uppergamma_scaled(0.5, _square(x)) / (x * mp.sqrt(mp.pi))
    return mp.exp(_square(x)) * erfc(x)


@reference
def erfinv(y: Mpf) -> Mpf:
    """The x at which erf(x) = y."""
    return mp.sign(y) * mp.sqrt(gamma_quantile(0.5, abs(y)))


@reference
def erfcinv(y: Mpf) -> Mpf:
    """The x at which erfc(x) = y."""
    return mp.sqrt(gamma_isf(0.5, y)) if y <= 1 else -mp.sqrt(gamma_isf(0.5, 2 - y))


@reference
def normal_cdf(x: Mpf) -> Mpf:
    """The standard normal distribution function."""
    if x < -1:
        return gamma_sf(0.5, mp.ldexp(_square(x), -1)) / 2
    return (1 + erf(x / mp.sqrt(2))) / 2


@reference
def normal_quantile(p: Mpf) -> Mpf:
    """The standard normal quantile."""
    return -mp.sqrt(2) * erfcinv(2 * p)
