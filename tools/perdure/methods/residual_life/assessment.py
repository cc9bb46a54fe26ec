"""From a unit's record to the least of its lives."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..formula_set import FormulaSet
from ..inputs import Columns, InputError, choice, confidence_level, number, probability, take
from ..results import Bounds
from . import indicators
from .cautions import GROWTH_IN_YEARS, cautions, label
from .economy import EVENTS, economic_life, read_costs
from .from_counts import life_from_counts
from .from_estimates import life_from_estimates
from .history import LARGEST, Counts, Estimates, History, read_history
from .records import BANDS, FORMS, TRENDS, Criterion, Question, ResidualLife

# The columns that each option brings into use.
SERVING = {
    "mtbf_limit": ("mtbf", "hours", "failures", "mtbf_variance", "variance"),
    "startup_limit": (
        "start_probability",
        "starts",
        "failed_starts",
        "startup_variance",
        "variance",
    ),
    "indicator": ("indicator_variance", "variance"),
    "repair_cost": ("failures",),
    "restoration_cost": ("restorations",),
}


def assess(
    data: Any = None,
    /,
    *,
    time: ArrayLike | None = None,
    start: ArrayLike | None = None,
    end: ArrayLike | None = None,
    mtbf: ArrayLike | None = None,
    hours: ArrayLike | None = None,
    failures: ArrayLike | None = None,
    start_probability: ArrayLike | None = None,
    starts: ArrayLike | None = None,
    failed_starts: ArrayLike | None = None,
    restorations: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    mtbf_variance: ArrayLike | None = None,
    startup_variance: ArrayLike | None = None,
    indicator_variance: ArrayLike | None = None,
    mtbf_limit: float | None = None,
    startup_limit: float | None = None,
    indicator: str | ArrayLike | None = None,
    limit: float | None = None,
    rising: bool = False,
    now: Any = None,
    since: Any = None,
    band: str | None = None,
    form: str | None = None,
    trend: str | None = None,
    as_published: bool = False,
    value: float | None = None,
    repair_cost: float | None = None,
    restoration_cost: float | None = None,
    failure_growth: float | None = None,
    restoration_growth: float | None = None,
    write_off_in: float | None = None,
    confidence: float = 0.9,
    significance: float = 0.1,
    origin: Any = None,
    formulas: Any = None,
) -> ResidualLife:
    """The residual life of one unit: the least of its lives by each limit and by cost.

    Columns come as arrays, or by name from `data`, a DataFrame or a mapping. Rows are placed by
    `time`, or by `start` and `end`. Each of these options adds a criterion:

    mtbf_limit      from `mtbf`, or from `hours` and `failures`
    startup_limit   from `start_probability`, or from `starts` and `failed_starts`
    indicator       a column's name or its values, which fall (or are `rising`) to `limit`
    value           the economic life, with `repair_cost`, `restoration_cost` or both. A growth
                    that is not given is fitted from `failures` or `restorations`

    `band` ("prediction" or "trend") and `form` ("linear", "quadratic", "cubic", "exponential" or
    "search") apply to ready estimates, and `trend` ("mtbf", "log" or "rate") to counts; the first
    of each is the default. Lives count from `now`, by default the end of the record. Rows before
    `since` are left out. Bad input raises `InputError`.
    """
    confidence = confidence_level(confidence)
    significance = number(significance, "significance", above=0, at_least=1e-12, below=0.5)
    chosen_band = choice(BANDS[0] if band is None else band, "band", BANDS)
    chosen_form = choice(FORMS[0] if form is None else form, "form", FORMS)
    chosen_trend = choice(TRENDS[0] if trend is None else trend, "trend", TRENDS)
    costs = read_costs(
        {
            "value": value,
            "repair_cost": repair_cost,
            "failure_growth": failure_growth,
            "restoration_cost": restoration_cost,
            "restoration_growth": restoration_growth,
            "write_off_in": write_off_in,
        }
    )
    asked = {
        "mtbf_limit": mtbf_limit,
        "startup_limit": startup_limit,
        "indicator": indicator,
        "repair_cost": repair_cost,
        "failure_growth": failure_growth,
        "restoration_cost": restoration_cost,
        "restoration_growth": restoration_growth,
    }
    _check_asked(asked, limit, rising, costs is not None)

    offered = {
        "mtbf": mtbf,
        "hours": hours,
        "failures": failures,
        "start_probability": start_probability,
        "starts": starts,
        "failed_starts": failed_starts,
        "restorations": restorations,
        "variance": variance,
        "mtbf_variance": mtbf_variance,
        "startup_variance": startup_variance,
        "indicator_variance": indicator_variance,
    }
    arrays: dict[str, Any] = {"time": time, "start": start, "end": end}
    arrays |= {name: offered[name] for name in columns_in_use(asked)}
    column = indicator if isinstance(indicator, str) else "indicator"
    if indicator is not None:
        arrays.setdefault(column, offered.get(column) if column is indicator else indicator)
    columns = take(data, arrays, times=("time", "start", "end"), origin=origin)

    counted = (
        (mtbf_limit is not None and "mtbf" not in columns)
        or (startup_limit is not None and "start_probability" not in columns)
        or bool(costs and costs.to_fit)
    )
    history = read_history(columns, _moment(columns, since, "since"), counted)
    indicators.check_columns(history)

    records: dict[str, Estimates | Counts] = {}
    limits: dict[str, float] = {}
    if mtbf_limit is not None:
        least = 1 / LARGEST
        limits["mtbf"] = number(mtbf_limit, "mtbf_limit", above=0, at_least=least, at_most=LARGEST)
        records["mtbf"] = indicators.mtbf_record(history, limits["mtbf"], as_published)
    if startup_limit is not None:
        limits["startup"] = probability(startup_limit, "startup_limit")
        records["startup"] = indicators.startup_record(history, limits["startup"], as_published)
    if indicator is not None:
        columns.need(column)
        name = f"{column} (indicator)" if column in (*records, "economic") else column
        bound = number(limit, "limit", at_least=-LARGEST, at_most=LARGEST)
        records[name] = indicators.ready(
            history, name, column, bound, "indicator_variance", bool(rising)
        )
    indicators.share_variance(history, records)

    f = FormulaSet(formulas)
    moment = _moment(columns, now, "now")
    # Far from the origin, as in epoch seconds, an intercept would swallow the line's digits.
    far = abs(history.last) > 1e3 * (history.last - history.first)
    question = Question(
        history.last if moment is None else moment,
        history.last if far else 0.0,
        confidence,
        significance,
        f,
    )
    criteria = {
        name: life_from_estimates(record, chosen_form, chosen_band, question)
        if isinstance(record, Estimates)
        else life_from_counts(record, limits[name], chosen_trend, question)
        for name, record in records.items()
    }
    if costs:
        criteria["economic"] = economic_life(costs, history, as_published, question)

    bases = {criterion.basis for criterion in criteria.values()}
    life, governed_by, lower_governed_by = _least(criteria)
    beyond = _beyond_history(life, history, question.now) if records or counted else None
    warnings = [
        *columns.warnings,
        *history.warnings,
        *_idle(columns, bases, {"band": band, "form": form, "trend": trend}),
        *(text for name, each in criteria.items() for text in cautions(name, each, chosen_trend)),
        *([beyond] if beyond else []),
    ]
    if indicator is not None and ((history[column] > bound) == bool(rising)).all():
        way, advice = (
            ("above", "falls to it, leave out") if rising else ("below", "rises to it, give")
        )
        warnings.append(
            f"Every value of {column} is already {way} the limit. If it {advice} the option rising."
        )
    if costs and costs.growth and columns.clock:
        warnings.append(GROWTH_IN_YEARS)
    return ResidualLife(
        residual_life=life,
        governed_by=governed_by,
        lower_governed_by=lower_governed_by,
        now=question.now,
        extrapolated=beyond is not None,
        band=chosen_band if "estimates" in bases else None,
        trend=chosen_trend if "counts" in bases else None,
        other_trends=_other_trends(criteria) if "counts" in bases else None,
        criteria=criteria,
        significance=significance,
        as_published=bool(as_published),
        confidence=confidence,
        warnings=(*warnings, *f.warnings),
        formulas=f.used,
        clock=columns.clock,
    )


def columns_in_use(options: Mapping[str, Any]) -> list[str]:
    """The columns, besides the times and the indicator, that these options may read."""
    given = {option for option, value in options.items() if value is not None}
    given -= {cost for cost, growth in EVENTS.values() if growth in given}
    serving = (names for option, names in SERVING.items() if option in given)
    return list(dict.fromkeys(name for names in serving for name in names))


def _check_asked(asked: Mapping[str, Any], limit: float | None, rising: bool, costs: bool) -> None:
    if asked["indicator"] is None:
        if limit is not None or rising:
            cause = "name the column to which the limit applies"
            raise InputError(cause, option="indicator")
        if asked["mtbf_limit"] is None and asked["startup_limit"] is None and not costs:
            cause = (
                "nothing ends the life: give this limit, a limit of the start probability, "
                "an indicator with its limit, or the unit's value and costs"
            )
            raise InputError(cause, option="mtbf_limit")
    elif limit is None:
        raise InputError("the indicator needs a limit", option="limit")


def _moment(columns: Columns, given: Any, option: str) -> float | None:
    if given is None:
        return None
    return number(columns.moment(given, option), option, at_least=-LARGEST, at_most=LARGEST)


def _least(criteria: Mapping[str, Criterion]) -> tuple[Bounds, str, str]:
    """The least life (22), and the criteria that give its estimate and its lower bound."""

    def known(value: float | None) -> float:
        return math.inf if value is None else value

    estimates = {name: (known(c.estimate), known(c.lower)) for name, c in criteria.items()}
    governing = min(estimates, key=estimates.__getitem__)
    bounding = min(estimates, key=lambda name: estimates[name][::-1])
    estimate, reason = criteria[governing].estimate, None
    # A criterion with no estimate cannot shorten a finite life, but forbids calling one unbounded.
    unknown = [name for name, each in criteria.items() if each.estimate is None]
    if unknown and math.isinf(known(estimate)):
        estimate, reason = None, f"for {label(unknown[0])} {criteria[unknown[0]].reason}"
    upper = min(known(each.upper) for each in criteria.values())
    return Bounds(estimate, criteria[bounding].lower, upper, reason), governing, bounding


def _other_trends(criteria: Mapping[str, Criterion]) -> dict[str, float]:
    return {
        trend: min(
            each.other_trends[trend] if each.other_trends else each.lower or 0.0
            for each in criteria.values()
        )
        for trend in TRENDS
    }


def _beyond_history(life: Bounds, history: History, now: float) -> str | None:
    horizon = history.last + (history.last - history.first) / 2
    if life.lower is not None and now + life.lower > horizon:
        figure = "Even the lower bound"
    elif life.estimate is not None and now + life.estimate > horizon:
        figure = "The estimate"
    else:
        return None
    return (
        f"{figure} is an extrapolation: it reaches beyond the record by more than half the "
        "history's length, and the trend may not hold that long. Assess the unit again before then."
    )


def _idle(columns: Columns, bases: set[str], options: Mapping[str, str | None]) -> list[str]:
    """What was given and had no effect."""
    notes = []
    for option, given in options.items():
        basis = "counts" if option == "trend" else "estimates"
        if given is not None and basis not in bases:
            fitted = "a fit to raw counts" if basis == "counts" else "ready estimates"
            notes.append(f"The option {option} applies only to {fitted}, so it had no effect.")
    for ready, exposure in (("mtbf", "hours"), ("start_probability", "starts")):
        if ready in columns and exposure in columns:
            notes.append(
                f"The ready estimates in {ready} were fitted, not the counts beside them. "
                "Leave that column out to fit the counts."
            )
    if "estimates" not in bases and any(name in columns for name in indicators.VARIANCES):
        notes.append("The variances were not used: counts carry their own.")
    return notes
