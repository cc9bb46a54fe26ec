"""The maximum-likelihood fit of any life model, with no starting values."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...data.columns import Floats
from .distribution import Distribution, Quantity
from .iteration import NotConvergedError, iterations
from .likelihood import Likelihood
from .starts import guess
from .surface import Coordinates, Flags, Points, Surface, rounding_error

HELD = "it is held at this value"

_GOAL = "the greatest likelihood"
_STRATA = 8  # of each parameter's guesses, the best of each of which is a start
_MAX_KNOTS = 100
# Each parameter is held at these many standard errors from the best fit, and at fixed distances.
_ERRORS, _DISTANCES = np.array([0.7, 1.4, 2.5]), np.array([0.03, 0.3, 2.0])
# Fits this close in log-likelihood are equally good; figures this close in ratio are the same.
_TIE, _SAME = 1e-7, 0.01


@dataclass(frozen=True)
class LifeFit:
    """A model's best fit.

    `edges` gives each parameter that is at an end of its range, with that end. The likelihood is
    `flat` along those that the data do not determine. The other fields serve `Region`: `rough` is
    the surface on which the search ran, and `visited` what it found there.
    """

    log_likelihood: float
    point: Floats
    surface: Surface
    rough: Surface
    visited: Points
    breakpoints: Flags
    scanned: bool

    @property
    def free(self) -> tuple[str, ...]:
        return self.surface.coordinates.names

    @property
    def values(self) -> dict[str, float]:
        """One best fit, to compute curves from. `parameters` has what may be reported."""
        values = self.surface.coordinates.values(self.point)
        return {name: float(np.asarray(values[name])) for name in self.surface.model.names}

    @property
    def parameters(self) -> dict[str, float | None]:
        """None where the likelihood is flat, or is greatest at an end that is out of range."""
        return {
            name: None if name in self.flat or self.edges.get(name, value) != value else value
            for name, value in self.values.items()
        }

    @functools.cached_property
    def _ties(self) -> Flags:
        top = self.visited.log_likelihood.max()
        return np.asarray(self.visited.log_likelihood >= top - _tie(top))

    @functools.cached_property
    def edges(self) -> dict[str, float]:
        box, tied, edges = self.surface.coordinates, self.visited[self._ties], {}
        for index, name in enumerate(self.free):
            for limit, end in ((box.least, box.low), (box.greatest, box.high)):
                if self.point[index] != limit[index]:
                    continue
                # It is no edge if the other parameters could make up for another value.
                moved = np.where(np.arange(len(limit)) == index, limit, tied.at)
                loss = tied.log_likelihood - self.rough.value(moved)
                if (loss <= 10 * _tie(self.log_likelihood)).all() and self._has_effect(index):
                    edges[name] = float(end[index])
        return edges

    def _has_effect(self, index: int) -> bool:
        tried = self.visited.at[:, index]
        moved = np.where(np.arange(len(self.point)) == index, tried[:, None], self.point)
        values = self.rough.value(moved)
        return bool((values[np.isfinite(values)] < values.max() - 1e-3).any())

    @functools.cached_property
    def flat(self) -> tuple[str, ...]:
        spreads = np.ptp(self.visited.at[self._ties], axis=0)
        return tuple(
            name
            for name, spread in zip(self.free, spreads, strict=True)
            if spread > _SAME and name not in self.edges
        )

    @property
    def warnings(self) -> list[str]:
        warnings = [
            f"The fitted {name} is on the edge of its range, at {end:g}, so the estimates depend "
            "on that limit."
            if self.parameters[name] is not None
            else f"The likelihood still rises as {name} goes to {end:g}, the edge of its range, so "
            f"{name} has no estimate."
            for name, end in self.edges.items()
        ]
        if self.flat:
            warnings.append(
                f"The likelihood is flat: the data do not determine {' or '.join(self.flat)}. No "
                "figure is estimated on which equally good fits differ."
            )
        return warnings

    def remark(self, name: str) -> str | None:
        """Why a parameter has no estimate, or no bounds of its own."""
        if name not in self.free:
            return HELD
        if name in self.flat:
            return "the likelihood is flat along it"
        return "it is on the edge of its range" if name in self.edges else None

    def estimate(self, quantity: Quantity) -> float | None:
        """The quantity at the best fit, or None if equally good fits differ on it."""
        box = self.surface.coordinates
        value = float(box.measure(quantity, self.point))
        if self.flat or self.edges:
            others = box.measure(quantity, self.visited.at[self._ties])
            others = others[~np.isnan(others)]
            if not np.isclose(others, others[:1], rtol=_SAME, atol=0).all():
                return None
        return None if math.isnan(value) else value

    def profile(self, name: str, grid: ArrayLike) -> Floats:
        """The greatest log-likelihood with the parameter `name` held at each value of `grid`."""
        box, frozen = self.surface.coordinates, np.array(self.free) == name
        wanted = box.of({**self.values, name: np.asarray(grid, float)})
        starts = _best_beside(self.rough, wanted, frozen, self.visited)
        found = self.rough.maximise(starts, frozen, tolerance=1e-8).at
        return self.surface.value(found)


def fit_life_model(
    model: Distribution,
    likelihood: Likelihood,
    held: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    *,
    quick: bool = False,
    start: Mapping[str, float] | None = None,
) -> LifeFit:
    """Maximise the likelihood over the parameters that neither `held` nor the model fixes.

    `limits` narrow the ranges of parameters. A `quick` fit searches from `start` and the best few
    guesses alone, which is enough where there is one maximum. Raises `NotConvergedError`.
    """
    ranges = {
        name: (max(low, narrower[0]), min(high, narrower[1]))
        for name, (low, high) in model.domains.items()
        for narrower in [(limits or {}).get(name, (low, high))]
    }
    held = {k: low for k, (low, high) in ranges.items() if low >= high} | {
        **model.held,
        **(held or {}),
    }
    merged, size = likelihood.merged(), len(model.names) - len(held)
    ages = np.unique(merged.ages[merged.ages > 0])
    guesses = guess(
        model, held, ranges, ages[len(ages) * 3 // 4], 48 if quick else 64 + 96 * size**2
    )
    box = Coordinates(model, held, ranges, guesses.sizes)
    surface = Surface(model, likelihood, box)
    rough = surface if merged is likelihood else Surface(model, merged, box)
    breakpoints = np.array([name in guesses.breakpoints for name in box.names], bool)

    starts = box.of(guesses.values) if size else np.empty((1, 0))
    if start and size:
        starts = np.vstack([box.of(start), starts])
    tried = Points(starts, rough.value(starts))
    tried = tried[np.isfinite(tried.log_likelihood)]
    if not len(tried.at):
        raise NotConvergedError(f"no fit of the model {model.name} was found that allows the data")
    # With few parameters, a sharp maximum that the best guesses lead to is taken as the only one.
    simple = not size or ((quick or size < 3) and not breakpoints.any())
    visited = rough.maximise(tried.best(3 if quick else 6).at) if simple else tried[:0]
    scanned = bool(size) and not (simple and _is_sharp(rough, visited.best().at[0]))
    if scanned and not (simple and quick):
        visited = visited + _search(rough, tried, breakpoints, ages)
    visited = visited + rough.maximise(visited.best().at, steps=300)
    if scanned:
        visited = _settle(rough, visited)
    point = _at_edges(rough, visited.best())
    visited = visited + Points(point[None], rough.value(point[None]))
    point, value = _polish(surface, rough, point) if size else (point, float(surface.value(point)))
    if rough is surface:
        visited = visited + Points(point[None], np.array([value]))
    return LifeFit(value, point, surface, rough, visited, breakpoints, scanned)


def _tie(log_likelihood: float) -> float:
    return _TIE + 10 * float(rounding_error(log_likelihood))


def _search(surface: Surface, tried: Points, breakpoints: Flags, ages: Floats) -> Points:
    """Profile each parameter over its whole range, and then maximise freely from those fits."""
    box, size = surface.coordinates, len(breakpoints)
    starts, frozen = [], []
    for index, axis in enumerate(np.eye(size, dtype=bool)):
        for rows in np.array_split(np.argsort(tried.at[:, index]), min(_STRATA, len(tried.at))):
            starts.append(tried[rows].best().at[0])
            frozen.append(axis)
    found = surface.maximise(np.array(starts), np.array(frozen), steps=15, tolerance=1e-3)
    found = found + surface.maximise(found.at, steps=40, tolerance=1e-9)
    # A breakpoint has a kink or a jump at each age of the data, and a maximum between any two.
    knots = ages[np.unique(np.linspace(0, len(ages) - 1, _MAX_KNOTS).round().astype(int))]
    between = (np.append(0, knots[:-1]) + knots) / 2
    grid = np.concatenate([[0], between, knots * (1 - 1e-12), knots * (1 + 1e-12)])
    for axis in np.eye(size, dtype=bool)[breakpoints]:
        wanted = np.unique(box.of_array(np.outer(grid, np.ones(size))), axis=0)
        others = found.best(4) + tried.best(12)
        scan = surface.maximise(_best_beside(surface, wanted, axis, others), axis, 30, 1e-9)
        found = found + scan + surface.maximise(scan.best(24).at, steps=30, tolerance=1e-9)
    return found


def _best_beside(surface: Surface, wanted: Floats, frozen: Flags, others: Points) -> Floats:
    """For each point `wanted`, its `frozen` coordinates with the rest of the best of `others`."""
    mixed = np.where(frozen, wanted[:, None], others.at)
    # A term that has died away cannot grow again, so fits that keep every term come first.
    box = surface.coordinates
    typical = np.median(others.at, axis=0)
    lost = ((np.abs(others.at - typical) > 12) & box.logarithmic & ~frozen).any(axis=1)
    return mixed[np.arange(len(wanted)), (surface.value(mixed) - 10 * lost).argmax(axis=1)]


def _is_sharp(surface: Surface, point: Floats) -> bool:
    """Whether the likelihood plainly falls in every direction, within the parameters' ranges."""
    box, sizes = surface.coordinates, np.linalg.eigvalsh(surface.curvature(point)[1])
    inside = ((point > box.least) & (point < box.greatest)).all()
    return bool(inside and sizes[0] > 0.05 + 1e-7 * sizes[-1])


