"""Lines through Poisson or binomial counts, and the region of lines that the counts allow.

Time runs from x = -1 to 1 over the record. A line has two parameters: `tilt`, a relative slope
between -1 and 1, and `log_rate`, the logarithm of the greatest rate among the intervals:

    mtbf    1 / rate  is proportional to  1 - tilt x
    rate    rate      is proportional to  1 + tilt x
    log     log rate  has the slope       tilt / (1 - tilt²)

These are all the lines that keep the rate positive over the record. For a given tilt the
likelihood is concave in `log_rate`, so one dimension is left, and that is searched on ever finer
grids. They find a maximum at the end of the range, where sparse counts often put it.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ...data.columns import Floats
from .grids import interpolated_maximum, least_on_grid, refined_grid
from .iteration import iterations
from .poisson import drop_at_upper_limit

_FEW_EVENTS = 10
_MAX_TILT = 1 - 1e-12
_MAX_LOG_PROBABILITY = -1e-14  # the upper limit of `log_rate` for binomial counts
_GRID = np.linspace(-1, 1, 33)
_SHARES = np.linspace(0, 1, 17)
_COARSE_GRID = _MAX_TILT * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 49))


@dataclass(frozen=True)
class Counts:
    """Events in intervals from `first` to `last`: among trials if `binomial`, else over a time."""

    time: Floats
    exposure: Floats
    events: Floats
    binomial: bool
    first: float
    last: float

    def rows(self, kept: NDArray[np.bool_]) -> "Counts":
        """A run of these rows. It begins and ends halfway to the rows that are left out."""
        edges = np.concatenate([[self.first], (self.time[:-1] + self.time[1:]) / 2, [self.last]])
        first, last = float(edges[:-1][kept][0]), float(edges[1:][kept][-1])
        part = replace(self, time=self.time[kept], first=first, last=last)
        return replace(part, exposure=self.exposure[kept], events=self.events[kept])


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
class _ProfilePoints:
    """The likelihood at several tilts, each at its best `log_rate`."""

    tilt: Floats
    relative_rates: Floats  # the rates over the greatest of them: a row for each tilt
    log_max_ratio: Floats  # of that greatest rate over the rate at the centre
    fixed: Floats  # the part of the log-likelihood that is free of `log_rate`
    log_rate: Floats
    log_likelihood: Floats


class ConfidenceRegion:
    """The lines whose likelihood is within a one-sided profile bound of the greatest."""

    def __init__(self, counts: Counts, trend: str, confidence: float) -> None:
        self.counts, self.trend = counts, trend
        self.half_range = (counts.last - counts.first) / 2
        self.centre = counts.first + self.half_range
        self.x = (counts.time - self.centre) / self.half_range
        self._ends = int(self.x.argmin()), int(self.x.argmax())
        self.events = float(counts.events.sum())
        self.successes = counts.exposure - counts.events
        self.drop = likelihood_drop(self.events, trend, confidence)

        self._coarse = self._profile(_COARSE_GRID)
        self._constant_log_likelihood = float(self._coarse.log_likelihood[len(_COARSE_GRID) // 2])
        self._best = self._profile(np.array([self._best_tilt()]))
        self._max_log_likelihood = float(self._best.log_likelihood[0])

    @property
    def best(self) -> Lines:
        """The line of greatest likelihood. There must have been an event."""
        return self._lines(self._best, self._best.log_rate)

    def with_drop(self, drop: float) -> "ConfidenceRegion":
        """The region about the same best line in which the log-likelihood may fall by `drop`."""
        region = copy.copy(self)
        region.drop = drop
        vars(region).pop("_tilt_range", None)
        return region

    def slope_gain(self) -> tuple[float, float]:
        """The log-likelihood's gain over a constant rate, and the tilt, positive for a rise."""
        return self._max_log_likelihood - self._constant_log_likelihood, float(self._best.tilt[0])

    def residuals(self) -> Floats:
        """Pearson's residuals about the best line."""
        rate = np.exp(self._best.log_rate[0]) * self._best.relative_rates[0]
        return pearson_residuals(self.counts, rate)

    def boundary(self, side: int, positions: Floats = _GRID) -> Lines:
        """Lines on the region's boundary, with the highest rates (`side` 1) or the lowest (-1).

        `positions` run from -1 to 1 between the least and the greatest tilt.
        """
        low, high = self._tilt_range
        # The sine spaces the lines evenly round a boundary that is nearly an ellipse.
        tilt = low + (high - low) * (1 + np.sin(positions * np.pi / 2)) / 2
        points = self._profile(np.minimum(tilt, high))
        slack = points.log_likelihood - (self._max_log_likelihood - self.drop)
        # The MTBF line's likelihood can have two maxima, with no boundary between them.
        inside = slack >= min(-1e-6, slack.max())
        if not inside.all():
            nearest = np.flatnonzero(inside)[np.maximum(np.cumsum(inside) - 1, 0)]
            points, slack = self._profile(points.tilt[nearest]), slack[nearest]
        return self._lines(points, self._boundary_log_rate(points, np.maximum(slack, 0), side))

    def minimum(self, figure: Callable[[Lines], Floats], side: int) -> float:
        """The least value of `figure` along one side of the boundary."""
        return least_on_grid(lambda at: figure(self.boundary(side, at)), _GRID, 3)

    def _best_tilt(self) -> float:
        if not self.events:
            return 0.0
        points = self._coarse
        for _ in range(3):
            points = self._profile(
                refined_grid(points.tilt, int(np.argmax(points.log_likelihood)), len(_GRID))
            )
        # Constant counts must give a slope of 0, not one of rounding error.
        if points.log_likelihood.max() - self._constant_log_likelihood <= 1e-13 * (
            1 + abs(self._constant_log_likelihood)
        ):
            return 0.0
        return interpolated_maximum(points.tilt, points.log_likelihood)

    @cached_property
    def _tilt_range(self) -> tuple[float, float]:
        """The least and the greatest tilt in the region."""
        threshold, best = self._max_log_likelihood - self.drop, float(self._best.tilt[0])
        inside = np.append(_COARSE_GRID[self._coarse.log_likelihood >= threshold], best)
        inner = np.array([inside.min(), inside.max()])
        before = _COARSE_GRID[inner[0] > _COARSE_GRID].max(initial=-_MAX_TILT)
        outer = np.array([before, _COARSE_GRID[inner[1] < _COARSE_GRID].min(initial=_MAX_TILT)])
        both, steps = np.arange(2), _SHARES
        for _ in iterations(20, "the range of slopes"):
            tilt = inner[:, None] + (outer - inner)[:, None] * steps
            slack = self._profile(tilt.ravel()).log_likelihood.reshape(tilt.shape) - threshold
            last = (slack[:, 1:-1] >= 0).sum(axis=1)
            inner, outer = tilt[both, last], tilt[both, last + 1]
            above, below = slack[both, last], slack[both, last + 1]
            # Where the likelihood is very steep, the bracket shrinks to rounding error first.
            if ((above - below < 1e-3 * self.drop) | (np.abs(outer - inner) < 1e-15)).all():
                break
        fall = np.maximum(above - below, 1e-300)
        share = np.where(below >= 0, 1, np.clip(above, 0, fall) / fall)
        low, high = inner + (outer - inner) * share
        return float(low), float(high)

    def _profile(self, tilt: Floats) -> _ProfilePoints:
        if self.trend == "log":
            logs = _log_slope(tilt)[:, None] * self.x
        elif self.trend == "rate":
            logs = np.log1p(tilt[:, None] * self.x)
        else:
            logs = -np.log1p(-tilt[:, None] * self.x)
        log_max_ratio = np.maximum(logs[:, self._ends[0]], logs[:, self._ends[1]])
        logs -= log_max_ratio[:, None]
        relative_rates, fixed = np.exp(logs), logs @ self.counts.events
        if not self.events:
            return _ProfilePoints(
                tilt, relative_rates, log_max_ratio, fixed, np.full(len(tilt), -np.inf), fixed
            )
        log_rate = self._best_log_rate(relative_rates)
        if self.counts.binomial:
            varying = self._log_likelihood_and_score(relative_rates, log_rate)[0]
        else:  # At the best rate, as many events are expected as were seen.
            varying = self.events * (log_rate - 1)
        return _ProfilePoints(tilt, relative_rates, log_max_ratio, fixed, log_rate, fixed + varying)

    def _log_likelihood_and_score(
        self, relative_rates: Floats, log_rate: Floats
    ) -> tuple[Floats, Floats]:
        """The log-likelihood's part that depends on `log_rate`, and its derivative."""
        if not self.counts.binomial:
            expected = np.exp(log_rate) * (relative_rates @ self.counts.exposure)
            return self.events * log_rate - expected, self.events - expected
        probability = np.exp(log_rate)[:, None] * relative_rates
        value = self.events * log_rate + np.log1p(-probability) @ self.successes
        return value, self.events - (probability / (1 - probability)) @ self.successes

    def _best_log_rate(self, relative_rates: Floats) -> Floats:
        log_rate: Floats = np.log(self.events / (relative_rates @ self.counts.exposure))
        if not self.counts.binomial:
            return log_rate
        # The score is zero where the sum of successes r / (y - r) equals the events, for relative
        # rates r and y = exp(-log_rate). The reciprocal of that sum is concave and nearly straight
        # in y, so Newton's method on it converges in a few steps, even beside the pole.
        minimum = math.exp(-_MAX_LOG_PROBABILITY)
        y = np.maximum(np.exp(-log_rate), minimum)
        for _ in iterations(50, "the best failure probability"):
            gap = y[:, None] - relative_rates
            odds = relative_rates / gap
            total, derivative = odds @ self.successes, (odds / gap) @ self.successes
            step = total / np.maximum(derivative, 1e-300) * (total / self.events - 1)
            y, previous = np.maximum(y + step, minimum), y
            if (np.abs(y - previous) <= 1e-7 * y).all():
                break
        return -np.log(y)

    def _boundary_log_rate(self, points: _ProfilePoints, slack: Floats, side: int) -> Floats:
        """The `log_rate` on one side of the best at which the likelihood has fallen by `slack`."""
        if self.events and not self.counts.binomial:
            return points.log_rate + _poisson_step(slack / self.events, side)
        max_log_rate = _MAX_LOG_PROBABILITY if self.counts.binomial else math.inf
        if self.events:
            step = np.sqrt(2 * slack / self.events)
            log_rate = points.log_rate + (np.log1p(step) if side > 0 else -step)
            log_rate = np.minimum(log_rate, (points.log_rate + max_log_rate) / 2)
        else:
            log_rate = np.minimum(
                np.log(slack / (points.relative_rates @ self.counts.exposure)), max_log_rate
            )
        target = points.log_likelihood - points.fixed - slack
        tolerance = 1e-9 + 1e-14 * np.abs(target) + 1e-15 * self.events
        for _ in iterations(200, "the confidence region"):
            value, derivative = self._log_likelihood_and_score(points.relative_rates, log_rate)
            excess = value - target
            active = (np.abs(excess) > tolerance) & (side * derivative < 0)
            active &= (excess < 0) | (side < 0) | (log_rate < max_log_rate - 1e-12)
            # Beside the pole, the least change of the rate can exceed that tolerance.
            active &= np.abs(excess) > 1e-15 * np.abs(derivative)
            if not active.any():
                break
            step = np.clip(-excess / np.where(active, derivative, 1), -2, 2)
            # A probability goes at most halfway to 1, where the likelihood has its pole.
            log_rate = np.where(
                active, np.minimum(log_rate + step, (log_rate + max_log_rate) / 2), log_rate
            )
        return log_rate

    def _lines(self, points: _ProfilePoints, log_rate: Floats) -> Lines:
        log_central_rate = log_rate - points.log_max_ratio
        if self.trend == "log":
            level, slope = log_central_rate, _log_slope(points.tilt)
        elif self.trend == "rate":
            level = np.exp(log_central_rate)
            slope = level * points.tilt
        else:
            level = np.exp(-log_central_rate)
            slope = -level * points.tilt
        return Lines(self.trend, self.centre, level, slope / self.half_range)


