"""Forecasts along a usage plan, and their first crossing of a limit."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ..inputs import Floats
from ..results import Bounds
from .band import Band
from .history import History
from .terms import Powers, evaluate

# Where a crossing is looked for, in lengths of the history. Past the last there is "no crossing".
_GRID = np.concatenate([[0], np.geomspace(0.005, 20, 70), np.geomspace(30, 1e6, 20)])


@dataclass(frozen=True)
class Forecast:
    """The winner's curve and its band, by the time ahead of the last row.

    `powers` and `coefficients` are the winner's; `start` and `pace` are in scaled factors.
    """

    powers: Powers
    coefficients: Floats
    envelope: Band
    start: Floats
    pace: Floats
    length: float

    @classmethod
    def along(
        cls, history: History, usage: Floats, powers: Powers, coefficients: Floats, envelope: Band
    ) -> "Forecast":
        start, pace = history.totals[-1] / history.scales, usage / history.scales
        # A plan far faster than the record shortens the search, so that no power overflows.
        length = min(float(np.ptp(history.totals[:, 0])), 10 / float(pace.max()))
        return cls(powers, coefficients, envelope, start, pace, length)

    def points(self, ahead: Floats) -> Floats:
        return self.start + ahead[:, None] * self.pace

    def estimate(self, ahead: Floats) -> Floats:
        return evaluate(self.powers, self.points(ahead)) @ self.coefficients

    def band(self, ahead: Floats) -> tuple[Floats, Floats]:
        return self.envelope.at(self.points(ahead))

    def life(self, limit: float, rising: bool) -> Bounds:
        """The time until the curve, and each side of the band, first reaches `limit`."""
        sign = 1 if rising else -1
        # With the turning points on the grid, a brief excursion past the limit is not missed.
        grid = np.union1d(self.length * _GRID, self._turning_points())
        estimate = _first_crossing(lambda t: sign * (self.estimate(t) - limit), grid)
        early = _first_crossing(lambda t: sign * (self.band(t)[rising] - limit), grid)
        late = _first_crossing(lambda t: sign * (self.band(t)[not rising] - limit), grid)
        return Bounds(estimate, min(early, estimate), max(late, estimate))

    def _turning_points(self) -> Floats:
        lines = np.column_stack([self.start, self.pace * self.length])
        curve = np.zeros(self.powers.sum(axis=1).max() + 1)
        for term, coefficient in zip(self.powers, self.coefficients, strict=True):
            factors = np.repeat(lines, term, axis=0)
            product = functools.reduce(np.convolve, factors, np.array([coefficient]))
            curve[: len(product)] += product
        turns = polynomial.polyroots(polynomial.polyder(curve)).real
        return np.asarray(self.length * turns[(turns > 0) & (turns < _GRID[-1])])


def _first_crossing(excess: Callable[[Floats], Floats], grid: Floats) -> float:
    """The first time at which `excess` is not negative: found on the grid, then narrowed."""
    values = excess(grid)
    if values[0] >= 0 or values.max() < 0:
        return 0.0 if values[0] >= 0 else math.inf
    for _ in range(4):
        first = int(np.argmax(values >= 0))
        grid = np.linspace(grid[first - 1], grid[first], 17)
        # The ends keep their values, so that rounding cannot undo the bracket.
        values = np.concatenate([[values[first - 1]], excess(grid[1:-1]), [values[first]]])
    first = int(np.argmax(values >= 0))
    return float(np.interp(0, values[first - 1 : first + 1], grid[first - 1 : first + 1]))
