"""Profile-likelihood bounds: the extremes of a quantity over all fits near the best."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...data.columns import Floats
from ..results import Bounds
from .distribution import Quantity, Values
from .iteration import iterations
from .maximum import LifeFit, scan_around
from .roots import narrowed
from .surface import Flags, Points, rounding_error

_RAYS = 400
_MAX_CENTRES = 48
_MAX_STARTS = 4
_STEP = 1e-5  # of the differences of a quantity
_UNBOUNDED = math.log(1e30)  # a bound this far from the estimate, and from 1, is 0 or infinite

# What is minimised: its value at a point, and its gradient.
_Objective = Callable[[Floats], tuple[float, Floats]]


class Region:
    """The fits whose log-likelihood is within `drop` of the best.

    The region may be curved, in several pieces, or unbounded. So it is outlined by rays from all
    the fits that the search found in it, and SLSQP starts from the best points of the outline.
    """

    def __init__(self, fit: LifeFit, drop: float) -> None:
        self._fit, self._drop, self._box = fit, drop, fit.surface.coordinates
        self._threshold = fit.log_likelihood - drop
        self._slack = 1e-7 + 10 * float(rounding_error(fit.log_likelihood))
        self._outline = fit.point[None]
        self._measured: dict[Quantity, Floats] = {}
        self._extremes: list[Floats] = []
        self._corners: dict[tuple[int, int], Floats] = {}
        self._is_point = not fit.free or drop <= self._slack
        if self._is_point:
            return
        self._steps = fit.rough.whitening(fit.point)
        self._outline = np.vstack([fit.point, self._trace_outline()])
        # Other extremes often lie near the parameters' own, which rays may not reach. The scan of
        # a breakpoint has already filled the region, and makes those dear to find.
        if not fit.breakpoints.any():
            corners = [self._corner(k, sign) for k in range(len(fit.free)) for sign in (1, -1)]
            self._outline = np.vstack([self._outline, *corners])

    def _corner(self, index: int, sign: int) -> Floats:
        """The point at which `sign` times one coordinate is least."""
        if (index, sign) not in self._corners:
            objective = functools.partial(_coordinate, index)
            self._corners[index, sign] = self._extreme(self._outline[:, index], objective, sign)
        return self._corners[index, sign]

    def least(self, quantity: Quantity) -> float:
        return self._bound(quantity, 1)

    def greatest(self, quantity: Quantity) -> float:
        return self._bound(quantity, -1)

    @property
    def outline(self) -> Values:
        """Several hundred fits, as columns, over which a curve's extremes serve to draw a band."""
        return self._box.values(np.vstack([self._outline, *self._extremes])[:, None])

    def parameter_range(self, name: str) -> tuple[float, float]:
        """An end of the parameter's own range, where the data do not bound it."""
        if self._is_point or name not in self._fit.free:
            return self._fit.values[name], self._fit.values[name]
        box, index, ends = self._box, self._fit.free.index(name), []
        axis = np.arange(len(self._fit.point)) == index
        for sign, limit, end in ((1, box.least, box.low), (-1, box.greatest, box.high)):
            point = self._corner(index, sign)
            # A ridge ends where one of its parameters leaves the range of floats.
            far = box.logarithmic[index] and -sign * point[index] > 600
            unbounded = far or point[index] == limit[index]
            if not unbounded and abs(point - self._fit.point)[index] > 10:
                # A search along a level ridge stops for want of digits, and not at a bound.
                beyond = self._fit.rough.maximise((point - sign * axis)[None], axis).at[0]
                unbounded = self._excess(beyond) >= 0
            ends.append(float(end[index] if unbounded else box.parameters(point)[index]))
        return ends[0], ends[1]

    def parameter_bounds(self) -> dict[str, Bounds]:
        """Each parameter with its range, as a result gives them."""
        return {
            name: Bounds(value, *self.parameter_range(name), self._fit.remark(name))
            for name, value in self._fit.parameters.items()
        }

    def _excess(self, point: Floats) -> float:
        return float(self._fit.surface.value(point)) - self._threshold + self._slack

    def _trace_outline(self) -> Floats:
        fit, rough = self._fit, self._fit.rough
        visited = fit.visited
        if not fit.scanned:
            visited = visited + scan_around(rough, visited.best().at[0])
        threshold = visited.log_likelihood.max() - self._drop
        inside = visited[visited.log_likelihood >= threshold].best(len(visited.at))
        distinct = np.sort(np.unique(inside.at.round(2), axis=0, return_index=True)[1])
        centres: Points = inside[distinct]
        some = np.unique(np.linspace(0, len(distinct) - 1, _MAX_CENTRES).round().astype(int))
        origins = np.vstack([centres.at[some], rough.revived(centres.at[some], self._drop / 4)])
        origins = origins[rough.value(origins) >= threshold]
        size, count = len(fit.point), max(_RAYS // len(origins), 2)
        directions = np.random.default_rng(0).standard_normal(
            (len(origins), min(count, 4**size), size)
        )
        directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
        sizes, axes = np.linalg.eigh(rough.curvature(origins)[1])
        rays = np.einsum("npq,nrq->nrp", axes, directions / np.sqrt(np.abs(sizes) + 0.1)[:, None])
        rays *= math.sqrt(2 * self._drop)

        def is_outside(length: Floats) -> Flags:
            return ~(rough.value(origins[:, None] + length[..., None] * rays) >= threshold)

        low, _ = narrowed(is_outside, np.zeros(rays.shape[:2]), np.full(rays.shape[:2], 3.0), 9)
        ends = (origins[:, None] + low[..., None] * rays)[low > 0]
        points = self._box.clipped(np.vstack([centres.at, origins, ends]))
        # Merged rows move the region a little, which is undone here.
        return (
            points if rough is fit.surface else self._box.clipped(points + fit.point - inside.at[0])
        )

    def _bound(self, quantity: Quantity, sign: int) -> float:
        if quantity not in self._measured:
            self._measured[quantity] = self._box.measure(quantity, self._outline)
        values = self._measured[quantity]
        if self._is_point or np.isnan(values).all():
            return float(values[0])
        # A life may range over many powers of ten, and its logarithm is the better behaved.
        logarithmic = np.nanmin(values) >= 0

        @np.errstate(all="ignore")
        def scaled(values: Floats) -> Floats:
            return np.log(values) if logarithmic else values

        @np.errstate(all="ignore")
        def objective(point: Floats) -> tuple[float, Floats]:
            moved, widths = self._box.stencil(point, _STEP)
            around = scaled(self._box.measure(quantity, moved))
            slope = (around[1 : len(point) + 1] - around[len(point) + 1 :]) / widths
            return float(around[0]), np.where(np.isfinite(slope), slope, 0)

        self._extremes.append(self._extreme(scaled(values), objective, sign))
        found = self._box.measure(quantity, self._extremes[-1])
        typical = np.clip(scaled(values[0]), -_UNBOUNDED, _UNBOUNDED)
        if logarithmic and sign * (typical - scaled(found)) > _UNBOUNDED < -sign * scaled(found):
            return 0.0 if sign > 0 else math.inf
        return float(found)

    def _extreme(self, values: Floats, objective: _Objective, sign: int) -> Floats:
        """The point at which `sign` times the objective is least, given its outline's values."""
        fit, signed = (
            self._fit,
            np.nan_to_num(sign * values, nan=np.inf, posinf=np.inf, neginf=-np.inf),
        )
        best, least = fit.point, float(signed[0])
        untried = signed < np.inf
        inverse = np.linalg.inv(self._steps) / math.sqrt(2 * self._drop)
        for _ in range(_MAX_STARTS):
            if not untried.any() or least == -np.inf:
                break
            row = np.flatnonzero(untried)[signed[untried].argmin()]
            start = self._outline[row]
            point, value, settled = self._descend(start, objective, sign, fit.breakpoints & False)
            found = [(point, value)]
            # The extreme may be at a kink or a jump. With the breakpoints held there is neither.
            if fit.breakpoints.any() and not settled:
                found += [
                    self._descend(at, objective, sign, fit.breakpoints)[:2] for at in (start, point)
                ]
            confirmed = best is not fit.point and abs(value - least) < 1e-6
            best, least = min([(best, least), *found], key=lambda each: each[1])
            if confirmed and not fit.breakpoints.any():
                break  # Two starts far apart have led to the same extreme.
            for reached in (start, point):
                distance = np.linalg.norm((self._outline - reached) @ inverse.T, axis=1)
                untried &= distance > (0.5 if fit.breakpoints.any() else 0.9)
            # Another start is worth trying only if it is far off and yet nearly as extreme.
            if math.isfinite(signed[0]) and math.isfinite(least):
                untried &= signed < least + 0.35 * (signed[0] - least)
        return best

    def _descend(
        self, start: Floats, objective: _Objective, sign: int, frozen: Flags
    ) -> tuple[Floats, float, bool]:
        """SLSQP from `start`, begun afresh for as long as it stalls after making progress."""
        best, least = self._fit.point, math.inf
        for _ in iterations(12, "a profile bound"):
            point, value, finished = self._slsqp(start, objective, sign, frozen)
            gain = least - value
            if value < least:
                best, least = point, value
            if gain > 1e-5 and not finished:
                start = best
            elif gain > 1e-9 and len(revived := self._worth_reviving(best, objective, sign)):
                start = revived[0]
            else:
                break
        return best, least, finished

    @np.errstate(all="ignore")
    def _worth_reviving(self, point: Floats, objective: _Objective, sign: int) -> Floats:
        """Points beside an extreme at which a term that it lacks gains more than it costs."""
        surface = self._fit.rough
        revived = surface.revived(point[None], self._drop / 100)
        if not len(revived):
            return revived
        (value, slope), (log_likelihood, rise) = objective(point), surface.value_and_gradient(point)
        inner = (point > self._box.least) & (point < self._box.greatest)
        multiplier = np.linalg.norm(slope[inner]) / (np.linalg.norm(rise[inner]) + 1e-9)
        gains = [sign * (value - objective(each)[0]) for each in revived]
        return revived[np.array(gains) > multiplier * (log_likelihood - surface.value(revived))]

    def _slsqp(
        self, start: Floats, objective: _Objective, sign: int, frozen: Flags
    ) -> tuple[Floats, float, bool]:
        """The best point in the region that one run met, its value, and whether the run settled."""
        from scipy.optimize import minimize  # It is slow to import.

        box, surface, radius = self._box, self._fit.surface, math.sqrt(2 * self._drop)
        gradient, matrix = self._fit.rough.curvature(start)
        matrix = (matrix + np.outer(gradient, gradient) / (4 * radius**2)) * np.outer(
            ~frozen, ~frozen
        )
        sizes, axes = np.linalg.eigh(matrix)
        steps = axes / np.sqrt(np.abs(sizes) + 0.01) * ~frozen[:, None]
        # SLSQP asks for four things at each point, which are computed together.
        seen: dict[bytes, tuple[Floats, float, Floats, float, Floats]] = {}

        def at(move: Floats) -> tuple[Floats, float, Floats, float, Floats]:
            if (key := move.tobytes()) not in seen:
                point = box.clipped(start + steps @ np.nan_to_num(move))
                point = np.where(np.abs(point - box.least) < 1e-11, box.least, point)
                point = np.where(np.abs(point - box.greatest) < 1e-11, box.greatest, point)
                log_likelihood, rise = surface.value_and_gradient(point)
                value, slope = objective(point)
                excess = max(float(log_likelihood) - self._threshold, -1e10)
                seen[key] = (point, sign * value, sign * slope @ steps, excess, rise @ steps)
            return seen[key]

        origin = np.zeros(len(start))
        _, first, slope, excess, _ = at(origin)
        scale, finished = float(np.linalg.norm(slope)) / radius, True
        if math.isfinite(first) and (scale > 1e-13 * (1 + abs(first)) or excess < 0):
            scale = max(scale, 1e-13)
            sides = np.vstack([steps, -steps])
            slack = np.append(start - box.least, box.greatest - start)
            constraints = [
                {"type": "ineq", "fun": lambda m: at(m)[3], "jac": lambda m: at(m)[4]},
                {"type": "ineq", "fun": lambda m: slack + sides @ m, "jac": lambda _: sides},
            ]
            finished = minimize(
                lambda m: np.nan_to_num((at(m)[1] - first) / scale, nan=1e10).clip(-1e10, 1e10),
                origin,
                jac=lambda m: at(m)[2] / scale,
                method="SLSQP",
                constraints=constraints,
                options={"ftol": self._slack / 2, "maxiter": 40},
            ).success
        met = [(value, point, excess) for point, value, _, excess, _ in seen.values()]
        last = met[-1][1]
        if not finished and met[-1][2] < -self._slack:
            # Its steps run just outside the region, so the last is brought back to the boundary.
            last = self._pulled_inside(last, frozen)
            met.append((sign * objective(last)[0], last, self._excess(last) - self._slack))
        inside = [each for each in met if each[2] >= -self._slack and not math.isnan(each[0])]
        least, point, _ = min(inside, key=lambda each: each[0], default=(math.inf, start, 0))
        # A long way from its start, the scaling of a run no longer suits it.
        return (
            point,
            least,
            bool(finished and np.abs(point - start).max() < 1) or least == -math.inf,
        )

    def _pulled_inside(self, point: Floats, frozen: Flags) -> Floats:
        inner = self._fit.rough.maximise(point[None], frozen, steps=2).at[0]
        if self._excess(inner) < 0:
            inner = self._fit.point
        low, high = 0.0, 1.0
        for _ in range(20):
            middle = (low + high) / 2
            within = self._excess(inner + middle * (point - inner)) >= self._slack
            low, high = (middle, high) if within else (low, middle)
        return inner + low * (point - inner)


def _coordinate(index: int, point: Floats) -> tuple[float, Floats]:
    return float(point[index]), np.eye(len(point))[index]
