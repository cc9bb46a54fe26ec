"""The question of a residual life, and the fit of each indicator's trend."""

from collections.abc import Callable, Iterator

import numpy as np

from ...data.columns import Floats
from ...methods.fitting.count_lines import Lines
from ...methods.residual_life import Criterion, ResidualLife
from ...methods.residual_life.from_counts import RegionEnvelope
from ...methods.residual_life.revised_trend import Curves
from ...methods.results import Bounds
from ..residual_life_plot import title
from ..wording import Wording
from .charts import PEARSON_MEANING, Residuals, fit_chart
from .parts import Chart, Condition, Diagnostics, Inputs, parameter_table, student_bounds

_OPTIONS = {"mtbf": "mtbf_limit", "startup": "startup_limit"}
_POWERS = ("constant", "T", "T^2", "T^3")


def question(result: ResidualLife, words: Wording) -> Iterator[Condition]:
    for name, criterion in result.criteria.items():
        if criterion.limit is None:
            yield Condition(title(name), "ends at the least cost a period, or at write-off")
        else:
            side = "most" if criterion.rising else "least"
            label = f"{words.headers.get(name, title(name))} at {side}"
            yield Condition(label, f"{criterion.limit:.12g}", _OPTIONS.get(name, "limit"))
    yield Condition("Counted from", words.point(result.now), "now", "the end of each record")


def diagnostics(result: ResidualLife, inputs: Inputs) -> Diagnostics:
    charts: list[Chart] = []
    notes, parameters = [], {}
    for name, criterion in result.criteria.items():
        if criterion.trend and criterion.picture:
            batch = f", batch {criterion.worst_batch}" * (criterion.pooling == "separate")
            charts += fit_chart(*_residuals(criterion, inputs.words), title=title(name) + batch)
            bounds = coefficient_bounds(criterion, result.confidence, inputs)
            for power, each in zip(_POWERS, bounds, strict=False):
                parameters[f"{criterion.trend.line_in}: {power}"] = each
        elif criterion.picture:
            notes.append(f"{title(name)} has no residuals: {criterion.reason}.")
    heading = "Coefficients of each trend, under its own model"
    tables = parameter_table(heading, parameters, result.confidence, inputs.words)
    return Diagnostics(charts, tables, notes)


def _residuals(criterion: Criterion, words: Wording) -> tuple[Residuals, str]:
    picture, trend = criterion.picture, criterion.trend
    assert picture and trend
    if isinstance(picture.curve, RegionEnvelope):
        values = picture.curve.region.residuals()
        return Residuals(picture.time, values, words.time_label()), PEARSON_MEANING
    assert picture.scatter
    label = "Weighted residual" if trend.weighted else "Residual"
    label += " of the log" * (trend.form == "exponential")
    scatter = picture.scatter
    residuals = Residuals(scatter.time, scatter.residuals, words.time_label(), label, False)
    return residuals, "A residual is a reading less the trend. They should show no pattern in time."


def coefficient_bounds(criterion: Criterion, confidence: float, inputs: Inputs) -> list[Bounds]:
    """By Student's t for ready estimates, and by the profile likelihood for counts."""
    picture, trend = criterion.picture, criterion.trend
    assert picture and trend
    if picture.scatter:
        return [
            student_bounds(value, error, picture.scatter.freedom, confidence, inputs.formulas)
            for value, error in zip(trend.coefficients, trend.standard_errors or (), strict=False)
        ]
    assert isinstance(picture.curve, RegionEnvelope)
    region = picture.curve.region

    def intercept(lines: Lines | Curves) -> Floats:
        if isinstance(lines, Curves):
            return lines.intercept
        level = inputs.formulas.regression.trend_level(lines.level, lines.slope, -lines.centre)
        return np.asarray(level)

    def extreme(figure: Callable[[Lines | Curves], Floats], sign: int) -> float:
        return sign * min(region.minimum(lambda at: sign * figure(at), side) for side in (1, -1))

    return [
        Bounds(value, extreme(figure, 1), extreme(figure, -1))
        for value, figure in zip(trend.coefficients, (intercept, lambda at: at.slope), strict=True)
    ]
