"""Maximise many small likelihoods at once, over coefficients that cannot be negative.

At a fixed onset every layout has a concave log-likelihood of one form,

    sum(failures * log(link(design . coefficients))) - exposure . coefficients,

where the link is 1 - exp(-x) for checks and x otherwise. The last axis of every array runs over
the problems, so each NumPy call serves all onsets and all simulated samples together. This is a
faster route for the terms of `derivations/likelihood.py`; `routes` takes it only while they are
unrevised.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...data.columns import Floats
from ..fitting.iteration import iterations

_ITERATIONS = 200
_TINY = 1e-300


@dataclass(frozen=True)
class LikelihoodBatch:
    """A batch of problems.

    With `constraint`, each has the quadratic penalty (constraint . coefficients - target)²/2,
    which holds one linear function of the coefficients close to `target`.
    """

    binomial: bool
    design: Floats  # coefficient, row, problem
    failures: Floats  # row, problem
    exposure: Floats  # coefficient, problem
    constraint: Floats | None = None  # coefficient, problem
    target: float = 0.0

    def select(self, which: NDArray[np.intp]) -> "LikelihoodBatch":
        return replace(
            self,
            design=self.design.take(which, axis=-1),
            failures=self.failures.take(which, axis=-1),
            exposure=self.exposure.take(which, axis=-1),
            constraint=None if self.constraint is None else self.constraint.take(which, axis=-1),
        )

    def predict(self, coefficients: Floats) -> Floats:
        return np.einsum("prn,pn->rn", self.design, coefficients)

    def evaluate(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihoods, and each row's predictor and link."""
        predictor = np.maximum(self.predict(coefficients), _TINY)
        link = -np.expm1(-predictor) if self.binomial else predictor
        log_likelihood = _dot(self.failures, np.log(link)) - _dot(self.exposure, coefficients)
        if self.constraint is not None:
            log_likelihood -= self.violation(coefficients) ** 2 / 2
        return log_likelihood, predictor, link

    def violation(self, coefficients: Floats) -> Floats:
        assert self.constraint is not None
        return _dot(self.constraint, coefficients) - self.target

    def derivatives(self, coefficients: Floats, link: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the negated Hessian, made definite."""
        score = self.failures / link
        if self.binomial:
            score *= 1 - link
        gradient = np.einsum("prn,rn->pn", self.design, score) - self.exposure
        curvature = np.einsum("prn,qrn->pqn", self.design * (score / link), self.design)
        # A term that meets no failure has no curvature, and an onset at 0 repeats the drift.
        diagonal = np.einsum("ppn->pn", curvature)
        diagonal += 1e-12 * (diagonal + self.exposure**2 / (1 + self.failures.sum(axis=0))) + _TINY
        if self.constraint is not None:
            gradient -= self.violation(coefficients) * self.constraint
            curvature += self.constraint[:, None] * self.constraint
            diagonal *= 1 + 4e-15  # adding the penalty would round that damping away
        return gradient, curvature


@dataclass(frozen=True)
class Maxima:
    coefficients: Floats
    log_likelihood: Floats


def rounding_error(log_likelihood: Floats | float) -> Floats:
    """The least difference between log-likelihoods of this size that means anything."""
    return np.asarray(1e-9 + 2e-14 * np.abs(log_likelihood))


def maximise(problems: LikelihoodBatch, start: Floats) -> Maxima:
    """Newton's method from `start`, which must give every failure a positive predictor."""
    best = Maxima(np.empty(start.shape), np.empty(start.shape[1]))
    unsolved, point = np.arange(start.shape[1]), start
    log_likelihood, predictor, link = problems.evaluate(point)
    for _ in iterations(_ITERATIONS, "the greatest likelihood"):
        gradient, curvature = problems.derivatives(point, link)
        step = bounded_step(point, gradient, curvature)
        predicted_gain = _dot(gradient, step)
        done = np.abs(predicted_gain) <= rounding_error(log_likelihood) / 10
        if done.any():
            best.coefficients[:, unsolved[done]] = (point + step)[:, done]
            best.log_likelihood[unsolved[done]] = (log_likelihood + predicted_gain / 2)[done]
            keep = np.flatnonzero(~done)
            unsolved, problems = unsolved[keep], problems.select(keep)
            point, step, predicted_gain, log_likelihood, predictor = (
                each.take(keep, axis=-1)
                for each in (point, step, predicted_gain, log_likelihood, predictor)
            )
        if not unsolved.size:
            break
        # A predictor near 0 only doubles at each Newton step, so no step may cut it by over 80%.
        relative_change = problems.predict(step) * (problems.failures > 0) / predictor
        length = 0.8 / np.maximum(-relative_change.min(axis=0, initial=0), 0.8)
        acceptable = log_likelihood - rounding_error(log_likelihood)
        for _ in iterations(60, "a step that raises the likelihood"):
            trial = point + length * step
            log_likelihood, predictor, link = problems.evaluate(trial)
            worse = ~(log_likelihood >= acceptable + 1e-4 * length * predicted_gain)
            if not worse.any():
                break
            length[worse] /= 4
        point = trial
    return best


def bounded_step(point: Floats, gradient: Floats, curvature: Floats) -> Floats:
    """Newton's step within the bounds, by exchanging free and zero coefficients.

    Exchanging only the first infeasible one is Murty's rule, which in exact arithmetic never
    returns to a set of free coefficients. Where it does return, rounding error decides the signs.
    The step is then clipped to the bounds, and the caller's line search checks it.
    """
    size = len(point)
    free = (point > 0) | (gradient > 0)
    steps, unsettled = np.empty_like(point), np.arange(point.shape[1])
    identity = np.eye(size)[:, :, None]
    visited: list[NDArray[np.bool_]] = []
    for exchanges in iterations(2**size + 3, "the coefficients that are zero"):
        step = _solve(
            np.where(free[:, None], curvature, identity), np.where(free, gradient, -point)
        )
        steps[:, unsettled] = np.where(free, np.maximum(step, -point), -point)
        if free.all() and (step >= -point).all():
            break
        multiplier = gradient - np.einsum("pqn,qn->pn", curvature, step)
        diagonal = np.einsum("ppn->pn", curvature)
        should_be_free = (multiplier > 0) & (multiplier**2 > 1e-16 * diagonal)
        infeasible = np.where(free, step < -point, should_be_free)
        again = np.flatnonzero(infeasible.any(axis=0))
        if not again.size:
            break
        # Most problems settle within two exchanges, so only the later sets are recorded.
        if exchanges >= 2:
            visited.append(free.copy())
        free[infeasible.argmax(axis=0)[again], again] ^= True
        if visited:
            again = np.flatnonzero(~(np.array(visited) == free).all(axis=1).any(axis=0))
            if not again.size:
                break
            visited = [each.take(again, axis=-1) for each in visited]
        unsettled, free = unsettled[again], free.take(again, axis=-1)
        point, gradient, curvature = (
            each.take(again, axis=-1) for each in (point, gradient, curvature)
        )
    return steps


def _solve(matrix: Floats, right: Floats) -> Floats:
    """Gauss-Jordan elimination in place. LAPACK's cost for each tiny system is many times this."""
    system = np.concatenate([matrix, right[:, None]], axis=1)
    for index in range(len(system)):
        row = system[index, index + 1 :] / system[index, index]
        system[:, index + 1 :] -= system[:, index, None] * row
        system[index, index + 1 :] = row
    return system[:, -1]


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("in,in->n", left, right)
