"""The default model's bounds, widened for the alternatives that the data give reason for."""

from collections.abc import Mapping
from dataclasses import replace

from scipy.special import betainc

from ..fitting.iteration import NotConvergedError
from ..formula_set import FormulaSet
from . import calibrated, model_free
from .alternatives import Candidates
from .indicators import BoundSpec, Indicator
from .observations import LifeTable, Sample
from .profile import MODELS
from .result import Life

LONG_TAILED = ("lognormal", "log-logistic")

_EQUALLY_GOOD = 2.0  # a difference of log-likelihoods
# The test of a falling hazard is lenient, since it fires on the samples whose bound is low anyway.
_FALLING_LEVEL = 0.5


def widened(
    lives: Mapping[str, Life],
    indicators: Mapping[str, Indicator],
    sample: Sample,
    log_likelihood: float,
    candidates: Candidates,
    confidence: float,
    formulas: FormulaSet,
) -> dict[str, Life]:
    """`log_likelihood` is the default model's."""
    best = max([log_likelihood, *(each.fit.log_likelihood for each in candidates.fitted.values())])
    plausible = {
        name: each.fit
        for name, each in candidates.fitted.items()
        if name in LONG_TAILED and each.fit.log_likelihood >= best - _EQUALLY_GOOD
    }
    found = {indicators[name]: life for name, life in lives.items()}
    for indicator, life in found.items():
        if indicator.kind == "percent" and sample.table is not None:
            life = _percent_life(life, indicator, sample, sample.table, confidence, formulas)
        elif indicator.kind == "mean":
            spec = BoundSpec(indicator, calibrated.upper_deviate(sample, confidence))
            for name, fit in plausible.items():
                try:
                    life = life.widened(name, upper=float(fit.bounds([spec])[0]))
                except NotConvergedError as error:
                    life = replace(life, upper=None, upper_from=name, reason=str(error))
        found[indicator] = life
    return {name: found[indicators[name]] for name in lives}


def _percent_life(
    life: Life,
    indicator: Indicator,
    sample: Sample,
    table: LifeTable,
    confidence: float,
    formulas: FormulaSet,
) -> Life:
    exact = sample.has_exact_times
    life = life.widened(
        "model-free", upper=model_free.percent_life_upper(table, indicator, confidence, exact)
    )
    if exact or life.model_free_lower is None:  # With exact times the drop is exact already.
        return life
    lower = min(life.model_free_lower, model_free.few_failures_lower(table, indicator, confidence))
    life = life.widened("few-failures", lower=lower)
    if not indicator.age and _hazard_falls(table):
        life = life.widened("early-failures", lower=early_failures(table, lower, formulas))
    return life


def early_failures(table: LifeTable, lower: float, formulas: FormulaSet) -> float:
    """A model-free bound from new, if the hazard falls in the first interval as fast as it may."""
    first, shape = table.time[0], MODELS["auto"][0].min_shape
    if lower >= first:
        return lower
    return float(formulas.life_tables.early_failure_life(first, lower, shape))


def _hazard_falls(table: LifeTable) -> bool:
    """Whether the first interval has more than its share of the failures of the first three."""
    exposure = ((table.at_risk - table.failed / 2) * (table.time - table.start))[:3]
    first, later = table.failed[0], table.failed[1:3].sum()
    return bool(first and betainc(first, later + 1, exposure[0] / exposure.sum()) < _FALLING_LEVEL)
