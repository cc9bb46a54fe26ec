"""From a unit's record to a model, a forecast and a residual life."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..formula_set import FormulaSet
from ..inputs import Columns, Floats, InputError, confidence_level, number, take
from ..results import Bounds
from . import usage as plans
from .band import Band
from .cautions import cautions
from .fitter import Fitter
from .forecast import Forecast
from .history import of_counts, of_target
from .result import GmdhResult, Outlook, Trace
from .search import Split
from .terms import Powers, count_terms, evaluate, monomials

HIGHEST_DEGREE = 12
MOST_TERMS = 250

_STEPS_AHEAD = 8


def assess(
    data: Any = None,
    /,
    *,
    factors: Sequence[str] | Mapping[str, ArrayLike],
    hours: ArrayLike | None = None,
    failures: ArrayLike | None = None,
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
    origin: Any = None,
    formulas: Any = None,
) -> GmdhResult:
    """Choose a polynomial in the `factors`, and forecast when it reaches `limit`.

    `factors` names columns of `data`, or maps names to arrays. They are running totals, and the
    first is calendar time. `target` and `variance` are names or arrays. Without a target the
    failure rate is modelled, from each interval's `hours` and `failures`, and `limit` is an MTBF.
    `usage` gives other factors' planned growth for each unit of the first. `as_published` chooses
    by the error on the last third, after setting the last `examination` rows aside.
    """
    confidence, f = confidence_level(confidence), FormulaSet(formulas)
    from_counts = target is None
    _check_options(from_counts, variance, limit, rising, max_terms, all_terms)
    if limit is not None:
        limit = number(limit, "limit", above=1e-25 if from_counts else None)
    columns, names, indicator, spread = _read(
        data, factors, hours, failures, target, variance, origin
    )
    plan = plans.checked_plan(usage, names)
    powers = _candidates(len(names), degree, not no_interactions)
    if indicator is None:
        history = of_counts(columns, names, f)
    else:
        history = of_target(columns, names, indicator, spread, limit is not None or bool(plan))
    rows = len(history.observed)
    examination = int(number(examination, "examination", at_least=0, whole=True))
    if examination and not as_published:
        raise InputError("belongs to the published criterion; ask for that", option="examination")
    split = Split.of(rows, examination) if as_published else None
    cap = (1 if from_counts else 3) if max_terms is None else max_terms
    cap = int(number(cap, "max_terms", at_least=0, whole=True))

    result = GmdhResult(
        factors=names,
        target=indicator,
        selection="all-terms" if all_terms else "regularity" if split else "leave-one-out",
        now=float(history.totals[-1, 0]),
        limit=limit,
        rising=bool(rising),
        history=history,
        confidence=confidence,
        clock=columns.clock,
    )
    if from_counts and not history.observed.any():
        reason = "there is no failure at all, so the data show neither a rate nor its trend"
        result = replace(result, reason=reason, residual_life=Bounds(reason=reason))
        notes = [f"No model: {reason}. The residual-life method still gives a lower bound."]
    else:
        fitter = Fitter(history, names, powers, evaluate(powers, history.points), split, f)
        winner, layers = fitter.full() if all_terms else fitter.best(cap)
        result, scaled = fitter.describe(result, winner, layers)
        if (np.diff(history.totals, axis=0) >= 0).all():
            rivals = (powers, layers)
            if not all_terms:
                rivals = fitter.rivals(winner, layers, cap, not no_interactions)
            band = Band.of(history, rivals[0], winner, rivals[1], confidence, f)
            pace = plans.pace(history.totals, names, plan)
            curves = Forecast.along(history, pace, powers[list(winner)], scaled, band)
            result = _with_forecast(result, curves, pace, f)
        notes = [*cautions(result), *plans.departures(history.totals, names, plan)]
    warnings = (*columns.warnings, *history.warnings, *notes, *f.warnings)
    return replace(result, warnings=warnings, formulas=f.used)


def _check_options(
    from_counts: bool, variance: Any, limit: Any, rising: bool, max_terms: Any, all_terms: bool
) -> None:
    if from_counts and variance is not None:
        raise InputError("needs a target; counts carry their own variance", option="variance")
    if from_counts and rising:
        raise InputError("needs a target; from counts the limit is a least MTBF", option="rising")
    if rising and limit is None:
        raise InputError("needs a limit", option="rising")
    if all_terms and max_terms is not None:
        raise InputError("cannot be set where all terms are fitted", option="max_terms")


def _read(
    data: Any, factors: Any, hours: Any, failures: Any, target: Any, variance: Any, origin: Any
) -> tuple[Columns, tuple[str, ...], str | None, str | None]:
    """The columns, and the names under which they hold the factors, target and variance."""
    names = tuple(factors.split(",") if isinstance(factors, str) else factors)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError("must name at least one column", option="factors")
    if len(set(names)) < len(names):
        raise InputError("names a column twice", option="factors")
    arrays = {name: factors[name] if hasattr(factors, "keys") else None for name in names}

    def add(given: Any, role: str, advice: str = "") -> str:
        name = given if isinstance(given, str) else role
        if name in arrays:
            raise InputError(f"cannot serve both as {role} and as a factor or target{advice}", name)
        arrays[name] = None if isinstance(given, str) else given
        return name

    indicator = spread = None
    if target is None:
        advice = ": here it is each interval's own, and a running total needs another column"
        add(hours, "hours", advice)
        add(failures, "failures", advice)
    else:
        indicator = add(target, "target")
        spread = None if variance is None else add(variance, "variance")
    columns = take(data, arrays, times=names[:1], origin=origin)
    columns.need(*arrays)
    return columns, names, indicator, spread


def _candidates(factors: int, degree: Any, interactions: bool) -> Powers:
    degree = int(number(degree, "degree", at_least=1, at_most=HIGHEST_DEGREE, whole=True))
    if (count := count_terms(factors, degree, interactions)) > MOST_TERMS:
        cause = f"gives {count:,} terms in {factors} factors, and the limit is {MOST_TERMS}"
        raise InputError(cause, option="degree")
    return monomials(factors, degree, interactions)


def _with_forecast(
    result: GmdhResult, curves: Forecast, pace: Floats, formulas: FormulaSet
) -> GmdhResult:
    history, from_counts = result.history, result.target is None
    ahead = np.median(np.diff(np.unique(history.totals[:, 0]))) * np.arange(_STEPS_AHEAD + 1)
    values = np.array([curves.estimate(ahead), *curves.band(ahead)])
    if from_counts:
        values = np.maximum(values, 0)
    rates = dict(zip(result.factors, pace.tolist(), strict=True))
    level, horizon = result.limit, ahead[-1]
    if level is not None:
        level = float(formulas.gmdh.rate_of_mtbf(level)) if from_counts else level
        life = curves.life(level, rising=from_counts or result.rising)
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
        forecast=tuple(Outlook(*row) for row in np.vstack([ahead, values]).T.tolist()),
        trace=Trace(points[:, 0] * history.scales[0], trend, *curves.envelope.at(points), level),
    )
