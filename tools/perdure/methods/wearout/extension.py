"""The life extension's bounds: its extremes over all rates that fit nearly as well as the best."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, gammainccinv, gammaincinv

from ..inputs import Floats
from .newton import NotConverged, maximise, rounding
from .profile import Profile, batches, fit

# An extension beyond e^±21 times the record's length is unbounded, or zero.
_REACH = 21.0


@dataclass(frozen=True)
class Mission:
    """The age from which the life is extended, and the chance of no failure that must remain."""

    age: float
    survival: float


def best_extension(profile: Profile, mission: Mission) -> float:
    peak = [profile.peak]
    return float(
        _extension(profile, mission, profile.coefficients[:, peak], profile.onsets[peak])[0]
    )


def likelihood_drops(profile: Profile, confidence: float) -> tuple[float, float]:
    """How far the log-likelihood may fall, for the lower and for the upper bound.

    These make the bounds exact for a constant rate and Poisson counts. With many failures both
    tend to the usual half of the squared normal quantile, which is too small for a few.
    """
    failures = min(float(profile.record.failures.sum()), 1e8)
    if not failures:
        return -math.log1p(-confidence), math.inf
    means = np.array([gammaincinv(failures + 1, confidence), gammainccinv(failures, confidence)])
    lower, upper = means - failures - failures * np.log(means / failures)
    extra = (chdtri(profile.model.freedom, 2 - 2 * confidence) - chdtri(1, 2 - 2 * confidence)) / 2
    return float(lower + extra), float(upper + extra)


def extension_bounds(profile: Profile, mission: Mission, confidence: float) -> tuple[float, float]:
    """One-sided lower and upper bounds, over the onsets that the profile spans."""
    drops = np.array(likelihood_drops(profile, confidence))
    if not profile.record.failures.any():
        return _without_failures(profile, mission, drops[0]), math.inf

    sides, levels = np.array([-1.0, 1.0]), profile.value.max() - drops
    grids = [_admitted(profile, drop) for drop in drops]
    bounds = -sides * np.inf
    for _ in range(2 if len(profile.onsets) > 1 else 1):
        sizes = [len(grid) for grid in grids]
        reach = _reach(
            profile, mission, np.concatenate(grids), sides.repeat(sizes), levels.repeat(sizes)
        )
        for index, found in enumerate(np.split(reach, sizes[:1])):
            grid, side = grids[index], sides[index]
            best = int(np.argmax(side * found))
            bounds[index] = side * max(side * bounds[index], side * found[best])
            grids[index] = np.linspace(
                grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 24
            )
    return float(bounds[0]), float(bounds[1])


def _extension(profile: Profile, mission: Mission, coefficients: Floats, onsets: Floats) -> Floats:
    return profile.model.extension(
        coefficients, onsets, mission.age, mission.survival, profile.record.end
    )


def _without_failures(profile: Profile, mission: Mission, drop: float) -> float:
    """The likelihood is then linear, so the worst rate spends the whole drop on one term."""
    exposure = profile.record.likelihoods(profile.model, profile.onsets).exposure
    terms = np.eye(len(exposure))[:, :, None]
    return min(
        float(_extension(profile, mission, term * drop / exposure, profile.onsets).min())
        for term in terms
    )


def _admitted(profile: Profile, drop: float) -> Floats:
    """A grid over the onsets within `drop` of the peak, with a point on each local peak."""
    value = np.concatenate([[-np.inf], profile.value, [-np.inf]])
    local = (profile.value >= value[:-2]) & (profile.value > value[2:] + rounding(profile.value))
    local &= profile.value >= profile.value.max() - drop
    local[profile.peak] = True
    first, last = (profile.onsets[outer] for _, outer in profile.edges(drop))
    return np.unique(np.append(np.linspace(first, last, 32), profile.onsets[local]))


def _reach(
    profile: Profile, mission: Mission, onsets: Floats, sides: Floats, levels: Floats
) -> Floats:
    """At each onset, the least (side -1) or greatest (side 1) extension that keeps its level.

    An onset that misses its level gets the infinity that can never be the extreme.
    """
    fitted = fit(profile.record, profile.model, onsets, profile.start_at(onsets))
    reach = -sides * np.inf
    admitted = np.flatnonzero(fitted.value >= levels)
    for part in batches(profile.record, len(admitted)):
        at = admitted[part]
        starts = replace(
            profile,
            onsets=onsets[at],
            coefficients=fitted.coefficients[:, at],
            value=fitted.value[at],
        )
        reach[at] = _walk(starts, mission, sides[at], levels[at])
    return reach


def _walk(fits: Profile, mission: Mission, sides: Floats, levels: Floats) -> Floats:
    """Move each fit's extension to its side until the log-likelihood has fallen to its level.

    The root of the fall is nearly linear in the logarithm of the extension, so Newton's method
    needs few steps. A bracket guards it.
    """
    record, model, onsets = fits.record, fits.model, fits.onsets
    problems = record.likelihoods(model, onsets)
    budget = model.f.wearout.hazard_budget(mission.survival)
    # The spring yields by about 1e-5 of a standard error, and outward.
    anchor = math.sqrt(1e5 * (1 + record.failures.sum()))
    own = _extension(fits, mission, fits.coefficients, onsets) / record.end
    origin = np.log(own.clip(math.exp(-_REACH), math.exp(_REACH)))
    goal = np.sqrt(2 * (fits.value - levels))

    point = fits.coefficients.copy()
    inner, outer = np.zeros(len(onsets)), np.full(len(onsets), np.inf)
    distance = goal * min(0.3, 1 / math.sqrt(record.failures.sum())) + 1e-9
    at = np.arange(len(onsets))
    for _ in range(100):
        here = distance[at]
        span = record.end * np.exp(origin[at] + sides[at] * here)
        tether = model.hazards(mission.age, span, onsets[at]) * (anchor / budget)
        held = replace(problems.select(at), tether=tether, anchor=anchor)
        found = maximise(held, point[:, at])
        point[:, at] = found.coefficients
        rate = (model.rates(mission.age + span, onsets[at]) * found.coefficients).sum(axis=0)
        steepness = sides[at] * held.stretch(found.coefficients) * anchor / budget * rate * span
        root = np.sqrt(2 * np.maximum(fits.value[at] - found.value, 0))

        short = root < goal[at]
        inner[at], outer[at] = np.where(short, here, inner[at]), np.where(short, outer[at], here)
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.minimum((goal[at] - root) * root / steepness, 0.5 + here)
        # `here` is one end of the bracket. A step to the other end could be undone by the next.
        inward = np.where(short, step, -step)
        trusted = (inward >= 0) & (inward <= 0.75 * (outer[at] - inner[at])) & (root > 1e-4)
        fallback = np.minimum((inner[at] + outer[at]) / 2, 0.5 + 2 * here)
        distance[at] = np.where(trusted, here + step, fallback)

        endless = short & (sides[at] * origin[at] + here > _REACH)
        settled = np.where(trusted, np.abs(step) < 1e-4 * here, outer[at] - inner[at] < 1e-7)
        distance[at[endless]] = np.inf
        at = at[~(settled | endless)]
        if not at.size:
            return record.end * np.exp(origin + sides * distance)
    raise NotConverged
