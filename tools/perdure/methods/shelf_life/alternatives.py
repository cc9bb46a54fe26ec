"""Other distributions, fitted to the same data: their ranking, and how the figures move."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...data.messages import InputError
from ..fitting.iteration import NotConvergedError
from ..formula_set import FormulaSet
from .indicators import Indicator
from .models import FittedModel, Model, choose_model
from .observations import Sample

LAWS = ("weibull", "exponential", "lognormal", "log-logistic")
# Failure times can tell these from the others, which the few rows of a life table seldom can.
_FOR_FAILURE_TIMES = ("gamma", "inverse_gaussian", "birnbaum_saunders")


@dataclass(frozen=True)
class Candidate:
    """A model with its best fit to the sample."""

    model: Model
    fit: FittedModel


@dataclass(frozen=True)
class Candidates:
    """The models that could be fitted, and for each on which the formulas disagree, why."""

    fitted: Mapping[str, Candidate]
    refused: Mapping[str, str]


def fit_candidates(sample: Sample, names: Sequence[str], formulas: FormulaSet) -> Candidates:
    fitted, refused = {}, {}
    for name in names:
        try:
            model = choose_model(name, formulas, alternative=True)
        except InputError as error:
            refused[name] = error.cause
            continue
        # Each bundled law has a single maximum.
        fit, obstacle = model.fit(sample, quick=not model.revised)
        if fit and not obstacle and (model.revised or name == "auto" or not fit.warnings):
            fitted[name] = Candidate(model, fit)
    return Candidates(fitted, refused)


@dataclass(frozen=True)
class Alternative:
    """Another model's fit. Log-likelihoods within about 2 of each other fit equally well.

    `reason` says why there are no figures, where the formulas disagree on the model.
    """

    model: str
    log_likelihood: float | None
    estimates: Mapping[str, float | None]
    reason: str | None = None


def other_estimates(
    candidates: Candidates, indicators: Mapping[str, Indicator]
) -> tuple[Alternative, ...]:
    """The indicators under each of the `LAWS` that has a fit."""
    found = []
    for name in LAWS:
        if reason := candidates.refused.get(name):
            found.append(Alternative(name, None, dict.fromkeys(indicators), reason))
        elif candidate := candidates.fitted.get(name):
            try:
                values = candidate.fit.estimates(list(indicators.values())).tolist()
            except NotConvergedError:
                continue
            estimates = {
                k: None if math.isnan(v) else v for k, v in zip(indicators, values, strict=True)
            }
            found.append(Alternative(name, candidate.fit.log_likelihood, estimates))
    return tuple(found)


@dataclass(frozen=True)
class Ranked:
    """A model, by the name that `model=` takes, with Akaike's criterion. Less is better."""

    model: str
    aic: float
    log_likelihood: float
    free_parameters: int
    parameters: Mapping[str, float | None]


def comparison(
    sample: Sample, candidates: Candidates, own: Candidate | None, formulas: FormulaSet
) -> tuple[Ranked, ...]:
    """The candidates, any laws for failure times, and the model asked for, the best first."""
    names = _FOR_FAILURE_TIMES if sample.layout == "failure-times" else ()
    further = fit_candidates(sample, names, formulas).fitted.values()
    ranked = {}
    for each in (*candidates.fitted.values(), *further, *([own] if own else [])):
        name, free = each.model.name.replace("log-logistic", "loglogistic"), len(each.model.free)
        value = each.fit.log_likelihood
        ranked[name, free] = Ranked(name, 2 * free - 2 * value, value, free, each.fit.parameters)
    return tuple(sorted(ranked.values(), key=lambda each: each.aic))
