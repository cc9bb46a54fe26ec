"""The error functions and the normal distribution."""

import math

import numpy as np
from scipy import special
from scipy.special import cython_special

from ._elementwise import Array, elementwise, piecewise
from ._inversion import TOLERANCE, Tail

__all__ = [
    "erf",
    "erfc",
    "erfcinv",
    "erfcx",
    "erfinv",
    "normal_cdf",
    "normal_logcdf",
    "normal_quantile",
]


def _erfc_with_subnormals(x: Array) -> Array:
    """erfc for x >= 0, through the subnormal numbers, where SciPy's drops to 0."""
    return special.erfcx(x) * np.exp(-x * x)


_ERF = Tail("error function", special.erf, True, math.inf, lambda x: 1.0)
_ERFC = Tail(
    "complementary error function", _erfc_with_subnormals, False, math.inf, lambda x: 2 * x * x
)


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


@elementwise(cython_special.log_ndtr)
def normal_logcdf(x: Array) -> Array:
    """The logarithm of the standard normal distribution function."""
    return special.log_ndtr(x)


def _magnitude_of_floats(erf_value: float, erfc_value: float) -> float | None:
    """The x >= 0 with these values of erf(x) and erfc(x), of which the smaller is exact."""
    if 0 <= erf_value <= 0.5:
        x = cython_special.erfinv(erf_value)
        return x if abs(math.erf(x) - erf_value) <= TOLERANCE * erf_value else None
    if 1e-300 <= erfc_value <= 0.5:
        x = cython_special.erfcinv(erfc_value)
        return x if abs(math.erfc(x) - erfc_value) <= TOLERANCE * erfc_value * (1 + x * x) else None
    return None


def _magnitude(erf_value: Array, erfc_value: Array) -> Array:
    return piecewise(
        (erf_value, erfc_value),
        (
            (erf_value > 1e-300) & (erf_value <= 0.5),
            lambda p, _: _ERF.inverse(special.erfinv(p), p),
        ),
        ((erfc_value > 0) & (erfc_value <= 0.5), lambda _, q: _ERFC.inverse(special.erfcinv(q), q)),
        (erfc_value == 0, lambda *_: np.inf),
        (erfc_value > 0.5, lambda p, _: p * (math.sqrt(math.pi) / 2)),
    )


def _erfinv_of_float(y: float) -> float | None:
    magnitude = _magnitude_of_floats(abs(y), 1 - abs(y))
    return None if magnitude is None else math.copysign(magnitude, y)


@elementwise(_erfinv_of_float)
def erfinv(y: Array) -> Array:
    """The x at which erf(x) = y."""
    return np.copysign(_magnitude(np.abs(y), 1 - np.abs(y)), y)


def _erfcinv_of_float(y: float) -> float | None:
    magnitude = _magnitude_of_floats(abs(1 - y), min(y, 2 - y))
    return None if magnitude is None else math.copysign(magnitude, 1 - y)


@elementwise(_erfcinv_of_float)
def erfcinv(y: Array) -> Array:
    """The x at which erfc(x) = y."""
    return np.copysign(_magnitude(np.abs(1 - y), np.minimum(y, 2 - y)), 1 - y)


def _normal_quantile_of_float(p: float) -> float | None:
    magnitude = _magnitude_of_floats(abs(1 - 2 * p), 2 * min(p, 1 - p))
    return None if magnitude is None else math.copysign(math.sqrt(2) * magnitude, p - 0.5)


@elementwise(_normal_quantile_of_float)
def normal_quantile(p: Array) -> Array:
    """The standard normal quantile."""
    return np.copysign(
        math.sqrt(2) * _magnitude(np.abs(1 - 2 * p), 2 * np.minimum(p, 1 - p)), p - 0.5
    )