def scan_around(surface: Surface, point: Floats) -> Points:
    """Fits with each parameter in turn held near `point`, far from it, and at its ends."""
    box, steps = surface.coordinates, surface.whitening(point)
    starts, frozen = [], []
    for axis, column in zip(np.eye(len(point), dtype=bool), steps @ steps.T, strict=True):
        variance = column[axis][0]
        offsets = np.append(_ERRORS * math.sqrt(variance), _DISTANCES)
        # The others start where the curvature says that they will follow.
        starts += [point + offset * column / variance for offset in (*offsets, *-offsets)]
        starts += [np.where(axis, end, point) for end in (box.least, box.greatest)]
        frozen += [axis] * (2 * len(offsets) + 2)
    return surface.maximise(np.array(starts), np.array(frozen), steps=25, tolerance=1e-10)


def _settle(surface: Surface, visited: Points) -> Points:
    """Scan around the best fit until that finds no better one."""
    for _ in iterations(8, _GOAL):
        best = visited.best()
        scan = scan_around(surface, best.at[0])
        revived = surface.revived((best + scan.best(16)).at, 0.05)
        scan = scan + surface.maximise(revived, steps=25, tolerance=1e-9)
        visited, top = visited + scan, float(best.log_likelihood[0])
        if scan.log_likelihood.max() <= top + 10 * _tie(top):
            break
        visited = visited + surface.maximise(scan.best(3).at, steps=300)
    return visited


