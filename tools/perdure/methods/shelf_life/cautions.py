"""The warnings of a shelf-life assessment."""

import math
from collections.abc import Iterable, Mapping, Sequence

from ...data.messages import Message, OptionName
from ..doubts import FIT_LEVEL
from ..results import Assumption
from .alternatives import Alternative
from .bootstrap import Bootstrap
from .calibrated import ProfileEstimates
from .goodness import FitTest
from .indicators import NAMES, Indicator
from .models import Model
from .observations import Sample
from .published import KOLMOGOROV_QUANTILES, KolmogorovBand, RestoredDistribution
from .result import Life

_FEW_FAILURES = 5


def no_figures(reason: str) -> str:
    return (
        f"No life is estimated, because {reason}. Only survival to the last inspection is bounded."
    )


def no_failure(model_free: bool) -> str:
    text = "No life is estimated, because no item has failed. There are only lower bounds"
    return text + (
        ", which assume no model and stop at the last inspection." if model_free else "."
    )


def from_new(sample: Sample) -> list[str]:
    """Where no age was given, but the items still in service have one."""
    ages = sample.in_service[0]
    if not ages.any():
        return []
    span = f"{ages[0]:.6g}" + f" to {ages[-1]:.6g}" * (len(ages) > 1)
    start = (
        f"The lives count from new, but the items that are still good are aged {span}. For the "
        "life left to them, give "
    )
    return [Message(start, OptionName("age"), ".")]


def poor_fit(test: FitTest | None) -> list[str]:
    if test is None or test.p_value is None or test.p_value >= FIT_LEVEL:
        return []
    name = test.test.removeprefix("the ")
    data = "counts" if name == "deviance test" else "data"
    return [
        f"The model fits the {data} poorly ({name}, p = {test.p_value:.1g}), so figures that rest "
        "on it may be wrong."
    ]


def general(
    sample: Sample, lives: Mapping[str, Life], alternatives: Sequence[Alternative]
) -> list[str]:
    """The warnings that apply to both procedures."""
    warnings = []
    if 0 < sample.failures < _FEW_FAILURES and any(e.lower is not None for e in lives.values()):
        warnings.append(
            f"Only {sample.failures:.0f} of the items failed, and the bounds rest on "
            "large-sample theory."
        )
    if flagged := [name for name, life in lives.items() if life.extrapolated]:
        verb, ours = "rest" if flagged[1:] else "rests", lives[flagged[0]].estimate
        text = f"The {_listed(flagged)} {verb} on ages past the last inspection."
        # As ratios, which need no unit of time.
        others = [
            f"{_ratio(value / ours)} ({each.model})"
            for each in alternatives
            if (value := each.estimates[flagged[0]]) is not None and ours and math.isfinite(ours)
        ]
        if others:
            text += f" Other models multiply the {NAMES[flagged[0]]} by {', '.join(others)}."
        only_means = set(flagged) <= {"mean_life", "mean_residual_life"}
        warnings.append(Assumption(text) if only_means else text)
    return warnings + [
        f"The {each.model} model gives no figures, because {each.reason}."
        for each in alternatives
        if each.reason
    ]


def calibrated(
    sample: Sample,
    model: Model,
    profiled: ProfileEstimates,
    lives: Mapping[str, Life],
    indicators: Mapping[str, Indicator],
) -> list[str]:
    warnings, fit, table = [], profiled.fit, sample.table
    if fit is None:
        warnings.append(
            f"No life is estimated, because {profiled.obstacle}. The bounds rest on the assumed "
            "range of the shape, 0.4 to 12."
        )
    else:
        warnings += fit.warnings
    if table is None:
        how = (
            "were inspected once"
            if sample.layout == "inspected-once"
            else "have overlapping intervals"
        )
        warnings.append(f"The items {how}, so the bounds rest on the model alone.")
        return warnings
    if fit and model.name == "auto" and len(model.free) > 2 and len(table.time) < 3:
        warnings.append(
            "With two intervals a steady hazard cannot be told from wear-out. The estimates are "
            "a Weibull model's; the bounds allow for both."
        )
    truncated = [
        name
        for name, each in indicators.items()
        if lives[name].model_free_lower is not None
        and (lives[name].profile_lower or 0) > max(sample.last_inspection - each.age, 0)
    ]
    if truncated:
        warnings.append(
            f"The lower bound on the {_listed(truncated)} stops at the last inspection: nothing "
            "later is shown without trusting a model. Name a model to get its bound."
        )
    return warnings


def published(
    sample: Sample, restored: RestoredDistribution, band: KolmogorovBand, confidence: float
) -> list[str]:
    warnings = [
        "These are the published procedure's figures. In simulation its lower bounds often hold "
        "far less often than their level says."
    ]
    if (
        obstacle := sample.why_shape_is_unidentified
        if sample.ever_seen_good
        else "no item was seen good"
    ):
        warnings.append(f"The data do not determine the polynomial's shape: {obstacle}.")
    if restored.falls_at is not None:
        text = (
            f"The fitted cumulative hazard falls from age {restored.falls_at:.4g}, which no "
            "distribution's can, and is held level where it does."
        )
        warnings.append(text + " The mean is therefore infinite." * restored.defective)
    if band.censored_share > (limit := max(KOLMOGOROV_QUANTILES)) + 1e-12:
        warnings.append(
            f"{band.censored_share:.1%} of the items are censored, past the {limit:.0%} at which "
            "the paper's Kolmogorov quantiles end. The band uses the last of them."
        )
    if sample.units < band.least_units:
        warnings.append(
            f"With {band.censored_share:.0%} censored the Kolmogorov band needs at least "
            f"{band.least_units} items, and there are {sample.units:.0f}."
        )
    if confidence != 0.9:
        warnings.append("The Kolmogorov band is at 90%, the only level that the paper gives.")
    return warnings


def failed_replicates(bootstrap: Bootstrap) -> list[str]:
    if not bootstrap.failed:
        return []
    return [
        f"{bootstrap.failed} of {bootstrap.replicates} bootstrap replicates gave no figure, and "
        "its percentiles leave them out."
    ]


def _ratio(value: float) -> str:
    return "infinity" if math.isinf(value) else f"{float(f'{value:.2g}'):g}"


def _listed(names: Iterable[str]) -> str:
    *others, last = (NAMES[name] for name in names)
    return f"{', '.join(others)} and {last}" if others else last
