"""The default route: profile bounds, guarded where the data allow by bounds that need no model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scipy.special import ndtri

from ..formula_set import FormulaSet
from . import model_free
from .indicators import Indicator
from .likelihood import NotConvergedError
from .profile import Fit, Goal, Profile
from .sample import Sample

# A full mean rests on the model's tail, which nothing model-free can guard. A wrong tail biases
# it, and a bias moves every level's deviate by the same amount; so the allowance is a fixed number
# of standard errors, which is what takes a nominal 0.90 to 0.93.
MEAN_ALLOWANCE = float(ndtri(0.93) - ndtri(0.90))

NO_FAILURE = "no item has failed"
_NO_SURVIVOR = "every item had failed by its first inspection"


@dataclass(frozen=True)
class Figures:
    """One indicator at one confidence. `lower` is the smaller of the two bounds after it."""

    estimate: float | None
    lower: float
    upper: float
    profile_lower: float
    model_free_lower: float | None


@dataclass(frozen=True)
class Outcome:
    """The figures at each confidence. `obstacle` says why there is no fit, or no figure at all."""

    profile: Profile | None
    figures: Mapping[float, Mapping[str, Figures]]
    obstacle: str | None = None

    @property
    def fit(self) -> Fit | None:
        return self.profile.fit if self.profile and not self.obstacle else None


def fit_model(sample: Sample, model: str) -> tuple[Profile | None, str | None]:
    """The likelihood profile, if it can give bounds, and why it has no best fit, if it has none."""
    if not sample.failures:
        return None, NO_FAILURE
    if not sample.ever_seen_good:
        return None, _NO_SURVIVOR
    reason = None if model == "exponential" else sample.shape_obstacle
    if reason is None or model == "auto":
        try:
            profile = Profile(sample, model)
        except NotConvergedError as error:
            return None, str(error)
        if model != "weibull" or not profile.fit.capped:
            # The default model's stated limits on the shape still confine the bounds.
            return profile, reason and f"the shape cannot be estimated: {reason}"
        reason = "the likelihood still rises at the end of the range 0.1 to 50"
    return None, f"the shape cannot be estimated: {reason}"


def estimate(
    sample: Sample,
    model: str,
    indicators: Mapping[str, Indicator],
    confidences: Sequence[float],
    formulas: FormulaSet,
) -> Outcome:
    """Fit once, and bound each indicator at each confidence."""
    profile, obstacle = fit_model(sample, model)
    if profile is None:
        return Outcome(None, {}, obstacle)
    table = sample.table if model == "auto" else None

    def lower_goal(indicator: Indicator, confidence: float) -> Goal:
        allowance = MEAN_ALLOWANCE if table is not None and indicator.kind == "mean" else 0
        return Goal(indicator, -ndtri(confidence) - allowance)

    distinct = list(dict.fromkeys(indicators.values()))  # at age 0 residual life is full life
    cases = [(each, confidence) for each in distinct for confidence in confidences]
    goals = [lower_goal(*case) for case in cases] + [Goal(each, ndtri(q)) for each, q in cases]
    try:
        values = dict(zip(distinct, profile.fit.values(distinct, formulas).tolist(), strict=True))
        lowers, uppers = profile.bounds(goals, formulas).reshape(2, -1).tolist()
    except NotConvergedError as error:
        return Outcome(None, {}, str(error))
    found = {}
    for (indicator, confidence), lower, upper in zip(cases, lowers, uppers, strict=True):
        free = None
        if table is not None and indicator.kind != "mean":
            free = float(model_free.lower_bound(table, indicator, confidence, formulas))
        value = None if obstacle else values[indicator]
        least = lower if free is None else min(lower, free)
        found[indicator, confidence] = Figures(value, least, upper, lower, free)
    figures = {q: {name: found[each, q] for name, each in indicators.items()} for q in confidences}
    return Outcome(profile, figures, obstacle)
