"""The exponential, sine and cosine integrals."""

import numpy as np
from scipy import special

from ._elementwise import Array, elementwise, piecewise

__all__ = ["ci", "ei", "expint", "si"]

_ASYMPTOTIC_FROM = 50.0
_LARGEST_EXPONENT = 800.0


def _ei_asymptotic(x: Array) -> Array:
    """SciPy's overflows with exp(x), which is well before Ei(x) does."""
    series = np.ones_like(x)
    for k in range(24, 0, -1):
        series = 1 + series * k / x
    x = np.minimum(x, _LARGEST_EXPONENT)
    half = np.exp(x / 2)
    return half * (series / x) * half


@elementwise(lambda x: float(special.expi(x)) if x < _ASYMPTOTIC_FROM else None)
def ei(x: Array) -> Array:
    """Ei(x), the principal value of the integral of exp(t)/t up to x."""
    return piecewise((x,), (x < _ASYMPTOTIC_FROM, special.expi), (x > 0, _ei_asymptotic))


def _continued_fraction(n: Array, x: Array) -> Array:
    """For a large n + x. SciPy's takes no order above 2**31."""
    tail = np.zeros(x.shape)
    for k in range(24, 0, -1):
        tail = k * ((n + (k - 1)) / (x + n + 2 * k - tail))
    return np.exp(-x) / (x + n - tail)


@elementwise(lambda n, x: None)
def expint(n: Array, x: Array) -> Array:
    """The integral of exp(-x t)/t**n from t = 1 on, for a whole n >= 0 and x >= 0."""
    inside = (n >= 0) & (n % 1 == 0) & (x >= 0)
    return piecewise(
        (n, x),
        (inside & (n + x >= _ASYMPTOTIC_FROM), _continued_fraction),
        (inside, lambda n, x: special.expn(n.astype(np.intc), x)),
    )


@elementwise(lambda x: float(special.sici(x)[0]))
def si(x: Array) -> Array:
    """The integral of sin(t)/t from 0 to x."""
    return special.sici(x)[0]


@elementwise(lambda x: float(special.sici(x)[1]) if x >= 0 else None)
def ci(x: Array) -> Array:
    """Minus the integral of cos(t)/t from x on, for x >= 0."""
    return np.where(x >= 0, special.sici(x)[1], np.nan)
