"""Lines through Poisson or binomial counts, and the region of lines that the counts allow.

Time runs from x = -1 to 1 over the record. A line has a `tilt` between -1 and 1, which gives the
rate its shape, and a `height`, the logarithm of the greatest rate among the intervals:

    mtbf    1 / rate  is proportional to  1 - tilt x
    rate    rate      is proportional to  1 + tilt x
    log     log rate  has the slope       tilt / (1 - tilt²)

These are all the lines that keep the rate positive over the record. For a given tilt the
likelihood is concave in the height, so one dimension is left to search, and that is done on
shrinking grids. Unlike a descent they need no start, and find an optimum at the boundary, where
sparse counts often put it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainccinv, kl_div, ndtr, ndtri

from ..inputs import Floats
from .history import Counts
from .records import Check

_FEW_EVENTS = 10
_STEEPEST = 1 - 1e-12
_CEILING = -1e-14  # of the height, for a probability
_GRID = np.linspace(-1, 1, 33)
_WIDE_GRID = _STEEPEST * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 49))


@dataclass(frozen=True)
class Lines:
    """Lines in the quantity that `trend` names, by their level at `centre` and their slope."""

    trend: str
    centre: float
    level: Floats
    slope: Floats

    def rates(self, times: Floats) -> Floats:
        """Each line's rate at each time. It is infinite once an MTBF has run down to 0."""
        levels = self.level[:, None] + self.slope[:, None] * (times - self.centre)
        with np.errstate(divide="ignore", over="ignore"):
            if self.trend == "log":
                return np.exp(levels)
            levels = np.maximum(levels, 0.0)
            return 1 / levels if self.trend == "mtbf" else levels


@dataclass(frozen=True)
class _Slice:
    """The likelihood at several tilts, each at its best height."""

    tilt: Floats
    shape: Floats  # the rates over the greatest of them: a row for each tilt
    log_peak: Floats  # of that greatest rate over the rate at the centre
    fixed: Floats  # the part of the log-likelihood that is free of the height
    height: Floats
    likelihood: Floats


