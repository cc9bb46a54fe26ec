"""Any trend of two parameters through counts, and the region of those that the counts allow.

This serves a revised line, of which nothing is known but its values. The region's boundary is
found along rays from the best fit, in coordinates in which the region is nearly a circle.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlog1py, xlogy

from ...data.columns import Floats
from ...data.messages import InputError
from ..fitting.count_lines import Counts, likelihood_drop, pearson_residuals
from ..fitting.grids import least_on_grid
from ..fitting.roots import narrowed
from ..formula_set import Function

_POWERS = np.geomspace(1e-30, 1e30, 1201)
_CANDIDATES = np.concatenate([-_POWERS[::-1], [0], _POWERS])
_ANGLES = np.linspace(-1.05, 1.05, 211) * np.pi  # They overlap, so that none is an end.
_RADII = np.concatenate([[0], np.geomspace(1 / 64, 2.0**40, 47)])
_AHEAD = np.concatenate([[0], np.geomspace(1e-3, 1e2, 60), np.geomspace(1e3, 1e15, 13)])
_HALVINGS = 45


@dataclass(frozen=True)
class Curves:
    """Members of a trend's family, by its two parameters."""

    line: Function
    intercept: Floats
    slope: Floats

    def rates(self, times: Floats) -> Floats:
        """Each curve's rate at `times`, which may have a row for each. NaN outside its domain."""
        domains, inside, arguments = getattr(self.line, "domains", {}), True, []
        for name, values in (("intercept", self.intercept), ("slope", self.slope)):
            low, high = domains.get(name, (-math.inf, math.inf))
            valid = (low < values) & (values < high)
            stand_in = (max(low, min(high, 0) - 2) + min(high, max(low, 0) + 2)) / 2
            arguments.append(np.where(valid, values, stand_in)[:, None])
            inside &= valid[:, None]
        with np.errstate(all="ignore"):
            return np.where(inside, self.line(*arguments, times), np.nan)

    def lives(self, worst: float, now: float, length: float) -> Floats:
        """The time until each curve first reaches the rate `worst`. `length` sets the scale."""
        ahead = length * _AHEAD
        reached = self.rates(now + ahead) >= worst
        first = reached.argmax(axis=1)
        low, high = ahead[np.maximum(first - 1, 0)], ahead[first]
        _, high = narrowed(
            lambda life: self.rates(now + life[:, None])[:, 0] >= worst, low, high, _HALVINGS
        )
        return np.where(reached.any(axis=1), high, math.inf)


