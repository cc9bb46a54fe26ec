"""The likelihood of inspection counts under Λ = rate·t + (t/scale)^shape, a shape at a time.

For a fixed shape Λ is linear in its two terms, so the log-likelihood is concave in them and the
fits within any distance of the best form a convex set. Each term is measured by its total over
the ages that items are known to have survived. In those coordinates, `steady` and `wear`,

    log-likelihood = Σ failed · ln(1 - exp(-steady·p - wear·q)) - steady - wear,

where p and q are what a unit of each term adds to Λ over a failure's interval. Nothing then
depends on the unit of time. Arrays over failure intervals have those on their first axis.
"""

from dataclasses import dataclass

import numpy as np

from ..inputs import Floats
from .sample import Sample

_STEPS = 80
_TINY = 1e-100  # floor under a high power of a small age, which would else underflow to 0
_SURE = 600.0  # a hazard at which failure is certain, and exp() still finite


class NotConvergedError(ArithmeticError):
    """An iteration ran out of steps, so its figures cannot be trusted."""


@dataclass(frozen=True)
class Ridge:
    """The best fit at each of an array of shapes."""

    shape: Floats
    gain: Floats  # q
    exposure: Floats  # total of (age / last inspection)^shape over the ages survived
    steady: Floats
    wear: Floats
    height: Floats  # the log-likelihood


