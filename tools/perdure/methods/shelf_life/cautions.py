"""The warnings of a shelf-life assessment."""

import math
from collections.abc import Iterable, Mapping, Sequence

from scipy.special import chdtrc, xlogy

from .alternatives import Alternative
from .bootstrap import Bootstrap
from .calibrated import Outcome
from .indicators import NAMES, Indicator
from .profile import Fit
from .published import KOLMOGOROV_QUANTILES, KolmogorovBand, Restored
from .result import Life
from .sample import LifeTable, Sample

_FEW_FAILURES = 5
_POOR_FIT = 0.01


def no_figures(reason: str) -> str:
    return (
        f"No life is estimated, because {reason}. Only survival to the last inspection is bounded."
    )


def general(
    sample: Sample, lives: Mapping[str, Life], alternatives: Sequence[Alternative]
) -> list[str]:
    """What applies to either route."""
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
        warnings.append(text)
    return warnings


def calibrated(
    sample: Sample,
    model: str,
    outcome: Outcome,
    lives: Mapping[str, Life],
    indicators: Mapping[str, Indicator],
) -> list[str]:
    warnings, fit, table = [], outcome.fit, sample.table
    if fit is None:
        warnings.append(
            f"No life is estimated, because {outcome.obstacle}. The bounds rest on the assumed "
            "range of the shape, 0.4 to 12."
        )
    elif fit.capped:
        warnings.append(
            f"The fitted shape is at a limit of its assumed range, {fit.shape:.3g}, so the "
            "estimates depend on that limit."
        )
    if table is None:
        how = (
            "were inspected once"
            if sample.layout == "inspected-once"
            else "have overlapping intervals"
        )
        warnings.append(f"The items {how}, so the bounds rest on the model alone.")
        return warnings
    if fit and model == "auto" and len(table.time) < 3:
        warnings.append(
            "With two intervals a steady hazard cannot be told from wear-out. The estimates are "
            "a Weibull model's; the bounds allow for both."
        )
    if fit and (chance := _fit_chance(table, fit, model)) < _POOR_FIT:
        warnings.append(
            f"The model fits the counts poorly (deviance test, p = {chance:.1g}), so figures that "
            "rest on it may be wrong."
        )
    held = [
        name
        for name, each in indicators.items()
        if lives[name].model_free_lower is not None
        and (lives[name].profile_lower or 0) > max(sample.last_inspection - each.age, 0)
    ]
    if held:
        warnings.append(
            f"The lower bound on the {_listed(held)} stops at the last inspection: nothing later "
            "is shown without trusting a model. Name a model to get its bound."
        )
    return warnings


def _fit_chance(table: LifeTable, fit: Fit, model: str) -> float:
    """The p-value of the deviance against one free hazard an interval."""
    freedom = len(table.time) - {"auto": 3, "weibull": 2, "exponential": 1}[model]
    free = sum(xlogy(part, part / table.at_risk).sum() for part in (table.failed, table.good))
    return float(chdtrc(freedom, max(2 * (free - fit.log_likelihood), 0))) if freedom > 0 else 1.0


def published(
    sample: Sample, restored: Restored, band: KolmogorovBand, confidence: float
) -> list[str]:
    warnings = [
        "These are the published procedure's figures. In simulation its lower bounds often hold "
        "far less often than their level says."
    ]
    if obstacle := sample.shape_obstacle if sample.ever_seen_good else "no item was seen good":
        warnings.append(f"The data do not determine the polynomial's shape: {obstacle}.")
    if restored.falls_at is not None:
        text = (
            f"The fitted cumulative hazard falls from age {restored.falls_at:.4g}, which no "
            "distribution's can, and is held level where it does."
        )
        warnings.append(text + " The mean is therefore infinite." * restored.endless)
    if band.censored_share > (limit := max(KOLMOGOROV_QUANTILES)) + 1e-12:
        warnings.append(
            f"{band.censored_share:.1%} of the items are censored, past the {limit:.0%} at which "
            "the paper's Kolmogorov quantiles end. The band uses the last of them."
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