class Region:
    """The lines whose likelihood is within a one-sided profile bound of the greatest."""

    def __init__(self, counts: Counts, trend: str, confidence: float) -> None:
        self.counts, self.trend = counts, trend
        self.reach = (counts.last - counts.first) / 2
        self.centre = counts.first + self.reach
        self.x = (counts.time - self.centre) / self.reach
        self.events = float(counts.events.sum())
        self.successes = counts.exposure - counts.events
        self.drop = _drop(self.events, trend, confidence)

        self._wide = self._slice(_WIDE_GRID)
        self._steady = float(self._wide.likelihood[len(_WIDE_GRID) // 2])
        self._best = self._slice(np.array([self._best_tilt()]))
        self._peak = float(self._best.likelihood[0])

    @property
    def best(self) -> Lines:
        """The line of greatest likelihood. There must have been an event."""
        return self._lines(self._best, self._best.height)

    def significance(self, level: float) -> Check:
        """The likelihood-ratio test of the slope, by its signed root. Positive is worsening."""
        root = math.sqrt(2 * max(0.0, self._peak - self._steady))
        p_value = float(ndtr(-root))
        return Check(math.copysign(root, self._best.tilt[0]), p_value, p_value < level)

    def residuals(self) -> Floats:
        """Pearson's residuals about the best line."""
        rate = np.exp(self._best.height[0]) * self._best.shape[0]
        expected = self.counts.exposure * rate
        variance = expected * (1 - rate) if self.counts.binomial else expected
        residuals: Floats = (self.counts.events - expected) / np.sqrt(np.maximum(variance, 1e-12))
        return residuals

    def border(self, side: int, places: Floats = _GRID) -> Lines:
        """Lines on the region's border, with the highest rates (`side` 1) or the lowest (-1).

        `places` run from -1 to 1 between the least and the greatest tilt.
        """
        low, high = self._tilts
        # The sine spaces the lines evenly round a border that is nearly an ellipse.
        tilt = low + (high - low) * (1 + np.sin(places * np.pi / 2)) / 2
        cut = self._slice(np.clip(tilt, low, high))
        slack = cut.likelihood - (self._peak - self.drop)
        # The MTBF line's likelihood can have two peaks, with no border between them.
        inside = slack >= min(-1e-6, slack.max())
        if not inside.all():
            nearest = np.flatnonzero(inside)[np.maximum(np.cumsum(inside) - 1, 0)]
            cut, slack = self._slice(cut.tilt[nearest]), slack[nearest]
        return self._lines(cut, self._border_height(cut, np.maximum(slack, 0), side))

    def least(self, figure: Callable[[Lines], Floats], side: int) -> float:
        """The least value of `figure` along one side of the border."""
        places, least = _GRID, math.inf
        for _ in range(3):
            values = figure(self.border(side, places))
            best = int(np.argmin(values))
            least = min(least, float(values[best]))
            if least == 0 or math.isinf(least):
                break
            places = _about(places, best)
        return least

    def _best_tilt(self) -> float:
        if not self.events:
            return 0.0
        cut = self._wide
        for _ in range(3):
            cut = self._slice(_about(cut.tilt, int(np.argmax(cut.likelihood))))
        best = int(np.argmax(cut.likelihood))
        # Level counts must give a level line, and not one that rounding has tilted.
        if cut.likelihood[best] - self._steady <= 1e-13 * (1 + abs(self._steady)):
            return 0.0
        if not 0 < best < len(_GRID) - 1:
            return float(cut.tilt[best])
        left, middle, right = cut.likelihood[best - 1 : best + 2]
        bend = 2 * middle - left - right
        shift = (right - left) / (2 * bend) if bend > 0 else 0.0
        return float(cut.tilt[best] + shift * (cut.tilt[1] - cut.tilt[0]))

    @cached_property
    def _tilts(self) -> tuple[float, float]:
        """The least and the greatest tilt in the region."""
        floor, best = self._peak - self.drop, float(self._best.tilt[0])
        inside = np.append(_WIDE_GRID[self._wide.likelihood >= floor], best)
        inner = np.array([inside.min(), inside.max()])
        before = _WIDE_GRID[inner[0] > _WIDE_GRID].max(initial=-_STEEPEST)
        outer = np.array([before, _WIDE_GRID[inner[1] < _WIDE_GRID].min(initial=_STEEPEST)])
        both, steps = np.arange(2), np.linspace(0, 1, 17)
        for _ in range(12):
            tilt = inner[:, None] + (outer - inner)[:, None] * steps
            slack = self._slice(tilt.ravel()).likelihood.reshape(tilt.shape) - floor
            last = np.clip((slack >= 0).sum(axis=1) - 1, 0, len(steps) - 2)
            inner, outer = tilt[both, last], tilt[both, last + 1]
            above, below = slack[both, last], slack[both, last + 1]
            if (above - below).max() < 1e-3 * self.drop:
                break
        share = np.where(below >= 0, 1, np.clip(above / np.maximum(above - below, 1e-300), 0, 1))
        low, high = inner + (outer - inner) * share
        return float(low), float(high)

    def _slice(self, tilt: Floats) -> _Slice:
        if self.trend == "log":
            logs = _steepness(tilt)[:, None] * self.x
        elif self.trend == "rate":
            logs = np.log1p(tilt[:, None] * self.x)
        else:
            logs = -np.log1p(-tilt[:, None] * self.x)
        log_peak = logs.max(axis=1)
        logs -= log_peak[:, None]
        shape, fixed = np.exp(logs), logs @ self.counts.events
        if not self.events:
            return _Slice(tilt, shape, log_peak, fixed, np.full(len(tilt), -np.inf), fixed)
        height = self._best_height(shape)
        return _Slice(tilt, shape, log_peak, fixed, height, fixed + self._at(shape, height)[0])

    def _at(self, shape: Floats, height: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood's part that depends on the height, and its derivative."""
        if not self.counts.binomial:
            expected = np.exp(height) * (shape @ self.counts.exposure)
            return self.events * height - expected, self.events - expected
        chance = np.exp(height)[:, None] * shape
        value = self.events * height + np.log1p(-chance) @ self.successes
        return value, self.events - (chance / (1 - chance)) @ self.successes

    def _best_height(self, shape: Floats) -> Floats:
        height: Floats = np.log(self.events / (shape @ self.counts.exposure))
        if not self.counts.binomial:
            return height
        # The score is zero where the sum of successes shape / (y - shape) equals the events, with
        # y = exp(-height). The reciprocal of that sum is concave and nearly straight in y, so
        # Newton's method on it converges in a few steps, even beside the pole.
        least = math.exp(-_CEILING)
        y = np.maximum(np.exp(-height), least)
        for _ in range(50):
            gap = y[:, None] - shape
            odds = shape / gap
            total, change = odds @ self.successes, (odds / gap) @ self.successes
            step = total / np.maximum(change, 1e-300) * (total / self.events - 1)
            y, previous = np.maximum(y + step, least), y
            if (np.abs(y - previous) <= 1e-7 * y).all():
                break
        return -np.log(y)

    def _border_height(self, cut: _Slice, slack: Floats, side: int) -> Floats:
        """The height on one side of the best at which the likelihood has fallen by `slack`."""
        ceiling = _CEILING if self.counts.binomial else math.inf
        if self.events:
            reach = np.sqrt(2 * slack / self.events)
            height = cut.height + (np.log1p(reach) if side > 0 else -reach)
            height = np.minimum(height, (cut.height + ceiling) / 2)
        else:
            height = np.minimum(np.log(slack / (cut.shape @ self.counts.exposure)), ceiling)
        target = cut.likelihood - cut.fixed - slack
        tolerance = 1e-9 + 1e-14 * np.abs(target)
        for _ in range(60):
            value, change = self._at(cut.shape, height)
            excess = value - target
            moving = (np.abs(excess) > tolerance) & (side * change < 0)
            moving &= (excess < 0) | (side < 0) | (height < ceiling - 1e-12)
            if not moving.any():
                break
            step = np.clip(-excess / np.where(moving, change, 1), -2, 2)
            # A probability goes at most halfway to 1, where the likelihood has its pole.
            height = np.where(moving, np.minimum(height + step, (height + ceiling) / 2), height)
        return height

    def _lines(self, cut: _Slice, height: Floats) -> Lines:
        log_rate = height - cut.log_peak
        if self.trend == "log":
            level, slope = log_rate, _steepness(cut.tilt)
        elif self.trend == "rate":
            level = np.exp(log_rate)
            slope = level * cut.tilt
        else:
            level = np.exp(-log_rate)
            slope = -level * cut.tilt
        return Lines(self.trend, self.centre, level, slope / self.reach)


def _drop(events: float, trend: str, confidence: float) -> float:
    """How far below its peak the log-likelihood is at a one-sided bound.

    The usual z² / 2 fails where the bound rests on the total count alone and that is small: with
    no event, or with a few under the rate line, whose tilt is limited. There the drop is the one
    that gives the exact bound of a Poisson total. For no event that is -ln(1 - confidence).
    """
    if events >= (_FEW_EVENTS if trend == "rate" else 1):
        return float(ndtri(confidence) ** 2 / 2)
    return float(kl_div(events, gammainccinv(events + 1, 1 - confidence)))


def _steepness(tilt: Floats) -> Floats:
    return tilt / ((1 - tilt) * (1 + tilt))


def _about(grid: Floats, best: int) -> Floats:
    """A finer grid between the neighbours of a point."""
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    fine: Floats = np.minimum(low + (high - low) * (_GRID + 1) / 2, high)
    return fine
