"""The life extension's bounds: its extremes over all rates that fit nearly as well as the best."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import chdtri

from ...data.columns import Floats
from ..fitting.distribution import Distribution, Values
from ..fitting.grids import refined_grid
from ..fitting.iteration import iterations
from ..fitting.poisson import drop_at_lower_limit, drop_at_upper_limit
from ..formula_set import FormulaSet
from ..results import Envelope
from .likelihood import maximise, rounding_error
from .model import Model
from .observations import Record
from .profile import Profile, batches, fit
from .result import Extension

# An extension beyond e^±21 times the record's length is unbounded, or zero.
_MAX_LOG_RATIO = 21.0


class Goal(Protocol):
    """A life that shortens as the failure rate rises: an extension, or a forecast's reciprocal."""

    @property
    def life_past_record(self) -> float:
        """The life if the wear after the last age is infinitely steep."""

    def life(self, model: Model, coefficients: Floats, onsets: Floats, scale: float) -> Floats:
        """For each column of coefficients. `scale` is a typical age."""

    def constraint(self, model: Model, life: Floats, onsets: Floats) -> tuple[Floats, Floats]:
        """Terms whose weighted sum is 1 for a rate with this life, and their slopes by its log."""

    def model_life(self, model: Distribution, values: Values) -> Floats:
        """The same life under any life model."""


@dataclass(frozen=True)
class Mission:
    """The age from which the life is extended, and the required probability of no failure."""

    age: float
    survival: float
    last_age: float
    f: FormulaSet

    @property
    def life_past_record(self) -> float:
        return max(self.last_age - self.age, 0.0)

    def life(self, model: Model, coefficients: Floats, onsets: Floats, scale: float) -> Floats:
        return model.extension(coefficients, onsets, self.age, self.survival, scale)

    def constraint(self, model: Model, life: Floats, onsets: Floats) -> tuple[Floats, Floats]:
        budget = self.f.wearout.hazard_budget(self.survival)
        slopes = model.rates(self.age + life, onsets) * life
        return model.hazards(self.age, life, onsets) / budget, slopes / budget

    def model_life(self, model: Distribution, values: Values) -> Floats:
        survival = math.exp(-self.f.wearout.hazard_budget(self.survival))
        return model.percent_residual_life(self.age, survival, values)

    def extension(self, life: Envelope) -> Extension:
        reach = self.age + (life.estimate or life.lower or 0)
        return Extension(
            **vars(life), age=self.age, survival=self.survival, extrapolated=reach > self.last_age
        )


def best_extension(profile: Profile, goal: Goal) -> float:
    best = [profile.best_index]
    coefficients, onsets = profile.coefficients[:, best], profile.onsets[best]
    return float(_extension(profile, goal, coefficients, onsets)[0])


def spanning(life: Envelope, bounds: tuple[float | None, float | None]) -> Envelope:
    """With bounds of the model's own that take in these too."""
    ends = [end for end in (life.lower, life.upper, *bounds) if end is not None]
    return replace(life, lower=min(ends, default=None), upper=max(ends, default=None))


def likelihood_drops(
    record: Record, confidence: float, degrees_of_freedom: float = 1
) -> tuple[float, float]:
    """How far the log-likelihood may fall, for the lower and for the upper bound.

    These make the bounds exact for a constant rate and Poisson counts. The upper limit of the rate
    gives the lower bound of the extension.
    """
    failures = min(float(record.failures.sum()), 1e8)
    lower = drop_at_upper_limit(failures, confidence)
    upper = drop_at_lower_limit(failures, confidence)
    if not failures:
        return lower, upper
    tail = 2 - 2 * confidence
    extra = (chdtri(degrees_of_freedom, tail) - chdtri(1, tail)) / 2
    return float(lower + extra), float(upper + extra)


def extension_bounds(profile: Profile, goal: Goal, confidence: float) -> tuple[float, float]:
    """One-sided lower and upper bounds, over the onsets that the profile spans."""
    drops = np.array(likelihood_drops(profile.record, confidence, profile.model.degrees_of_freedom))
    if not profile.record.failures.any():
        return _without_failures(profile, goal, drops[0]), math.inf

    sides, thresholds = np.array([-1.0, 1.0]), profile.log_likelihood.max() - drops
    grids = [_onset_grid(profile, drop) for drop in drops]
    bounds = -sides * np.inf
    for _ in range(2 if len(profile.onsets) > 1 else 1):
        sizes = [len(grid) for grid in grids]
        extremes = _extremes_by_onset(
            profile, goal, np.concatenate(grids), sides.repeat(sizes), thresholds.repeat(sizes)
        )
        for index, found in enumerate(np.split(extremes, sizes[:1])):
            grid, side = grids[index], sides[index]
            best = int(np.argmax(side * found))
            bounds[index] = side * max(side * bounds[index], side * found[best])
            grids[index] = refined_grid(grid, best, 24)
    return float(bounds[0]), float(bounds[1])