class RevisedRegion:
    """As `ConfidenceRegion`, for the formula `line`, which messages call `key`."""

    def __init__(
        self, counts: Counts, trend: str, confidence: float, line: Function, key: str
    ) -> None:
        self.counts, self._line, self._key = counts, line, key
        self.events = float(counts.events.sum())
        self.drop = likelihood_drop(self.events, trend, confidence)
        self._times = np.append(counts.time, [counts.first, counts.last])

        self._centre = self._start()
        self._axes = self._standard_axes()
        # With no event the likelihood has no maximum, and tends to 1 as the rate goes to 0.
        self._greatest = self._maximise() if self.events else 0.0

    @property
    def best(self) -> Curves:
        return self._curves(self._centre[None])

    def with_drop(self, drop: float) -> "RevisedRegion":
        region = copy.copy(self)
        region.drop = drop
        return region

    def slope_gain(self) -> tuple[float, float]:
        rate = np.full((1, len(self.counts.time)), self.events / self.counts.exposure.sum())
        first, last = self.best.rates(self.counts.time[[0, -1]])[0]
        return self._greatest - float(self._of_rates(rate)[0]), float(last - first)

    def residuals(self) -> Floats:
        return pearson_residuals(self.counts, self.best.rates(self.counts.time)[0])

    def boundary(self, side: int, angles: Floats = _ANGLES) -> Curves:
        """Curves all round the region's boundary, so they serve for either `side`."""
        directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ self._axes

        def inside(radii: Floats) -> NDArray[np.bool_]:
            points = self._centre + radii[:, None] * directions
            return np.asarray(self._log_likelihood(points) >= self._greatest - self.drop)

        low, high = np.zeros(len(angles)), np.full(len(angles), _RADII[-1])
        for radius in _RADII[1:]:
            if not (searching := high == _RADII[-1]).any():
                break
            within = inside(np.full(len(angles), radius))
            low[searching & within], high[searching & ~within] = radius, radius
        low, _ = narrowed(lambda radii: ~inside(radii), low, high, _HALVINGS)
        return self._curves(self._centre + low[:, None] * directions)

    def minimum(self, figure: Callable[[Curves], Floats], side: int) -> float:
        """The least value of `figure` along the boundary."""
        return least_on_circle(lambda angles: figure(self.boundary(side, angles)))

    def _curves(self, points: Floats) -> Curves:
        return Curves(self._line, points[:, 0], points[:, 1])

    def _log_likelihood(self, points: Floats) -> Floats:
        """It is -inf for a curve whose rate does not stay positive and finite over the record."""
        rates = self._curves(points).rates(self._times)
        allowed = (rates > 0).all(axis=1) & np.isfinite(rates).all(axis=1)
        with np.errstate(all="ignore"):
            values = self._of_rates(rates[:, :-2])
        return np.where(allowed & ~np.isnan(values), values, -math.inf)

    def _of_rates(self, rates: Floats) -> Floats:
        events, exposure = self.counts.events, self.counts.exposure
        if not self.counts.binomial:
            return np.asarray((xlogy(events, rates) - exposure * rates).sum(axis=1))
        terms = xlogy(events, rates) + xlog1py(exposure - events, -rates)
        return np.where((rates <= 1).all(axis=1), terms.sum(axis=1), -math.inf)

    def _start(self) -> Floats:
        """The likeliest of many curves with almost no slope; with no event, one in the region."""
        for slope in (0.0, 1e-30, -1e-30, 1.0):
            points = np.column_stack([_CANDIDATES, np.full(len(_CANDIDATES), slope)])
            values = self._log_likelihood(points)
            if not self.events:
                values = np.where(values > -self.drop, -np.abs(values + self.drop / 2), -math.inf)
            if np.isfinite(values.max()):
                return np.asarray(points[values.argmax()])
        raise self._failure("gives no rate that could have led to these counts")

    def _standard_axes(self) -> Floats:
        """Two steps in the parameters, a row each, that are about one standard error long."""
        rates = self.best.rates(self.counts.time)[0]
        steps, changes = np.zeros((2, 2)), []
        for index in range(2):
            # The step that changes the rates by about a millionth, whatever the units.
            points = np.tile(self._centre, (len(_CANDIDATES), 1))
            points[:, index] += _CANDIDATES
            with np.errstate(all="ignore"):
                relative = self._curves(points).rates(self.counts.time) / rates - 1
                distance = np.abs(np.log(np.abs(relative).max(axis=1) / 1e-6))
            if not np.isfinite(distance).any():
                raise self._failure(f"does not depend on its {('intercept', 'slope')[index]}")
            chosen = int(np.nanargmin(distance))
            steps[index, index] = _CANDIDATES[chosen]
            changes.append(relative[chosen])
        expected = self.counts.exposure * rates
        # Half the weight is spread evenly, or a rate near 0 in one interval would set the scale.
        design = np.column_stack(changes) * np.sqrt(expected + expected.mean())[:, None]
        _, lengths, directions = np.linalg.svd(design, full_matrices=False)
        if lengths[1] <= 1e-9 * lengths[0]:
            raise self._failure("has an intercept and a slope that these counts cannot tell apart")
        return np.asarray(directions / lengths[:, None] @ steps)

    def _maximise(self) -> float:
        """Move the centre to the maximum. A simplex copes with one on the edge of the family."""
        from scipy.optimize import minimize  # It is slow to import, and few runs need it.

        def loss(step: Floats) -> float:
            return -float(self._log_likelihood((self._centre + step @ self._axes)[None])[0])

        least = loss(np.zeros(2))
        for _ in range(30):
            tolerance = 1e-11 + 1e-14 * abs(least)
            options = {"initial_simplex": np.eye(3, 2, -1), "xatol": 1e-7, "fatol": tolerance}
            found = minimize(loss, np.zeros(2), method="Nelder-Mead", options=options)
            if found.fun >= least - 10 * tolerance:
                return -least
            self._centre, least = self._centre + found.x @ self._axes, float(found.fun)
            self._axes = self._standard_axes()
        raise self._failure("could not be fitted to these counts: the search did not converge")

    def _failure(self, cause: str) -> InputError:
        return InputError(f"the revised {self._key} {cause}", option="trend")


def least_on_circle(figure: Callable[[Floats], Floats]) -> float:
    """The least value of a function of the angle, by ever finer grids."""
    return least_on_grid(figure, _ANGLES, 5)
