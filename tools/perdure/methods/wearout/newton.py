"""Maximise many small likelihoods at once, over coefficients that cannot be negative.

At a fixed onset every layout has a concave log-likelihood of one form,

    sum(failures * log(link(design . coefficients))) - exposure . coefficients,

where the link is 1 - exp(-x) for checks and x otherwise. The last axis of every array runs over
the problems, so each NumPy call serves all onsets and all simulated samples together.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inputs import Floats

_ITERATIONS = 200
_TINY = 1e-300


class NotConverged(ArithmeticError):
    """A maximum or a bound was not reached."""


@dataclass(frozen=True)
class Likelihoods:
    """A batch of problems.

    With `tether`, each pays (tether . coefficients - anchor)²/2: a stiff spring that holds one
    linear function of the coefficients in place.
    """

    binomial: bool
    design: Floats  # coefficient, row, problem
    failures: Floats  # row, problem
    exposure: Floats  # coefficient, problem
    tether: Floats | None = None  # coefficient, problem
    anchor: float = 0.0

    def select(self, which: NDArray[np.intp]) -> "Likelihoods":
        return replace(
            self,
            design=self.design.take(which, axis=-1),
            failures=self.failures.take(which, axis=-1),
            exposure=self.exposure.take(which, axis=-1),
            tether=None if self.tether is None else self.tether.take(which, axis=-1),
        )

    def predict(self, coefficients: Floats) -> Floats:
        return np.einsum("prn,pn->rn", self.design, coefficients)

    def evaluate(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihoods, and each row's predictor and link."""
        predictor = np.maximum(self.predict(coefficients), _TINY)
        link = -np.expm1(-predictor) if self.binomial else predictor
        value = _dot(self.failures, np.log(link)) - _dot(self.exposure, coefficients)
        if self.tether is not None:
            value -= self.stretch(coefficients) ** 2 / 2
        return value, predictor, link

    def stretch(self, coefficients: Floats) -> Floats:
        return _dot(self.tether, coefficients) - self.anchor

    def derivatives(self, coefficients: Floats, link: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the negated Hessian, made definite."""
        pull = self.failures / link
        if self.binomial:
            pull *= 1 - link
        gradient = np.einsum("prn,rn->pn", self.design, pull) - self.exposure
        curvature = np.einsum("prn,qrn->pqn", self.design * (pull / link), self.design)
        # A term that meets no failure has no curvature, and an onset at 0 repeats the drift.
        diagonal = np.einsum("ppn->pn", curvature)
        diagonal += 1e-12 * (diagonal + self.exposure**2 / (1 + self.failures.sum(axis=0))) + _TINY
        if self.tether is not None:
            gradient -= self.stretch(coefficients) * self.tether
            curvature += self.tether[:, None] * self.tether
            diagonal *= 1 + 4e-15  # the spring would round that damping away
        return gradient, curvature


@dataclass(frozen=True)
class Maxima:
    coefficients: Floats
    value: Floats


def rounding(value: Any) -> Any:
    """The least difference between log-likelihoods of this size that means anything."""
    return 1e-9 + 2e-14 * np.abs(value)


def maximise(problems: Likelihoods, start: Floats) -> Maxima:
    """Newton's method from `start`, which must give every failure a positive predictor."""
    best = Maxima(np.empty(start.shape), np.empty(start.shape[1]))
    unsolved, point = np.arange(start.shape[1]), start
    value, predictor, link = problems.evaluate(point)
    for _ in range(_ITERATIONS):
        gradient, curvature = problems.derivatives(point, link)
        step = _bounded_step(point, gradient, curvature)
        promise = _dot(gradient, step)
        done = np.abs(promise) <= rounding(value) / 10
        if done.any():
            best.coefficients[:, unsolved[done]] = (point + step)[:, done]
            best.value[unsolved[done]] = (value + promise / 2)[done]
            keep = np.flatnonzero(~done)
            unsolved, problems = unsolved[keep], problems.select(keep)
            point, step, promise, value, predictor = (
                each.take(keep, axis=-1) for each in (point, step, promise, value, predictor)
            )
        if not unsolved.size:
            return best
        # Newton's method climbs back only by doubling, so no failure's predictor may collapse.
        fall = (problems.predict(step) * (problems.failures > 0) / predictor).min(axis=0, initial=0)
        length = 0.8 / np.maximum(-fall, 0.8)
        least = value - rounding(value)
        for _ in range(60):
            trial = point + length * step
            value, predictor, link = problems.evaluate(trial)
            worse = ~(value >= least + 1e-4 * length * promise)
            if not worse.any():
                break
            length[worse] /= 4
        point = trial
    raise NotConverged


def _bounded_step(point: Floats, gradient: Floats, curvature: Floats) -> Floats:
    """Newton's step within the bounds, by exchanging free and zero coefficients.

    Exchanging only the first misplaced one is Murty's rule, which cannot cycle.
    """
    size = len(point)
    free = (point > 0) | (gradient > 0)
    steps, unsettled = np.empty_like(point), np.arange(point.shape[1])
    identity = np.eye(size)[:, :, None]
    for _ in range(2**size + 1):
        step = _solve(
            np.where(free[:, None], curvature, identity), np.where(free, gradient, -point)
        )
        steps[:, unsettled] = np.where(free, np.maximum(step, -point), -point)
        if free.all() and (step >= -point).all():
            break
        push = gradient - np.einsum("pqn,qn->pn", curvature, step)
        matters = (push > 0) & (push**2 > 1e-16 * np.einsum("ppn->pn", curvature))
        misplaced = np.where(free, step < -point, matters)
        again = np.flatnonzero(misplaced.any(axis=0))
        if not again.size:
            break
        free[misplaced.argmax(axis=0)[again], again] ^= True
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


def _dot(left: Any, right: Floats) -> Floats:
    return np.einsum("in,in->n", left, right)
