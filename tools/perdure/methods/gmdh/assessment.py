"""From a unit's record to a model, a forecast and a residual life."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.columns import Floats
from ...data.messages import InputError
from ...data.options import confidence_level, number
from ...data.schema import column_keywords
from .. import doubts
from ..formula_set import FormulaSet
from ..results import Bounds, Envelope
from . import usage as plans
from .alternatives import Departures
from .band import ModelEnvelope
from .cautions import cautions
from .fitter import Fitter
from .forecast import Forecast
from .inputs import SCHEMA, history_from_counts, history_from_target, read_inputs
from .result import ForecastPoint, GmdhResult, PlotData
from .search import Split
from .terms import Powers, count_terms, evaluate, monomials

MAX_DEGREE = 12
MAX_TERMS = 250

_STEPS_AHEAD = 8


@column_keywords(SCHEMA)
def assess(
    data: object = None,
    /,
    *,
    factors: Sequence[str] | Mapping[str, ArrayLike],
    target: str | ArrayLike | None = None,
    variance: str | ArrayLike | None = None,
    degree: int = 2,
    max_terms: int | None = None,
    all_terms: bool = False,
    no_interactions: bool = False,
    limit: float | None = None,
    rising: bool = False,
    usage: Mapping[str, float] | None = None,
    as_published: bool = False,
    examination: int = 0,
    confidence: float = 0.9,
    origin: object = None,
    formulas: Any = None,
    **arrays: ArrayLike | None,
) -> GmdhResult:
    """Choose a polynomial in the `factors`, and forecast when it reaches `limit`.

    Parameters
    ----------
    data : DataFrame or mapping, optional
        A table with the columns below. A column given by keyword comes first.
    hours, failures : array_like
        Those of each interval. Without a `target`, their failure rate is modelled.
    factors : sequence of str, or mapping
        Columns of `data`, or arrays by name. They are running totals, the first calendar time.
    target, variance : str or array_like, optional
        Ready estimates to model, and the variance of each.
    degree : int
        The highest degree of a term.
    max_terms : int, optional
        The most terms besides the constant: by default 1, or 3 with a `target`.
    all_terms, no_interactions : bool
        Fit the full polynomial with no search; leave out the products of different factors.
    limit, rising
        The least MTBF, or the limit to which the `target` falls (or is `rising`).
    usage : mapping, optional
        Other factors' planned growth for each unit of the first.
    as_published, examination
        Choose by the error on the last third, after setting the last `examination` rows aside.
    confidence : float
        Of the one-sided bounds.
    origin : date, optional
        The date of time zero, where the first factor holds dates.
    formulas : module or FormulaSet, optional
        A generated package to use in place of `perdure_formulas`.

    Returns
    -------
    GmdhResult

    Raises
    ------
    InputError
        With the row and the cause, for data or options that cannot be used.

    Examples
    --------
    >>> from perdure.methods import gmdh
    >>> wear = [1.1, 1.9, 3.1, 4.0, 4.9, 6.1, 7.0, 7.9]
    >>> result = gmdh.assess(factors={"time": range(1, 9)}, target=wear, limit=12, rising=True)
    >>> print(f"{result.residual_life.estimate:.1f}")
    4.1
    """
    confidence, f = confidence_level(confidence), FormulaSet(formulas)
    if f.revised("gmdh.aitken_coefficient"):
        raise InputError(
            "models are fitted by least squares, which cannot follow the revised "
            "gmdh.aitken_coefficient. To weigh rows otherwise, revise gmdh.rate_weight or give "
            "their variances",
            option="formulas",
        )
    from_counts = target is None
    _check_options(from_counts, variance, limit, rising, max_terms, all_terms)
    if limit is not None:
        limit = number(limit, "limit", above=1e-25 if from_counts else None)
    columns, names, indicator, variance_column = read_inputs(
        data, factors, arrays, target, variance, origin
    )
    if indicator is not None and limit is not None:
        columns.check_limit(indicator, limit)
    plan = plans.checked_plan(usage, names)
    powers = _candidates(len(names), degree, not no_interactions)
    if indicator is None:
        history = history_from_counts(columns, names, f)
    else:
        history = history_from_target(
            columns, names, indicator, variance_column, limit is not None or bool(plan)
        )
    rows = len(history.observed)
    examination = int(number(examination, "examination", at_least=0, whole=True))
    if examination and not as_published:
        raise InputError("belongs to the published criterion; ask for that", option="examination")
    split = Split.of(rows, examination) if as_published else None
    max_size = (1 if from_counts else 3) if max_terms is None else max_terms
    max_size = int(number(max_size, "max_terms", at_least=0, whole=True))

    time = history.totals[:, 0]
    found = doubts.mixed_units(columns.warnings)
    if indicator is not None and limit is not None:
        found += doubts.at_limit(indicator, time, history.observed, limit, bool(rising))
    # Counts begin with their first interval, whose middle is the first point.
    first = min(time[0], 2 * history.points[0, 0] * history.scales[0] - time[0])
    result = GmdhResult(
        factors=names,
        target=indicator,
        selection="all-terms" if all_terms else "regularity" if split else "leave-one-out",
        now=float(history.totals[-1, 0]),
        limit=limit,
        rising=bool(rising),
        history=history,
        confidence=confidence,
        doubts=tuple(found),
        extent=doubts.Extent(float(first), float(time[-1]), float(time[-1])),
        clock=columns.clock,
        time_unit=columns.unit_name,
    )
    if from_counts and not history.observed.any():
        reason = "there is no failure at all, so the data show neither a rate nor its trend"
        result = replace(result, reason=reason, residual_life=Envelope(reason=reason))
        notes = [f"No model: {reason}. The residual-life method still gives a lower bound."]
    else:
        fitter = Fitter(history, names, powers, evaluate(powers, history.points), split, f)
        selected, layers = fitter.full() if all_terms else fitter.best(max_size)
        result, scaled = fitter.describe(result, selected, layers)
        if (np.diff(history.totals, axis=0) >= 0).all():
            rivals = (powers, layers)
            if not all_terms:
                rivals = fitter.rivals(selected, layers, max_size, not no_interactions)
            band = partial(ModelEnvelope.of, history, rivals[0], selected, rivals[1], confidence, f)
            growth_rates = plans.growth_rates(history.totals, names, plan)
            curves = Forecast.along(history, growth_rates, powers[list(selected)], scaled, band())
            result = _with_forecast(result, curves, band, growth_rates, f)
        notes = [*cautions(result), *plans.departures(history.totals, names, plan)]
    warnings = (*columns.warnings, *history.warnings, *notes, *f.warnings)
    return replace(result, warnings=warnings, formulas=f.used, settings=f.settings)


def _check_options(
    from_counts: bool,
    variance: str | ArrayLike | None,
    limit: float | None,
    rising: bool,
    max_terms: int | None,
    all_terms: bool,
) -> None:
    if from_counts and variance is not None:
        raise InputError("needs a target; counts carry their own variance", option="variance")
    if from_counts and rising:
        raise InputError("needs a target; from counts the limit is a least MTBF", option="rising")
    if rising and limit is None:
        raise InputError("needs a limit", option="rising")
    if all_terms and max_terms is not None:
        raise InputError("cannot be set where all terms are fitted", option="max_terms")


def _candidates(factors: int, degree: int, interactions: bool) -> Powers:
    degree = int(number(degree, "degree", at_least=1, at_most=MAX_DEGREE, whole=True))
    if (count := count_terms(factors, degree, interactions)) > MAX_TERMS:
        cause = f"gives {count:,} terms in {factors} factors, and the limit is {MAX_TERMS}"
        raise InputError(cause, option="degree")
    return monomials(factors, degree, interactions)


def _turning_point(
    result: GmdhResult, curves: Forecast, limit: float, rising: bool
) -> float | None:
    """Within the record the curve is the fitted one, and beyond it the forecast."""
    assert result.extent and result.fitted is not None
    now, first = result.now, result.fitted[0]

    def excess(times: Floats) -> Floats:
        values = np.where(times < now, first, curves.estimate(np.maximum(times - now, 0)))
        return values - limit if rising else limit - values

    return doubts.turning_point(excess, result.extent)


def _with_forecast(
    result: GmdhResult,
    curves: Forecast,
    band: Callable[[float], ModelEnvelope],
    growth_rates: Floats,
    formulas: FormulaSet,
) -> GmdhResult:
    history, from_counts = result.history, result.target is None
    ahead = np.median(np.diff(np.unique(history.totals[:, 0]))) * np.arange(_STEPS_AHEAD + 1)
    values = np.array([curves.estimate(ahead), *curves.band(ahead)])
    if from_counts:
        values = np.maximum(values, 0)
    rates = dict(zip(result.factors, growth_rates.tolist(), strict=True))
    level, horizon = result.limit, ahead[-1]
    if level is not None:
        level = float(formulas.gmdh.rate_of_mtbf(level)) if from_counts else level
        rising = from_counts or result.rising
        turn = _turning_point(result, curves, level, rising)
        life = curves.life(level, rising).ended_at(turn)
        assert result.extent and result.fitted is not None and result.terms
        model = history, result.fitted, len(result.terms), result.extent
        departures = Departures(*model, level, rising, life, result.confidence, formulas)

        def inflated(factor: float, limit: float = level) -> Bounds:
            return replace(curves, envelope=band(factor)).life(limit, rising)

        # The published criterion and the full polynomial name their model, so its bounds stand.
        chosen = result.selection == "leave-one-out"
        others = list(departures.alternatives(inflated)) if chosen else []
        for other in others:
            life = life.widened(other.name, other.life.lower, other.life.upper)
        name = result.target or "the failure rate"
        tested = {"the test of serial correlation": departures.p_value}
        found = doubts.turning(name, turn)
        found += doubts.fit(f"the polynomial for {name}", tested, (o.p_value for o in others))
        alternatives = {other.name: other.life for other in others}
        result = replace(
            result, doubts=(*result.doubts, *found), alternatives=alternatives, fit_tests=tested
        )
        spans = np.array([life.estimate, life.lower, life.upper])
        by_factor = {
            name: Bounds(*(spans * rate).tolist()) if rate else Bounds(0.0, 0.0, 0.0)
            for name, rate in rates.items()
        }
        result = replace(result, residual_life=life, residual_life_by_factor=by_factor)
        shown = spans[:2][spans[:2] < 2 * np.ptp(history.totals[:, 0])]
        horizon = max([horizon, *(1.2 * shown)])
    future = curves.points(np.linspace(0, horizon, 60))
    points = np.vstack([history.points[:: 1 + len(history.points) // 200], future])
    trend = evaluate(curves.powers, points) @ curves.coefficients
    return replace(
        result,
        usage={name: rates[name] for name in result.factors[1:]},
        forecast=tuple(ForecastPoint(*row) for row in np.vstack([ahead, values]).T.tolist()),
        trace=PlotData(points[:, 0] * history.scales[0], trend, *curves.envelope.at(points), level),
    )
