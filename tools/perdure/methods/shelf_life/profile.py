"""The fast route for the three released models, while their formulas are as bundled.

It gives the best fit, and the extremes of an indicator over all fits nearly as good.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.columns import Floats
from ..fitting.distribution import Quantity
from ..fitting.grids import interpolated_maximum, refined_grid
from ..formula_set import FormulaSet
from ..results import Bounds
from .indicators import RANKING, REPORTING, BoundSpec, Indicator, IndicatorEvaluator, Precision
from .likelihood import FitsByShape, Likelihood
from .observations import Sample
from .survival_function import Line

# An exact time is taken as an interval of this relative width, in which the density is level.
_NARROW = 1e-9

_BAND_LEVELS = np.concatenate(
    [1 - np.geomspace(1e-5, 0.06, 9), np.linspace(0.9, 0.1, 13), [0.05, 0.02, 0.003]]
)


@dataclass(frozen=True)
class Family:
    """The shapes allowed, with or without a constant hazard beside the Weibull one."""

    mixed: bool
    min_shape: float
    max_shape: float


# The simpler family comes first, and wins a tie.
MODELS = {
    "auto": (Family(False, 0.4, 12.0), Family(True, 1.2, 12.0)),
    "weibull": (Family(False, 0.1, 50.0),),
    "exponential": (Family(False, 1.0, 1.0),),
}


@dataclass(frozen=True)
class HazardFit:
    """Λ = rate·t + (t/scale)^shape. `capped` says that the shape is at a limit of its range."""

    rate: float
    scale: float
    shape: float
    log_likelihood: float
    capped: bool

    def values(self, indicators: Sequence[Indicator], formulas: FormulaSet) -> Floats:
        evaluator, ones = IndicatorEvaluator(indicators, formulas), np.ones((len(indicators), 1))
        scale, shape = self.scale * ones, self.shape * ones
        if self.rate:
            return evaluator.mixed(self.rate * ones, scale, shape, REPORTING)[:, 0]
        return evaluator.weibull(scale, shape)[:, 0]


class _RateAndScale:
    """Stands in for an `IndicatorEvaluator` of two scales and then two rates."""

    def weibull(self, scale: Floats, shape: Floats) -> Floats:
        return np.vstack([scale[:2], 0 * shape[2:]])

    def mixed(self, rate: Floats, scale: Floats, shape: Floats, precision: Precision) -> Floats:
        return np.vstack([scale[:2], rate[2:]])


class _Negated:
    """Stands in for an `IndicatorEvaluator` of minus a figure, which is given a model's values."""

    def __init__(self, figure: Quantity, model: str) -> None:
        self._figure, self._model = figure, model

    def weibull(self, scale: Floats, shape: Floats) -> Floats:
        rate = 1 / scale if self._model == "exponential" else 0 * scale
        return self.mixed(rate, scale, shape, RANKING)

    def mixed(self, rate: Floats, scale: Floats, shape: Floats, precision: Precision) -> Floats:
        return -np.asarray(self._figure({"rate": rate, "scale": scale, "shape": shape}))


