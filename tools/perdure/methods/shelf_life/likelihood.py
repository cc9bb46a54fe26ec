"""The likelihood of inspection counts under Λ = rate·t + (t/scale)^shape, one shape at a time.

For a fixed shape Λ is linear in its two terms, so the log-likelihood is concave in them and the
fits within any distance of the best form a convex set. Each term is measured by its total over
the ages that items are known to have survived. In those coordinates, `constant` and `wear`,

    log-likelihood = Σ failed · ln(1 - exp(-constant·p - wear·q)) - constant - wear,

where p and q are what a unit of each term adds to Λ over a failure's interval. Nothing then
depends on the unit of time. Arrays over failure intervals have those on their first axis.
"""

from dataclasses import dataclass

import numpy as np

from ...data.columns import Floats
from ..fitting.iteration import iterations
from .observations import Sample

_ITERATIONS = 80
_TINY = 1e-100  # added to a high power of a small age, which could underflow to 0
_CERTAIN_FAILURE = 600.0  # a hazard at which failure is certain, and exp() still finite


@dataclass(frozen=True)
class FitsByShape:
    """The best fit at each of an array of shapes."""

    shape: Floats
    increment: Floats  # q in the formula above
    exposure: Floats  # total of (age / last inspection)^shape over the ages survived
    constant: Floats
    wear: Floats
    log_likelihood: Floats


