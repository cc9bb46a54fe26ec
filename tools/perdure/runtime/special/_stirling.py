"""The pieces of Stirling's formula, in which large shapes cancel before they are rounded."""

import math
from typing import Any

import numpy as np
from scipy import special

from ._elementwise import Array

SERIES_FROM = 15.0


def stirling_series(x: Any) -> Any:
    """`stirling_error` for x >= SERIES_FROM, on floats too."""
    r = 1 / (x * x)
    return (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / x


def stirling_error(x: Array) -> Array:
    """ln Γ(x) minus Stirling's approximation of it."""
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - 0.5 * math.log(2 * math.pi)
    return np.where(x < SERIES_FROM, direct, stirling_series(x))


def deviance(excess: Array, ratio: Array) -> Array:
    """``excess - ln(ratio)``, where ratio = 1 + excess and each is known to its own last digit."""
    s = excess / (2 + excess)
    series = np.zeros_like(s)
    for k in range(31, 1, -2):
        series = (series + 2 / k) * (s * s)
    return np.where(np.abs(s) < 0.3, s * (excess - series), excess - np.log(ratio))
