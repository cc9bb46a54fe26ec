"""The ways in which a record leaves every polynomial, and the bounds that allow for them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ...data.columns import Floats
from ..doubts import Extent
from ..fitting.count_lines import ConfidenceRegion, Counts, Lines
from ..fitting.departures import BEND_LEVEL, Bend, Readings, Walk, bend_p_value
from ..fitting.least_squares import weighted_least_squares
from ..formula_set import FormulaSet
from ..results import Bounds
from .observations import History

_FEWEST_ROWS = 5
_CORRELATION_LEVEL = 0.1
# In residual variances, each parameter costs this much, as in Akaike's criterion.
_PENALTY = 2.0
# A rival curve that fits worse than the polynomial by more than this is ruled out.
_RULED_OUT = {"bend": 4.0, "mtbf-line": 9.0}


@dataclass(frozen=True)
class Alternative:
    """Another model's bounds, and the p-value of the serial correlation of its residuals."""

    name: str
    life: Bounds
    p_value: float | None


def serial_correlation(residuals: Floats, terms: int) -> float:
    """Of neighbouring residuals, less the bias that fitting `terms` coefficients gives it."""
    squares = float(residuals @ residuals)
    return (float(residuals[1:] @ residuals[:-1]) / squares if squares else 0) + terms / len(
        residuals
    )


def correlation_p_value(residuals: Floats, terms: int) -> float:
    return float(ndtr(-serial_correlation(residuals, terms) * math.sqrt(len(residuals))))


