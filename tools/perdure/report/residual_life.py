"""A residual life in words. Its plot is drawn in `residual_life_plot`."""

import itertools
import math
from collections.abc import Iterator

from ..data.messages import flag
from ..methods.residual_life import Criterion, ResidualLife
from ..methods.residual_life.cautions import LINES, label
from ..methods.residual_life.from_counts import evidence_to_clear
from ..methods.residual_life.likelihood import line_key
from ..methods.results import Bounds
from .residual_life_plot import plot, title
from .wording import Summary, TextTable, Wording

__all__ = ["describe", "other_trend_advice", "plot"]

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
    "bend": "counts do not bend towards the limit",
    "slopes": "batches share a slope (at the level 0.25)",
    "intercepts": "batches share an intercept (at the level 0.25)",
}
_ALTERNATIVES = {
    "bend": "a bend towards the limit",
    "quadratic": "a quadratic trend",
    "walk": "a wandering path",
    "turning": "the turn of the curve",
    "dispersion": "more scatter than chance gives",
    "last-half": "a steeper trend in the last half of the record",
    "log-line": "the log-rate line",
    "rate-line": "the rate line",
}
_POOLINGS = {
    "pooled": "The batches do not differ by the tests of ICH Q1E, so one line serves them all.",
    "common-slope": "The batches share a slope but not a level, so this is the worst batch's life",
    "separate": "The batches are not pooled, so this is the worst batch's life",
}
_FIGURES = {"level": "level now", "estimate": "life", "lower": "lower bound"}


def describe(result: ResidualLife, words: Wording) -> Summary:
    tables = [
        _lives(result, words),
        _batches(result, words),
        _alternatives(result, words),
        _other_trends(result, words),
        _trends(result, words),
        _checks(result, words),
        _later_tests(result, words),
        _growth(result, words),
        _least_cost(result, words),
        _sensitivity(result, words),
    ]
    answer = _answer(result, words) + _alternative(result, words) + _pooling(result)
    return Summary(answer, [each for each in tables if each.rows], list(_assumptions(result)))


def _assumes(result: ResidualLife, trend: str) -> str:
    if trend in result.revised_trends:
        return f"the failure rate follows the revised {line_key(trend)}"
    return _ASSUMES[trend]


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
    if life.lower_from in _ALTERNATIVES:
        bound += f", allowing for {_ALTERNATIVES[life.lower_from]}"
    return f"{estimate}. At {level} confidence {bound}."


def _alternative(result: ResidualLife, words: Wording) -> str:
    """With sparse counts, a bound of 0 can come from the choice of trend and not from the unit."""
    lowers = result.other_trends or {}
    best = max(lowers, key=lowers.__getitem__, default=None)
    if result.trend is None or best is None or not lowers[result.trend] == 0 < lowers[best]:
        return ""
    return (
        f" That is by {LINES[result.trend]}. If instead {_assumes(result, best)} (--trend {best}), "
        f"the lower bound is {words.life(lowers[best], 'down')}."
    )


def _pooling(result: ResidualLife) -> str:
    criterion = result.criteria[result.lower_governed_by]
    if criterion.pooling is None:
        return ""
    worst = "" if criterion.worst_batch is None else f" ({criterion.worst_batch})."
    return f" {_POOLINGS[criterion.pooling]}{worst}"


def _batches(result: ResidualLife, words: Wording) -> TextTable:
    rows = [
        (title(name), batch, *words.bounds(life))
        for name, criterion in result.criteria.items()
        for batch, life in (criterion.batches or {}).items()
    ]
    header = ("criterion", "batch", *words.bounds_header(result.confidence))
    return TextTable("The life of each batch", header, rows)


def _later_tests(result: ResidualLife, words: Wording) -> TextTable:
    rows = [
        (
            title(name),
            str(test.rows),
            *map(words.number, (test.forecast, test.observed, test.statistic)),
            words.number(test.p_value, digits=2),
        )
        for name, criterion in result.criteria.items()
        if (test := criterion.later_test)
    ]
    header = ("criterion", "rows", "forecast", "observed", "Student's t", "p")
    return TextTable("The later test beside its forecast", header, rows)


def _least_cost(result: ResidualLife, words: Wording) -> TextTable:
    period = (words.unit or "period").removesuffix("s")
    rows = [
        (words.number(cost.rate), ", ".join(map(flag, cost.left_out)) or "nothing")
        for criterion in result.criteria.values()
        if (cost := criterion.least_cost)
    ]
    return TextTable("The least cost rate", (f"cost per {period}", "leaves out"), rows)


def _now(result: ResidualLife, words: Wording) -> str:
    date = words.clock.date(result.now) if words.clock else None
    return date.date().isoformat() if date else f"time {result.now:.12g}"


def _lives(result: ResidualLife, words: Wording) -> TextTable:
    rows = [
        (title(name), _limit(each), *words.bounds(each)) for name, each in result.criteria.items()
    ]
    if len(rows) > 1:
        rows.append(("Least of these", "", *words.bounds(result.residual_life)))
    header = ("criterion", "limit", *words.bounds_header(result.confidence))
    return TextTable(f"Residual life from {_now(result, words)}", header, rows)


def _limit(criterion: Criterion) -> str:
    if criterion.limit is None:
        return "write-off" if criterion.capped else "least cost"
    return f"{'at most' if criterion.rising else 'at least'} {criterion.limit:.12g}"