class Likelihood:
    """The likelihood of a sample that has a failure, and an item that was seen good."""

    def __init__(self, sample: Sample) -> None:
        self.unit = sample.last_inspection
        self.failed, self.failures = sample.failed, sample.failures
        survived = np.append(sample.lower, sample.last_seen)
        self._survivors = np.append(sample.failed, sample.good)[survived > 0]
        self._log_survived = np.log(survived[survived > 0] / self.unit)
        self._log_upper = np.log(sample.upper / self.unit)
        with np.errstate(divide="ignore"):
            # The ratio of the ends of a narrow interval would lose the digits of its width.
            self._log_ratio = np.where(
                2 * sample.lower > sample.upper,
                np.log1p((sample.lower - sample.upper) / sample.upper),
                np.log(sample.lower / sample.upper),
            )
        self._exponential = self.weibull(np.ones(1))

    def weibull(self, shape: Floats) -> FitsByShape:
        """The best fits with no constant hazard."""
        outer = np.multiply.outer
        exposure = np.exp(outer(shape, self._log_survived)) @ self._survivors + _TINY
        increment = np.exp(outer(self._log_upper, shape)) * -np.expm1(outer(self._log_ratio, shape))
        increment = (increment + _TINY) / exposure
        # The score is Σ failed·y/(e^y - 1) - wear; 1 - y/2 <= y/(e^y - 1) <= 1 brackets its root.
        high = np.full(shape.shape, np.log(self.failures))
        low = guess = high - np.log1p(self._sum_over_failures(increment) / 2)
        for _ in iterations(_ITERATIONS, "the scale"):
            hazard = np.minimum(increment * np.exp(guess), _CERTAIN_FAILURE)
            share = hazard / np.expm1(hazard)
            total = self._sum_over_failures(share)
            excess = np.log(total) - guess
            step = excess * total / self._sum_over_failures(share * (hazard + share))
            low, high = np.where(excess > 0, guess, low), np.where(excess > 0, high, guess)
            guess = guess + step
            if np.abs(step).max() < 1e-6:  # the remaining error is the square of this step
                break
            guess = np.where((guess < low - 1e-9) | (guess > high + 1e-9), (low + high) / 2, guess)
        wear = np.exp(guess)
        log_likelihood = self._sum_over_failures(np.log(-np.expm1(-wear * increment))) - wear
        return FitsByShape(shape, increment, exposure, np.zeros_like(wear), wear, log_likelihood)

    def mixed(self, shape: Floats) -> FitsByShape:
        """The best fits with both terms, either of which may vanish."""
        weibull, exponential = self.weibull(shape), self._exponential
        p, q = self._constant_increment(shape.ndim), weibull.increment
        # By concavity a one-term fit is the best of all if the other term cannot improve it.
        # Where all mixtures fit alike, the margin keeps rounding from choosing among them.
        weibull_is_best = (
            self._sum_over_failures(p / np.expm1(np.minimum(weibull.wear * q, _CERTAIN_FAILURE)))
            <= 1 + 1e-9
        )
        exponential_is_best = (
            self._sum_over_failures(
                q / np.expm1(np.minimum(exponential.wear * p, _CERTAIN_FAILURE))
            )
            <= 1
        )
        constant = np.where(exponential_is_best & ~weibull_is_best, exponential.wear, 0.0)
        wear = np.where(weibull_is_best, weibull.wear, 0.0)
        if (both := ~(weibull_is_best | exponential_is_best)).any():
            constant[both], wear[both] = self._maximise_both_terms(
                q[:, both], exponential.wear / 2, weibull.wear[both] / 2
            )
        log_likelihood = (
            self._sum_over_failures(np.log(-np.expm1(-constant * p - wear * q))) - constant - wear
        )
        return FitsByShape(shape, q, weibull.exposure, constant, wear, log_likelihood)

    def _maximise_both_terms(
        self, q: Floats, constant: Floats, wear: Floats
    ) -> tuple[Floats, Floats]:
        """Newton's method for a maximum at which both terms are positive."""
        p = self._constant_increment(1)
        for _ in iterations(_ITERATIONS, "the two hazards"):
            grad_p, grad_q, pp, pq, qq = self._derivatives(p, q, constant, wear)
            # One failure interval makes the Hessian singular; the step then runs to a bound.
            pp, qq = pp * (1 + 1e-9) + _TINY, qq * (1 + 1e-9) + _TINY
            d_constant = (qq * grad_p - pq * grad_q) / (pp * qq - pq * pq)
            # No step goes more than 90% of the way to zero, where the logarithm may diverge.
            d_wear = np.maximum(
                (grad_q - pq * np.maximum(d_constant, -0.9 * constant)) / qq, -0.9 * wear
            )
            d_constant = np.maximum((grad_p - pq * d_wear) / pp, -0.9 * constant)
            constant, wear = constant + d_constant, wear + d_wear
            if (np.abs(grad_p * d_constant + grad_q * d_wear)).max() < 1e-9 + 1e-18 * self.failures:
                break
        return constant, wear

    def weibull_boundary(
        self, fits: FitsByShape, threshold: Floats, sign: Floats
    ) -> tuple[Floats, Floats]:
        """Where Weibull fits fall to `threshold`, as `wear` grows (`sign` 1) or shrinks (-1)."""
        hazard = np.minimum(fits.wear * fits.increment, _CERTAIN_FAILURE)
        share = hazard / np.expm1(hazard)
        spread = fits.wear / np.sqrt(self._sum_over_failures(share * (hazard + share)))
        direction = (sign * spread)[..., None]
        return self._boundary_along_rays(fits, threshold, np.zeros_like(direction), direction)

    def mixed_boundary(
        self, fits: FitsByShape, threshold: Floats, angle: Floats
    ) -> tuple[Floats, Floats]:
        """Where fits fall to `threshold`, or a term to zero, in each direction from the best fit.

        Angles are taken in coordinates that make the region round, however thin the data make it.
        """
        p = self._constant_increment(fits.shape.ndim)
        grad_p, grad_q, pp, pq, qq = self._derivatives(p, fits.increment, fits.constant, fits.wear)
        # Where a term of the best fit is zero, the slope and not the curvature limits the region.
        slack = np.maximum(fits.log_likelihood - threshold, 1e-6)
        weight = 2 / slack
        # Where neither does, it ends where one term has wholly replaced the other.
        regulariser = 2 * slack / (fits.constant + fits.wear + slack) ** 2
        # `first`, `skew` and `second` are the Cholesky factor of the matrix that shapes the region.
        first = np.sqrt(pp * (1 + 1e-9) + weight * grad_p * grad_p + regulariser)
        skew = (pq + weight * grad_p * grad_q) / first
        second = np.sqrt(
            qq * (1 + 1e-9) + weight * grad_q * grad_q * (1 + 1e-9) + regulariser - skew * skew
        )
        d_wear = np.sin(angle) / second[..., None]
        d_constant = (np.cos(angle) - skew[..., None] * d_wear) / first[..., None]
        return self._boundary_along_rays(fits, threshold, d_constant, d_wear)

    def _boundary_along_rays(
        self, fits: FitsByShape, threshold: Floats, d_constant: Floats, d_wear: Floats
    ) -> tuple[Floats, Floats]:
        """Follow rays, on a new last axis, to `threshold`. A best fit below it is not moved."""
        p, q = self._constant_increment(d_constant.ndim), fits.increment[..., None]
        constant, wear = fits.constant[..., None], fits.wear[..., None]
        slack = np.maximum(fits.log_likelihood - threshold, 0)[..., None]
        start, slope, d_total = (
            -constant * p - wear * q,
            -d_constant * p - d_wear * q,
            d_constant + d_wear,
        )
        # The log-likelihood is below -constant - wear, which limits rays that reach no bound.
        offset = slack - fits.log_likelihood[..., None] - constant - wear
        max_distance = (offset + 1) / np.maximum(d_total, _TINY)
        for term, direction in ((constant, d_constant), (wear, d_wear)):
            max_distance = np.where(
                direction < 0,
                np.minimum(max_distance, term / np.maximum(-direction, _TINY)),
                max_distance,
            )
        max_distance = np.where(slack > 0, max_distance * (1 - 1e-12), 0)
        at_end = (
            self._sum_over_failures(np.log(-np.expm1(start + max_distance * slope)))
            + offset
            - max_distance * d_total
        )
        distance, crosses = max_distance.copy(), (at_end < 0) & (slack > 0)
        if crosses.any():
            start = np.broadcast_to(start, slope.shape)[:, crosses]
            offset, slack = (
                np.broadcast_to(each, max_distance.shape)[crosses] for each in (offset, slack)
            )
            distance[crosses] = self._distance_to_threshold(
                start, slope[:, crosses], offset, d_total[crosses], slack, max_distance[crosses]
            )
        return constant + distance * d_constant, wear + distance * d_wear

    def _distance_to_threshold(
        self,
        start: Floats,
        slope: Floats,
        offset: Floats,
        d_total: Floats,
        slack: Floats,
        max_distance: Floats,
    ) -> Floats:
        """Newton's method along each ray. By concavity it overshoots once, then converges."""
        distance = np.minimum(np.sqrt(2 * slack), 0.8 * max_distance)
        found, unsolved = distance.copy(), np.arange(len(distance))
        tolerance = 1e-5 + 1e-13 * self.failures
        for _ in iterations(_ITERATIONS, "the likelihood region"):
            chance = -np.expm1(start + distance * slope)
            excess = self.failed @ np.log(chance) + offset - distance * d_total
            descent = self.failed @ (slope / chance - slope) + d_total
            step = excess / np.maximum(descent, _TINY)
            # Near the maximum rounding can spoil the slope, so the step is limited.
            max_step = np.minimum(3 * distance, 0.9 * (max_distance - distance))
            distance = distance + np.minimum(np.maximum(step, -0.9 * distance), max_step)
            active = ~((np.abs(excess) < tolerance) | (np.abs(step) < 1e-15 * distance))
            if 2 * np.count_nonzero(active) <= len(active):
                found[unsolved] = distance
                if not active.any():
                    break
                start, slope = start[:, active], slope[:, active]
                unsolved, distance, offset, d_total, max_distance = (
                    each[active] for each in (unsolved, distance, offset, d_total, max_distance)
                )
        return found

    def parameters(
        self, shape: Floats, exposure: Floats, constant: Floats, wear: Floats
    ) -> tuple[Floats, Floats]:
        """The rate and the scale, in the data's unit of time."""
        log_scale = np.log(exposure / np.maximum(wear, _TINY)) / shape
        scale = self.unit * np.exp(np.clip(log_scale, -500, 500))
        return constant / (self._exponential.exposure[0] * self.unit), scale

    def _derivatives(
        self, p: Floats, q: Floats, constant: Floats, wear: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The gradient by `constant` and `wear`, then the negated Hessian's entries pp, pq, qq."""
        odds = 1 / np.expm1(np.minimum(constant * p + wear * q, _CERTAIN_FAILURE))
        by_p, by_q = odds * p, odds * q
        both_q = by_q + q
        return (
            self._sum_over_failures(by_p) - 1,
            self._sum_over_failures(by_q) - 1,
            self._sum_over_failures(by_p * (by_p + p)),
            self._sum_over_failures(by_p * both_q),
            self._sum_over_failures(by_q * both_q),
        )

    def _constant_increment(self, axes: int) -> Floats:
        return self._exponential.increment.reshape((-1,) + (1,) * axes)

    def _sum_over_failures(self, terms: Floats) -> Floats:
        if terms.ndim == 2:
            return self.failed @ terms
        return (self.failed @ terms.reshape(len(terms), -1)).reshape(terms.shape[1:])
