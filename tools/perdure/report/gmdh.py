"""A model chosen by GMDH, in words and as a plot."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ..methods import gmdh
from ..methods.gmdh import GmdhResult
from ..methods.results import Bounds
from .wording import Summary, TextTable, Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CRITERIA = {
    "leave-one-out": "the weighted error of each row when it is left out",
    "regularity": "the weighted error on the last third of the rows",
}
_ALTERNATIVES = {
    "autocorrelation": "errors that persist",
    "mtbf-line": "an MTBF that falls evenly",
    "bend": "a sharper bend towards the limit",
    "steady-growth": "an end to the acceleration",
    "walk": "a wandering path",
    "turning": "the turn of the curve",
}


def describe(result: GmdhResult, words: Wording) -> Summary:
    if result.terms is None:
        return Summary(f"No model and no residual life can be given: {result.reason}.")
    tables = [
        *_life_table(result, words),
        *_model_tables(result, words),
        *_forecast_table(result, words),
    ]
    assumptions = []
    if result.target is None:
        assumptions.append("Failures are Poisson counts, and an interval stands at its middle.")
    if result.usage:
        rates = ", ".join(f"{name} by {words.number(rate)}" for name, rate in result.usage.items())
        unit = words.unit.removesuffix("s") if words.unit else f"unit of {result.factors[0]}"
        assumptions.append(f"In each further {unit} the factors grow: {rates}.")
    if result.forecast:
        chosen = "" if result.selection == "all-terms" else " allow for the choice of terms, and"
        assumptions.append(
            f"The bounds{chosen} are those of the trend, not of one period. They assume that the "
            "trend goes on, with no overhaul and no new kind of wear."
        )
    return Summary(_answer(result, words), tables, assumptions)


def _answer(result: GmdhResult, words: Wording) -> str:
    life = result.residual_life
    model = f"{_indicator(result)} = {_polynomial(result, words)}"
    if life is None or life.estimate is None or life.lower is None:
        return f"The {'fitted' if result.selection == 'all-terms' else 'chosen'} model is {model}."
    name = "the MTBF" if result.target is None else result.target
    limit, level = words.number(result.limit, digits=10), words.percent(result.confidence)
    if life.estimate == 0:
        return f"No life is left: by the model, {name} has already reached its limit of {limit}."
    if math.isinf(life.estimate):
        answer = f"No crossing: by the model, {name} never reaches its limit of {limit}."
    else:
        answer = (
            f"The residual life is about {words.life(life.estimate)}, until {name} "
            f"{'rises' if result.rising else 'falls'} to {limit}."
        )
    if life.lower == 0:
        return f"{answer} But with {level} confidence no further life is shown."
    shown = "unbounded" if math.isinf(life.lower) else f"at least {words.life(life.lower, 'down')}"
    if life.lower_from:
        shown += f", allowing for {_ALTERNATIVES[life.lower_from]}"
    return f"{answer} With {level} confidence the life is {shown}."


def _life_table(result: GmdhResult, words: Wording) -> Iterator[TextTable]:
    if lives := result.residual_life_by_factor:
        yield TextTable(
            f"Residual life from {result.factors[0]} = {words.moment(result.now)}",
            ("in", *words.bounds_header(result.confidence)),
            [(k, *words.bounds(life, life=k == result.factors[0])) for k, life in lives.items()],
        )
    if result.alternatives and (own := result.residual_life):
        models = {"the polynomials": Bounds(None, own.model_lower, own.model_upper)}
        models |= {_ALTERNATIVES[name]: each for name, each in result.alternatives.items()}
        yield TextTable(
            "The bounds under each model that the data give reason for",
            ("model", *words.bounds_header(result.confidence)[1:]),
            [(name, *words.bounds(each)[1:]) for name, each in models.items()],
        )


def _model_tables(result: GmdhResult, words: Wording) -> Iterator[TextTable]:
    terms = zip(
        result.terms or (), result.coefficients or (), result.standard_errors or (), strict=True
    )
    yield TextTable(
        f"Model of {_indicator(result)} (R² {words.number(result.r_squared)}, "
        f"residual deviation {words.number(result.residual_sd)})",
        ("term", "coefficient", "standard error"),
        [(term_name(term), words.number(b, digits=7), words.number(e)) for term, b, e in terms],
    )
    models: list[tuple[str, GmdhResult | gmdh.Rival]] = [("chosen", result)]
    models += [("straight line", result.straight_line)] if result.straight_line else []
    models += [("runner-up", rival) for rival in result.runners_up if rival != result.straight_line]
    rows = [
        (label, _terms(m.terms), words.number(m.criterion), words.number(m.examination))
        for label, m in models
    ]
    columns = 3 if result.examination is None else 4
    yield TextTable(
        f"Models by {_CRITERIA[result.selection]} ({result.models_searched} tried)"
        if result.selection != "all-terms"
        else "The full polynomial beside the straight line, by the error of rows left out",
        ("model", "terms", "criterion", "examination")[:columns],
        [row[:columns] for row in rows],
    )


def _forecast_table(result: GmdhResult, words: Wording) -> Iterator[TextTable]:
    if result.forecast:
        yield TextTable(
            f"Forecast of {_indicator(result)}",
            ("ahead", *words.bounds_header(result.confidence)),
            [
                (
                    words.life(at.ahead),
                    *words.bounds(Bounds(at.estimate, at.lower, at.upper), life=False),
                )
                for at in result.forecast[::2]
            ],
        )


def _indicator(result: GmdhResult) -> str:
    return "failures per hour" if result.target is None else result.target


def term_name(term: Mapping[str, int]) -> str:
    powers = (name if power == 1 else f"{name}^{power}" for name, power in term.items())
    return " * ".join(powers) or "constant"


def _terms(terms: Sequence[Mapping[str, int]] | None) -> str:
    return ", ".join(term_name(term) for term in terms or () if term) or "constant"


def _polynomial(result: GmdhResult, words: Wording) -> str:
    (_, constant), *rest = zip(result.terms or (), result.coefficients or (), strict=True)
    parts = (f" {'-' if b < 0 else '+'} {words.number(abs(b))} * {term_name(t)}" for t, b in rest)
    return words.number(constant) + "".join(parts)


def plot(result: GmdhResult, figure: "Figure", words: Wording) -> None:
    axes, history, trace = figure.subplots(), result.history, result.trace
    time = history.points[:, 0] * history.scales[0]
    axes.plot(time, history.observed, "o", color="C0", markersize=4, label="observed")
    if trace is None and result.fitted is not None:
        axes.plot(time, result.fitted, "x", color="C1", label="model")
    if trace is not None:
        axes.plot(trace.time, trace.estimate, color="C1", label="model")
        if trace.level is not None:
            limit = words.number(result.limit, digits=10)
            label = f"limit: MTBF {limit}" if result.target is None else f"limit {limit}"
            axes.axhline(trace.level, color="C3", label=label)
            _mark_crossings(result, trace.level, trace.time[-1], axes, words)
        # The band can be far wider than the data, which must stay readable.
        low, high = axes.get_ylim()
        margin = (high - low) / 5
        label = words.band(result.confidence)
        axes.fill_between(
            trace.time, trace.lower, trace.upper, color="C1", alpha=0.15, linewidth=0, label=label
        )
        bottom = max(low - margin, min(low, trace.lower.min()))
        axes.set_ylim(bottom, min(high + margin, max(high, trace.upper.max())))
        if result.target is None:
            axes.set_ylim(bottom=-margin / 10)
        axes.axvline(result.now, color="C7", linestyle=":", label="last row")
    header = words.header(result.factors[0])
    axes.set_xlabel(words.time_label() if words.clock else header)
    axes.set_ylabel("Failures per hour" if result.target is None else words.header(result.target))
    figure.legend(loc="outside upper center", ncols=4)


def _mark_crossings(
    result: GmdhResult, level: float, end: float, axes: "Axes", words: Wording
) -> None:
    life = result.residual_life or Bounds()
    for ahead, marker, label in (
        (life.estimate, "D", f"life {words.life(life.estimate)}"),
        (life.lower, "<", f"at least {words.life(life.lower, 'down')}"),
    ):
        if ahead is not None and result.now + ahead <= end:
            axes.plot(result.now + ahead, level, marker, color="C3", markersize=7, label=label)
