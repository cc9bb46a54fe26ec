"""From columns and options to a result, by the default or the published procedure."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.messages import InputError
from ...data.options import confidence_level, number, probability
from ...data.reading import read_columns
from ...data.schema import column_keywords
from .. import doubts
from ..formula_set import FormulaSet
from . import cautions
from .alternatives import LAWS, Candidate, comparison, fit_candidates, other_estimates
from .estimates import LifeRequest, default_estimates, published_estimates, with_envelope
from .indicators import NAMES, Indicator, five_indicators
from .inputs import SCHEMA, read_sample
from .model_free import survival_bound
from .models import choose_model
from .observations import Sample
from .published_accuracy import parametric
from .result import Life, ShelfLife

_TITLES = {"auto": "default", "weibull": "Weibull"}
_MAX_AGE = 1e6  # times the last inspection


class _Unstated(float):
    """The default age, told apart from a 0 that was asked for."""


_FROM_NEW = _Unstated(0)


@column_keywords(SCHEMA)
def assess(
    data: object = None,
    /,
    *,
    units: int | None = None,
    age: object = _FROM_NEW,
    span: float | None = None,
    survival: float = 0.9,
    confidence: float = 0.9,
    model: str = "auto",
    as_published: bool = False,
    max_degree: int | None = None,
    bootstrap: int | None = None,
    seed: int = 0,
    origin: object = None,
    formulas: Any = None,
    forecast: float | None = None,
    smoothing: float | None = None,
    **arrays: ArrayLike | None,
) -> ShelfLife:
    """Estimate and bound the shelf life, and what is left of it at `age`.

    Parameters
    ----------
    data : DataFrame or mapping, optional
        A table with the columns below. A column given by keyword comes first.
    time, failed, withdrawn, at_risk, batch : array_like
        The same items re-inspected, with `batch` if there are several batches.
    time, checked, failed : array_like
        Each item inspected once.
    lower, upper, count : array_like
        Intervals. An empty `upper` means still good, and one equal to `lower` an exact time.
    time, status, event, count : array_like
        Failure times with suspensions: `status` or `event`, and `count` if rows are shared.
    units : int, optional
        The items at the start of each batch, in place of `at_risk`.
    age : float or date
        The age from which the residual lives count.
    span : float, optional
        It truncates the mean residual life, by default at the last inspection.
    survival : float
        The share that outlasts the percent lives.
    confidence : float
        Of the one-sided bounds.
    model : str
        "auto", or the name of a life model in the formulas, such as "weibull".
    forecast : float, optional
        A time in which to count the failures among the items still in service.
    as_published, max_degree, smoothing
        Run the paper's procedure, with a polynomial of at most `max_degree` (3). Its fit weighs
        each inspection less than the next by the share `smoothing`.
    bootstrap, seed : int
        The number of replicates, by default none or 1,000 as published, and their seed.
    origin : date, optional
        The date of age zero, where the times are dates.
    formulas : module or FormulaSet, optional
        A generated package to use in place of `perdure_formulas`.

    Returns
    -------
    ShelfLife

    Raises
    ------
    InputError
        With the row and the cause, for data or options that cannot be used.

    Examples
    --------
    >>> from perdure.methods import shelf_life
    >>> lives = {"time": [4, 6, 7, 9, 10], "status": ["failed"] * 4 + ["suspended"]}
    >>> result = shelf_life.assess(lives, model="exponential")
    >>> print(f"{result.mean_life.estimate:.1f}")
    9.0
    """
    columns = read_columns(data, SCHEMA, arrays, origin=origin)
    sample, warnings = read_sample(columns, units)
    last = sample.last_inspection
    age_warnings = cautions.from_new(sample) if age is _FROM_NEW else []
    if forecast is not None:
        forecast = number(forecast, "forecast", above=0, at_most=_MAX_AGE * last)
    age = number(columns.moment(age, "age"), "age", at_least=0, at_most=_MAX_AGE * last)
    inspected = np.concatenate([sample.lower, sample.upper, sample.last_seen])
    # An age that misses an inspection only by rounding must not reach into the interval before.
    age = float(next(iter(inspected[np.abs(inspected - age) < 1e-13 * age]), age))
    span = last - age if span is None else number(span, "span", above=0, at_most=_MAX_AGE * last)
    survival = probability(survival, "survival")
    if bootstrap is not None:
        bootstrap = int(number(bootstrap, "bootstrap", at_least=0, at_most=1e5, whole=True))
    request = LifeRequest(
        sample,
        five_indicators(age, span, survival),
        confidence_level(confidence),
        bootstrap,
        int(number(seed, "seed", at_least=0, whole=True)),
        FormulaSet(formulas),
        forecast,
    )
    request.formulas.offer(confidence=request.confidence)
    chosen = None
    if as_published:
        if model != "auto":
            raise InputError("the published procedure fits its own polynomial", option="model")
        if forecast is not None:
            raise InputError("the published procedure makes no forecast", option="forecast")
        degree = 3 if max_degree is None else max_degree
        degree = int(number(degree, "max_degree", at_least=1, at_most=10, whole=True))
        smoothing = number(
            0 if smoothing is None else smoothing, "smoothing", at_least=0, at_most=0.9
        )
        estimates, model = published_estimates(request, degree, smoothing), "polynomial"
    elif max_degree is not None or smoothing is not None:
        option = "smoothing" if max_degree is None else "max_degree"
        raise InputError("applies only to the published procedure", option=option)
    else:
        chosen = choose_model(model, request.formulas)
        estimates = default_estimates(request, chosen)
    others = LAWS if model == "auto" else (*LAWS, "auto")
    candidates = fit_candidates(sample, others, request.formulas)
    if model == "auto":
        estimates = with_envelope(request, estimates, candidates)
    elif estimates.published:
        resampled = estimates.bootstrap.indicators if estimates.bootstrap else {}
        figures = (request.indicators, estimates.lives, resampled, request.confidence)
        weibull = parametric(sample, candidates.fitted.get("weibull"), *figures)
        estimates = replace(estimates, published=replace(estimates.published, parametric=weibull))

    lives = dict.fromkeys(
        NAMES, Life(reason="the age is not before the last inspection: give a span")
    )
    for name, indicator in request.indicators.items():
        life = estimates.lives[name]
        lives[name] = _with_extrapolation(life, indicator, sample)
    flagged = {name: each for name, each in request.indicators.items() if lives[name].extrapolated}
    alternatives = other_estimates(candidates, flagged) if flagged else ()
    bound = survival_bound(sample, request.confidence, request.formulas)
    test = estimates.fit_test
    warnings += estimates.warnings + cautions.poor_fit(test)
    warnings += cautions.general(sample, lives, alternatives) + age_warnings
    p_values = {test.test: test.p_value} if test else {}
    # The model-free bounds of the default route fit any life table.
    in_envelope = [None] if model == "auto" and sample.table is not None else []
    own = Candidate(chosen, estimates.fit) if chosen and estimates.fit else None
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
        parameters=estimates.parameters,
        parameter_bounds=estimates.parameter_bounds,
        log_likelihood=estimates.log_likelihood,
        layout=sample.layout,
        units=int(sample.units),
        failures=int(sample.failures),
        last_inspection=last,
        survival_bound=bound,
        alternatives=alternatives,
        comparison=comparison(sample, candidates, own, request.formulas),
        fit_test=test,
        forecast=estimates.forecast,
        fit_tests=p_values,
        doubts=tuple(doubts.fit(f"the {_TITLES.get(model, model)} model", p_values, in_envelope)),
        extent=doubts.Extent(0.0, last, age),
        bootstrap=estimates.bootstrap,
        published=estimates.published,
        sample=sample,
        curve=estimates.curve,
        revised_model=bool(chosen and chosen.revised),
        shape_limited=bool(chosen and chosen.limits_shape),
        confidence=request.confidence,
        warnings=(*columns.warnings, *warnings, *request.formulas.warnings),
        formulas=request.formulas.used,
        settings=request.formulas.settings,
        clock=columns.clock,
        time_unit=columns.unit_name,
    )


def _with_extrapolation(life: Life, indicator: Indicator, sample: Sample) -> Life:
    figure = upper = _is_extrapolated(indicator, life, sample)
    if indicator.kind == "percent":
        upper = indicator.age + (life.upper or 0) > sample.last_inspection
    finite = life.upper is not None and math.isfinite(life.upper)
    return replace(life, extrapolated=figure, upper_extrapolated=finite and upper)


def _is_extrapolated(indicator: Indicator, life: Life, sample: Sample) -> bool:
    figures = (life.estimate, life.model_upper, life.profile_lower)
    if (remaining := next((each for each in figures if each is not None), None)) is None:
        return False
    last = sample.last_inspection
    if indicator.kind == "percent":
        return indicator.age + remaining > last
    # Where the oldest items were all seen to fail, the data hold the whole distribution.
    censored = last in sample.last_seen or indicator.age >= last or life.estimate == math.inf
    return bool(censored) and indicator.age + indicator.span > last * (1 + 1e-12)
