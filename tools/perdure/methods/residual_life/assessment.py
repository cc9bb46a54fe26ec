"""From a unit's record to the least of its lives."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ...data.columns import Columns
from ...data.messages import InputError, Message, OptionName
from ...data.options import choice, confidence_level, number, probability
from ...data.reading import read_columns
from ...data.schema import column_keywords
from ..doubts import Extent, mixed_units
from ..fitting.count_lines import Counts
from ..formula_set import FormulaSet
from ..results import Envelope
from . import inputs
from .batches import POOLINGS, life_from_batches, mixed_batches
from .cautions import (
    GROWTH_IN_YEARS,
    cautions,
    extrapolation_warning,
    label,
    revision_warnings,
    unused_input_warnings,
)
from .economy import economic_life, read_costs
from .from_counts import life_from_counts
from .from_estimates import life_from_estimates
from .later_test import with_later_test
from .likelihood import is_bundled
from .observations import LARGEST, Batches, Estimates
from .periods import count_log
from .result import BANDS, FORMS, TRENDS, Criterion, ResidualLife, Settings


@column_keywords(inputs.SCHEMA)
def assess(
    data: object = None,
    /,
    *,
    mtbf_limit: float | None = None,
    startup_limit: float | None = None,
    indicator: str | ArrayLike | None = None,
    limit: float | None = None,
    rising: bool = False,
    now: object = None,
    since: object = None,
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
    running_cost: float | None = None,
    failure_rate: float | None = None,
    restoration_rate: float | None = None,
    test_since: object = None,
    period: float | None = None,
    usage: float | None = None,
    until: object = None,
    confidence: float = 0.9,
    significance: float = 0.1,
    origin: object = None,
    formulas: Any = None,
    **arrays: ArrayLike | None,
) -> ResidualLife:
    """The residual life of one unit: the least of its lives by each limit and by cost.

    Each of `mtbf_limit`, `startup_limit`, `indicator` and `value` adds a criterion.

    Parameters
    ----------
    data : DataFrame or mapping, optional
        A table with the columns below. A column given by keyword comes first.
    time, start, end : array_like
        Rows are placed by `time`, or by `start` and `end`.
    mtbf, start_probability : array_like
        Ready estimates.
    hours, failures, starts, failed_starts, restorations : array_like
        Counts within each interval.
    variance, mtbf_variance, startup_variance, indicator_variance : array_like
        The variance of each ready estimate, for a weighted fit: of every kind, or of one.
    batch : array_like
        Ready estimates with a batch are pooled by ICH Q1E.
    event, gap, period, usage, until
        With `period` the rows are a log of repairs, as in wear-out, which is counted into periods
        of that length. `usage` is the hours worked in one unit of time, and `until` ends the log.
    mtbf_limit : float, optional
        The least MTBF, judged from `mtbf`, or from `hours` and `failures`.
    startup_limit : float, optional
        The least chance of a start, from `start_probability`, or `starts` and `failed_starts`.
    indicator, limit, rising
        A column's name or its values, which fall (or are `rising`) to `limit`.
    value, repair_cost, restoration_cost : float, optional
        The unit's value now, with one or both costs, gives the economic life.
    failure_growth, restoration_growth : float, optional
        How fast each rate grows. One that is not given is fitted from its counts.
    write_off_in : float, optional
        The time left, which caps the economic life.
    running_cost, failure_rate, restoration_rate : float, optional
        They serve only the least cost rate.
    now, since, test_since : float or date, optional
        Lives count from `now`, by default the end of the record. Rows before `since` are left
        out, and those from `test_since` on are compared with what the earlier ones had forecast.
    band : {"prediction", "trend"}, optional
        For ready estimates. Here and in the next two, the first value is the default.
    form : {"auto", "linear", "quadratic", "cubic", "exponential", "search"}, optional
        Their trend. "auto" is the line, with bounds that allow for a bend or a wandering path.
    trend : {"mtbf", "log", "rate"}, optional
        The quantity that is a line through counts.
    as_published : bool
        Fit each period's own estimate by least squares, as the paper does.
    confidence, significance : float
        Of the one-sided bounds, and of the tests.
    origin : date, optional
        The date of time zero, where the times are dates.
    formulas : module or FormulaSet, optional
        A generated package to use in place of `perdure_formulas`.

    Returns
    -------
    ResidualLife

    Raises
    ------
    InputError
        With the row and the cause, for data or options that cannot be used.

    Examples
    --------
    >>> from perdure.methods import residual_life
    >>> mtbf = [1500, 1460, 1435, 1380, 1355, 1300]
    >>> result = residual_life.assess(time=[1, 2, 3, 4, 5, 6], mtbf=mtbf, mtbf_limit=1100)
    >>> print(f"{result.residual_life.estimate:.1f}")
    5.3
    """
    confidence = confidence_level(confidence)
    significance = number(significance, "significance", above=0, at_least=1e-12, below=0.5)
    chosen_band = choice(BANDS[0] if band is None else band, "band", BANDS)
    chosen_form = choice(FORMS[0] if form is None else form, "form", FORMS)
    if as_published and chosen_form == "auto":
        chosen_form = "linear"
    chosen_trend = choice(TRENDS[0] if trend is None else trend, "trend", TRENDS)
    costs = read_costs(
        {
            "value": value,
            "repair_cost": repair_cost,
            "failure_growth": failure_growth,
            "restoration_cost": restoration_cost,
            "restoration_growth": restoration_growth,
            "write_off_in": write_off_in,
            "running_cost": running_cost,
            "failure_rate": failure_rate,
            "restoration_rate": restoration_rate,
        }
    )
    asked = {
        "period": period,
        "mtbf_limit": mtbf_limit,
        "startup_limit": startup_limit,
        "indicator": indicator,
        "repair_cost": repair_cost,
        "failure_growth": failure_growth,
        "restoration_cost": restoration_cost,
        "restoration_growth": restoration_growth,
    }
    _check_criteria(asked, limit, rising, costs is not None)

    column = indicator if isinstance(indicator, str) else "indicator"
    if indicator is not None:
        asked["indicator"] = column
        if not isinstance(indicator, str):
            arrays[column] = indicator
    _check_log_options(asked, usage, until)
    columns = read_columns(data, inputs.schema_for(asked), arrays, origin=origin)
    if period is not None:
        columns = count_log(columns, period, usage, until)
        if as_published and not columns["failures"].all():
            cause = "leaves a period with no failure, which the published procedure cannot take"
            raise InputError(cause, option="period")

    counted = (
        (mtbf_limit is not None and "mtbf" not in columns)
        or (startup_limit is not None and "start_probability" not in columns)
        or bool(costs and costs.to_fit)
    )
    history = inputs.read_history(columns, _moment(columns, since, "since"), counted)
    inputs.check_columns(history)

    records: dict[str, Estimates | Counts] = {}
    limits: dict[str, float] = {}
    if mtbf_limit is not None:
        least = 1 / LARGEST
        limits["mtbf"] = number(mtbf_limit, "mtbf_limit", above=0, at_least=least, at_most=LARGEST)
        records["mtbf"] = inputs.mtbf_record(history, limits["mtbf"], as_published)
    if startup_limit is not None:
        limits["startup"] = probability(startup_limit, "startup_limit")
        records["startup"] = inputs.startup_record(history, limits["startup"], as_published)
    if indicator is not None:
        columns.need(column)
        name = f"{column} (indicator)" if column in (*records, "economic") else column
        bound = number(limit, "limit", at_least=-LARGEST, at_most=LARGEST)
        columns.check_limit(column, bound)
        records[name] = inputs.ready_estimates(
            history, name, column, bound, "indicator_variance", bool(rising)
        )
    inputs.assign_variance(history, records)

    f = FormulaSet(formulas)
    moment = _moment(columns, now, "now")
    # Far from the origin, as in epoch seconds, an intercept would lose the line's precision.
    far = abs(history.last) > 1e3 * (history.last - history.first)
    extent = Extent(history.first, history.last, history.last if moment is None else moment)
    time_origin = history.last if far else 0.0
    settings = Settings(extent.now, time_origin, confidence, significance, f, extent)
    batches, criteria = history.batches(), dict[str, Criterion]()
    tested = _test_start(columns, test_since, bool(records), batches)
    from_counts = {"mtbf": "mtbf" not in columns, "startup": "start_probability" not in columns}
    for name, record in records.items():
        if isinstance(record, Counts):
            criteria[name] = life_from_counts(record, limits[name], chosen_trend, settings)
        elif batches and not (name in limits and from_counts[name]):
            criteria[name] = life_from_batches(record, batches, chosen_form, chosen_band, settings)
        else:
            criteria[name] = life_from_estimates(record, chosen_form, chosen_band, settings)
        if tested is not None:
            criteria[name] = with_later_test(record, criteria[name], chosen_trend, tested, settings)
    read = (*columns.warnings, *([mixed_batches(batches)] if batches and counted else []))
    poolings = [each.pooling for each in criteria.values() if each.pooling]
    if batches and "separate" in poolings:  # Each batch's line then rests on its own record.
        times = [history.moment[batches.index == each] for each in range(len(batches.names))]
        shortest = min(times, key=lambda own: 2 * own[-1] - own[0])
        extent = Extent(float(shortest[0]), float(shortest[-1]), extent.now)
    if costs:
        criteria["economic"] = economic_life(costs, history, as_published, settings)

    bases = {criterion.basis for criterion in criteria.values()}
    life, governed_by, lower_governed_by = _shortest_life(criteria)
    extrapolation = (
        extrapolation_warning(life, history, settings.now) if records or counted else None
    )
    warnings = [
        *read,
        *history.warnings,
        *unused_input_warnings(columns, bases, {"band": band, "form": form, "trend": trend}),
        *(text for name, each in criteria.items() for text in cautions(name, each, chosen_trend)),
        *revision_warnings(criteria, f),
        *([extrapolation] if extrapolation else []),
    ]
    if indicator is not None and ((history[column] > bound) == bool(rising)).all():
        way, advice = (
            ("above", "falls to it, leave out") if rising else ("below", "rises to it, give")
        )
        start = f"Every value of {column} is already {way} the limit. If it {advice} "
        warnings.append(Message(start, OptionName("rising"), "."))
    if costs and costs.growth and columns.clock:
        warnings.append(GROWTH_IN_YEARS)
    return ResidualLife(
        residual_life=life,
        governed_by=governed_by,
        lower_governed_by=lower_governed_by,
        now=settings.now,
        extrapolated=extrapolation is not None,
        band=chosen_band if "estimates" in bases else None,
        trend=chosen_trend if "counts" in bases else None,
        other_trends=_other_trends(criteria) if "counts" in bases else None,
        criteria=criteria,
        significance=significance,
        as_published=bool(as_published),
        pooling=max(poolings, key=POOLINGS.index, default=None),
        revised_trends=tuple(each for each in TRENDS if not is_bundled(each, f)),
        confidence=confidence,
        doubts=(
            *(doubt for each in criteria.values() for doubt in each.doubts),
            *mixed_units(read),
        ),
        extent=extent if records or counted else None,
        warnings=(*warnings, *f.warnings),
        formulas=f.used,
        settings=f.settings,
        clock=columns.clock,
        time_unit=columns.unit_name,
    )


def _check_criteria(
    asked: Mapping[str, Any], limit: float | None, rising: bool, costs: bool
) -> None:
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


def _check_log_options(asked: Mapping[str, Any], usage: object, until: object) -> None:
    if asked["period"] is None:
        if usage is not None or until is not None:
            cause = "give the length of the periods into which the log is counted"
            raise InputError(cause, option="period")
        return
    for option in ("startup_limit", "indicator"):
        if asked[option] is not None:
            raise InputError("cannot be judged from a log of repairs", option=option)


def _moment(columns: Columns, given: object, option: str) -> float | None:
    if given is None:
        return None
    return number(columns.moment(given, option), option, at_least=-LARGEST, at_most=LARGEST)


def _test_start(
    columns: Columns, given: object, trends: bool, batches: Batches | None
) -> float | None:
    if given is not None and not trends:
        raise InputError("needs an indicator with a limit", option="test_since")
    if given is not None and batches:
        raise InputError("compares one record with its forecast, not batches", option="test_since")
    return _moment(columns, given, "test_since")


def _shortest_life(criteria: Mapping[str, Criterion]) -> tuple[Envelope, str, str]:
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
    lowest = criteria[bounding]
    highest = min(criteria.values(), key=lambda each: known(each.upper))
    lower = min((each.model_lower for each in criteria.values()), key=known)
    upper = min(known(each.model_upper) for each in criteria.values())
    life = Envelope(estimate, lower, upper, reason)
    life = life.widened(lowest.lower_from or "", lower=lowest.lower)
    widest = min(criteria.values(), key=lambda each: known(each.model_upper))
    return life.widened(widest.upper_from or "", upper=known(highest.upper)), governing, bounding


def _other_trends(criteria: Mapping[str, Criterion]) -> dict[str, float]:
    return {
        trend: min(
            each.other_trends[trend] if each.other_trends else each.lower or 0.0
            for each in criteria.values()
        )
        for trend in TRENDS
    }