def pearson_residuals(counts: Counts, rates: Floats) -> Floats:
    expected = counts.exposure * rates
    variance = expected * (1 - rates) if counts.binomial else expected
    residuals: Floats = (counts.events - expected) / np.sqrt(np.maximum(variance, 1e-12))
    return residuals


def likelihood_drop(events: float, trend: str, confidence: float) -> float:
    """How far below its maximum the log-likelihood is at a one-sided bound.

    The usual z² / 2 fails where the bound rests on the total count alone and that is small: with
    no event, or with a few under the rate line, whose tilt is limited. There the drop is the one
    that gives the exact bound of a Poisson total. For no event that is -ln(1 - confidence).
    """
    if events >= (_FEW_EVENTS if trend == "rate" else 1):
        return float(ndtri(confidence) ** 2 / 2)
    return drop_at_upper_limit(events, confidence)


def _poisson_step(drop: Floats, side: int) -> Floats:
    """The u on one side of 0 at which exp(u) - 1 - u is `drop`."""
    root = np.sqrt(2 * drop)
    # From these starts, three of Halley's steps reach rounding error.
    step = np.log1p(root + drop * 2 / 3) if side > 0 else -root / (1 + root / 3) - drop * 2 / 3
    for _ in range(3):
        slope = np.expm1(step)
        excess = slope - step - drop
        step = step - excess * slope / (slope**2 - excess * (slope + 1) / 2 + 1e-300)
    return np.asarray(step)


def _log_slope(tilt: Floats) -> Floats:
    return tilt / ((1 - tilt) * (1 + tilt))
