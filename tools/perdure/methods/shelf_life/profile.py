"""The best fit of a model, and the extremes of an indicator over all fits nearly as good."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..formula_set import FormulaSet
from ..inputs import Floats
from .indicators import RANKING, REPORTING, Evaluator, Indicator
from .likelihood import Likelihood, Ridge
from .sample import Sample


@dataclass(frozen=True)
class Family:
    """The shapes allowed, with or without a steady hazard beside the Weibull one."""

    mixed: bool
    least_shape: float
    most_shape: float


# The simpler family comes first, and wins a tie.
MODELS = {
    "auto": (Family(False, 0.4, 12.0), Family(True, 1.2, 12.0)),
    "weibull": (Family(False, 0.1, 50.0),),
    "exponential": (Family(False, 1.0, 1.0),),
}


@dataclass(frozen=True)
class Fit:
    """Λ = rate·t + (t/scale)^shape. `capped` says that the shape is at a limit of its range."""

    rate: float
    scale: float
    shape: float
    log_likelihood: float
    capped: bool

    def values(self, indicators: Sequence[Indicator], formulas: FormulaSet) -> Floats:
        evaluator, ones = Evaluator(indicators, formulas), np.ones((len(indicators), 1))
        scale, shape = self.scale * ones, self.shape * ones
        if self.rate:
            return evaluator.mixed(self.rate * ones, scale, shape, REPORTING)[:, 0]
        return evaluator.weibull(scale, shape)[:, 0]


@dataclass(frozen=True)
class Goal:
    """A bound to find: where the signed root of the likelihood ratio is `deviate`.

    A negative deviate asks for the least value of the indicator, a positive one for the greatest.
    """

    indicator: Indicator
    deviate: float


class Profile:
    """A model fitted to a sample. Any number of bounds share its likelihood surface."""

    def __init__(self, sample: Sample, model: str) -> None:
        likelihood = Likelihood(sample)
        # Bounds are found many at a time, as far as memory allows.
        self._batch = max(1, 1000 // sample.intervals)
        self._surfaces = [_Surface(likelihood, family) for family in MODELS[model]]
        self.fit = self._surfaces[0].fit
        for surface in self._surfaces[1:]:
            margin = 1e-9 + 1e-13 * abs(self.fit.log_likelihood)
            if surface.fit.log_likelihood > self.fit.log_likelihood + margin:
                self.fit = surface.fit

    def bounds(self, goals: Sequence[Goal], formulas: FormulaSet) -> Floats:
        starts = range(0, len(goals), self._batch)
        return np.concatenate([self._bounds(goals[k : k + self._batch], formulas) for k in starts])

    def _bounds(self, goals: Sequence[Goal], formulas: FormulaSet) -> Floats:
        deviates = np.array([goal.deviate for goal in goals])
        floor, sign = self.fit.log_likelihood - deviates**2 / 2, np.where(deviates > 0, -1.0, 1.0)
        evaluator = Evaluator([goal.indicator for goal in goals], formulas)
        found = []
        if np.abs(deviates).min() < 0.1:  # rounding can hide so small a region, but not its peak
            found.append(sign * self.fit.values([goal.indicator for goal in goals], formulas))
        for surface in self._surfaces:
            if surface.fit.log_likelihood > floor.min():
                found.append(surface.least(evaluator, floor[:, None], sign[:, None]))
        return sign * np.min(found, axis=0)


class _Surface:
    """One family's likelihood along its shapes."""

    def __init__(self, likelihood: Likelihood, family: Family) -> None:
        self._likelihood, self._family = likelihood, family
        self._limits = low, high = np.log([family.least_shape, family.most_shape])
        seen: list[tuple[Floats, Floats]] = []
        peak = low
        if high > low:
            for _ in range(3):
                grid = np.linspace(low, high, 41)
                height = self._ridge(grid).height
                seen.append((grid, height))
                top = int(height.argmax())
                low, high = grid[max(top - 1, 0)], grid[min(top + 1, 40)]
            peak = grid[top]
            if 0 < top < 40:
                left, right = height[top] - height[top - 1], height[top] - height[top + 1]
                peak += (high - peak) * (left - right) / (2 * (left + right))
        best = self._ridge(np.array([peak]))
        seen.append((np.array([peak]), best.height))
        log_shapes, heights = np.concatenate(seen, axis=1)
        order = log_shapes.argsort()
        self._log_shapes, self._heights = log_shapes[order], heights[order]
        rate, scale = likelihood.parameters(best.shape, best.exposure, best.steady, best.wear)
        capped = bool(high > low and np.abs(self._limits - peak).min() < 1e-4)
        self.fit = Fit(rate.item(), scale.item(), best.shape.item(), best.height.item(), capped)

    def _ridge(self, log_shape: Floats) -> Ridge:
        shape = np.clip(np.exp(log_shape), self._family.least_shape, self._family.most_shape)
        return (self._likelihood.mixed if self._family.mixed else self._likelihood.weibull)(shape)

    def _shape_range(self, floor: Floats) -> tuple[Floats, Floats]:
        """The outermost log shapes at which the ridge reaches each floor."""
        count, reached = len(self._heights), self._heights >= np.minimum(floor, self._heights.max())
        inner = np.stack([reached.argmax(1), count - 1 - reached[:, ::-1].argmax(1)])
        outer = np.clip(inner + np.array([[-1], [1]]), 0, count - 1)
        start, end = self._log_shapes[outer], self._log_shapes[inner]
        steps = np.linspace(0, 1, 13)
        excess = self._ridge(start[..., None] + (end - start)[..., None] * steps).height - floor
        first = np.where((excess >= 0).any(-1), (excess >= 0).argmax(-1), 12)[..., None]
        inside = np.take_along_axis(excess, first, -1)[..., 0].clip(min=0)
        outside = np.take_along_axis(excess, np.maximum(first - 1, 0), -1)[..., 0].clip(max=-1e-300)
        place = np.maximum(first[..., 0] - inside / (inside - outside), 0) / 12
        low, high = start + (end - start) * place
        return low[:, None], high[:, None]

    def least(self, evaluator: Evaluator, floor: Floats, sign: Floats) -> Floats:
        """For each row, the least of `sign` times its indicator among the fits above `floor`.

        Every indicator falls as either hazard grows, so the extreme is on the region's surface.
        That is searched like a globe: latitude picks the shape, and longitude the direction from
        that shape's best fit. A grid over all of it finds the basin, and finer ones close in.
        """
        mixed, rows = self._family.mixed, np.arange(len(floor))
        low, high = self._shape_range(floor)
        latitudes, longitudes, rounds, side = (13, 32, 4, 2) if mixed else (33, 1, 1, 32)
        wide = self.fit.log_likelihood - floor.min() > 2 and len(self._likelihood.failed) < 30
        if mixed and wide:  # such a region can be far from round
            latitudes, longitudes = 25, 160
        latitude = np.linspace(0, np.pi, latitudes) + np.zeros_like(floor)
        longitude = np.arange(longitudes) * (2 * np.pi / longitudes) + np.zeros_like(floor)
        steps = np.array([np.pi / (latitudes - 1), 2 * np.pi / longitudes])
        # The best longitude drifts with the latitude, so its stencil is the wider.
        offsets, turns = np.arange(-side, side + 1), np.arange(-4, 5) if mixed else np.zeros(1)
        for _ in range(rounds + 1):
            ridge = self._ridge(low + (high - low) * (1 - np.cos(latitude)) / 2)
            if mixed:
                steady, wear = self._likelihood.mixed_edge(ridge, floor, longitude[:, None])
            else:
                steady, wear = self._likelihood.scaled_edge(ridge, floor, sign)
            shape = np.broadcast_to(ridge.shape[..., None], wear.shape)
            rate, scale = self._likelihood.parameters(
                shape, ridge.exposure[..., None], steady, wear
            )
            rate, scale, shape = (each.reshape(len(rows), -1) for each in (rate, scale, shape))
            if mixed:
                values = evaluator.mixed(rate, scale, shape, RANKING)
            else:
                values = evaluator.weibull(scale, shape)
            reached = (ridge.height >= floor)[..., None]
            if mixed:  # fits that lack a term are the other family's, and would only distract
                reached = reached & (steady > 1e-11 * ridge.steady[..., None])
                reached &= wear > 1e-11 * ridge.wear[..., None]
            reached = reached.reshape(len(rows), -1)
            values = np.where(reached, sign * values, np.inf)
            best = values.argmin(axis=1)
            row, column = np.divmod(best, wear.shape[-1])
            steps = steps / side
            latitude = latitude[rows, row, None] + steps[0] * offsets
            longitude = longitude[rows, column, None] + steps[1] * turns
        if not mixed:
            return values[rows, best]
        rate, scale, shape = (each[rows, best, None] for each in (rate, scale, shape))
        exact = sign * evaluator.mixed(rate, scale, shape, REPORTING)
        return np.where(reached[rows, best], exact[:, 0], np.inf)