@dataclass(frozen=True)
class Departures:
    """A record beside its selected model, which has `terms` coefficients.

    `limit` is on the scale of the observations, and `plain` is the life by the polynomials.
    """

    history: History
    fitted: Floats
    terms: int
    extent: Extent
    limit: float
    rising: bool
    plain: Bounds
    confidence: float
    formulas: FormulaSet

    @cached_property
    def _time(self) -> Floats:
        return np.asarray(self.history.points[:, 0] * self.history.scales[0])

    @cached_property
    def _unit(self) -> float:
        """The change towards the limit that counts as 1, so that no size can overflow."""
        return (float(np.ptp(self.history.observed)) or 1.0) * (1 if self.rising else -1)

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(self.history.weights / self.history.weights.mean())

    def _misses(self, fitted: Floats) -> Floats:
        return (self.history.observed - fitted) / self._unit * np.sqrt(self._weights)

    @cached_property
    def _residuals(self) -> Floats:
        return self._misses(self.fitted)

    @cached_property
    def p_value(self) -> float | None:
        """Of the model's serial correlation. None for an exact fit, or too few rows."""
        rows, scatter = len(self._time), np.abs(self.history.observed - self.fitted).max()
        exact = scatter <= 1e-11 * np.abs(self.history.observed).max()
        if exact or rows < max(_FEWEST_ROWS, self.terms + 2):
            return None
        return correlation_p_value(self._residuals, self.terms)

    def alternatives(self, inflated: Callable[[float], Bounds]) -> Iterator[Alternative]:
        """`inflated` gives the polynomials' bounds with their variance multiplied by a factor."""
        if self.p_value is None:
            return
        correlated = self.p_value < _CORRELATION_LEVEL
        if correlated:
            yield self._autoregression(inflated)
        if self.history.hours is not None:
            yield from self._mtbf_line(self.history.hours)
        time, length = self._time, float(np.ptp(self._time))
        time, excess = (time - time[-1]) / length, (self.history.observed - self.limit) / self._unit
        line = weighted_least_squares(np.vander(time, 2), excess, self._weights)
        readings = Readings(time, excess, self._weights, line.residuals * np.sqrt(self._weights))

        def life(crossing: float) -> float:
            return max(0.0, float(self._time[-1]) - self.extent.now + crossing * length)

        towards = bend_p_value(readings)
        if towards is not None and towards < BEND_LEVEL:
            bend = Bend.fitted(readings, 0, self.confidence, self.formulas)
            yield from self._rival(
                "bend", life(bend.earliest(0.0, self.formulas)), bend.residuals, 3
            )
            if correlated or self.terms > 2:
                yield from self._steady_growth()
        if self.history.hours is None:
            # The walk must compete with the selected model, and not with the line.
            about_model = Readings(time, excess, self._weights, self._residuals)
            if walk := Walk.if_likely(about_model, self.confidence, self.formulas):
                early, late = walk.crossings(self.formulas)
                bounds = Bounds(None, life(early), None if late is None else life(late))
                yield Alternative("walk", bounds, correlation_p_value(walk.residuals, 1))

    def _autoregression(self, inflated: Callable[[float], Bounds]) -> Alternative:
        """Errors that persist leave fewer independent rows for a trend."""
        residuals, rows = self._residuals, len(self._residuals)
        found = serial_correlation(residuals, self.terms)
        # A short record understates a correlation by about 3 / rows of itself.
        correlation = min(found * (1 + 3 / rows), (rows - 1) / (rows + 1))
        bounds = inflated((1 + correlation) / (1 - correlation))
        innovations = residuals[1:] - correlation * residuals[:-1]
        p_value = correlation_p_value(innovations, 1)
        return Alternative("autocorrelation", Bounds(None, bounds.lower, bounds.upper), p_value)

    def _mtbf_line(self, hours: Floats) -> Iterator[Alternative]:
        events, now = np.round(self.history.observed * hours), self.extent.now
        counts = Counts(self._time, hours, events, False, self.extent.first, now)
        region, f = ConfidenceRegion(counts, "mtbf", self.confidence), self.formulas.regression
        pearson, freedom = region.residuals(), len(events) - 2
        sigma = max(1.0, f.residual_sigma(float(pearson @ pearson), freedom))
        drop = f.band_scale(sigma, freedom, self.confidence) ** 2 / 2

        def lives(lines: Lines) -> Floats:
            margin = lines.level + lines.slope * (now - lines.centre) - 1 / self.limit
            with np.errstate(all="ignore"):
                falling = np.where(lines.slope < 0, margin / -lines.slope, math.inf)
            return np.where(margin > 0, falling, 0.0)

        lower = region.with_drop(drop).minimum(lives, 1)
        yield from self._rival(
            "mtbf-line", lower, self._misses(region.best.rates(self._time)[0]), 2
        )

    def _rival(
        self, name: str, lower: float, residuals: Floats, terms: int
    ) -> Iterator[Alternative]:
        """A curve that runs away counts in full only where it fits better than the polynomial.

        Few records can rule one out, and its whole bound would cost most of the life of a unit
        that follows a polynomial. So one that fits worse leaves of a bound h at least
        h / (1 + h / length), up to a quarter of the record's length.
        """
        squares = float(self._residuals @ self._residuals)
        variance = squares / (len(residuals) - self.terms)
        misfit = (residuals @ residuals - squares) / variance + _PENALTY * (terms - self.terms)
        if not misfit < _RULED_OUT[name]:
            return
        if misfit > 0 and (plain := self.plain.lower):
            length = self.extent.length
            lower = max(lower, min(1 / (1 / plain + 1 / length), length / 4))
        yield Alternative(name, Bounds(lower=lower), correlation_p_value(residuals, terms))

    def _steady_growth(self) -> Iterator[Alternative]:
        """A polynomial that follows a knee goes on accelerating, where the unit may not."""
        middle = (self._time[0] + self._time[-1]) / 2
        growth = self.fitted[-1] - np.interp(middle, self._time, self.fitted)
        if growth * self._unit > 0:
            ahead = (self.limit - self.fitted[-1]) / growth * (self._time[-1] - middle)
            upper = max(0.0, float(self._time[-1] + ahead - self.extent.now))
            yield Alternative("steady-growth", Bounds(upper=upper), self.p_value)