def _at_edges(surface: Surface, best: Points) -> Floats:
    """The best point, with each parameter moved to an end of its range if that costs nothing."""
    box, point, top = surface.coordinates, best.at[0], float(best.log_likelihood[0])
    for axis in np.eye(len(point), dtype=bool):
        ends = np.where(axis, [box.least, box.greatest], point)
        free_of_cost = surface.value(ends) >= top - _tie(top) / 10
        if free_of_cost.sum() == 1:
            point = ends[free_of_cost][0]
    return point


def _polish(surface: Surface, rough: Surface, point: Floats) -> tuple[Floats, float]:
    """The maximum near `point` on the whole data, by SciPy's optimisers, which also confirm it."""
    box = surface.coordinates
    free = (point > box.least) & (point < box.greatest)
    steps = rough.whitening(point) * free[:, None]
    top, gradient = surface.value_and_gradient(point)
    tolerance = _tie(float(top))
    if not math.isfinite(top):
        raise NotConvergedError.in_search_for(_GOAL)
    if np.sum((gradient @ steps) ** 2) < tolerance / 100:
        return point, float(top)
    from scipy.optimize import minimize  # It is slow to import, and few fits come this far.

    def loss(move: Floats) -> tuple[float, Floats]:
        if not move.any():
            return 0.0, -gradient @ steps
        value, slope = surface.value_and_gradient(box.clipped(point + steps @ move))
        return min(float(top - value), 1e30), -slope @ steps

    options = {"gtol": math.sqrt(tolerance) / 10, "maxiter": 50}
    found = minimize(loss, np.zeros(len(point)), jac=True, method="BFGS", options=options)
    smooth = found.success
    if not smooth:  # At a kink the gradient does not vanish.
        for _ in iterations(4, _GOAL):
            simplex = found.x + 0.1 * np.vstack([np.zeros(len(point)), np.eye(len(point))])
            options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": tolerance}
            before = found.fun
            found = minimize(lambda m: loss(m)[0], found.x, method="Nelder-Mead", options=options)
            if before - found.fun < 1e-4:
                break
    if found.fun < -tolerance / 100:
        point, top = box.clipped(point + steps @ found.x), top - found.fun
    if smooth:
        return point, float(top)
    # Beside a pole of the hazard the likelihood has a spike, and no maximum.
    near = surface.value(point + 1e-9 * np.stack([np.diag(free), -1.0 * np.diag(free)]))
    far = surface.value(point + 1e-7 * np.stack([np.diag(free), -1.0 * np.diag(free)]))
    if (near.max(axis=0) > far.max(axis=0) + 0.01).any():
        raise NotConvergedError("the likelihood grows without bound, so it has no maximum")
    return point, float(top)