def _extension(profile: Profile, goal: Goal, coefficients: Floats, onsets: Floats) -> Floats:
    return goal.life(profile.model, coefficients, onsets, profile.record.end)


def _without_failures(profile: Profile, goal: Goal, drop: float) -> float:
    """The likelihood is then linear, so the worst rate has only one term."""
    exposure = profile.record.likelihoods(profile.model, profile.onsets).exposure
    terms = np.eye(len(exposure))[:, :, None]
    return min(
        float(_extension(profile, goal, term * drop / exposure, profile.onsets).min())
        for term in terms
    )


def _onset_grid(profile: Profile, drop: float) -> Floats:
    """A grid over the onsets within `drop` of the maximum, and each local maximum."""
    values = profile.log_likelihood
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    local = (values >= padded[:-2]) & (values > padded[2:] + rounding_error(values))
    local &= values >= values.max() - drop
    local[profile.best_index] = True
    first, last = (profile.onsets[outer] for _, outer in profile.edges(drop))
    return np.unique(np.append(np.linspace(first, last, 32), profile.onsets[local]))


def _extremes_by_onset(
    profile: Profile, goal: Goal, onsets: Floats, sides: Floats, thresholds: Floats
) -> Floats:
    """At each onset, the least (side -1) or greatest (side 1) extension within its threshold.

    An onset whose best fit is below the threshold gets an infinity that is never the extreme.
    """
    fitted = fit(profile.record, profile.model, onsets, profile.start_at(onsets))
    extremes = -sides * np.inf
    feasible = np.flatnonzero(fitted.log_likelihood >= thresholds)
    for part in batches(profile.record, len(feasible)):
        active = feasible[part]
        starts = replace(
            profile,
            onsets=onsets[active],
            coefficients=fitted.coefficients[:, active],
            log_likelihood=fitted.log_likelihood[active],
        )
        extremes[active] = _profile_bound(starts, goal, sides[active], thresholds[active])
    return extremes


def _profile_bound(fits: Profile, goal: Goal, sides: Floats, thresholds: Floats) -> Floats:
    """Move each fit's extension to its side until the log-likelihood falls to its threshold.

    The root of the likelihood ratio is nearly linear in the logarithm of the extension, so Newton's
    method needs few steps. Bisection takes over where a step would leave the bracket.
    """
    record, model, onsets = fits.record, fits.model, fits.onsets
    problems = record.likelihoods(model, onsets)
    # The penalty misses the constraint by about 1e-5 of a standard error, which widens the bound.
    target = math.sqrt(1e5 * (1 + record.failures.sum()))
    best_ratio = _extension(fits, goal, fits.coefficients, onsets) / record.end
    origin = np.log(best_ratio.clip(math.exp(-_MAX_LOG_RATIO), math.exp(_MAX_LOG_RATIO)))
    wanted_root = np.sqrt(2 * (fits.log_likelihood - thresholds))

    point = fits.coefficients.copy()
    inner, outer = np.zeros(len(onsets)), np.full(len(onsets), np.inf)
    distance = wanted_root * min(0.3, 1 / math.sqrt(record.failures.sum())) + 1e-9
    active = np.arange(len(onsets))
    for _ in iterations(100, "a bound on the extension"):
        current = distance[active]
        span = record.end * np.exp(origin[active] + sides[active] * current)
        terms, slopes = goal.constraint(model, span, onsets[active])
        constrained = replace(problems.select(active), constraint=terms * target, target=target)
        found = maximise(constrained, point[:, active])
        point[:, active] = found.coefficients
        violation = constrained.violation(found.coefficients)
        derivative = sides[active] * violation * target * (slopes * found.coefficients).sum(axis=0)
        root = np.sqrt(2 * np.maximum(fits.log_likelihood[active] - found.log_likelihood, 0))

        short = root < wanted_root[active]
        inner[active[short]], outer[active[~short]] = current[short], current[~short]
        width = outer[active] - inner[active]
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.minimum((wanted_root[active] - root) * root / derivative, 0.5 + current)
        # `current` is one end of the bracket. A step to the other end could be undone by the next.
        inward = np.where(short, step, -step)
        use_newton = (inward >= 0) & (inward <= 0.75 * width) & (root > 1e-4)
        fallback = np.minimum((inner[active] + outer[active]) / 2, 0.5 + 2 * current)
        distance[active] = np.where(use_newton, current + step, fallback)

        unbounded = short & (sides[active] * origin[active] + current > _MAX_LOG_RATIO)
        converged = np.where(use_newton, np.abs(step) < 1e-4 * current, width < 1e-7)
        distance[active[unbounded]] = np.inf
        active = active[~(converged | unbounded)]
        if not active.size:
            break
    return record.end * np.exp(origin + sides * distance)
