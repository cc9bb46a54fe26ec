"""Logarithms of tails, and ratios and means that stay in range where a tail does not."""

from collections.abc import Callable

from mpmath import mp

from ._beta import beta_cdf, beta_sf
from ._error import erfcx, normal_cdf
from ._evaluation import Mpf, bits_above_one, is_shape, with_guard_bits
from ._gamma import gamma_cdf, gamma_pdf, gamma_sf, loggamma, uppergamma_scaled

__all__ = [
    "beta_logcdf",
    "beta_logsf",
    "gamma_log_excess",
    "gamma_logcdf",
    "gamma_logpdf",
    "gamma_logsf",
    "gamma_mean_excess",
    "gamma_shape_slope",
    "mills_difference",
    "mills_moment",
    "normal_logcdf",
]

_HIGHEST_ORDER = 8
_MOST_EXTRA_BITS = 1 << 15


def _log_tail(own: Callable[..., Mpf], other: Callable[..., Mpf], *arguments: Mpf) -> Mpf:
    mass = own(*arguments)
    return mp.log1p(-other(*arguments)) if mass > 0.99 else mp.log(mass)


def _difference(sides: Callable[[], tuple[Mpf, Mpf]], extra: int) -> Mpf:
    """The first side less the second, with `extra` bits or as many more as cancel."""
    while extra < _MOST_EXTRA_BITS:
        with mp.extraprec(extra):
            first, second = sides()
            value = first - second
            lost = mp.mag(first) - mp.mag(value) if value else mp.prec
        if not mp.isfinite(value) or lost <= extra + 8:
            return value
        extra = lost + 16
    raise ArithmeticError("a difference cancels at every precision that was tried")


@with_guard_bits
def normal_logcdf(x: Mpf) -> Mpf:
    """The logarithm of the standard normal distribution function."""
    return mp.log1p(-normal_cdf(-x)) if x > 0 else mp.log(normal_cdf(x))


@with_guard_bits
def beta_logcdf(a: Mpf, b: Mpf, x: Mpf) -> Mpf:
    """ln I(x; a, b)."""
    return _log_tail(beta_cdf, beta_sf, a, b, x)


@with_guard_bits
def beta_logsf(a: Mpf, b: Mpf, x: Mpf) -> Mpf:
    """ln(1 - I(x; a, b))."""
    return _log_tail(beta_sf, beta_cdf, a, b, x)


@with_guard_bits
def gamma_logcdf(a: Mpf, x: Mpf) -> Mpf:
    """ln P(a, x)."""
    return _log_tail(gamma_cdf, gamma_sf, a, x)


@with_guard_bits
def gamma_logsf(a: Mpf, x: Mpf) -> Mpf:
    """ln Q(a, x)."""
    return _log_tail(gamma_sf, gamma_cdf, a, x)


@with_guard_bits
def gamma_logpdf(a: Mpf, x: Mpf) -> Mpf:
    """The logarithm of the gamma density."""
    if not (is_shape(a) and is_shape(x)):
        return mp.log(gamma_pdf(a, x))
    return _difference(lambda: ((a - 1) * mp.log(x) - x, loggamma(a)), bits_above_one(a) + 8)


def _slope_in_shape(function: Callable[[Mpf], Mpf], a: Mpf, extra: int = 0) -> Mpf:
    """The derivative of the logarithm of a positive function, by a central difference."""
    half = mp.prec // 2
    step = mp.ldexp(1, min(mp.mag(a), 0) - half)
    above, below = mp.fadd(a, step, exact=True), mp.fsub(a, step, exact=True)
    extra += half + 16
    with mp.extraprec(8):
        rise = _difference(lambda: (function(above), function(below)), extra)
    with mp.extraprec(extra + 8):  # The function's cache has this precision.
        level = function(below)
    return mp.log1p(rise / level) / (2 * step)


@with_guard_bits
def gamma_shape_slope(a: Mpf, x: Mpf) -> Mpf:
    """∂Q(a, x)/∂a over the density."""
    if not is_shape(a) or x < 0:
        return mp.nan
    if not is_shape(x):
        return x
    tail, sign = (gamma_sf, 1) if x > a else (gamma_cdf, -1)
    slope = _slope_in_shape(lambda shape: tail(shape, x), a, bits_above_one(a) // 2)
    return sign * slope * tail(a, x) / gamma_pdf(a, x)


@with_guard_bits
def gamma_log_excess(a: Mpf, x: Mpf) -> Mpf:
    """The mean of ln(X/x) over the gamma distribution's tail above x."""
    if not is_shape(a) or x < 0:
        return mp.nan
    if not is_shape(x):
        return mp.zero if x else mp.inf
    return _slope_in_shape(lambda shape: uppergamma_scaled(shape, x), a, bits_above_one(x))


@with_guard_bits
def gamma_mean_excess(a: Mpf, x: Mpf) -> Mpf:
    """The mean of X - x over the gamma distribution's tail above x."""
    if not is_shape(a) or x < 0:
        return mp.nan
    if not is_shape(x):
        return mp.one if x else a
    return _difference(lambda: (x / uppergamma_scaled(a, x), x - a), bits_above_one(x))


@with_guard_bits
def mills_moment(n: Mpf, x: Mpf) -> Mpf:
    """The integral of u^n exp(-xu - u²/2) over u > 0, for whole n from 0 to 8."""
    if n not in range(_HIGHEST_ORDER + 1):
        return mp.nan
    if mp.isinf(x):
        return mp.zero if x > 0 else mp.inf
    if x > 0 and 2 * mp.mag(x) > mp.prec + 16:
        return mp.factorial(n) / x ** (n + 1)
    # Each step of the recurrence cancels by x², and exp(x²/2) magnifies the rounding of x as much.
    with mp.extraprec(2 * (int(n) if x > 0 else 1) * bits_above_one(x)):
        before, value = mp.one, mp.sqrt(mp.pi / 2) * erfcx(x / mp.sqrt(2))
        for k in range(int(n)):
            before, value = value, max(k, 1) * before - x * value
    return value


@with_guard_bits
def mills_difference(n: Mpf, x: Mpf, step: Mpf) -> Mpf:
    """mills_moment(n, x) - mills_moment(n, x + step), for n up to 7 and step >= 0."""
    if n not in range(_HIGHEST_ORDER) or step < 0:
        return mp.nan
    if not step:
        return mp.zero
    if mp.isinf(x) or mp.isinf(step):
        return mills_moment(n, x)
    if x > -1 and bits_above_one(max(x, 1) / step) > mp.prec + 8:
        return step * mills_moment(n + 1, x)
    extra = bits_above_one(max(abs(x), 1) / step) + 2 * bits_above_one(min(x, 0))
    return _difference(lambda: (mills_moment(n, x), mills_moment(n, x + step)), extra)
