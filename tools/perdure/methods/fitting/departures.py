"""Two alternatives to a straight line through readings: a bend, and a wandering path.

Each has a test of whether the readings give reason for it, and the times at which its band reaches
the limit.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ...data.columns import Floats
from ..formula_set import FormulaSet

BEND_LEVEL = 0.1  # of the one-sided test for a bend
_SHARPEST_BEND = 20.0
# The law of an acceleration is unknown, so only this share of the hyperbola's life is used.
_SHARE_OF_BENT_LIFE = 0.75
_WALK_SLACK = 1.0  # by which the walk's restricted log-likelihood may be below the line's
# With fewer evenly spaced readings the walk is always that likely, so they give no reason for it.
_FEWEST_FOR_WALK = 6
_GRID = np.linspace(0, 1, 33)
_ZOOMS = 10


@dataclass(frozen=True)
class Readings:
    """Readings in order of time, and their weighted residuals about the line, which are not all 0.

    `time` counts from the last reading in lengths of the record, so it runs from -1 to 0. `excess`
    is how far each reading is past the limit, so it rises towards 0.
    """

    time: Floats
    excess: Floats
    weights: Floats
    residuals: Floats

    def centred(self, values: Floats) -> Floats:
        """Less their weighted mean, along the last axis."""
        return values - (values @ self.weights / self.weights.sum())[..., None]


def bend_p_value(readings: Readings) -> float | None:
    """The one-sided p-value of a quadratic term: small for a bend towards the limit.

    It is near 1 for a bend away from it, and None where the readings allow no quadratic.
    """
    time, root = readings.centred(readings.time), np.sqrt(readings.weights)
    line, square = root * time, root * readings.centred(time**2)
    square -= line * (line @ square) / (line @ line)
    length, freedom = math.sqrt(square @ square), len(time) - 3
    if freedom < 1 or length <= 1e-8 * math.sqrt(line @ line):
        return None
    square /= length
    explained = float(square @ readings.residuals)
    rest = readings.residuals - explained * square
    scatter = math.sqrt(rest @ rest / freedom)
    return float(stdtr(freedom, -explained / scatter)) if scatter else float(explained < 0)


@dataclass(frozen=True)
class Bend:
    """The hyperbolas that fit about as well as the best one. Each is a line in its `bent_time`.

    `scale` is what is left of the band's scale, once a hyperbola's worse fit is taken from it.
    `residuals` are those of the best.
    """

    bend: Floats
    mean_excess: float
    mean_time: Floats
    slope: Floats
    level_variance: float
    slope_variance: Floats
    scale: Floats
    residuals: Floats

    @classmethod
    def fitted(cls, readings: Readings, new_point: int, confidence: float, f: FormulaSet) -> "Bend":
        """`new_point` is 1 for the band of one more reading, and 0 for that of the curve."""
        weights, freedom = readings.weights, len(readings.time) - 3
        total, excess = float(weights.sum()), readings.centred(readings.excess)
        # Precise readings allow only a narrow range of bends, so the grid closes in on it.
        low, high = 0.0, math.log1p(_SHARPEST_BEND)
        for _ in range(_ZOOMS):
            grid = low + (high - low) * _GRID
            bend = np.expm1(grid)
            bent = f.departures.bent_time(readings.time, bend[:, None])
            offset = readings.centred(bent)
            spread = offset**2 @ weights
            slope = offset @ (weights * excess) / spread
            residuals = excess - slope[:, None] * offset
            squares = residuals**2 @ weights
            best = int(squares.argmin())
            sigma = f.regression.residual_sigma(float(squares[best]), freedom)
            allowance = f.regression.band_scale(sigma, freedom, confidence) ** 2
            left = allowance - (squares - squares[best])
            kept = np.flatnonzero(left >= 0)
            if kept[-1] - kept[0] > len(grid) // 2:
                break
            low, high = grid[max(kept[0] - 1, 0)], grid[min(kept[-1] + 1, len(grid) - 1)]
        at_mean, of_slope = f.regression.line_variance(total, spread[kept])
        return cls(
            bend[kept],
            float(readings.excess @ weights / total),
            bent[kept] @ weights / total,
            slope[kept],
            new_point + float(np.max(at_mean)),
            of_slope,
            np.sqrt(left[kept]),
            residuals[best] * np.sqrt(weights),
        )

    def earliest(self, start: float, f: FormulaSet) -> float:
        """When the worse edge first reaches the limit, from a `start` within the record."""
        # A revised life is written for real time, and would mean nothing in bent time.
        lines = FormulaSet() if f.revised("residual_life.band_life_lower") else f
        bent_start = f.departures.bent_time(start, self.bend)
        intercept = self.mean_excess - self.slope * self.mean_time
        spread = self.mean_time, self.level_variance, self.slope_variance, self.scale
        life = lines.residual_life.band_life_lower(-intercept, -self.slope, 0, bent_start, *spread)
        if not (ends := np.isfinite(life)).any():
            return math.inf
        time = float(f.departures.unbent_time((bent_start + life)[ends], self.bend[ends]).min())
        return min(time, _SHARE_OF_BENT_LIFE * time)

    def worse_edge(self, ahead: Floats, f: FormulaSet) -> Floats:
        """The edge whose crossing is `earliest`. It is NaN once a hyperbola has run away."""
        time = ahead[:, None] / _SHARE_OF_BENT_LIFE
        valid = time * self.bend < 1
        offset = f.departures.bent_time(time * valid, self.bend) - self.mean_time
        width = self.scale * np.sqrt(self.level_variance + self.slope_variance * offset**2)
        edges = np.where(valid, self.mean_excess + self.slope * offset + width, np.nan)
        return np.asarray(edges.max(axis=1))


@dataclass(frozen=True)
class Walk:
    """A random walk with drift, from the last reading. `residuals` are its standardised steps."""

    margin: float
    drift: float
    scale: float
    residuals: Floats

    @classmethod
    def if_likely(cls, readings: Readings, confidence: float, f: FormulaSet) -> "Walk | None":
        """The walk, unless times repeat or independent errors about the line fit clearly better."""
        steps, freedom = np.diff(readings.time), len(readings.time) - 2
        if len(readings.time) < _FEWEST_FOR_WALK or not (steps > 0).all():
            return None
        drift = float(readings.excess[-1] - readings.excess[0])
        residuals = (np.diff(readings.excess) - drift * steps) / np.sqrt(steps)
        squares, weights = float(residuals @ residuals), readings.weights
        if not squares:
            return None
        # Minus twice the restricted log-likelihood is, for either model and up to one constant,
        # freedom log(squares) + log det V + log det (X' V^-1 X).
        design = weights.sum() * (readings.centred(readings.time) ** 2 @ weights)
        of_line = freedom * math.log(readings.residuals @ readings.residuals)
        of_line += math.log(design) - np.log(weights).sum()
        of_walk = freedom * math.log(squares) + np.log(steps).sum()
        if of_walk - of_line > 2 * _WALK_SLACK:
            return None
        sigma = f.regression.residual_sigma(squares, freedom)
        scale = f.regression.band_scale(sigma, freedom, confidence)
        return cls(-float(readings.excess[-1]), drift, scale, residuals) if scale else None

    def crossings(self, f: FormulaSet) -> tuple[float, float | None]:
        """When the worse edge reaches the limit, and the better, unless the path is past it."""
        if self.margin <= 0:
            return 0.0, None
        walk = self.margin, self.drift, self.scale, 1.0
        return f.departures.walk_life_lower(*walk), f.departures.walk_life_upper(*walk)

    def worse_edge(self, ahead: Floats, f: FormulaSet) -> Floats:
        variance = f.departures.walk_variance(ahead, 1.0)
        return np.asarray(self.drift * ahead + self.scale * np.sqrt(variance) - self.margin)