class Likelihood:
    """Needs a failure, and an item that was seen good."""

    def __init__(self, sample: Sample) -> None:
        self.unit = sample.last_inspection
        self.failed, self.failures = sample.failed, sample.failures
        survived = np.append(sample.lower, sample.last_seen)
        self._survivors = np.append(sample.failed, sample.good)[survived > 0]
        self._log_survived = np.log(survived[survived > 0] / self.unit)
        self._log_upper = np.log(sample.upper / self.unit)
        with np.errstate(divide="ignore"):
            self._log_ratio = np.log(sample.lower / sample.upper)
        self._exponential = self.weibull(np.ones(1))

    def weibull(self, shape: Floats) -> Ridge:
        """The best fits with no steady term."""
        outer = np.multiply.outer
        exposure = np.exp(outer(shape, self._log_survived)) @ self._survivors + _TINY
        gain = np.exp(outer(self._log_upper, shape)) * -np.expm1(outer(self._log_ratio, shape))
        gain = (gain + _TINY) / exposure
        # The score is Σ failed·y/(e^y - 1) - wear; 1 - y/2 <= y/(e^y - 1) <= 1 brackets its root.
        high = np.full(shape.shape, np.log(self.failures))
        low = guess = high - np.log1p(self._total(gain) / 2)
        for _ in range(_STEPS):
            hazard = np.minimum(gain * np.exp(guess), _SURE)
            share = hazard / np.expm1(hazard)
            total = self._total(share)
            excess = np.log(total) - guess
            step = excess * total / self._total(share * (hazard + share))
            low, high = np.where(excess > 0, guess, low), np.where(excess > 0, high, guess)
            guess = guess + step
            if np.abs(step).max() < 1e-6:  # what is left is the square of that
                wear = np.exp(guess)
                height = self._total(np.log(-np.expm1(-wear * gain))) - wear
                return Ridge(shape, gain, exposure, np.zeros_like(wear), wear, height)
            guess = np.where((guess < low - 1e-9) | (guess > high + 1e-9), (low + high) / 2, guess)
        raise NotConvergedError("the search for the scale did not converge")

    def mixed(self, shape: Floats) -> Ridge:
        """The best fits with both terms, either of which may vanish."""
        pure, flat = self.weibull(shape), self._exponential
        p, q = self._steady_gain(shape.ndim), pure.gain
        # By concavity a one-term fit is the best of all if the other term cannot improve it.
        # Where all mixtures fit alike, the margin keeps rounding from choosing among them.
        is_pure = self._total(p / np.expm1(np.minimum(pure.wear * q, _SURE))) <= 1 + 1e-9
        is_flat = self._total(q / np.expm1(np.minimum(flat.wear * p, _SURE))) <= 1
        steady = np.where(is_flat & ~is_pure, flat.wear, 0.0)
        wear = np.where(is_pure, pure.wear, 0.0)
        if (both := ~(is_pure | is_flat)).any():
            steady[both], wear[both] = self._climb(q[:, both], flat.wear / 2, pure.wear[both] / 2)
        height = self._total(np.log(-np.expm1(-steady * p - wear * q))) - steady - wear
        return Ridge(shape, q, pure.exposure, steady, wear, height)

    def _climb(self, q: Floats, steady: Floats, wear: Floats) -> tuple[Floats, Floats]:
        """Newton's method for a peak at which both terms are positive."""
        p = self._steady_gain(1)
        for _ in range(_STEPS):
            g, h, pp, pq, qq = self._derivatives(p, q, steady, wear)
            # One failure interval makes the Hessian singular; the step then runs to an edge.
            pp, qq = pp * (1 + 1e-9) + _TINY, qq * (1 + 1e-9) + _TINY
            along = (qq * g - pq * h) / (pp * qq - pq * pq)
            # No step goes more than 90% of the way to an edge, where the logarithm may diverge.
            across = np.maximum((h - pq * np.maximum(along, -0.9 * steady)) / qq, -0.9 * wear)
            along = np.maximum((g - pq * across) / pp, -0.9 * steady)
            steady, wear = steady + along, wear + across
            if (np.abs(g * along + h * across)).max() < 1e-9 + 1e-18 * self.failures:
                return steady, wear
        raise NotConvergedError("the search for the two hazards did not converge")

    def scaled_edge(self, ridge: Ridge, floor: Floats, sign: Floats) -> tuple[Floats, Floats]:
        """Where Weibull fits fall to `floor`, as `wear` grows (`sign` 1) or shrinks (-1)."""
        hazard = np.minimum(ridge.wear * ridge.gain, _SURE)
        share = hazard / np.expm1(hazard)
        spread = ridge.wear / np.sqrt(self._total(share * (hazard + share)))
        way = (sign * spread)[..., None]
        return self._walk(ridge, floor, np.zeros_like(way), way)

    def mixed_edge(self, ridge: Ridge, floor: Floats, angle: Floats) -> tuple[Floats, Floats]:
        """Where fits fall to `floor`, or a term to zero, in each direction from the ridge.

        Angles are taken in coordinates that make the region round, however thin the data make it.
        """
        p = self._steady_gain(ridge.shape.ndim)
        g, h, pp, pq, qq = self._derivatives(p, ridge.gain, ridge.steady, ridge.wear)
        # Where the ridge lies on an edge, the slope and not the curvature limits the region.
        room = np.maximum(ridge.height - floor, 1e-6)
        weight = 2 / room
        # Where neither does, it ends where one term has wholly replaced the other.
        least = 2 * room / (ridge.steady + ridge.wear + room) ** 2
        first = np.sqrt(pp * (1 + 1e-9) + weight * g * g + least)
        skew = (pq + weight * g * h) / first
        second = np.sqrt(qq * (1 + 1e-9) + weight * h * h * (1 + 1e-9) + least - skew * skew)
        across = np.sin(angle) / second[..., None]
        along = (np.cos(angle) - skew[..., None] * across) / first[..., None]
        return self._walk(ridge, floor, along, across)

    def _walk(
        self, ridge: Ridge, floor: Floats, along: Floats, across: Floats
    ) -> tuple[Floats, Floats]:
        """Follow rays, on a new last axis, to `floor`. A ridge that is below it stays put."""
        p, q = self._steady_gain(along.ndim), ridge.gain[..., None]
        steady, wear = ridge.steady[..., None], ridge.wear[..., None]
        room = np.maximum(ridge.height - floor, 0)[..., None]
        start, slope, outward = -steady * p - wear * q, -along * p - across * q, along + across
        # The log-likelihood is below -steady - wear, which limits the rays that meet no edge.
        spare = room - ridge.height[..., None] - steady - wear
        reach = (spare + 1) / np.maximum(outward, _TINY)
        for term, way in ((steady, along), (wear, across)):
            reach = np.where(way < 0, np.minimum(reach, term / np.maximum(-way, _TINY)), reach)
        reach = np.where(room > 0, reach * (1 - 1e-12), 0)
        at_end = self._total(np.log(-np.expm1(start + reach * slope))) + spare - reach * outward
        distance, crosses = reach.copy(), (at_end < 0) & (room > 0)
        if crosses.any():
            start = np.broadcast_to(start, slope.shape)[:, crosses]
            spare, room = (np.broadcast_to(each, reach.shape)[crosses] for each in (spare, room))
            distance[crosses] = self._cross(
                start, slope[:, crosses], spare, outward[crosses], room, reach[crosses]
            )
        return steady + distance * along, wear + distance * across

    def _cross(
        self,
        start: Floats,
        slope: Floats,
        spare: Floats,
        outward: Floats,
        room: Floats,
        reach: Floats,
    ) -> Floats:
        """Newton's method along each ray. By concavity it overshoots once, then closes in."""
        distance = np.minimum(np.sqrt(2 * room), 0.8 * reach)
        found, open_rays = distance.copy(), np.arange(len(distance))
        tolerance = 1e-5 + 1e-13 * self.failures
        for _ in range(_STEPS):
            chance = -np.expm1(start + distance * slope)
            excess = self.failed @ np.log(chance) + spare - distance * outward
            descent = self.failed @ (slope / chance - slope) + outward
            step = excess / np.maximum(descent, _TINY)
            # Near the peak rounding can spoil the slope, so no step may be a leap.
            leap = np.minimum(3 * distance, 0.9 * (reach - distance))
            distance = distance + np.minimum(np.maximum(step, -0.9 * distance), leap)
            going = ~((np.abs(excess) < tolerance) | (np.abs(step) < 1e-15 * distance))
            if 2 * np.count_nonzero(going) <= len(going):
                found[open_rays] = distance
                if not going.any():
                    return found
                start, slope = start[:, going], slope[:, going]
                open_rays, distance, spare, outward, reach = (
                    each[going] for each in (open_rays, distance, spare, outward, reach)
                )
        raise NotConvergedError("the search for the likelihood region did not converge")

    def parameters(
        self, shape: Floats, exposure: Floats, steady: Floats, wear: Floats
    ) -> tuple[Floats, Floats]:
        """The rate and the scale, in the data's unit of time."""
        log_scale = np.log(exposure / np.maximum(wear, _TINY)) / shape
        scale = self.unit * np.exp(np.clip(log_scale, -500, 500))
        return steady / (self._exponential.exposure[0] * self.unit), scale

    def _derivatives(
        self, p: Floats, q: Floats, steady: Floats, wear: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The gradient, and the Hessian with its sign changed."""
        odds = 1 / np.expm1(np.minimum(steady * p + wear * q, _SURE))
        by_p, by_q = odds * p, odds * q
        both_q = by_q + q
        return (
            self._total(by_p) - 1,
            self._total(by_q) - 1,
            self._total(by_p * (by_p + p)),
            self._total(by_p * both_q),
            self._total(by_q * both_q),
        )

    def _steady_gain(self, axes: int) -> Floats:
        return self._exponential.gain.reshape((-1,) + (1,) * axes)

    def _total(self, terms: Floats) -> Floats:
        """The sum over failures."""
        if terms.ndim == 2:
            return self.failed @ terms
        return (self.failed @ terms.reshape(len(terms), -1)).reshape(terms.shape[1:])