def _alternatives(result: ResidualLife, words: Wording) -> TextTable:
    rows = []
    for name, each in result.criteria.items():
        if each.alternatives:
            models = {"the line": Bounds(None, each.model_lower, each.model_upper)}
            models |= {_ALTERNATIVES.get(k, k): bounds for k, bounds in each.alternatives.items()}
            rows += [(title(name), k, *words.bounds(bounds)[1:]) for k, bounds in models.items()]
    header = ("criterion", "model", *words.bounds_header(result.confidence)[1:])
    return TextTable("The bounds under each model that the data give reason for", header, rows)


def _other_trends(result: ResidualLife, words: Wording) -> TextTable:
    rows = [
        (
            LINES[trend].removeprefix("the ") + (" (used)" if trend == result.trend else ""),
            words.life(lower, "down"),
            _assumes(result, trend),
        )
        for trend, lower in (result.other_trends or {}).items()
    ]
    header = ("trend", words.bounds_header(result.confidence)[1], "assumes that")
    return TextTable("The lower bound under each line", header, rows)


def _trends(result: ResidualLife, words: Wording) -> TextTable:
    rows = []
    for name, criterion in result.criteria.items():
        if trend := criterion.trend:
            equation = words.number(trend.coefficients[0], digits=6)
            for value, power in zip(trend.coefficients[1:], ("T", "T^2", "T^3"), strict=False):
                equation += f" {'-' if value < 0 else '+'} {words.number(abs(value))} {power}"
            equation = f"{trend.line_in} = {equation}"
            if trend.form == "revised":
                values = ", ".join(words.number(each, digits=6) for each in trend.coefficients)
                equation = f"rate = {trend.line_in}({values}, T)"
            figures = trend.level_now, trend.sigma, trend.r_squared
            rows.append(
                (
                    title(name),
                    equation,
                    str(trend.points),
                    *map(words.number, figures),
                )
            )
    return TextTable(
        "Trends", ("criterion", "fit at time T", "rows", "now", "scatter", "R^2"), rows
    )


def _checks(result: ResidualLife, words: Wording) -> TextTable:
    answers = {True: "yes", False: "no", None: "cannot be tested"}
    rows = [
        (title(name), _CHECKS[key], answers[check.passed], words.number(check.p_value, digits=2))
        for name, criterion in result.criteria.items()
        for key, check in criterion.checks.items()
    ]
    return TextTable(
        f"Checks at the level {result.significance:g}",
        ("criterion", "check", "", "p"),
        rows,
        of_fit=True,
    )


def _growth(result: ResidualLife, words: Wording) -> TextTable:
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
    return TextTable(f"Growth of the events per {period}, each {period}", header, rows)


def _sensitivity(result: ResidualLife, words: Wording) -> TextTable:
    rows = []
    for name, criterion in result.criteria.items():
        for figure, grade in itertools.product(_FIGURES, ("strong", "medium", "weak")):
            indices = [
                f"{each.parameter.replace('_', ' ')} {words.number(each.index, digits=3)}"
                for each in criterion.sensitivity
                if (each.figure, each.grade) == (figure, grade)
            ]
            if indices:
                own = "the model's own " * (figure == "lower" and bool(criterion.lower_from))
                rows.append((title(name), own + _FIGURES[figure], grade, ", ".join(indices)))
    header = ("criterion", "figure", "grade", "indices")
    return TextTable("Sensitivity: percent change in a figure for 1% in a parameter", header, rows)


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
    if any(each.alternatives and each.basis == "estimates" for each in result.criteria.values()):
        yield "That is the line's model. The bounds are the widest among it and its alternatives."
    if result.trend:
        yield (
            f"Failures come independently, and {_assumes(result, result.trend)}. The bounds are "
            "those of the profile likelihood."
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


def other_trend_advice(result: ResidualLife, required: float, words: Wording) -> str | None:
    """How many failures would settle it, and which other trends would give the required life."""
    sentences = (_evidence_advice(result, required, words), _trend_advice(result, required))
    return " ".join(filter(None, sentences)) or None


def _evidence_advice(result: ResidualLife, required: float, words: Wording) -> str | None:
    short = {k: each for k, each in result.criteria.items() if (each.lower or 0) < required}
    if len(short) != 1 or result.residual_life.answer(required) == "no":
        return None
    ((name, criterion),) = short.items()
    if (evidence := evidence_to_clear(criterion, required, result.confidence)) is None:
        return None
    events = "failed starts" if name == "startup" else "failures"
    return (
        f"If the unit stays at its mean rate so far, a record of about {evidence.events:,} "
        f"{events} would most likely settle it. It has {criterion.events:,}, and the rest would "
        f"take about {words.life(evidence.further, 'up', 2)} more."
    )


def _trend_advice(result: ResidualLife, required: float) -> str | None:
    clearing = [trend for trend, lower in (result.other_trends or {}).items() if lower >= required]
    if not clearing:
        return None
    lines = " and ".join(LINES[trend] for trend in clearing)
    subject = "Doubts aside, it" if any(not each.accepted for each in result.doubts) else "It"
    return (
        f"{subject} would be cleared by {lines}: use --trend {clearing[0]} only if you know that "
        f"{_assumes(result, clearing[0])}."
    )
