"""The two real branches of Lambert's W. SciPy's lower one is wrong near -1/e."""

import math
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ._elements import Array, cases, elementwise

# The float nearest to -1/e lies just outside the domain, and stands for its end.
_END = -0.36787944117144233
_END_EXCESS = 1.2428753672788363e-17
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
    root = sign * (2 * math.e * (x - _END - _END_EXCESS)) ** 0.5
    value = 0.0
    for coefficient in _SERIES:
        value = value * root + coefficient
    return value


def _solve(x: Any, sign: int, near_end: bool, library: Any) -> Any:
    """Fritsch's fourth-order iteration, on floats with `math` or on arrays with NumPy."""
    if near_end:
        w = _series(x, sign)
    elif sign > 0:
        size = library.log1p(x)
        w = size * (1 - library.log1p(size) / (2 + size))
    else:
        size = library.log(-x)
        w = size - library.log(-size) * (1 - 1 / size)
    for _ in range(3):
        miss = (library.log(x / w) if sign > 0 else library.log(-x) - library.log(-w)) - w
        scale = 2 * (1 + w) * (1 + w + 2 * miss / 3)
        step = miss / (1 + w) * (scale - miss) / (scale - 2 * miss)
        w = w + w * step
    settled = abs(step) < 1e-7
    if not (settled if library is math else settled.all()):
        first = float(np.ravel(x)[np.argmin(settled)])
        raise ConvergenceError(f"Lambert's W did not converge at {first!r}")
    return w


def _branch_of_float(x: float, sign: int) -> float | None:
    if _END < x < _SERIES_UNTIL:
        return _series(x, sign)
    if x != 0 and _END < x < (math.inf if sign > 0 else 0):
        return _solve(x, sign, x < _SERIES_START_UNTIL, math)
    return None


def _branch(x: Array, sign: int) -> Array:
    return cases(
        (x,),
        (x <= _END, lambda x: np.where(x == _END, -1.0, np.nan)),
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
