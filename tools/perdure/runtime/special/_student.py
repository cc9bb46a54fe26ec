"""Student's distribution."""

import math

import numpy as np
from scipy import special
from scipy.special import cython_special

from ._elementwise import Array, elementwise, fill_where, piecewise, scalar_if_repeated
from ._error_functions import normal_quantile
from ._inversion import TOLERANCE, Tail

__all__ = ["student_cdf", "student_quantile"]

# SciPy squares t, which overflows not far beyond this.
_FAR = 1e100
# From here on the normal distribution is the same to the last digit, in every tail.
_NORMAL = 1e25


def _power_tail(df: Array, size: Array) -> Array:
    root = np.power(size, -df / 2) * np.power(df, df / 4)
    return np.where(df < 5, root / (df * special.beta(df / 2, 0.5)) * root, 0.0)


def _tail(df: Array, size: Array) -> Array:
    """The probability below -size."""
    result = special.stdtr(df, -size)
    fill_where(result, (size > _FAR) & (df > 0), _power_tail, df, size)
    # SciPy's formula for one degree of freedom loses half its digits near the centre.
    fill_where(result, df == 1, lambda size: np.arctan2(1, size) / np.pi, size)
    return result


def _central_mass_far(df: Array, size: Array) -> Array:
    half = df / 2
    series = half * (2 * math.log(2) - half * (np.pi**2 / 6 - half * 2 * special.zeta(3)))
    log_scale = np.where(half < 1e-5, series, np.log(half * special.beta(half, 0.5)))
    return -np.expm1(half * np.log(df) - df * np.log(size) - log_scale)


def _central_mass(df: Array, size: Array) -> Array:
    """The probability between 0 and size, where 1/2 minus the tail would cancel."""
    both_sides = piecewise(
        (df, size),
        (size * size <= df, lambda df, t: special.betainc(0.5, df / 2, t * t / (df + t * t))),
        (size <= _FAR, lambda df, t: special.betaincc(df / 2, 0.5, df / (df + t * t))),
        (df < 5, _central_mass_far),
        (df >= 5, lambda *_: 1.0),
    )
    return both_sides / 2


_NAME = "Student distribution"
_TAIL = Tail(_NAME, _tail, False, math.inf, lambda df, t: 1 / (1 / df + 1 / (t * t)))
_CENTRAL_MASS = Tail(_NAME, _central_mass, True, math.inf, lambda df, t: 0.0)


@elementwise(lambda df, t: cython_special.stdtr(df, t) if abs(t) < _FAR and df != 1 else None)
def student_cdf(df: Array, t: Array) -> Array:
    """Student's distribution function."""
    tail = _tail(df, np.abs(t))
    return np.where(t > 0, 1 - tail, tail)


def _central_magnitude(df: Array, tail: Array) -> Array:
    beta_point = special.betaincinv(0.5, df / 2, 1 - 2 * tail)
    return _CENTRAL_MASS.inverse(np.sqrt(df * beta_point / (1 - beta_point)), 0.5 - tail, df)


def _quantile_of_floats(df: float, p: float) -> float | None:
    tail = min(p, 1 - p)
    if not (0 < tail < 0.45 and 0 < df < _NORMAL):
        return 0.0 if p == 0.5 and df > 0 else None
    t = cython_special.stdtrit(df, tail)
    if not -_FAR < t < 0:
        return None
    allowed = TOLERANCE * tail * max(1, 1 / (1 / df + 1 / (t * t)))
    return math.copysign(t, p - 0.5) if abs(cython_special.stdtr(df, t) - tail) <= allowed else None


@elementwise(_quantile_of_floats)
def student_quantile(df: Array, p: Array) -> Array:
    """The t at which Student's distribution function is p."""
    # Many samples at one confidence share a few degrees of freedom: solve for each of those once.
    if df.size >= 256 and np.ndim(scalar_if_repeated(p)) == 0:
        least = df.min()
        span = df.max() - least
        if span < df.size / 4 and least < 2**52 and (np.floor(df) == df).all():
            table = least + np.arange(span + 1)
            return _quantile(table, np.full(table.size, p[0]))[(df - least).astype(np.intp)]
    return _quantile(df, p)


def _quantile(df: Array, p: Array) -> Array:
    tail = np.where(df > 0, np.minimum(p, 1 - p), np.nan)
    size = piecewise(
        (df, tail),
        (df >= _NORMAL, lambda _, tail: -normal_quantile(tail)),
        ((tail > 0) & (tail < 0.45), _tail_magnitude),
        (tail == 0, lambda *_: np.inf),
        (tail == 0.5, lambda *_: 0.0),
        (tail > 0, _central_magnitude),
    )
    return np.copysign(size, p - 0.5)


def _tail_magnitude(df: Array, tail: Array) -> Array:
    return _TAIL.inverse(np.abs(special.stdtrit(df, tail)), tail, df)