class Profile:
    """A model fitted to a sample. Any number of bounds share its likelihood surface."""

    def __init__(self, sample: Sample, model: str, formulas: FormulaSet) -> None:
        exact = sample.exact
        lower = np.where(exact, sample.lower * (1 - _NARROW), sample.lower)
        log_widths = sample.failed[exact] @ np.log((sample.upper - lower)[exact])
        likelihood = Likelihood(replace(sample, lower=lower))
        self._model, self._formulas = model, formulas
        self._likelihood = likelihood
        # Bounds are found many at a time, as far as memory allows.
        self._batch = max(1, 1000 // sample.intervals)
        self._families = [_FamilyProfile(likelihood, family) for family in MODELS[model]]
        self.fit = self._families[0].fit
        for other in self._families[1:]:
            margin = 1e-9 + 1e-13 * abs(self.fit.log_likelihood)
            if other.fit.log_likelihood > self.fit.log_likelihood + margin:
                self.fit = other.fit
        self.log_likelihood, self.capped = (
            float(self.fit.log_likelihood - log_widths),
            self.fit.capped,
        )
        self.values = {"rate": self.fit.rate, "scale": self.fit.scale, "shape": self.fit.shape}
        if model != "auto":
            del self.values["rate"]
        if model == "exponential":
            self.values = {"rate": 1 / self.fit.scale}
        self.parameters: dict[str, float | None] = dict(self.values)
        self.warnings: list[str] = []
        if self.capped:
            self.warnings.append(
                f"The fitted shape is at a limit of its assumed range, {self.fit.shape:.3g}, so "
                "the estimates depend on that limit."
            )

    def estimates(self, indicators: Sequence[Indicator]) -> Floats:
        return self.fit.values(indicators, self._formulas)

    def added_hazard(self, age: Floats | float, span: Floats) -> Floats:
        fit, added_hazard = self.fit, self._formulas.shelf_life.added_hazard
        return np.asarray(added_hazard(fit.rate, fit.scale, fit.shape, age, span))

    def band(self, deviate: float) -> tuple[Line, Line]:
        """Pointwise bounds on survival, found by inverting the bounds on the percent lives."""
        lives = [Indicator("percent", 0.0, survival=level) for level in _BAND_LEVELS]
        specs = [BoundSpec(life, sign * deviate) for sign in (-1, 1) for life in lives]
        lower, upper = (
            Line(np.append(0.0, ages), np.array([1.0, *_BAND_LEVELS]))
            for ages in self.bounds(specs).reshape(2, -1)
        )
        return lower, upper

    def parameter_bounds(self, deviate: float) -> dict[str, Bounds]:
        threshold, fit = np.full((4, 1), self.fit.log_likelihood - deviate**2 / 2), self.fit
        sign = np.array([[1.0], [-1], [1], [-1]])
        found = [[fit.scale, fit.scale, fit.rate, fit.rate, fit.shape, fit.shape]]
        for family in self._families:
            if family.fit.log_likelihood > threshold[0, 0]:
                extremes = sign[:, 0] * family.minimum(_RateAndScale(), threshold, sign)
                found.append([*extremes, *np.exp(family.shape_range(threshold[:1])).ravel()])
        ends = np.array([np.min(found, axis=0)[::2], np.max(found, axis=0)[1::2]]).T.tolist()
        ranges = dict(zip(("scale", "rate", "shape"), ends, strict=True))
        if self._model == "exponential":
            ranges["rate"] = [1 / end for end in reversed(ranges["scale"])]
        steady = self._likelihood.weibull(np.ones(1)).log_likelihood[0]
        if self._model == "auto" and steady >= threshold[0, 0]:
            ranges["scale"][1] = np.inf  # The steady hazard alone fits well enough.
        return {name: Bounds(value, *ranges[name]) for name, value in self.values.items()}

    def bounds(self, specs: Sequence[BoundSpec]) -> Floats:
        starts = range(0, len(specs), self._batch)
        return np.concatenate([self._bounds(specs[k : k + self._batch]) for k in starts])

    def extreme(self, figure: Quantity, deviate: float) -> float:
        """For a figure that grows with either hazard: its greatest if `deviate` is positive."""
        threshold, sign = self.fit.log_likelihood - deviate**2 / 2, np.sign(deviate)
        evaluator, one = _Negated(figure, self._model), np.ones((1, 1))
        found = [
            family.minimum(evaluator, threshold * one, sign * one)[0]
            for family in self._families
            if family.fit.log_likelihood > threshold
        ]
        return float(-sign * np.min([-sign * np.asarray(figure(self.values)), *found]))

    def _bounds(self, specs: Sequence[BoundSpec]) -> Floats:
        formulas = self._formulas
        deviates = np.array([spec.deviate for spec in specs])
        threshold, sign = (
            self.fit.log_likelihood - deviates**2 / 2,
            np.where(deviates > 0, -1.0, 1.0),
        )
        evaluator = IndicatorEvaluator([spec.indicator for spec in specs], formulas)
        found = []
        if np.abs(deviates).min() < 0.1:  # rounding can hide so small a region, but not its centre
            found.append(sign * self.fit.values([spec.indicator for spec in specs], formulas))
        for family in self._families:
            if family.fit.log_likelihood > threshold.min():
                found.append(family.minimum(evaluator, threshold[:, None], sign[:, None]))
        return sign * np.min(found, axis=0)


class _FamilyProfile:
    """One family's profile log-likelihood as a function of the shape."""

    def __init__(self, likelihood: Likelihood, family: Family) -> None:
        self._likelihood, self._family = likelihood, family
        self._limits = low, high = np.log([family.min_shape, family.max_shape])
        evaluated: list[tuple[Floats, Floats]] = []
        peak = low
        if high > low:
            grid = np.linspace(low, high, 41)
            for _ in range(3):
                evaluated.append((grid, self._fits_at(grid).log_likelihood))
                grid = refined_grid(grid, int(evaluated[-1][1].argmax()), 41)
            peak = interpolated_maximum(*evaluated[-1])
        best = self._fits_at(np.array([peak]))
        evaluated.append((np.array([peak]), best.log_likelihood))
        log_shapes, log_likelihoods = np.concatenate(evaluated, axis=1)
        order = log_shapes.argsort()
        self._log_shapes, self._log_likelihoods = log_shapes[order], log_likelihoods[order]
        rate, scale = likelihood.parameters(best.shape, best.exposure, best.constant, best.wear)
        capped = bool(high > low and np.abs(self._limits - peak).min() < 1e-4)
        self.fit = HazardFit(
            rate.item(), scale.item(), best.shape.item(), best.log_likelihood.item(), capped
        )

    def _fits_at(self, log_shape: Floats) -> FitsByShape:
        shape = np.clip(np.exp(log_shape), self._family.min_shape, self._family.max_shape)
        return (self._likelihood.mixed if self._family.mixed else self._likelihood.weibull)(shape)

    def shape_range(self, threshold: Floats) -> tuple[Floats, Floats]:
        """The outermost log shapes at which the profile log-likelihood reaches each threshold."""
        count, reached = (
            len(self._log_likelihoods),
            self._log_likelihoods >= np.minimum(threshold, self._log_likelihoods.max()),
        )
        inner = np.stack([reached.argmax(1), count - 1 - reached[:, ::-1].argmax(1)])
        outer = np.clip(inner + np.array([[-1], [1]]), 0, count - 1)
        start, end = self._log_shapes[outer], self._log_shapes[inner]
        steps = np.linspace(0, 1, 13)
        excess = (
            self._fits_at(start[..., None] + (end - start)[..., None] * steps).log_likelihood
            - threshold
        )
        first = np.where((excess >= 0).any(-1), (excess >= 0).argmax(-1), 12)[..., None]
        inside = np.take_along_axis(excess, first, -1)[..., 0].clip(min=0)
        outside = np.take_along_axis(excess, np.maximum(first - 1, 0), -1)[..., 0].clip(max=-1e-300)
        fraction = np.maximum(first[..., 0] - inside / (inside - outside), 0) / 12
        low, high = start + (end - start) * fraction
        return low[:, None], high[:, None]

    def minimum(
        self,
        evaluator: IndicatorEvaluator | _RateAndScale | _Negated,
        threshold: Floats,
        sign: Floats,
    ) -> Floats:
        """For each row, the least of `sign` times its indicator among the fits above `threshold`.

        Every indicator falls as either hazard grows, so the extreme is on the region's boundary.
        That is searched in spherical coordinates: the polar angle sets the shape, and the azimuth
        the direction from that shape's best fit. A coarse grid covers it, and finer ones follow.
        """
        mixed, rows = self._family.mixed, np.arange(len(threshold))
        low, high = self.shape_range(threshold)
        polar_points, azimuth_points, rounds, half_width = (
            (13, 32, 4, 2) if mixed else (33, 1, 1, 32)
        )
        wide = self.fit.log_likelihood - threshold.min() > 2 and len(self._likelihood.failed) < 30
        if mixed and wide:  # such a region can be far from round
            polar_points, azimuth_points = 25, 160
        polar = np.linspace(0, np.pi, polar_points) + np.zeros_like(threshold)
        azimuth = np.arange(azimuth_points) * (2 * np.pi / azimuth_points) + np.zeros_like(
            threshold
        )
        steps = np.array([np.pi / (polar_points - 1), 2 * np.pi / azimuth_points])
        # The best azimuth drifts with the polar angle, so its stencil is the wider.
        polar_offsets, azimuth_offsets = (
            np.arange(-half_width, half_width + 1),
            np.arange(-4, 5) if mixed else np.zeros(1),
        )
        for _ in range(rounds + 1):
            fits = self._fits_at(low + (high - low) * (1 - np.cos(polar)) / 2)
            if mixed:
                constant, wear = self._likelihood.mixed_boundary(fits, threshold, azimuth[:, None])
            else:
                constant, wear = self._likelihood.weibull_boundary(fits, threshold, sign)
            shape = np.broadcast_to(fits.shape[..., None], wear.shape)
            rate, scale = self._likelihood.parameters(
                shape, fits.exposure[..., None], constant, wear
            )
            rate, scale, shape = (each.reshape(len(rows), -1) for each in (rate, scale, shape))
            if mixed:
                values = evaluator.mixed(rate, scale, shape, RANKING)
            else:
                values = evaluator.weibull(scale, shape)
            reached = (fits.log_likelihood >= threshold)[..., None]
            if mixed:  # fits that lack a term belong to the other family
                reached = reached & (constant > 1e-11 * fits.constant[..., None])
                reached &= wear > 1e-11 * fits.wear[..., None]
            reached = reached.reshape(len(rows), -1)
            values = np.where(reached, sign * values, np.inf)
            best = values.argmin(axis=1)
            row, column = np.divmod(best, wear.shape[-1])
            steps = steps / half_width
            polar = polar[rows, row, None] + steps[0] * polar_offsets
            azimuth = azimuth[rows, column, None] + steps[1] * azimuth_offsets
        if not mixed:
            return values[rows, best]
        rate, scale, shape = (each[rows, best, None] for each in (rate, scale, shape))
        exact = sign * evaluator.mixed(rate, scale, shape, REPORTING)
        return np.where(reached[rows, best], exact[:, 0], np.inf)
