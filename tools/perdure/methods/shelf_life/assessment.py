"""From columns and options to a result, by either route."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..formula_set import FormulaSet
from ..inputs import InputError, choice, confidence_level, number, probability, take
from . import calibrated, cautions
from .alternatives import fit_alternatives
from .bootstrap import Bootstrap, replay, resample
from .indicators import NAMES, Indicator, five_indicators
from .layouts import read_sample
from .likelihood import NotConvergedError
from .model_free import survival_bound
from .profile import MODELS, Fit, Goal
from .published import Restored, kolmogorov_band
from .result import Life, Line, Published, ShelfLife, SurvivalCurve
from .sample import Sample

_COPIES = 1000
_MOST_LIFETIMES = 10_000_000  # in all copies of the paper's bootstrap together
_FARTHEST = 1e6  # times the last inspection
_BAND_LEVELS = np.concatenate(
    [1 - np.geomspace(1e-5, 0.06, 9), np.linspace(0.9, 0.1, 13), [0.05, 0.02, 0.003]]
)


def assess(
    data: Any = None,
    /,
    *,
    time: ArrayLike | None = None,
    failed: ArrayLike | None = None,
    withdrawn: ArrayLike | None = None,
    at_risk: ArrayLike | None = None,
    batch: ArrayLike | None = None,
    checked: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    count: ArrayLike | None = None,
    units: int | None = None,
    age: Any = 0.0,
    span: float | None = None,
    survival: float = 0.9,
    confidence: float = 0.9,
    model: str = "auto",
    as_published: bool = False,
    max_degree: int | None = None,
    bootstrap: int | None = None,
    seed: int = 0,
    origin: Any = None,
    formulas: Any = None,
) -> ShelfLife:
    """Estimate and bound the shelf life, and what is left of it at `age`.

    The columns come as arrays, or in `data`, a DataFrame or mapping. They tell the layout:

    - the same items re-inspected: `time`, `failed`, `withdrawn`, with `at_risk` or `units`, and
      `batch` if there are several;
    - each item inspected once: `time`, `checked`, `failed`;
    - intervals: `lower`, `upper`, `count`, where an empty `upper` means still good.

    `span` truncates the mean residual life, by default at the last inspection. A share `survival`
    outlasts the percent lives. `model` is "auto", "weibull" or "exponential". `as_published` runs
    the paper's procedure instead, with a polynomial of at most `max_degree` (3). `bootstrap` is a
    number of replicates, drawn from `seed`: by default none, or 1,000 as published. Dates count
    from `origin`. `formulas` is a generated package, by default the bundled one.

    Raises `InputError` for data or options that cannot be used.
    """
    arrays = {"time": time, "failed": failed, "withdrawn": withdrawn, "at_risk": at_risk}
    arrays |= {"batch": batch, "checked": checked, "lower": lower, "upper": upper, "count": count}
    times = ["time", "lower", "upper"]
    columns = take(
        data, arrays, times=times, texts=["batch"], open_ended=["upper"], ages=True, origin=origin
    )
    sample, warnings = read_sample(columns, units)
    last = sample.last_inspection
    age = number(columns.moment(age, "age"), "age", at_least=0, at_most=_FARTHEST * last)
    inspected = np.concatenate([sample.lower, sample.upper, sample.last_seen])
    # An age that misses an inspection only by rounding must not reach into the interval before.
    age = float(next(iter(inspected[np.abs(inspected - age) < 1e-13 * age]), age))
    span = last - age if span is None else number(span, "span", above=0, at_most=_FARTHEST * last)
    survival = probability(survival, "survival")
    model = choice(model, "model", list(MODELS))
    if bootstrap is not None:
        bootstrap = int(number(bootstrap, "bootstrap", at_least=0, at_most=1e5, whole=True))
    request = _Request(
        sample,
        five_indicators(age, span, survival),
        confidence_level(confidence),
        bootstrap,
        int(number(seed, "seed", at_least=0, whole=True)),
        FormulaSet(formulas),
    )
    request.formulas.offer(confidence=request.confidence)
    if as_published:
        if model != "auto":
            raise InputError("the published procedure fits its own polynomial", option="model")
        degree = 3 if max_degree is None else max_degree
        degree = int(number(degree, "max_degree", at_least=1, at_most=10, whole=True))
        route, model = _as_published(request, degree), "polynomial"
    elif max_degree is not None:
        raise InputError("applies only to the published procedure", option="max_degree")
    else:
        route = _calibrated(request, model)

    lives = dict.fromkeys(
        NAMES, Life(reason="the age is not before the last inspection: give a span")
    )
    for name, indicator in request.indicators.items():
        life = route.lives[name]
        lives[name] = replace(life, extrapolated=_is_extrapolated(indicator, life, sample))
    flagged = {name: each for name, each in request.indicators.items() if lives[name].extrapolated}
    alternatives = fit_alternatives(sample, flagged, request.formulas) if flagged else ()
    bound = survival_bound(sample, request.confidence, request.formulas)
    warnings += route.warnings + cautions.general(sample, lives, alternatives)
    return ShelfLife(
        mean_life=lives["mean_life"],
        percent_life=lives["percent_life"],
        mean_residual_life=lives["mean_residual_life"],
        truncated_residual_life=lives["truncated_residual_life"],
        percent_residual_life=lives["percent_residual_life"],
        age=age,
        span=span if span > 0 else None,
        survival=survival,
        model=model,
        parameters=route.parameters,
        log_likelihood=route.log_likelihood,
        layout=sample.layout,
        units=int(sample.units),
        failures=int(sample.failures),
        last_inspection=last,
        survival_bound=bound,
        alternatives=alternatives,
        bootstrap=route.bootstrap,
        published=route.published,
        sample=sample,
        curve=route.curve,
        confidence=request.confidence,
        warnings=(*columns.warnings, *warnings, *request.formulas.warnings),
        formulas=request.formulas.used,
        clock=columns.clock,
    )


@dataclass(frozen=True)
class _Request:
    sample: Sample
    indicators: Mapping[str, Indicator]
    confidence: float
    replicates: int | None
    seed: int
    formulas: FormulaSet


@dataclass(frozen=True)
class _Route:
    """What either route finds."""

    lives: Mapping[str, Life]
    parameters: Mapping[str, Any]
    warnings: list[str] = field(default_factory=list)
    log_likelihood: float | None = None
    curve: SurvivalCurve | None = None
    bootstrap: Bootstrap | None = None
    published: Published | None = None


def _no_figures(request: _Request, parameters: Mapping[str, None], reason: str) -> _Route:
    lives = dict.fromkeys(request.indicators, Life(reason=reason))
    return _Route(lives, parameters, [cautions.no_figures(reason)])


def _calibrated(request: _Request, model: str) -> _Route:
    sample, indicators, confidence = request.sample, request.indicators, request.confidence
    outcome = calibrated.estimate(sample, model, indicators, [confidence], request.formulas)
    fit, parameters = outcome.fit, _parameters(model, outcome.fit)
    if outcome.profile is None:
        return _no_figures(request, dict.fromkeys(parameters), str(outcome.obstacle))
    lives = {
        name: Life(reason=outcome.obstacle, **vars(figures))
        for name, figures in outcome.figures[confidence].items()
    }
    warnings = cautions.calibrated(sample, model, outcome, lives, indicators)
    bootstrap = curve = None
    if fit and request.replicates:
        plan = (request.replicates, request.seed, request.formulas)
        bootstrap = replay(sample, model, fit, indicators, confidence, *plan)
        warnings += cautions.failed_replicates(bootstrap)
    with contextlib.suppress(NotConvergedError):  # only the plot would miss it
        curve = _band(request, outcome)
    return _Route(
        lives, parameters, warnings, fit.log_likelihood if fit else None, curve, bootstrap
    )


def _parameters(model: str, fit: Fit | None) -> dict[str, float | None]:
    if model == "exponential":
        return {"scale": fit.scale if fit else None, "rate": 1 / fit.scale if fit else None}
    names = ("scale", "shape") if model == "weibull" else ("rate", "scale", "shape")
    return {name: getattr(fit, name) if fit else None for name in names}


def _band(request: _Request, outcome: calibrated.Outcome) -> SurvivalCurve:
    """Bounds on the percent lives, read across, are the bounds on survival."""
    assert outcome.profile is not None
    deviate = ndtri(request.confidence)
    lives = [Indicator("percent", 0.0, survival=level) for level in _BAND_LEVELS]
    goals = [Goal(life, sign * deviate) for sign in (-1, 1) for life in lives]
    lower, upper = (
        Line(np.append(0.0, ages), np.array([1.0, *_BAND_LEVELS]))
        for ages in outcome.profile.bounds(goals, request.formulas).reshape(2, -1)
    )
    if (fit := outcome.fit) is None:
        return SurvivalCurve(None, lower, upper)
    last = request.sample.last_inspection
    ages = np.union1d(np.linspace(0, 2 * last, 201), last * np.geomspace(2, 100, 100))
    hazard = request.formulas.shelf_life.added_hazard(fit.rate, fit.scale, fit.shape, 0.0, ages)
    return SurvivalCurve(Line(ages, np.exp(-hazard)), lower, upper)


def _as_published(request: _Request, max_degree: int) -> _Route:
    table, confidence, formulas = request.sample.table, request.confidence, request.formulas
    if table is None:
        cause = (
            "the published procedure needs the same items re-inspected, all at the same ages; "
            "these were inspected once, or in intervals that overlap"
        )
        raise InputError(cause, option="as_published")
    if not request.sample.failures:
        return _no_figures(request, {"degree": None, "coefficients": None}, calibrated.NO_FAILURE)
    restored = Restored(table, max_degree, formulas)
    figures = restored.figures(request.indicators, confidence)
    band = kolmogorov_band(table, restored)
    warnings = cautions.published(request.sample, restored, band, confidence)
    wanted = _COPIES if request.replicates is None else request.replicates
    copies, bootstrap = min(wanted, int(_MOST_LIFETIMES / request.sample.units)), None
    if copies < wanted:
        copies = copies if copies >= 20 else 0  # fewer have no percentiles to speak of
        warnings.append(f"With so many items the bootstrap drew {copies} copies, not {wanted}.")
    if copies:
        plan = (copies, request.seed, formulas)
        bootstrap = resample(table, restored, request.indicators, confidence, *plan)
        warnings += cautions.failed_replicates(bootstrap)
    ages = np.union1d(restored.knots, np.linspace(0, 2 * table.time[-1], 201))
    curve = SurvivalCurve(
        Line(ages, restored.survival(ages)),
        Line(ages, restored.survival_lower(ages, confidence)),
        Line(ages, restored.survival_upper(ages, confidence)),
    )
    return _Route(
        {name: Life(**vars(each)) for name, each in figures.items()},
        {"degree": len(restored.coefficients), "coefficients": restored.coefficients},
        warnings,
        curve=curve,
        bootstrap=bootstrap,
        published=Published(restored.ranks, restored.tail_correction, restored.falls_at, band),
    )


def _is_extrapolated(indicator: Indicator, life: Life, sample: Sample) -> bool:
    if life.estimate is None and life.upper is None:
        return False
    last = sample.last_inspection
    if indicator.kind == "percent":
        reach = life.upper if life.estimate is None else life.estimate
        return indicator.age + (reach or 0) > last
    # Where the oldest items were all seen to fail, the data hold the whole distribution.
    outlasted = last in sample.last_seen or indicator.age >= last or life.estimate == math.inf
    return bool(outlasted) and indicator.age + indicator.span > last * (1 + 1e-12)
