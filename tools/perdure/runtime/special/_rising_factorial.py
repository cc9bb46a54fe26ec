"""The rising factorial. SciPy's subtracts two values of ln Γ, and loses five digits by 10,000."""

import numpy as np
from scipy import special

from ._elementwise import Array, elementwise, piecewise
from ._gamma_beta import _sin_cos_pi
from ._stirling import SERIES_FROM, stirling_series

__all__ = ["rising_factorial"]

_LONGEST_PRODUCT = 30
_LARGEST_GAMMA = 170.0


def _by_stirling(x: Array, n: Array, top: Array) -> Array:
    """For x and x + n both large. The power is taken in halves, lest it overflow alone."""
    log_ratio = np.where(n > -x / 2, np.log1p(n / x), np.log(top / x))
    rest = (x - 0.5) * log_ratio - n + (stirling_series(top) - stirling_series(x))
    half = top ** (n / 2)
    return np.where((half == 0) | (half == np.inf), half, half * np.exp(rest) * half)


def _by_logarithms(x: Array, n: Array, top: Array) -> Array:
    size = np.exp(special.gammaln(top) - special.gammaln(x))
    return size * special.gammasgn(top) * special.gammasgn(x)


def _by_product(x: Array, n: Array, top: Array) -> Array:
    first, product = np.where(n < 0, -1.0, 0.0), np.ones(x.shape)
    for k in range(int(abs(n).max())):
        product *= np.where(k < abs(n), x + (first + np.copysign(k, n)), 1.0)
    return np.where(n < 0, 1 / product, product)


def _by_gammas(x: Array, n: Array, top: Array) -> Array:
    return piecewise(
        (x, n, top),
        (np.minimum(x, top) >= SERIES_FROM, _by_stirling),
        (
            np.maximum(abs(x), abs(top)) < _LARGEST_GAMMA,
            lambda x, _, top: special.gamma(top) / special.gamma(x),
        ),
        (~np.isnan(top), _by_logarithms),
    )


def _by_reflection(x: Array, n: Array, top: Array) -> Array:
    """For x and x + n both below 1/2. With a whole n, poles above and below cancel."""
    sines = _sin_cos_pi(x)[0] / _sin_cos_pi(np.fmod(x, 2) + np.fmod(n, 2))[0]
    return np.where(n % 1 == 0, 1 - 2 * (n % 2), sines) * _by_gammas(1 - top, n, 1 - x)


@elementwise(lambda x, n: None)
def rising_factorial(x: Array, n: Array) -> Array:
    """Γ(x + n)/Γ(x), which is x(x + 1)...(x + n - 1) for a whole n. It is NaN at a pole."""
    top = x + n
    pole_below = (x <= 0) & (x % 1 == 0)
    pole_above = (top <= 0) & ((np.fmod(x, 1) + np.fmod(n, 1)) % 1 == 0)
    return piecewise(
        (x, n, top),
        (np.isinf(x) | np.isinf(n) | pole_above & ~pole_below, lambda *_: np.nan),
        (pole_below & ~pole_above & ~np.isnan(n), lambda *_: 0.0),
        ((n % 1 == 0) & (abs(n) <= _LONGEST_PRODUCT) & ~np.isnan(x), _by_product),
        (np.maximum(x, top) < 0.5, _by_reflection),
        (~np.isnan(top), _by_gammas),
    )
