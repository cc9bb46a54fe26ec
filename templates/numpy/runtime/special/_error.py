"""The error functions and the normal distribution."""

import math

import numpy as np
from scipy import special
from scipy.special import cython_special

from ._elements import Array, cases, elementwise
from ._inversion import TOLERANCE, Tail


def _gradual_erfc(x: Array) -> Array:
    """erfc for x >= 0, through the subnormal numbers, where SciPy's drops to 0."""
    return special.erfcx(x) * np.exp(-x * x)


_ERF = Tail("error function", special.erf, True, math.inf, lambda x: 1.0)
_ERFC = Tail("complementary error function", _gradual_erfc, False, math.inf, lambda x: 2 * x * x)


@elementwise(math.erf)
def erf(x: Array) -> Array:
    """The error function."""
    return special.erf(x)


@elementwise(math.erfc)
def erfc(x: Array) -> Array:
    """1 - erf(x)."""
    return special.erfc(x)


@elementwise(cython_special.erfcx)
def erfcx(x: Array) -> Array:
    """exp(x²) erfc(x)."""
    return special.erfcx(x)


@elementwise(cython_special.ndtr)
def normal_cdf(x: Array) -> Array:
    """The standard normal distribution function."""
    return special.ndtr(x)


def _size_of_floats(inside: float, outside: float) -> float | None:
    """The x >= 0 with erf(x) = inside and erfc(x) = outside, of which the smaller is exact."""
    if 0 <= inside <= 0.5:
        x = cython_special.erfinv(inside)
        return x if abs(math.erf(x) - inside) <= TOLERANCE * inside else None
    if 1e-300 <= outside <= 0.5:
        x = cython_special.erfcinv(outside)
        return x if abs(math.erfc(x) - outside) <= TOLERANCE * outside * (1 + x * x) else None
    return None


def _size(inside: Array, outside: Array) -> Array:
    return cases(
        (inside, outside),
        ((inside > 1e-300) & (inside <= 0.5), lambda p, _: _ERF.inverse(special.erfinv(p), p)),
        ((outside > 0) & (outside <= 0.5), lambda _, q: _ERFC.inverse(special.erfcinv(q), q)),
        (outside == 0, lambda *_: np.inf),
        (outside > 0.5, lambda p, _: p * (math.sqrt(math.pi) / 2)),
    )


def _erfinv_of_float(y: float) -> float | None:
    size = _size_of_floats(abs(y), 1 - abs(y))
    return None if size is None else math.copysign(size, y)


@elementwise(_erfinv_of_float)
def erfinv(y: Array) -> Array:
    """The x at which erf(x) = y."""
    return np.copysign(_size(np.abs(y), 1 - np.abs(y)), y)


def _erfcinv_of_float(y: float) -> float | None:
    size = _size_of_floats(abs(1 - y), min(y, 2 - y))
    return None if size is None else math.copysign(size, 1 - y)


@elementwise(_erfcinv_of_float)
def erfcinv(y: Array) -> Array:
    """The x at which erfc(x) = y."""
    return np.copysign(_size(np.abs(1 - y), np.minimum(y, 2 - y)), 1 - y)


def _normal_quantile_of_float(p: float) -> float | None:
    size = _size_of_floats(abs(1 - 2 * p), 2 * min(p, 1 - p))
    return None if size is None else math.copysign(math.sqrt(2) * size, p - 0.5)


@elementwise(_normal_quantile_of_float)
def normal_quantile(p: Array) -> Array:
    """The standard normal quantile."""
    return np.copysign(math.sqrt(2) * _size(np.abs(1 - 2 * p), 2 * np.minimum(p, 1 - p)), p - 0.5)
