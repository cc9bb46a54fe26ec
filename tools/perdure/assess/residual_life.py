"""`perdure assess residual-life`: its columns and flags, and its result in words."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..methods.residual_life import Criterion, ResidualLife, assess
from ..methods.residual_life.assessment import SERVING, columns_in_use
from ..methods.residual_life.cautions import GROWTH_IN_YEARS, LINES, label
from ..methods.residual_life.economy import EVENTS
from ..methods.residual_life.records import BANDS, FORMS, TRENDS
from ..methods.results import Bounds
from .adapter import Adapter, Column, Demo, Option
from .residual_life_plot import plot, title
from .wording import Summary, Table, Wording

_ASSUMES = {
    "mtbf": "the MTBF falls evenly, so failures speed up sharply near the end",
    "log": "the failure rate grows by the same percentage each period",
    "rate": "the failure rate grows by the same amount each period",
}
_CHECKS = {
    "significance": "trend is established",
    "zero_mean": "residuals average zero",
    "normality": "residuals are normal (Cramér-von Mises)",
    "runs": "no long runs of one sign",
    "dispersion": "counts scatter as chance allows",
}
_FIGURES = {"level": "level now", "estimate": "life", "lower": "lower bound"}


def describe(result: ResidualLife, words: Wording) -> Summary:
    tables = [
        _lives(result, words),
        _other_trends(result, words),
        _trends(result, words),
        _checks(result, words),
        _growth(result, words),
        _sensitivity(result, words),
    ]
    answer = _answer(result, words) + _alternative(result, words)
    return Summary(answer, [each for each in tables if each.rows], list(_assumptions(result)))


def _answer(result: ResidualLife, words: Wording) -> str:
    life, level = result.residual_life, words.percent(result.confidence)
    now = _now(result, words)
    governing = result.criteria[result.governed_by]
    cause = "write-off" if governing.capped else label(result.governed_by)
    if life.estimate is None:
        estimate = f"The residual life cannot be estimated: {life.reason}"
    elif life.estimate == 0 and governing.basis != "costs":
        estimate = f"No life is left at {now}: the trend of {cause} has already reached its limit"
        if life.upper:
            return f"{estimate}, though the upper {level} bound is {words.life(life.upper, 'up')}."
        return f"{estimate}."
    elif math.isinf(life.estimate):
        estimate = "No trend leads to a limit, so the estimate of the residual life is unbounded"
    else:
        estimate = f"The residual life is about {words.life(life.estimate)} from {now}"
        estimate += f", governed by {cause}"

    if (
        life.lower == life.estimate
        and governing.basis == "costs"
        and math.isfinite(life.lower or 0)
    ):
        return f"{estimate}."
    start = f" from {now}" if life.estimate in (None, math.inf) else ""
    if life.lower == 0:
        bound = f"no further service can be shown{start}"
    elif life.lower is not None and math.isinf(life.lower):
        bound = f"no limit is in sight{start}, as long as the trends hold"
    else:
        bound = f"it is at least {words.life(life.lower, 'down')}{start}"
    if result.lower_governed_by != result.governed_by:
        bound += f", by {label(result.lower_governed_by)}"
    return f"{estimate}. At {level} confidence {bound}."


def _alternative(result: ResidualLife, words: Wording) -> str:
    """With sparse counts a bound of 0 can be the line's doing, and not the unit's."""
    lowers = result.other_trends or {}
    best = max(lowers, key=lowers.__getitem__, default=None)
    if result.trend is None or best is None or not lowers[result.trend] == 0 < lowers[best]:
        return ""
    return (
        f" That is by {LINES[result.trend]}. If instead {_ASSUMES[best]} (--trend {best}), "
        f"the lower bound is {words.life(lowers[best], 'down')}."
    )


def _now(result: ResidualLife, words: Wording) -> str:
    date = words.clock.date(result.now) if words.clock else None
    return date.date().isoformat() if date else f"time {result.now:.12g}"


def _lives(result: ResidualLife, words: Wording) -> Table:
    rows = [
        (title(name), _limit(each), *words.bounds(each)) for name, each in result.criteria.items()
    ]
    if len(rows) > 1:
        rows.append(("Least of these", "", *words.bounds(result.residual_life)))
    header = ("criterion", "limit", *words.bounds_header(result.confidence))
    return Table(f"Residual life from {_now(result, words)}", header, rows)


def _limit(criterion: Criterion) -> str:
    if criterion.limit is None:
        return "write-off" if criterion.capped else "least cost"
    return f"{'at most' if criterion.rising else 'at least'} {criterion.limit:.12g}"


def _other_trends(result: ResidualLife, words: Wording) -> Table:
    rows = [
        (
            LINES[trend].removeprefix("the ") + (" (used)" if trend == result.trend else ""),
            words.life(lower, "down"),
            _ASSUMES[trend],
        )
        for trend, lower in (result.other_trends or {}).items()
    ]
    header = ("trend", words.bounds_header(result.confidence)[1], "assumes that")
    return Table("The lower bound under each line", header, rows)


def _trends(result: ResidualLife, words: Wording) -> Table:
    rows = []
    for name, criterion in result.criteria.items():
        if trend := criterion.trend:
            equation = words.number(trend.coefficients[0], digits=6)
            for value, power in zip(trend.coefficients[1:], ("T", "T^2", "T^3"), strict=False):
                equation += f" {'-' if value < 0 else '+'} {words.number(abs(value))} {power}"
            figures = trend.level_now, trend.sigma, trend.r_squared
            rows.append(
                (
                    title(name),
                    f"{trend.line_in} = {equation}",
                    str(trend.points),
                    *map(words.number, figures),
                )
            )
    return Table("Trends", ("criterion", "fit at time T", "rows", "now", "scatter", "R^2"), rows)


def _checks(result: ResidualLife, words: Wording) -> Table:
    outcomes = {True: "yes", False: "no", None: "cannot be tested"}
    rows = [
        (title(name), _CHECKS[key], outcomes[check.passed], words.number(check.p_value, digits=2))
        for name, criterion in result.criteria.items()
        for key, check in criterion.checks.items()
    ]
    return Table(
        f"Checks at the level {result.significance:g}", ("criterion", "check", "", "p"), rows
    )


def _growth(result: ResidualLife, words: Wording) -> Table:
    rows = [
        (
            column,
            words.number(growth.used),
            *(words.bounds(growth.fitted, life=False) if growth.fitted else ("given", "", "")),
        )
        for criterion in result.criteria.values()
        for column, growth in (criterion.growth or {}).items()
    ]
    header = ("events", "used", *words.bounds_header(result.confidence))
    period = (words.unit or "period").removesuffix("s")
    return Table(f"Growth of the events per {period}, each {period}", header, rows)


def _sensitivity(result: ResidualLife, words: Wording) -> Table:
    rows = []
    for name, criterion in result.criteria.items():
        for figure, grade in itertools.product(_FIGURES, ("strong", "medium", "weak")):
            indices = [
                f"{each.parameter.replace('_', ' ')} {words.number(each.index, digits=3)}"
                for each in criterion.sensitivity
                if (each.figure, each.grade) == (figure, grade)
            ]
            if indices:
                rows.append((title(name), _FIGURES[figure], grade, ", ".join(indices)))
    header = ("criterion", "figure", "grade", "indices")
    return Table("Sensitivity: percent change in a figure for 1% in a parameter", header, rows)


def _assumptions(result: ResidualLife) -> Iterator[str]:
    if result.band or result.trend:
        yield "Each trend goes on as it was, with no overhaul and no change in use."
    if result.band == "prediction":
        yield (
            "Ready estimates scatter independently and normally about their trend. The bounds come "
            "from the band for one more estimate, which is wider than that of the trend itself."
        )
    elif result.band == "trend":
        yield (
            "Ready estimates scatter independently and normally about their trend. The bounds are "
            "for the trend itself: a single estimate may pass the limit sooner."
        )
    if result.trend:
        yield (
            f"Failures come independently, and {_ASSUMES[result.trend]}. The bounds are those of "
            "the profile likelihood."
        )
        if "startup" in result.criteria and result.criteria["startup"].basis == "counts":
            yield "For starts, the MTBF is starts per failed start, and the rate is their share."
    if result.as_published:
        yield "As published, counts became each period's own estimate, fitted by least squares."
    if any(criterion.basis == "costs" for criterion in result.criteria.values()):
        yield (
            "The rates of failures and restorations grow in straight lines, costs are as given, "
            "and the unit's value falls evenly until write-off."
        )


def _advice(result: ResidualLife, required: float, words: Wording) -> str | None:
    clearing = [trend for trend, lower in (result.other_trends or {}).items() if lower >= required]
    if not clearing:
        return None
    lines = " and ".join(LINES[trend] for trend in clearing)
    return (
        f"It would be cleared by {lines}: use --trend {clearing[0]} only if you know that "
        f"{_ASSUMES[clearing[0]]}."
    )


def _cautions(options: Mapping[str, Any], words: Wording) -> tuple[str, ...]:
    """The method gets dates as years already, so it cannot give this warning itself."""
    given = any(growth in options for _, growth in EVENTS.values())
    return (GROWTH_IN_YEARS,) if given and words.clock else ()


def _headline(result: ResidualLife) -> Mapping[str, Bounds | float | str | None]:
    return {"residual_life": result.residual_life, "governed_by": result.governed_by}


def _unused(options: Mapping[str, Any]) -> tuple[str, ...]:
    used = {*columns_in_use(options), options.get("indicator")}
    return tuple(name for name in columns_in_use(dict.fromkeys(SERVING, True)) if name not in used)


ADAPTER = Adapter(
    title="Residual life",
    columns=(
        Column("time", "time", "when a ready estimate stands, or the end of an interval of counts"),
        Column("start", "time", "the start of the interval, in place of time"),
        Column("end", "time", "the end of the interval"),
        Column("mtbf", "number", "a ready estimate of the mean time between failures"),
        Column("hours", "number", "operating hours in the interval"),
        Column("failures", "count", "failures in the interval"),
        Column("start_probability", "share", "a ready estimate of the chance of a good start"),
        Column("starts", "count", "starts tried in the interval"),
        Column("failed_starts", "count", "those that failed"),
        Column("restorations", "count", "restorations in the interval"),
        Column("variance", "number", "the variance of each ready estimate, for a weighted fit"),
        Column("mtbf_variance", "number", "the same for the MTBF alone"),
        Column("startup_variance", "number", "the same for the start probability alone"),
        Column("indicator_variance", "number", "the same for the indicator alone"),
    ),
    options=(
        Option("mtbf_limit", "number", "the least acceptable MTBF", "X"),
        Option("startup_limit", "number", "the least acceptable start probability", "X"),
        Option("indicator", "column", "any other column of ready estimates", "COLUMN"),
        Option("limit", "number", "the indicator's limit", "X"),
        Option("rising", "switch", "the indicator rises to its limit"),
        Option("now", "moment", "count the life from here (default: the record's end)", "T"),
        Option("since", "moment", "leave out what came before this overhaul", "T"),
        Option("band", "choice", "for ready estimates (default: prediction)", choices=BANDS),
        Option("form", "choice", "the trend of ready estimates (default: linear)", choices=FORMS),
        Option("trend", "choice", "the line through counts (default: mtbf)", choices=TRENDS),
        Option("as_published", "switch", "fit each period's own estimate by least squares"),
        Option("value", "number", "the unit's residual value now, for the economic life", "X"),
        Option("repair_cost", "number", "the mean cost of repairing one failure", "X"),
        Option("restoration_cost", "number", "the mean cost of one restoration", "X"),
        Option(
            "failure_growth",
            "number",
            "failures per time unit, added each unit (dates: years)",
            "X",
        ),
        Option("restoration_growth", "number", "the same for restorations", "X"),
        Option("write_off_in", "duration", "the time left, which caps the economic life", "X"),
        Option("significance", "number", "the level of the tests (default: 0.1)", "X"),
    ),
    assess=assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "residual-life.csv",
        (
            *("--mtbf-limit", "12", "--confidence", "0.8", "--value", "2000000"),
            *("--repair-cost", "10000", "--failure-growth", "1.23"),
            *("--restoration-cost", "100000", "--restoration-growth", "0.6"),
        ),
        "Table 1 of Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.233538",
    ),
    life="residual_life",
    advice=_advice,
    cautions=_cautions,
    headline=_headline,
    unused=_unused,
)
