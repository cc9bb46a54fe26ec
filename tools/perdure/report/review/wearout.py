"""The question of a life extension, and the fitted rate beside the failures that were counted."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import chdtri

from ...data.columns import Floats
from ...methods.fitting.distribution import Distribution
from ...methods.fitting.iteration import NotConvergedError
from ...methods.fitting.likelihood import Likelihood
from ...methods.fitting.maximum import fit_life_model
from ...methods.fitting.region import Region
from ...methods.formula_set import FormulaSet
from ...methods.results import Bounds
from ...methods.wearout import Wearout
from ...methods.wearout.observations import Checks, RepairLog
from ...methods.wearout.plot_data import counted
from ...methods.wearout.routes import DEFAULT_MODEL
from ..wording import Wording
from .charts import (
    PEARSON_MEANING,
    ExponentialPlot,
    ProbabilityPlot,
    Residuals,
    WeibullPlot,
    fit_chart,
)
from .parts import (
    Chart,
    Condition,
    Diagnostics,
    Inputs,
    fit_table,
    parameter_table,
    pearson_residuals,
)


def question(result: Wearout, words: Wording) -> Iterator[Condition]:
    if result.forecast:
        yield Condition("Failures in the next", words.span("forecast", result.forecast.span))
    if extension := result.extension:
        share = words.percent(extension.survival)
        yield Condition("Chance of no failure at least", share, "survival")
        yield Condition("From age", words.moment(extension.age), "age", "the end of each record")
    else:
        yield Condition("Sought", "the onset of wear-out, with no life extension")


def diagnostics(result: Wearout, inputs: Inputs) -> Diagnostics:
    words = inputs.words
    charts, tables = _chart(result, words), fit_table(result.fit_tests, words)
    notes = [] if charts else ["No rate was fitted to these ages, so there are no residuals."]
    if result.rate and result.route != "likelihood":
        notes.append("The published method has no test of fit, and no bounds on its parameters.")
    elif result.rate and max(len(result.rate.normal) - 1, len(result.rate.wear)) > 1:
        notes.append("The coefficients have bounds only where both degrees are at most 1.")
    elif result.rate and result.rate.run_in is not None:
        notes.append("The coefficients have no bounds where run-in is left out.")
    elif result.rate:
        try:
            bounds = coefficient_bounds(result, inputs.formulas)
        except NotConvergedError as error:
            notes.append(f"The parameters have no bounds: {error}.")
        else:
            tables += parameter_table("Parameters (two-sided)", bounds, result.confidence, words)
    return Diagnostics(charts, tables, notes)


def _chart(result: Wearout, words: Wording) -> list[Chart]:
    curves, record = result.curves, result.curves.record
    if curves.ages is None or curves.cumulative_hazard is None:
        return []
    known = np.isfinite(curves.cumulative_hazard)
    ages, hazard = curves.ages[known], curves.cumulative_hazard[known]
    if not len(ages):
        return []
    # NaN past the last age to which the rate is known.
    fitted = PchipInterpolator(np.append(0, ages), np.append(0, hazard))

    def cumulative(at: Floats) -> Floats:
        return np.where(at <= ages[-1] * (1 + 1e-12), fitted(at), np.nan)

    table, label = counted(record), words.time_label("Age")
    predictor = table.predictor(lambda age, span: cumulative(age + span) - cumulative(age))
    values = pearson_residuals(table.failures, *table.moments(predictor))
    probability: ProbabilityPlot | None = None
    if isinstance(record, Checks):
        probability = WeibullPlot(record.time, curves.observed * record.time, ages, hazard, label)
    elif isinstance(record, RepairLog):
        # Pooled units make one process, which expects of each span what all those in it do.
        repairs, ends = record.time.repeat(record.failures.astype(int)), np.sort(record.ends)
        ended = np.searchsorted(ends, repairs)
        spent = np.append(0, cumulative(ends).cumsum())[ended]
        gaps = np.diff(spent + (len(ends) - ended) * cumulative(repairs), prepend=0)
        probability = ExponentialPlot(gaps) if len(gaps := gaps[np.isfinite(gaps)]) else None
    return fit_chart(Residuals(curves.observed_at, values, label), PEARSON_MEANING, probability)


def coefficient_bounds(result: Wearout, formulas: FormulaSet) -> dict[str, Bounds]:
    """Straight pieces are the default life model, whose profile the general fitter follows."""
    rate, record = result.rate, result.curves.record
    assert rate
    estimates = dict(zip(("base_rate", "drift"), rate.normal, strict=False))
    held = {} if "drift" in estimates else {"drift": 0.0}
    limits = {"onset": (0.0, record.latest_onset)}
    if result.onset.estimate is None:
        held, limits = held | {"wear": 0.0, "onset": 0.0}, {}
    elif rate.wear:
        estimates["wear"] = rate.wear[0]
    model = Distribution(formulas.life_model(DEFAULT_MODEL))
    fit = fit_life_model(model, Likelihood(formulas, record.terms()), held, limits)
    region = Region(fit, float(chdtri(1, 1 - result.confidence)) / 2)
    found = {k: Bounds(value, *region.parameter_range(k)) for k, value in estimates.items()}
    if "wear" in found and result.onset.upper == record.end:
        # As the onset nears the last age, the wear after it becomes infinitely steep.
        found["wear"] = replace(found["wear"], upper=math.inf)
    return found
