"""A log-likelihood as a function of coordinates in which no unit of time is special.

A point is an array with one coordinate for each free parameter: its logarithm or, if it may be
negative, its ratio to a typical size. Arrays of points have the coordinates on their last axis.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...data.columns import Floats
from .distribution import Distribution, Quantity, Values
from .likelihood import Likelihood

Flags = NDArray[np.bool_]

# These coordinates stand for the ends of a range that has no limit, or that reaches 0.
_FAR_LOG, _FAR_RATIO = 690.0, 1e9
_STEP = 1e-6  # of the differences of the gradient
_MAX_ELEMENTS = 200_000  # of points times ages in one call
# Each of Newton's steps is tried at several lengths, with a limit on its every component.
_TRIAL_LENGTHS = np.array([1.0, 3, 1, 1, 1, 0.3, 0.1, 0.01])[:, None, None]
_TRIAL_LIMITS = np.array([8.0, 8, 1, 0.25, 0.05, 0.02, 0.01, 0.003])[:, None, None]


class Coordinates:
    """Converts between points and the values of all parameters, the `held` ones included."""

    def __init__(
        self,
        model: Distribution,
        held: Mapping[str, float],
        limits: Mapping[str, tuple[float, float]],
        sizes: Mapping[str, float],
    ) -> None:
        self.held, self.names = held, tuple(name for name in model.names if name not in held)
        self.low, self.high = np.array([limits[name] for name in self.names]).reshape(-1, 2).T
        self.logarithmic = self.low >= 0
        self._sizes = np.array([sizes.get(name, 1.0) for name in self.names])
        far = np.where(self.logarithmic, _FAR_LOG, _FAR_RATIO)
        self.least, self.greatest = -far, far
        self.least, self.greatest = self.of_array(self.low), self.of_array(self.high)
        # An end that the model refuses, such as 0 for a positive parameter, is only approached.
        self._ends = np.array([self._unclipped(self.least), self._unclipped(self.greatest)])
        self._ends = self._ends.clip(
            np.nextafter(self.low, np.inf), np.nextafter(self.high, -np.inf)
        )
        inside = self.values((self.least + self.greatest).clip(-2, 2) / 2)
        for side, ends in enumerate((self.low, self.high)):
            for index, (name, end) in enumerate(zip(self.names, ends.tolist(), strict=True)):
                if math.isfinite(end) and (
                    end != model.domains[name][side]
                    or not np.isnan(model.cumulative_hazard(0.0, {**inside, name: end}))
                ):
                    self._ends[side, index] = end

    def of(self, values: Values) -> Floats:
        return self.of_array(np.stack(np.broadcast_arrays(*(values[k] for k in self.names)), -1))

    @np.errstate(all="ignore")
    def of_array(self, parameters: Floats) -> Floats:
        return self.clipped(
            np.where(self.logarithmic, np.log(parameters), parameters / self._sizes)
        )

    def clipped(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self.least), self.greatest)

    def _unclipped(self, points: Floats) -> Floats:
        return np.where(self.logarithmic, np.exp(points * self.logarithmic), points * self._sizes)

    def parameters(self, points: Floats) -> Floats:
        least, greatest = self._ends
        found = np.minimum(np.maximum(self._unclipped(self.clipped(points)), least), greatest)
        return np.where(
            points <= self.least, least, np.where(points >= self.greatest, greatest, found)
        )

    def values(self, points: Floats) -> Values:
        columns = np.moveaxis(self.parameters(points), -1, 0)
        return {**self.held, **dict(zip(self.names, columns, strict=True))}

    def slopes(self, points: Floats) -> Floats:
        """The derivative of each parameter by its coordinate."""
        return np.where(self.logarithmic, self.parameters(points), self._sizes)

    def measure(self, quantity: Quantity, points: Floats) -> Floats:
        found = np.asarray(quantity(self.values(points)), float)
        return np.broadcast_to(found, points.shape[:-1])

    def stencil(self, points: Floats, step: float) -> tuple[Floats, Floats]:
        """On a new first axis, the points, then moved up each coordinate, then down; and widths."""
        size = points.shape[-1]
        moves = step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        moved = self.clipped(points + moves.reshape(-1, *(1,) * (points.ndim - 1), size))
        return moved, self.clipped(points + step) - self.clipped(points - step)


@dataclass(frozen=True)
class Points:
    """Points in rows, with their log-likelihoods."""

    at: Floats
    log_likelihood: Floats

    def __getitem__(self, rows: Flags | NDArray[np.intp] | slice) -> "Points":
        return Points(self.at[rows], self.log_likelihood[rows])

    def __add__(self, other: "Points") -> "Points":
        return Points(
            np.vstack([self.at, other.at]), np.append(self.log_likelihood, other.log_likelihood)
        )

    def best(self, count: int = 1) -> "Points":
        return self[np.argsort(-self.log_likelihood, kind="stable")[:count]]


def rounding_error(log_likelihood: Floats | float) -> Floats:
    """The least difference between log-likelihoods of this size that means anything."""
    return np.asarray(1e-11 + 2e-14 * np.abs(log_likelihood))


@dataclass(frozen=True)
class Surface:
    """One model's log-likelihood for one set of data."""

    model: Distribution
    likelihood: Likelihood
    coordinates: Coordinates

    def _evaluate(self, points: Floats, gradient: bool) -> tuple[Floats, Floats]:
        rows = points.reshape(math.prod(points.shape[:-1]), points.shape[-1])
        values, slopes = np.empty(len(rows)), np.empty(rows.shape)
        batch = max(1, _MAX_ELEMENTS // len(self.likelihood.ages))
        free = [self.model.names.index(name) for name in self.coordinates.names]
        for first in range(0, len(rows), batch):
            part = slice(first, first + batch)
            columns = self.coordinates.values(rows[part, None])
            values[part], by_parameter = self.likelihood.evaluate(self.model, columns, gradient)
            if gradient:
                with np.errstate(all="ignore"):
                    slopes[part] = by_parameter[free].T * self.coordinates.slopes(rows[part])
        return values.reshape(points.shape[:-1]), slopes.reshape(points.shape)

    def value(self, points: Floats) -> Floats:
        return self._evaluate(points, False)[0]

    def value_and_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        value, gradient = self._evaluate(points, True)
        # A derivative can overflow, or be 0 times infinity, where the likelihood itself is sound.
        if (lost := np.isfinite(value) & ~np.isfinite(gradient).all(axis=-1)).any():
            moved, widths = self.coordinates.stencil(points[lost], 10 * _STEP)
            up, down = np.split(self.value(moved[1:]), 2)
            with np.errstate(all="ignore"):
                differences = (up - down).T / widths
            gradient[lost] = np.where(np.isfinite(gradient[lost]), gradient[lost], differences)
        return value, np.where(np.abs(gradient) < 1e150, gradient, 0)

    def curvature(self, points: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the negated Hessian from its differences."""
        moved, widths = self.coordinates.stencil(points, _STEP)
        gradients, size = self.value_and_gradient(moved)[1], points.shape[-1]
        falls = np.moveaxis(gradients[size + 1 :] - gradients[1 : size + 1], 0, -1)
        matrix = falls / np.maximum(widths, 1e-100)[..., None, :]
        return gradients[0], (matrix + np.swapaxes(matrix, -1, -2)) / 2

    def whitening(self, point: Floats) -> Floats:
        """A matrix whose columns are steps of one standard error, or at most 1, from `point`."""
        sizes, axes = np.linalg.eigh(self.curvature(point)[1])
        return np.asarray(axes / np.sqrt(np.abs(sizes) + 1))

    @np.errstate(invalid="ignore")
    def revived(self, points: Floats, cost: float) -> Floats:
        """For each parameter whose term has died away at a point, that point with the term back.

        In logarithms such a term has no slope, so no optimiser brings it back by itself. Here it
        is made large enough to change the log-likelihood by about `cost`.
        """
        box, (gradient, matrix) = self.coordinates, self.curvature(points)
        effect = np.abs(gradient) + np.abs(np.diagonal(matrix, axis1=1, axis2=2))
        rows, columns = np.nonzero((effect < cost / 10) & box.logarithmic)
        near, axes = np.tile(points[rows], (2, 1)), np.eye(points.shape[1], dtype=bool)[columns]
        if not rows.size:
            return near
        far = np.vstack([np.where(axes, end, points[rows]) for end in (box.least, box.greatest)])
        level = self.value(near)
        matters = np.abs(self.value(far) - level) > cost
        near, far, level = near[matters], far[matters], level[matters]
        rows, shares = np.arange(len(near)), np.linspace(0, 1, 21)[:, None, None]
        for _ in range(3 * bool(len(near))):
            between = near + shares * (far - near)
            first = (np.abs(self.value(between[1:]) - level) > cost).argmax(axis=0)
            near, far = between[first, rows], between[first + 1, rows]
        return near

    def maximise(
        self, starts: Floats, frozen: Flags | bool = False, steps: int = 60, tolerance: float = 0.0
    ) -> Points:
        """Newton's method from many starts at once, leaving their `frozen` coordinates alone.

        SciPy's optimisers take one start at a time, and a search needs hundreds. A start stops
        when it gains less than `tolerance`; whether it has converged is for the caller to judge.
        """
        box, points = self.coordinates, self.coordinates.clipped(starts)
        values, frozen = self.value(points), np.broadcast_to(frozen, points.shape)
        active = np.flatnonzero(np.isfinite(values) & ~frozen.all(axis=1))
        for _ in range(steps):
            if not active.size:
                break
            here, rounding = points[active], rounding_error(values[active])
            gradient, matrix = self.curvature(here)
            blocked = np.where(gradient > 0, here >= box.greatest, here <= box.least)
            free = ~(frozen[active] | blocked)
            sizes, axes = np.linalg.eigh(matrix * (free[:, None] & free[..., None]))
            slopes = np.einsum("npq,np->nq", axes, gradient * free)
            # Taking each curvature's size, whatever its sign, makes every step go uphill.
            lengths = np.maximum(np.abs(sizes), np.abs(slopes) / _TRIAL_LIMITS) + rounding[:, None]
            moves = np.einsum("npq,tnq->tnp", axes, _TRIAL_LENGTHS * slopes / lengths)
            trials = box.clipped(here + moves * free)
            reached = self.value(trials)
            # Near a maximum only rounding tells the trials apart, and Newton's own is the best.
            chosen = np.where(
                reached[0] >= reached.max(axis=0) - rounding, 0, reached.argmax(axis=0)
            )
            rows = np.arange(len(active))
            gain = reached[chosen, rows] - values[active]
            taken = gain >= -rounding
            points[active[taken]] = trials[chosen, rows][taken]
            values[active[taken]] = reached[chosen, rows][taken]
            active = active[gain > tolerance + rounding]
        return Points(points, values)
