"""The figures of the default or of the published procedure, gathered in one form."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...data.messages import InputError
from ..fitting.iteration import NotConvergedError
from ..fitting.maximum import HELD
from ..forecast import Forecast
from ..formula_set import FormulaSet
from ..results import Bounds
from . import calibrated, cautions, envelope, no_failure
from .alternatives import Candidates
from .bootstrap import Bootstrap, parametric_bootstrap, published_bootstrap
from .forecasting import forecast_failures
from .goodness import FitTest, deviance_test, fit_test
from .indicators import Indicator
from .models import NO_FAILURE, FittedModel, Model
from .observations import Sample
from .published import RestoredDistribution, kolmogorov_band
from .published_accuracy import moments
from .result import Life, Published, SurvivalCurve
from .survival_function import Line

_DEFAULT_REPLICATES = 1000
_MAX_LIFETIMES = 10_000_000  # in all replicates of the paper's bootstrap together


@dataclass(frozen=True)
class LifeRequest:
    """The sample, and the checked options that either procedure needs."""

    sample: Sample
    indicators: Mapping[str, Indicator]
    confidence: float
    replicates: int | None
    seed: int
    formulas: FormulaSet
    forecast: float | None


@dataclass(frozen=True)
class LifeEstimates:
    """What the default or the published procedure estimates."""

    lives: Mapping[str, Life]
    parameters: Mapping[str, Any]
    warnings: list[str] = field(default_factory=list)
    log_likelihood: float | None = None
    curve: SurvivalCurve | None = None
    bootstrap: Bootstrap | None = None
    published: Published | None = None
    parameter_bounds: Mapping[str, Bounds] = field(default_factory=dict)
    fit: FittedModel | None = None
    fit_test: FitTest | None = None
    forecast: Forecast | None = None


def _no_figures(request: LifeRequest, parameters: Mapping[str, None], reason: str) -> LifeEstimates:
    lives = dict.fromkeys(request.indicators, Life(reason=reason))
    return LifeEstimates(lives, parameters, [cautions.no_figures(reason)])


def default_estimates(request: LifeRequest, model: Model) -> LifeEstimates:
    sample, indicators, confidence = request.sample, request.indicators, request.confidence
    profiled = calibrated.estimate(sample, model, indicators, [confidence])
    fit, bounds = profiled.fit, _parameter_bounds(model, profiled, confidence)
    parameters = {name: each.estimate for name, each in bounds.items()}
    forecast = None
    if request.forecast is not None:
        fitted = (profiled.profile, profiled.obstacle)
        forecast = forecast_failures(sample, model, *fitted, request.forecast, confidence)
    if profiled.profile is None:
        none = _no_figures(request, dict.fromkeys(parameters), str(profiled.obstacle))
        if not sample.failures:
            lives = no_failure.lives(sample, model, indicators, confidence)
            warning = cautions.no_failure(any(life.lower_from for life in lives.values()))
            none = replace(none, lives=lives, warnings=[warning])
        return replace(none, parameters=parameters, parameter_bounds=bounds, forecast=forecast)
    lives = {
        name: Life(reason=profiled.obstacle or _why_missing(fit, figures), **vars(figures))
        for name, figures in profiled.figures[confidence].items()
    }
    warnings = cautions.calibrated(sample, model, profiled, lives, indicators)
    bootstrap = curve = None
    if fit and request.replicates:
        settings = (confidence, request.replicates, request.seed)
        bootstrap = parametric_bootstrap(sample, model, fit, indicators, *settings)
        warnings += cautions.failed_replicates(bootstrap)
    with contextlib.suppress(NotConvergedError):  # only the plot would miss it
        determined = all(life.estimate is not None for life in lives.values())
        line = _survival(fit, sample) if fit and determined else None
        curve = SurvivalCurve(line, *profiled.profile.band(ndtri(confidence)))
    return LifeEstimates(
        lives,
        parameters,
        warnings,
        log_likelihood=fit.log_likelihood if fit else None,
        curve=curve,
        bootstrap=bootstrap,
        parameter_bounds=bounds,
        fit=fit,
        fit_test=fit_test(sample, model, fit.values) if fit else None,
        forecast=forecast,
    )


def with_envelope(
    request: LifeRequest, estimates: LifeEstimates, candidates: Candidates
) -> LifeEstimates:
    if not request.sample.failures:
        return estimates
    best = -math.inf if estimates.log_likelihood is None else estimates.log_likelihood
    question = (request.indicators, request.sample, best, candidates, request.confidence)
    return replace(estimates, lives=envelope.widened(estimates.lives, *question, request.formulas))


def _why_missing(fit: FittedModel | None, figures: calibrated.IndicatorBounds) -> str | None:
    if figures.estimate is None and fit and None in fit.parameters.values():
        return "the likelihood is flat, and equally good fits differ on it"
    if None in (figures.estimate, figures.lower, figures.upper):
        return "the model's formula for it gives no number at the fitted parameters"
    return None


def _parameter_bounds(
    model: Model, profiled: calibrated.ProfileEstimates, confidence: float
) -> dict[str, Bounds]:
    held = {k: Bounds(v, v, v, HELD) for k, v in model.distribution.held.items()}
    found = dict.fromkeys(model.distribution.names, Bounds(reason=profiled.obstacle)) | held
    if fit := profiled.fit:
        try:
            found = fit.parameter_bounds(ndtri(confidence))
        except NotConvergedError as error:
            found = {k: Bounds(v, reason=str(error)) for k, v in fit.parameters.items()} | held
        if profiled.conditional:
            found |= {k: profiled.conditional.widened(k, found[k], confidence) for k in model.free}
    if model.name == "exponential" and list(found) == ["rate"] and not model.revised:
        rate = found["rate"]
        scale, lower, upper = [
            1 / each if each else None for each in (rate.estimate, rate.upper, rate.lower)
        ]
        return {"scale": Bounds(scale, lower, upper, rate.reason), "rate": rate}
    return found


def _survival(fit: FittedModel, sample: Sample) -> Line:
    """At the data's own ages too, since residuals are read off this line."""
    last, own = sample.last_inspection, np.union1d(sample.upper, sample.last_seen)
    shares = (np.linspace(0, 2, 201), np.geomspace(1e-6, 0.01, 40), np.geomspace(2, 100, 100))
    own = np.union1d(own, sample.lower)
    ages = np.union1d(last * np.concatenate(shares), own[:: len(own) // 500 + 1])
    return Line(ages, np.exp(-fit.added_hazard(0.0, ages)))


def published_estimates(request: LifeRequest, max_degree: int, smoothing: float) -> LifeEstimates:
    table, confidence, formulas = request.sample.table, request.confidence, request.formulas
    if request.sample.has_exact_times:
        cause = "the published procedure needs the same items re-inspected, not exact failure times"
        raise InputError(cause, option="as_published")
    if table is None:
        cause = (
            "the published procedure needs the same items re-inspected, all at the same ages; "
            "these were inspected once, or in intervals that overlap"
        )
        raise InputError(cause, option="as_published")
    if not request.sample.failures:
        return _no_figures(request, {"degree": None, "coefficients": None}, NO_FAILURE)
    restored = RestoredDistribution(table, max_degree, formulas, smoothing)
    figures = restored.figures(request.indicators, confidence)
    band = kolmogorov_band(table, restored)
    warnings = cautions.published(request.sample, restored, band, confidence)
    wanted = _DEFAULT_REPLICATES if request.replicates is None else request.replicates
    copies, bootstrap = min(wanted, int(_MAX_LIFETIMES / request.sample.units)), None
    if copies < wanted:
        copies = copies if copies >= 20 else 0  # fewer have no percentiles to speak of
        warnings.append(f"With so many items the bootstrap drew {copies} copies, not {wanted}.")
    if copies:
        settings = (copies, request.seed, formulas)
        bootstrap = published_bootstrap(table, restored, request.indicators, confidence, *settings)
        warnings += cautions.failed_replicates(bootstrap)
    added = np.maximum(restored.hazard(table.time) - restored.hazard(table.start), 0)
    spread = moments(table, restored.survival(table.time), formulas)
    ages = np.union1d(restored.knots, np.linspace(0, 2 * table.time[-1], 201))
    curve = SurvivalCurve(
        Line(ages, restored.survival(ages)),
        Line(ages, restored.survival_lower(ages, confidence)),
        Line(ages, restored.survival_upper(ages, confidence)),
    )
    return LifeEstimates(
        {name: Life(**vars(each)) for name, each in figures.items()},
        {"degree": len(restored.coefficients), "coefficients": restored.coefficients},
        warnings,
        curve=curve,
        bootstrap=bootstrap,
        published=Published(
            restored.ranks, restored.tail_correction, restored.falls_at, band, spread
        ),
        fit_test=deviance_test(table, added, len(restored.coefficients)),
    )
