"""The default procedure: profile-likelihood bounds, capped by model-free ones where possible."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scipy.special import ndtri

from ..fitting.conditional import WeightedFits
from ..fitting.iteration import NotConvergedError
from . import model_free
from .general import quantity, weighted_fits
from .indicators import BoundSpec, Indicator
from .models import FittedModel, Model
from .observations import Sample

# A full mean rests on the model's tail, which no model-free bound covers. A wrong tail biases
# it, and a bias moves every level's deviate by the same amount; so the allowance is a fixed number
# of standard errors, which is what takes a nominal 0.90 to 0.93.
MEAN_ALLOWANCE = float(ndtri(0.93) - ndtri(0.90))

# From r exact times a fitted shape is too steep, by about this over √r of its standard error.
FEW_TIMES_ALLOWANCE = 4 / 3
# From more, a named model's profile bounds cover within a point of their level.
_FEW_TIMES = 300


@dataclass(frozen=True)
class IndicatorBounds:
    """One indicator at one confidence. `lower` is at most each of the last two fields."""

    estimate: float | None
    lower: float | None
    upper: float | None
    profile_lower: float | None
    model_free_lower: float | None


@dataclass(frozen=True)
class ProfileEstimates:
    """The figures at each confidence. `obstacle` says why there is no fit, or no figure at all."""

    profile: FittedModel | None
    figures: Mapping[float, Mapping[str, IndicatorBounds]]
    obstacle: str | None = None
    conditional: WeightedFits | None = None  # where it has widened the profile bounds

    @property
    def fit(self) -> FittedModel | None:
        return None if self.obstacle else self.profile


def upper_deviate(sample: Sample, confidence: float) -> float:
    """With an allowance, on exact times, for the bias of a small sample."""
    allowance = FEW_TIMES_ALLOWANCE / math.sqrt(sample.failures) if sample.has_exact_times else 0
    return float(ndtri(confidence) + allowance)


def estimate(
    sample: Sample,
    model: Model,
    indicators: Mapping[str, Indicator],
    confidences: Sequence[float],
) -> ProfileEstimates:
    """Fit once, and bound each indicator at each confidence."""
    profile, obstacle = model.fit(sample)
    if profile is None:
        return ProfileEstimates(None, {}, obstacle)
    table, formulas = sample.table if model.name == "auto" else None, model.formulas
    named, few = model.name != "auto", sample.has_exact_times and sample.failures <= _FEW_TIMES
    conditional = None
    if named and few:
        conditional = weighted_fits(sample, model.distribution, profile.values, formulas)

    def conditioned(indicator: Indicator) -> bool:
        """Conditioning does not mend the bound on a mean, which is no fixed percent life."""
        return conditional is not None and (indicator.kind == "percent" or len(model.free) == 1)

    def deviate(indicator: Indicator, confidence: float) -> float:
        plain = conditioned(indicator) or (named and not few)
        return ndtri(confidence) if plain else upper_deviate(sample, confidence)

    def lower_spec(indicator: Indicator, confidence: float) -> BoundSpec:
        allowance = MEAN_ALLOWANCE if table is not None and indicator.kind == "mean" else 0
        return BoundSpec(
            indicator, -max(ndtri(confidence) + allowance, deviate(indicator, confidence))
        )

    distinct = list(dict.fromkeys(indicators.values()))  # at age 0 residual life is full life
    cases = [(each, confidence) for each in distinct for confidence in confidences]
    specs = [lower_spec(*case) for case in cases] + [
        BoundSpec(each, deviate(each, q)) for each, q in cases
    ]
    try:
        values = dict(zip(distinct, profile.estimates(distinct).tolist(), strict=True))
        lowers, uppers = profile.bounds(specs).reshape(2, -1).tolist()
        model_free_lowers = {
            (indicator, q): float(
                model_free.lower_bound(table, indicator, q, formulas, sample.has_exact_times)
            )
            for indicator, q in cases
            if table is not None and indicator.kind != "mean"
        }
    except NotConvergedError as error:
        return ProfileEstimates(None, {}, str(error))
    found = {}
    for (indicator, confidence), lower, upper in zip(cases, lowers, uppers, strict=True):
        model_free_lower = model_free_lowers.get((indicator, confidence))
        value = math.nan if obstacle else values[indicator]
        least = lower if model_free_lower is None else min(lower, model_free_lower)
        if conditional and conditioned(indicator):
            low, high = conditional.bounds(quantity(model.distribution, indicator), confidence)
            least, upper = min(least, low), max(upper, high)
        found[indicator, confidence] = IndicatorBounds(
            _known(value), _known(least), _known(upper), _known(lower), model_free_lower
        )
    figures = {q: {name: found[each, q] for name, each in indicators.items()} for q in confidences}
    return ProfileEstimates(profile, figures, obstacle, conditional)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
