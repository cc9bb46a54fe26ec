"""The question of a GMDH forecast, and the fit of the chosen model."""

from collections.abc import Iterator

import numpy as np

from ...methods.gmdh import GmdhResult
from ...methods.residual_life.diagnostics import normality, runs
from ..gmdh import term_name
from ..wording import Wording
from .charts import Residuals, fit_chart
from .parts import Condition, Diagnostics, Inputs, fit_table, parameter_table, student_bounds


def question(result: GmdhResult, words: Wording) -> Iterator[Condition]:
    name = "MTBF" if result.target is None else words.header(result.target)
    if result.limit is None:
        yield Condition("Indicator", f"{name}, with no limit")
    else:
        side = "most" if result.rising else "least"
        yield Condition(f"{name} at {side}", f"{result.limit:.12g}", "limit")
    yield Condition("Factors", ", ".join(map(words.header, result.factors)))
    now = f"{words.header(result.factors[0])} = {words.point(result.now)}"
    yield Condition("Counted from", now, each="the end of each record")


def diagnostics(result: GmdhResult, inputs: Inputs) -> Diagnostics:
    history, words = result.history, inputs.words
    if result.terms is None or result.fitted is None:
        return Diagnostics(notes=[f"There are no residuals: {result.reason}."])
    values = (history.observed - result.fitted) * np.sqrt(history.weights)
    if not result.residual_sd:  # What is left of an exact fit is rounding error.
        values = np.zeros_like(values)
    residuals = Residuals(
        history.points[:, 0] * history.scales[0],
        values,
        words.time_label() if words.clock else words.header(result.factors[0]),
        "Weighted residual" if np.ptp(history.weights) else "Residual",
        standardised=False,
    )
    tests = dict(result.fit_tests) or {"the test of runs": runs(residuals.time, values, 0).p_value}
    if result.target is not None:
        tests["the Cramér-von Mises test of normality"] = normality(values, 0).p_value
    freedom = len(values) - len(result.terms)
    parameters = {
        term_name(term): student_bounds(value, error, freedom, result.confidence, inputs.formulas)
        for term, value, error in zip(
            result.terms, result.coefficients or (), result.standard_errors or (), strict=True
        )
    }
    heading = "Coefficients"
    if result.selection != "all-terms":
        heading += ", with bounds that do not allow for the choice of terms"
    return Diagnostics(
        fit_chart(residuals, "A residual is a row less the model. They should show no pattern."),
        fit_table(tests, words) + parameter_table(heading, parameters, result.confidence, words),
    )
