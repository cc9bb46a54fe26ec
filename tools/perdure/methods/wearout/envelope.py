"""A life under polynomial pieces, with bounds that allow for quadratic wear and for scatter."""

from dataclasses import dataclass, replace

import numpy as np

from ..results import Envelope
from .dispersion import Pearson, by_age, by_unit
from .extension import Goal, best_extension, extension_bounds, likelihood_drops, spanning
from .observations import RepairLog
from .profile import Profile, scan


@dataclass(frozen=True)
class WearFit:
    """The profile of the onset at one degree of wear, and the scatter about its best fit."""

    profile: Profile
    ages: Pearson
    units: Pearson

    @classmethod
    def of(cls, normal: Profile, wear_degree: int, drop: float) -> "WearFit":
        record, model = normal.record, replace(normal.model, wear_degree=wear_degree)
        profile = scan(normal, model)
        if not record.failures.any():
            return cls(profile, Pearson(), Pearson())
        profile = profile.refined(drop)
        ages = by_age(record, profile.hazard, model.size + 1)
        return cls(profile, ages, by_unit(record, profile.hazard))

    def level(self, confidence: float) -> float:
        return max(self.ages.level(confidence), self.units.level(confidence))

    @property
    def dispersion(self) -> float:
        return max(self.ages.dispersion, self.units.dispersion)


def life_with_onset(
    fit: WearFit, quadratic: WearFit | None, goal: Goal, confidence: float
) -> Envelope:
    life = _own_life(_into_last_interval(fit.profile, confidence), goal, confidence)
    for name, each in (("dispersion", fit), ("quadratic-wear", quadratic)):
        if each and ((level := each.level(confidence)) > confidence or each is quadratic):
            other = _own_life(_into_last_interval(each.profile, level), goal, level)
            life = life.widened(name, other.lower, other.upper)
    return life


def lives_without_onset(
    normal: Profile, fit: WearFit, goal: Goal, confidence: float
) -> tuple[Envelope, Envelope]:
    """With bounds that allow for wear which the data cannot rule out, and with bounds for none."""
    assumed = _own_life(normal, goal, confidence)
    life = spanning(assumed, extension_bounds(fit.profile, goal, confidence))
    if (level := fit.level(confidence)) > confidence:
        bounds = extension_bounds(normal, goal, level)
        assumed, life = (each.widened("dispersion", *bounds) for each in (assumed, life))
        life = life.widened("dispersion", *extension_bounds(fit.profile, goal, level))
    return life, assumed


def _into_last_interval(profile: Profile, confidence: float) -> Profile:
    """The profile with the last interval's onsets, if they fit. A later one means steeper wear."""
    record = profile.record
    drop = likelihood_drops(record, confidence, profile.model.degrees_of_freedom)[0]
    if (
        isinstance(record, RepairLog)
        or profile.log_likelihood[-1] < profile.log_likelihood.max() - drop
    ):
        return profile
    gap = record.end - record.latest_onset
    return profile.including(record.end - gap * 0.5 ** np.arange(1, 11))


def _own_life(profile: Profile, goal: Goal, confidence: float) -> Envelope:
    estimate = best_extension(profile, goal)
    lower, upper = extension_bounds(profile, goal, confidence)
    if profile.onsets[-1] > profile.record.latest_onset * (1 + 1e-9):
        # As the onset nears the last age, the wear after it becomes infinitely steep.
        lower = min(lower, goal.life_past_record)
    return spanning(Envelope(estimate, estimate, estimate), (lower, upper))
