"""The two real branches of Lambert's W. SciPy's lower one is wrong near -1/e."""

import math
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ._elementwise import Array, elementwise, piecewise

__all__ = ["lambert_w0", "lambert_wm1"]

# The float nearest to -1/e lies just outside the domain, and stands for the branch point.
_BRANCH_POINT = -0.36787944117144233
_BRANCH_POINT_ERROR = 1.2428753672788363e-17
_SERIES_UNTIL = -0.3676
_SERIES_START_UNTIL = -0.25
# In sqrt(2(1 + e x)), highest power first: Corless et al. 1996, doi:10.1007/BF02124750.
_SERIES = (
    226287557 / 37623398400,
    -1963 / 204120,
    680863 / 43545600,
    -221 / 8505,
    769 / 17280,
    -43 / 540,
    11 / 72,
    -1 / 3,
    1.0,
    -1.0,
)


def _series(x: Any, sign: int) -> Any:
    root = sign * (2 * math.e * (x - _BRANCH_POINT - _BRANCH_POINT_ERROR)) ** 0.5
    value = 0.0
    for coefficient in _SERIES:
        value = value * root + coefficient
    return value


def _solve(x: Any, sign: int, near_branch_point: bool, elementary: Any) -> Any:
    """Fritsch's fourth-order iteration, on floats with `math` or on arrays with NumPy."""
    if near_branch_point:
        w = _series(x, sign)
    elif sign > 0:
        logarithm = elementary.log1p(x)
        w = logarithm * (1 - elementary.log1p(logarithm) / (2 + logarithm))
    else:
        logarithm = elementary.log(-x)
        w = logarithm - elementary.log(-logarithm) * (1 - 1 / logarithm)
    for _ in range(3):
        residual = (
            elementary.log(x / w) if sign > 0 else elementary.log(-x) - elementary.log(-w)
        ) - w
        scale = 2 * (1 + w) * (1 + w + 2 * residual / 3)
        step = residual / (1 + w) * (scale - residual) / (scale - 2 * residual)
        w = w + w * step
    converged = abs(step) < 1e-7
    if not (converged if elementary is math else converged.all()):
        first = float(np.ravel(x)[np.argmin(converged)])
        raise ConvergenceError(f"Lambert's W did not converge at {first!r}")
    return w


def _branch_of_float(x: float, sign: int) -> float | None:
    if _BRANCH_POINT < x < _SERIES_UNTIL:
        return _series(x, sign)
    if x != 0 and _BRANCH_POINT < x < (math.inf if sign > 0 else 0):
        return _solve(x, sign, x < _SERIES_START_UNTIL, math)
    return None


def _branch(x: Array, sign: int) -> Array:
    return piecewise(
        (x,),
        (x <= _BRANCH_POINT, lambda x: np.where(x == _BRANCH_POINT, -1.0, np.nan)),
        (x < _SERIES_UNTIL, lambda x: _series(x, sign)),
        (x < _SERIES_START_UNTIL, lambda x: _solve(x, sign, True, np)),
        (x == 0, lambda _: 0.0 if sign > 0 else -np.inf),
        (x < (np.inf if sign > 0 else 0), lambda x: _solve(x, sign, False, np)),
        (x == np.inf, lambda _: np.inf if sign > 0 else np.nan),
    )


@elementwise(lambda x: _branch_of_float(x, 1))
def lambert_w0(x: Array) -> Array:
    """The solution w >= -1 of w e^w = x."""
    return _branch(x, 1)


@elementwise(lambda x: _branch_of_float(x, -1))
def lambert_wm1(x: Array) -> Array:
    """The solution w <= -1 of w e^w = x."""
    return _branch(x, -1)
