"""Where no item has failed: lower bounds, and no estimate."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...data.columns import Floats
from ..fitting.likelihood import Likelihood, suspensions
from ..fitting.roots import rising_root
from . import envelope, model_free
from .condensing import condensed
from .general import quantity
from .indicators import Indicator
from .models import NO_FAILURE, Model
from .observations import Sample, from_intervals
from .result import Life


def lives(
    sample: Sample, model: Model, indicators: Mapping[str, Indicator], confidence: float
) -> dict[str, Life]:
    """The model's own bounds if it has one free parameter, and otherwise the model-free ones."""
    worst = worst_fit(sample, model, confidence)
    # An item that was good when inspected once was good throughout, so there is always a table.
    never = np.full_like(sample.last_seen, np.inf)
    table = sample.table or from_intervals("intervals", sample.last_seen, never, sample.good).table
    found = dict.fromkeys(indicators, Life(reason=NO_FAILURE))
    for name, indicator in indicators.items():
        if worst:
            lower = float(np.asarray(quantity(model.distribution, indicator)(worst)))
            if not math.isnan(lower):
                found[name] = Life(None, lower, None, NO_FAILURE, profile_lower=lower)
        elif table is not None and indicator.kind != "mean":
            lower = float(
                model_free.lower_bound(table, indicator, confidence, model.formulas, True)
            )
            # One inspection says nothing of whether the hazard falls.
            if indicator.kind == "percent" and not indicator.age and len(table.time) == 1:
                lower = envelope.early_failures(table, lower, model.formulas)
            found[name] = Life(
                None, lower, None, NO_FAILURE, model_free_lower=lower, lower_from="no-failure"
            )
    return found


def worst_fit(sample: Sample, model: Model, confidence: float) -> dict[str, ArrayLike] | None:
    """Where the chance of no failure is 1 - `confidence`, if one free parameter settles that."""
    law = model.distribution
    if len(model.free) != 1 or law.domains[model.free[0]][0] < 0:
        return None
    (name,) = model.free
    likelihood = Likelihood(model.formulas, suspensions(*condensed(sample.last_seen, sample.good)))

    def excess(logs: Floats) -> Floats:
        value = likelihood.evaluate(law, {**law.held, name: np.exp(logs)[:, None]})[0]
        return np.maximum(value, -1e10) - math.log1p(-confidence)

    low, high = np.log(np.clip(law.domains[name], 1e-60, 1e60))
    grid = np.linspace(low + 1e-12, high - 1e-12, 241)
    allowed = excess(grid) >= 0
    if len(changes := np.flatnonzero(np.diff(allowed))) != 1:
        return None
    sign, (start, end) = 1 if allowed[-1] else -1, grid[changes[0] : changes[0] + 2]
    root = rising_root(lambda log: sign * excess(np.array([log]))[0], start, end)
    worst: dict[str, ArrayLike] = {**law.held, name: math.exp(root)}
    # A shape raises the hazard at some ages and lowers it at others, so it bounds no life.
    ages = sample.last_inspection * np.geomspace(1e-6, 1e6, 49)
    slopes = law.call("cumulative_hazard_gradient", ages, worst)[law.names.index(name)]
    return None if (sign * slopes > 0).any() else worst
